"""Paths along the edges of a mesh."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, Sparse, norm, sparse
from paramgrid.mesh.topology import Topology, edge_keys


def vertex_indices(indices: ArrayLike, n_vertices: int, name: str) -> Array:
    """`indices` as integers, if each is a vertex."""
    given = np.asarray(indices)
    if given.dtype.kind not in "iuf" or not (np.isfinite(given).all() and (given == np.round(given)).all()):
        raise InputError(f"{name}: vertex numbers must be whole numbers")
    if (outside := (given < 0) | (given >= n_vertices)).any():
        raise InputError(
            f"{name}: vertex {int(given[outside].flat[0])} is not on this surface, whose vertices are 0 to "
            f"{n_vertices - 1}; check that it comes from the same mesh, and counts from 0"
        )
    return given.astype(np.int64)


def edge_graph(points: Array, faces: Array, cost: Array | None = None) -> Sparse:
    """Edge lengths, each times the mean `cost` of its ends, as a symmetric matrix."""
    first, second = Topology(faces, len(points)).edges
    lengths = norm(points[first] - points[second]) + 1e-12  # a zero would mean no edge
    if cost is not None:
        lengths *= (cost[first] + cost[second]) / 2
    return sparse(np.r_[lengths, lengths], np.r_[first, second], np.r_[second, first], (len(points),) * 2)


def path_through(graph: Sparse, stops: Array) -> Array:
    """The vertices of the cheapest path that visits `stops` in order."""
    from scipy.sparse.csgraph import dijkstra

    path = [int(stops[0])]
    for start, end in pairwise(stops.tolist()):
        if start == end:
            continue
        neighbours = graph.indices[graph.indptr[start] : graph.indptr[start + 1]]
        leg = [end]
        if end not in neighbours:
            previous = dijkstra(graph, indices=start, return_predecessors=True)[1]
            if previous[end] < 0:
                raise InputError(f"no path along the surface joins vertices {start} and {end}")
            while previous[leg[-1]] != start:
                leg.append(int(previous[leg[-1]]))
        path.extend(reversed(leg))
    return np.array(path)


def closed_path(graph: Sparse, stops: Array) -> Array:
    """A simple loop through `stops`, without its spurs. The first vertex is not repeated."""
    loop: list[int] = []
    place: dict[int, int] = {}
    cycles = []
    for vertex in path_through(graph, np.r_[stops, stops[0]]).tolist():
        if vertex in place:
            cycles.append(loop[place[vertex] :])
            for dropped in cycles[-1][1:]:
                del place[dropped]
            del loop[place[vertex] + 1 :]
        else:
            place[vertex] = len(loop)
            loop.append(vertex)
    cycles.sort(key=len, reverse=True)
    if not cycles or len(cycles[0]) < 3:
        raise InputError("the curve encloses nothing; give at least three points, in order around a loop")
    if len(cycles) > 1 and len(cycles[1]) > max(6, len(cycles[0]) // 10):
        raise InputError(f"the curve crosses itself at vertex {cycles[1][0]}; give one simple loop")
    return np.array(cycles[0])


def sides_of(topology: Topology, loop: Array) -> Array:
    """(F,) the component of each face, once the edges of `loop` are cut."""
    halves = topology.pairs[0]
    cut = np.isin(
        edge_keys(topology.tails[halves], topology.heads[halves]), edge_keys(loop, np.roll(loop, -1))
    )
    n_sides, side = topology.face_components(~cut)
    if n_sides < 2:
        raise InputError("the curve does not cut the surface in two")
    return side
