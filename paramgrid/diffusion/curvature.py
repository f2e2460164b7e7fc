"""Curvature on the user's own vertices, smoothed on request."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.smoother import smooth
from paramgrid.grid.choice import Chooser, grid_of
from paramgrid.grid.fundamental_forms import lattice_curvature
from paramgrid.grid.resolution import pointwise
from paramgrid.mesh.curvature import Curvature, surface_fits
from paramgrid.mesh.geometry import typical_edge
from paramgrid.mesh.surface import SurfaceLike
from paramgrid.mesh.width import heat_time


def curvature(
    surface: SurfaceLike,
    *,
    mask: ArrayLike | None = None,
    fwhm: float = 0.0,
    method: str = "auto",
    grid: int = 256,
) -> Curvature:
    """Compute mean and Gaussian curvature at a surface's vertices.

    Parameters
    ----------
    surface
        A `Surface`, a (vertices, faces) pair, a nilearn mesh, a GIFTI image, or a `FlatMap`. Coordinates are
        in mm.
    mask
        (N,) positive at the vertices to use. By default all are used, or those of a `FlatMap`'s own mask.
    fwhm
        The full width at half maximum, in mm, by which to smooth both curvatures. 0 leaves them raw.
    method
        "grid" takes the grid's fundamental forms, and "mesh" takes quadratic fits on the mesh. "auto" takes
        the grid where it is as fine as the mesh or as the smoothing.
    grid
        The number of nodes along a side of each square.

    Returns
    -------
    Curvature
        (N,) `mean` in 1/mm and `gaussian` in 1/mm², both 0 outside the mask. Mean curvature is positive in
        sulci and negative on gyri, whatever the winding.

    Raises
    ------
    TopologyError
        If `method` is "grid" and the surface cannot be flattened.

    Notes
    -----
    On the grid, H = ½ trace(g⁻¹b) and K = det b / det g, for the metric g and the second fundamental form b.
    On the mesh, H is that of a quadratic fitted to two rings of neighbours (Chung et al. 2001), and K is the
    area that the fits' normals sweep, per area of surface.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> round(float(curvature(icosphere(4, radius=2), method="mesh").mean[0]), 2)
    -0.5
    """
    time, chooser = heat_time(fwhm), Chooser(surface, mask, method, grid)
    mesh = chooser.surface
    choice = chooser.choose(pointwise(fwhm, typical_edge(mesh.vertices, mesh.faces), "curvature at FWHM"))
    fits, normals = surface_fits(mesh)
    curvatures = np.column_stack([fits.mean, fits.gaussian])
    if cut_grid := grid_of(choice.space):
        at_nodes = lattice_curvature(cut_grid.flat_map, cut_grid.lattice, normals)
        on_map = cut_grid.to_vertices(
            np.column_stack([at_nodes.mean, at_nodes.gaussian])[cut_grid.nodes], conserve=True
        )
        curvatures = np.where(cut_grid.covered[:, None], on_map, curvatures)
    if time:
        source, smoothing_method = (
            (cut_grid.flat_map, method) if cut_grid else (surface if len(chooser.stitches) else mesh, "mesh")
        )
        curvatures = smooth(
            source,
            curvatures,
            time=time,
            mask=chooser.mask,
            method=smoothing_method,
            grid=grid,
            ignore_group_area=True,
        )
    mean, gaussian = np.where(chooser.mask, curvatures.T, 0.0)
    return Curvature(mean, gaussian, choice.method, choice.reason)
