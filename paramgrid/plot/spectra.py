"""The picture of an eigenbasis."""

import numpy as np
from matplotlib.figure import Figure

from paramgrid.mesh.patch import cut_patch
from paramgrid.plot.panels import color_scale, draw_surface, panel_grid
from paramgrid.spectral.basis import Eigenbasis


def basis_figure(basis: Eigenbasis) -> Figure:
    """Up to seven modes, from the second to the last, and the spectrum beside Weyl's law."""
    figure, grid = panel_grid(2, 4, width=3.0, height=2.4)
    patch, values = cut_patch(basis.surface, mask=basis.covered), basis.eigenvalues
    last = len(values) - 1
    shown = sorted({min(index, last) for index in (1, 2, 3, 4, 5, int((5 * last) ** 0.5) + 1, last)})
    *panels, spectrum = grid.ravel()
    for panel in panels:
        panel.set_axis_off()
    for panel, index in zip(panels, shown, strict=False):
        mode = basis.modes[patch.vertices, index]
        draw_surface(panel, patch.surface, mode, scale=color_scale(mode, "RdBu_r", centred=True, trim=0))
        panel.set_title(f"Mode {index + 1}, λ = {values[index]:.3g}")
    numbers = np.arange(1, last + 2)
    spectrum.plot(numbers, values, label="Computed")
    spectrum.plot(numbers, 4 * np.pi * (numbers - 1) / patch.surface.area, "k:", label="Weyl's law")
    spectrum.set(xlabel="Mode", ylabel="λ, 1/mm²")
    spectrum.legend(frameon=False)
    return figure
