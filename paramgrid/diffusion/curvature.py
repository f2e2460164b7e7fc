"""Curvature on the user's own vertices, smoothed on request."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.smoother import smooth
from paramgrid.grid.choice import Chooser, grid_of
from paramgrid.grid.curvature import lattice_curvature
from paramgrid.grid.resolution import pointwise
from paramgrid.mesh.curvature import Curvature, surface_fits
from paramgrid.mesh.geometry import typical_edge
from paramgrid.mesh.width import heat_time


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
    time, chooser = heat_time(fwhm), Chooser(surface, mask, method, grid)
    mesh = chooser.surface
    choice = chooser.choose(pointwise(fwhm, typical_edge(mesh.vertices, mesh.faces), "curvature at FWHM"))
    fits, normals = surface_fits(mesh)
    both = np.column_stack([fits.mean, fits.gaussian])
    if cut := grid_of(choice.space):
        at_nodes = lattice_curvature(cut.flat_map, cut.lattice, normals)
        on_map = cut.to_vertices(
            np.column_stack([at_nodes.mean, at_nodes.gaussian])[cut.nodes], conserve=True
        )
        both = np.where(cut.covered[:, None], on_map, both)
    if time:
        source, how = (cut.flat_map, method) if cut else (mesh, "mesh")
        both = smooth(source, both, time=time, mask=chooser.mask, method=how, grid=grid)
    mean, gaussian = np.where(chooser.mask, both.T, 0.0)
    return Curvature(mean, gaussian, choice.method, choice.reason)
