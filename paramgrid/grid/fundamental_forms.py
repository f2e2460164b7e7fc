"""Curvature from the grid's fundamental forms: H = ½ g^αβ b_αβ and K = det b / det g.

b_αβ = ⟨∂_α∂_β x, n⟩ is taken in its equal form −⟨∂_α x, ∂_β n⟩. Second differences would straddle the seam,
where the parameterization has a kink, and would see a mesh's creases; first differences within a cell do
neither.
"""

from __future__ import annotations

import numpy as np

from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.grid.grid import Grid, at_nodes
from paramgrid.grid.lattice import Lattice
from paramgrid.grid.metric import Metric
from paramgrid.linalg.arrays import Array, FloatArray, dot, norm, reciprocal, sparse
from paramgrid.mesh.curvature import Curvature, quadratic_fits, surface_fits

# From a cell's corners to the derivatives at its centre.
_DERIVATIVES = np.array([[-1, 1, -1, 1], [-1, -1, 1, 1]]) / 2


def node_curvature(grid: Grid, positions: FloatArray | None = None) -> Curvature:
    """Compute mean and Gaussian curvature at a grid's nodes, from its fundamental forms.

    Parameters
    ----------
    grid
        The grid, on its surface.
    positions
        (nodes, 3) in mm, to use in place of `grid.positions` where a smooth surface is known.

    Returns
    -------
    Curvature
        With (nodes,) arrays. `grid.to_vertices` carries them to the mesh.

    Notes
    -----
    With the metric g and the second fundamental form b, H = ½ trace(g⁻¹b) and K = det b / det g. Both are
    found in each cell, and averaged by area around each node.

    Examples
    --------
    >>> import numpy as np
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> grid = pg.Grid(pg.flatten_surface(icosphere(3, radius=2)), 16)
    >>> round(float(np.median(node_curvature(grid).mean)), 1)
    -0.5
    """
    return lattice_curvature(grid.flat_map, grid.lattice, surface_fits(grid.surface)[1], positions)


def lattice_curvature(
    flat: FlatMap, lattice: Lattice, vertex_normals: Array, positions: Array | None = None
) -> Curvature:
    cells = lattice.cells
    normals = at_nodes(flat, lattice, [square.blend @ vertex_normals for square in flat.squares])
    normals *= reciprocal(norm(normals))[:, None]
    corners = sparse(np.ones(1), cells, np.arange(len(cells))[:, None], (lattice.n_nodes, len(cells)))
    if positions is None:
        positions = at_nodes(flat, lattice, [square.points for square in flat.squares])
    elif np.shape(positions) != normals.shape:
        raise InputError(f"positions must have shape {normals.shape}, not {np.shape(positions)}")
    else:
        normals = quadratic_fits(np.array(positions, float), normals, corners @ corners.T)[1]
    x, n = _DERIVATIVES @ positions[cells], _DERIVATIVES @ normals[cells]
    metric, b = Metric.from_tangents(x[:, 0], x[:, 1]), -dot(x[:, :, None], n[:, None])
    mean = np.einsum("cij,cij->c", metric.inverse, b) / 2 * metric.sqrt_g
    gaussian = (b[:, 0, 0] * b[:, 1, 1] - b[:, 0, 1] * b[:, 1, 0]) / metric.sqrt_g
    area = corners @ metric.sqrt_g
    return Curvature(corners @ mean / area, corners @ gaussian / area, "grid")
