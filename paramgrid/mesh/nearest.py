"""The nearest of some vertices, and values spread from them to the rest."""

import numpy as np

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.curves import edge_graph
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import proper, touching

_SPACINGS, _FURTHEST = 4.0, 30.0  # how far a source spreads: in the sources' spacing, and at most in mm


def nearest_in_space(surface: Surface, within: Array, places: Array) -> tuple[Array, Array]:
    from scipy.spatial import KDTree

    distances, nearest = KDTree(surface.vertices[within]).query(places)
    return np.flatnonzero(within)[nearest], distances


def nearest_along(surface: Surface, within: Array) -> tuple[Array, Array]:
    """(N,) the nearest vertex `within`, along edges, and its distance. Where no path leads, through space."""
    from scipy.sparse.csgraph import dijkstra

    nearest, distances = np.arange(len(within)), np.where(within, 0.0, np.inf)
    faces = surface.faces[touching(~within, surface.faces) & proper(surface.faces)]
    if len(rim := np.unique(faces[within[faces]])):
        graph = edge_graph(surface.vertices, faces)
        found, _, origins = dijkstra(graph, indices=rim, min_only=True, return_predecessors=True)
        nearest[~within], distances[~within] = origins[~within], found[~within]
    if (apart := np.isinf(distances)).any():
        nearest[apart] = nearest_in_space(surface, within, surface.vertices[apart])[0]
    return nearest, distances


def has_value(values: Array) -> Array:
    """(N,) for (N,) or (N, columns) `values`: True where any column is a number."""
    return np.asarray(np.isfinite(values.reshape(len(values), -1)).any(axis=1))


def are_scattered(known: Array, faces: Array) -> bool:
    """Whether the `known` vertices lie apart, as the sources of an MEG estimate do, and not in regions."""
    corners = known[faces].sum(axis=1)
    return bool((corners == 1).sum() > 2 * (corners > 1).sum())


def spread_sources(values: Array, surface: Surface, mask: Array) -> Array:
    """`values` in which each row of NaN within `mask` has that of the nearest source along the surface.

    What is far from all sources stays NaN, so an estimate in one region does not fill the hemisphere.
    """
    from scipy.spatial import KDTree

    sources = has_value(values) & mask
    if not sources.any():
        return values
    places = surface.vertices[sources]
    spacing = np.median(KDTree(places).query(places, 2)[0][:, 1])
    nearest, distances = nearest_along(surface, sources)
    reached = mask & (distances <= min(_SPACINGS * spacing, _FURTHEST))
    return values[np.where(reached, nearest, np.arange(len(values)))]
