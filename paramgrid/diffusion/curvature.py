"""Curvature on the user's own vertices, smoothed on request."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.choice import choose
from paramgrid.diffusion.smoother import smooth
from paramgrid.grid.curvature import node_curvature
from paramgrid.grid.grid import Grid
from paramgrid.mesh.curvature import Curvature, surface_fits
from paramgrid.mesh.geometry import typical_edge
from paramgrid.mesh.surface import as_surface
from paramgrid.mesh.width import heat_time

_FIT_EDGES = 5  # the width of the two rings of a quadratic fit


def curvature(
    surface: Any, *, mask: ArrayLike | None = None, fwhm: float = 0.0, method: str = "auto", grid: int = 256
) -> Curvature:
    """Mean and Gaussian curvature at the vertices, smoothed by `fwhm`, and 0 outside `mask`.

    Mean curvature is positive in sulci and negative on gyri, whatever the winding. `method` "auto" takes the
    grid's fundamental forms where the grid is as fine as the mesh or the smoothing; else fits on the mesh.

    >>> from paramgrid.mesh.gallery import icosphere
    >>> round(float(curvature(icosphere(4, radius=2), method="mesh").mean[0]), 2)
    -0.5
    """
    mesh, time = as_surface(surface), heat_time(fwhm)
    detail = max(fwhm, _FIT_EDGES * typical_edge(mesh.vertices, mesh.faces)) if method == "auto" else 0
    choice = choose(surface, mask, detail, method, grid)
    fits, space = surface_fits(mesh)[0], choice.spaces[0]
    both = np.column_stack([fits.mean, fits.gaussian])
    if isinstance(space, Grid):
        at_nodes = node_curvature(space)
        on_map = space.to_vertices(np.column_stack([at_nodes.mean, at_nodes.gaussian]), conserve=True)
        both, surface = np.where(space.covered[:, None], on_map, both), space.flat_map
    if time:
        both = smooth(surface, both, time=time, mask=choice.mask, method=method, grid=grid)
    mean, gaussian = np.where(choice.mask, both.T, 0.0)
    return Curvature(mean, gaussian, choice.method)
