"""Which triangles to cut out of a mesh, so that the rest has no handle and nothing non-manifold."""

from collections import Counter, defaultdict, deque
from itertools import combinations

import numpy as np

from paramgrid.linalg.arrays import Array, components
from paramgrid.mesh.defects import Defect, DefectKind
from paramgrid.mesh.geometry import HEAD, TAIL, face_areas
from paramgrid.mesh.report import major_pieces
from paramgrid.mesh.short_loops import short_loops
from paramgrid.mesh.topology import Topology, members, touching


def first_copies(faces: Array) -> Array:
    """(F,) False where an earlier face has the same three vertices."""
    corners = np.sort(faces, axis=1)
    order = np.lexsort(corners.T)
    return ~members(order[1:][(np.diff(corners[order], axis=0) == 0).all(axis=1)], len(faces))


def among(faces: Array, others: Array) -> Array:
    """(F,) True where one of `others` has the same three vertices."""
    number = np.unique(np.sort(np.vstack([faces, others]), axis=1), axis=0, return_inverse=True)[1].ravel()
    return np.isin(number[: len(faces)], number[len(faces) :])


def _pinched(topology: Topology) -> Array:
    """(N,) the vertices at which several fans of triangles meet."""
    return np.bincount(topology.fan_vertices(), minlength=topology.n_vertices) > 1


def _after_the_largest(groups: Array, sizes: Array, how_many: int) -> Array:
    """True at all but the `how_many` largest members of each group."""
    order = np.lexsort((-sizes, groups))
    rank = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return members(order[rank >= how_many], len(order))


def _surplus(points: Array, topology: Topology) -> Array:
    """(F,) the next faces to go on the way to a manifold without islands; none once it is one."""
    areas = face_areas(points, topology.faces)
    crowded = topology.valence[topology.edge_of] > 2
    patch = topology.face_components(~crowded[topology.pairs[0]])[1]
    patch_areas = np.bincount(patch, areas)
    small = ~major_pieces(patch_areas)[patch]
    if crowded.any():
        face = np.flatnonzero(crowded) // 3
        extra = face[_after_the_largest(topology.edge_of[crowded], patch_areas[patch[face]], 2)]
        fins = small & members(patch[extra], len(patch_areas))[patch]
        return fins if fins.any() else members(face, len(areas))
    if small.any():
        return small
    fan = topology.fans[1]
    lesser = _after_the_largest(topology.fan_vertices(), np.bincount(fan.ravel()), 1)
    return touching(lesser, fan)


def manifold_part(points: Array, faces: Array, kept: Array) -> Array:
    """(F,) `kept` without fins, islands, and the faces that make an edge or a vertex non-manifold."""
    kept = kept.copy()
    while kept.any() and (surplus := _surplus(points, Topology(faces[kept], len(points)))).any():
        kept[kept] = ~surplus
    return kept


def _strip_beside(loop: Array, faces: Array, n_vertices: int) -> Array:
    """The numbers of the faces along one side of `loop`: the side that has fewer."""
    on_loop = members(loop, n_vertices)
    near = np.flatnonzero(touching(on_loop, faces))
    local = Topology(faces[near], n_vertices)
    half = local.pairs[0]
    side = local.face_components(on_loop[local.tails[half]] != on_loop[local.heads[half]])[1]
    return near[side != np.bincount(side).argmax()] if side.any() else near  # a twisted loop has one side


def _regrown(faces: Array, kept: Array, n_vertices: int) -> Array:
    """`kept` with every face put back that only extends a rim, or closes it, and so makes no defect."""
    kept, used, waiting = kept.copy(), members(faces[kept], n_vertices), deque(np.flatnonzero(~kept).tolist())
    near = faces[kept & touching(members(faces[~kept], n_vertices), faces)]
    valence = Counter(edge for face in np.sort(near).tolist() for edge in combinations(face, 2))
    sides = {face: list(combinations(sorted(faces[face].tolist()), 2)) for face in waiting}
    faces_at = defaultdict(list)
    for face, edges in sides.items():
        for edge in edges:
            faces_at[edge].append(face)
    while waiting:
        face = waiting.popleft()
        met = [valence[edge] for edge in sides[face]]
        if not kept[face] and max(met) == 1 and (sum(met) > 1 or not used[faces[face]].all()):
            kept[face] = used[faces[face]] = True
            valence.update(sides[face])
            waiting.extend(other for edge in sides[face] for other in faces_at[edge])
    return kept


def _at(kind: DefectKind, vertices: Array) -> list[Defect]:
    return [Defect(kind, vertex) for vertex in vertices.tolist()]


def _non_manifold(topology: Topology) -> list[Defect]:
    ends = np.column_stack(topology.edges)[topology.valence > 2]
    pinched = np.setdiff1d(np.flatnonzero(_pinched(topology)), ends)
    return _at("non-manifold edge", ends.min(axis=1)) + _at("non-manifold vertex", pinched)


def without_defects(points: Array, faces: Array, longest: float) -> tuple[Array, list[Defect]]:
    """(F,) the faces to keep, and what was wrong. A handle stays if its loops are over `longest`."""
    n, first = len(points), first_copies(faces)
    single = faces[first]
    defects = _at("repeated triangle", faces[~first, 0]) + _non_manifold(Topology(single, n))
    kept = manifold_part(points, single, np.ones(len(single), bool))
    while kept.any() and (loops := short_loops(points, Topology(single[kept], n), longest)):
        defects += _at("handle", np.array([loop.min() for loop in loops]))
        cut = np.concatenate([_strip_beside(loop, single[kept], n) for loop in loops])
        kept[np.flatnonzero(kept)[cut]] = False
        kept = manifold_part(points, single, kept)
    return members(np.flatnonzero(first)[_regrown(single, kept, n)], len(faces)), defects


def clusters(faces: Array, n_vertices: int, without: Array | None = None) -> Array:
    """One vertex of each group of `faces` that touch each other, and have no vertex marked in `without`."""
    group = components(faces[:, TAIL], faces[:, HEAD], n_vertices)[1]
    if without is not None:
        faces = faces[~np.isin(group[faces[:, 0]], group[without])]
    return faces[np.unique(group[faces[:, 0]], return_index=True)[1], 0]
