"""Pictures of surfaces and squares, drawn without a display."""

from paramgrid.plot.panels import draw_square, draw_surface

__all__ = ["draw_square", "draw_surface"]
