from paramgrid.plot.panels import draw_square as draw_square
from paramgrid.plot.panels import draw_surface as draw_surface
from paramgrid.workflows.plot.figure import draw_brain as draw_brain
