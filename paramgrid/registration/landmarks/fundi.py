"""A sulcus's fundus, from a guide that runs near it."""

from collections.abc import Mapping

import numpy as np

from paramgrid.linalg.arrays import Array, Sparse, diagonal
from paramgrid.mesh.curves import edge_graph, path_through
from paramgrid.mesh.geometry import centroid
from paramgrid.mesh.measures import USUAL_AREA, depth_potential
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import proper

_DECAY = 0.1  # α of the depth that is followed, in mm⁻²
_PULL = 2.0  # a step costs this power of e less for each standard deviation of depth
_LEASH, _END_LEASH = 10.0, 3.0  # mm from the guide, and from its end, at which the cost is e times as high
_FLOOR = 3.0  # mm from the guide at which it has doubled, so that on a sulcus's flat floor the guide decides
_PASSES = 2  # of smoothing, which takes out the zigzag of the edges


def _distances(edges: Sparse, vertices: Array, limit: float) -> Array:
    from scipy.sparse.csgraph import dijkstra

    return dijkstra(edges, indices=vertices, min_only=True, limit=limit)


def _fundus(edges: Sparse, depth: Array, guide: Array, scale: float) -> Array:
    """The cheapest path of vertices, between the deepest places near the ends of the `guide`."""
    away = _distances(edges, guide, 3 * _LEASH * scale) / scale
    near = np.flatnonzero(np.isfinite(away))
    edges, depth, away = edges[near][:, near], depth[near], away[near]
    ends = [
        np.argmin(_distances(edges, end, np.inf) ** 2 / (_END_LEASH * scale) ** 2 - _PULL * depth)
        for end in np.searchsorted(near, guide[[0, -1]])
    ]
    cost = diagonal((1 + np.minimum(away / _FLOOR, 1)) * np.exp((away / _LEASH) ** 2 - _PULL * depth))
    return near[path_through((cost @ edges + edges @ cost).tocsr(), np.array(ends))]


def fundi(surface: Surface, guides: Mapping[str, Array], hemispheres: int = 1) -> dict[str, Array]:
    """(Q, 3) points on `surface` along each fundus, for `guides` of vertices a few mm apart."""
    depth, areas = depth_potential(surface, _DECAY * hemispheres), surface.vertex_areas
    depth = np.clip(depth / np.sqrt(centroid(depth**2, areas)), -3, 3)
    edges = edge_graph(surface.vertices, surface.faces[proper(surface.faces)])
    curves, scale = [], np.sqrt(surface.area / hemispheres / USUAL_AREA)
    for guide in guides.values():
        points = surface.vertices[_fundus(edges, depth, guide, scale)]
        for _ in range(_PASSES):
            points[1:-1] = (points[:-2] + 2 * points[1:-1] + points[2:]) / 4
        curves.append(points)
    starts = np.cumsum([len(curve) for curve in curves])[:-1]
    return dict(zip(guides, np.split(project(surface, np.vstack(curves)).positions, starts), strict=True))
