"""Node values anywhere on the surface, on the grid, on the mesh, or on both."""

import numpy as np

from paramgrid.grid.choice import Space, grid_of
from paramgrid.grid.coverage import CutGrid
from paramgrid.grid.patched import PatchedGrid
from paramgrid.linalg.arrays import Sparse, diagonal, selection
from paramgrid.mesh.points import SurfacePoints


def at_vertices(space: Space) -> Sparse:
    """(N, nodes) the matrix of `space.to_vertices`."""
    if isinstance(space, PatchedGrid):
        return space.sampling
    if isinstance(space, CutGrid):
        return space._sampling
    return selection(np.flatnonzero(space.covered), len(space.covered)).T.tocsr()


def at_points(space: Space, points: SurfacePoints) -> Sparse:
    """(Q, nodes) interpolation. Cells may be finer than triangles, so it goes by the map where it can."""
    by_corners = points.interpolation @ at_vertices(space)
    if (grid := grid_of(space)) is None:
        return by_corners
    flat, corners = grid.flat_map, points.corners
    squares = flat.square_of[corners]
    uv = np.einsum("qc,qcd->qd", points.weights, np.nan_to_num(flat.uv[corners]))
    by_map = grid.interpolation(np.maximum(squares[:, 0], 0), uv)
    by_map.resize(by_corners.shape)
    direct = (squares == squares[:, :1]).all(axis=1) & (by_map.sum(axis=1) > 1 - 1e-9)
    if isinstance(space, PatchedGrid):
        direct &= ~space.patches.covered[corners].any(axis=1)
    return diagonal(1.0 * direct) @ by_map + diagonal(1.0 - direct) @ by_corners
