"""The grid beside jumps in the data, where a low conductance stops the heat that would damp an overshoot.

Three things overshoot there: the projection onto the nodes, the stencil's negative weights, and the
sharpening on the way back. Each gives way to a mean with positive weights as the conductance falls.
"""

import numpy as np

from paramgrid.grid.choice import Space, grid_of
from paramgrid.grid.coverage import CutGrid
from paramgrid.grid.metric import monotone_weights
from paramgrid.grid.patched import PatchedGrid
from paramgrid.linalg.arrays import Array, Sparse, diagonal, reciprocal
from paramgrid.mesh.discretization import HeatSystem, limited_mass

_STEEP = 0.2  # the conductance under which a cell begins to count as a jump
_OWN_SHARE = 1e-3  # of a vertex's own value, which decides where no node is like it


def _steep_nodes(grid: CutGrid, conductance: Array) -> Array:
    """(nodes,) 0 away from jumps, rising to 1 at the corners of a cell that conducts nothing."""
    steep, cells = np.zeros(len(grid.areas)), grid._cells
    np.maximum.at(steep, cells.ravel(), np.repeat(1 - conductance[: len(cells)] / _STEEP, 4))
    return steep


def _steep_vertices(grid: CutGrid, steep_nodes: Array) -> Array:
    return np.minimum(grid._overlap.sign() @ steep_nodes, 1)


def _grid_stiffness(grid: CutGrid, conductance: Array) -> Sparse:
    if grid._plain_differences:  # the published stencil stays as it is
        return grid.stiffness(conductance)
    steep, weights = _steep_nodes(grid, conductance)[grid._cells].max(axis=1), grid._weights.copy()
    cells = np.flatnonzero(steep)
    weights[cells] += steep[cells, None] * (monotone_weights(weights[cells]) - weights[cells])
    return grid._pair_matrix(weights * conductance[:, None])


def jump_stiffness(space: Space, conductance: Array) -> Sparse:
    """`space.stiffness`, with no weight beside a jump that would make heat flow uphill."""
    if isinstance(space, PatchedGrid):
        cells, triangles = np.split(conductance, [len(space.grid.element_areas)])
        on_grid = _grid_stiffness(space.grid, cells) + space.ties(cells)
        return space.joined(on_grid, space.patches.stiffness(triangles))
    return _grid_stiffness(space, conductance) if isinstance(space, CutGrid) else space.stiffness(conductance)


def jump_system(space: Space, time: float, conductance: Array) -> HeatSystem:
    """`space.heat_system`, with plain means on the way to the nodes and back beside a jump."""
    if (grid := grid_of(space)) is None:
        return space.heat_system(time)
    steep, stiffness = _steep_nodes(grid, conductance), grid.stiffness()
    consistent = 1 - steep[grid._cells].max(axis=1, keepdims=True)
    mass = diagonal(grid.areas) - grid._pair_matrix(grid._pair_masses * consistent)
    readout = grid._readout(time, 1 - _steep_vertices(grid, steep))
    system = HeatSystem(limited_mass(mass, stiffness, time), stiffness, grid._load(), readout)
    if isinstance(space, PatchedGrid):
        return space.joined_system(system, space.patches.heat_system(time))
    return system


def own_side(
    space: Space, conductance: Array, nodes: Array, given: Array, likeness: float
) -> tuple[Array, Array]:
    """(N,) means of the nodes on each vertex's own side of a jump, and (N,) how near to one it is, 0 to 1.

    A plain mean would blur the jump by a cell. Here a node counts if it is within about `likeness` of the
    vertex's `given` value, as in a bilateral filter. Nodes that are NaN do not count.
    """
    if (grid := grid_of(space)) is None:
        return given, np.zeros(len(given))
    overlap, n = grid._overlap.tocoo(), len(given)
    values = nodes[overlap.col]
    weights = np.nan_to_num(overlap.data * np.exp(-(((given[overlap.row] - values) / likeness) ** 2)))
    own = _OWN_SHARE * grid._overlap.sum(axis=1)
    total = np.bincount(overlap.row, weights * np.nan_to_num(values), n) + own * given
    mean = total * reciprocal(np.bincount(overlap.row, weights, n) + own)
    return mean, _steep_vertices(grid, _steep_nodes(grid, conductance))
