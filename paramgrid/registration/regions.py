"""An atlas's regions on the subject, each in as many pieces as it has on the atlas."""

import numpy as np

from paramgrid.linalg.arrays import (
    Array,
    Sparse,
    components,
    diagonal,
    largest_in_rows,
    reciprocal,
    selection,
    sparse,
)
from paramgrid.mesh.curves import edge_graph
from paramgrid.mesh.measures import USUAL_AREA
from paramgrid.mesh.nearest import nearest_along
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import Topology, proper
from paramgrid.registration.warp import Warp

_STRAY = 4e-4  # of the atlas's area, or some 25 mm²: a smaller part of a region is a slip, and no piece of it
_BORDER_ERROR = 8.0  # mm, where the folds' mean squared difference is 1


def _edges(surface: Surface) -> tuple[Array, Array]:
    return Topology(surface.faces[proper(surface.faces)], surface.n_vertices).edges


def _pieces(surface: Surface, keys: Array) -> tuple[Array, Array, Array]:
    """(N,) each vertex's connected piece of its key, that piece's area, and whether it is the largest."""
    first, second = _edges(surface)
    alike = keys[first] == keys[second]
    piece = components(first[alike], second[alike], len(keys))[1]
    areas, key_of = np.bincount(piece, surface.vertex_areas), keys[np.unique(piece, return_index=True)[1]]
    by_size = np.argsort(-areas, kind="stable")
    largest = by_size[np.unique(key_of[by_size], return_index=True)[1]]
    return piece, areas[piece], np.isin(piece, largest)


def _rounded(surface: Surface, votes: Sparse) -> Sparse:
    """Shared with the neighbours, so that a coarse atlas's borders do not zigzag. Each vertex still wins."""
    first, second = _edges(surface)
    around = sparse(np.ones(1), np.r_[first, second], np.r_[second, first], (surface.n_vertices,) * 2)
    return 1.01 * votes + diagonal(reciprocal(around.sum(axis=1))) @ around @ votes


def regions_on_subject(warp: Warp, keys: Array, blank: int) -> Array:
    """(N,) for the atlas's (M,) `keys`. Vertices outside the subject's mask or off its map are `blank`."""
    atlas, subject = warp.atlas.surface, warp.subject.surface
    piece, areas, largest = _pieces(atlas, keys)
    kept = nearest_along(atlas, largest | (areas > _STRAY * atlas.area))[0]
    key_of = np.full(piece.max() + 2, blank)  # and the last is for the vertices that get no piece
    key_of[piece] = keys

    covered = warp.subject.mask & (warp.subject.square_of >= 0)
    votes = _rounded(atlas, selection(piece[kept], len(key_of)))
    won = np.full(subject.n_vertices, -1)
    won[covered] = largest_in_rows(warp._landing(covered, on_atlas=True).interpolation @ votes)
    return key_of[won[nearest_along(subject, _pieces(subject, won)[2] | ~covered)[0]]]


def likeliest_regions(warp: Warp, keys: Array, shares: Sparse) -> Array:
    """(N,) from the subject's (N, keys) `shares`. A region of one piece in the atlas's `keys` keeps one."""
    atlas, subject = warp.atlas.surface, warp.subject.surface
    _, areas, largest = _pieces(atlas, keys)
    won, several = largest_in_rows(shares), keys[~largest & (areas > _STRAY * atlas.area)]
    covered = warp.subject.mask & (warp.subject.square_of >= 0)
    kept = _pieces(subject, won)[2] | np.isin(won, several)
    return np.where(covered, won[nearest_along(subject, kept)[0]], 0)


def chance_of_own_region(surface: Surface, keys: Array, confidence: Array) -> Array:
    """(N,) that a vertex is in the right region: Φ(d / σ), at the distance d from the nearest other one.

    A border's error σ grows with the difference of the folds around it, which is −log of the `confidence`.
    """
    from scipy.sparse.csgraph import dijkstra
    from scipy.special import ndtr

    edges = edge_graph(surface.vertices, surface.faces[proper(surface.faces)])
    first, second = edges.tocoo().coords
    crossing = keys[first] != keys[second]
    if not crossing.any():
        return np.ones(len(keys))
    distances = dijkstra(edges, indices=np.unique([first[crossing], second[crossing]]), min_only=True)
    piece = components(first, second, len(keys))[1]  # each of two hemispheres has its own size
    areas = np.maximum(np.bincount(piece, surface.vertex_areas), 1e-12)
    distances += np.sqrt(areas / np.bincount(piece))[piece] / 2  # the border runs between the vertices
    mismatch = -np.log(np.clip(confidence, 1e-6, 0.99))
    return ndtr(distances / (_BORDER_ERROR * np.sqrt(areas[piece] / USUAL_AREA * mismatch)))
