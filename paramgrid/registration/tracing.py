"""A fundus or a crown between vertices, by dynamic programming."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.curvature import surface_fits
from paramgrid.mesh.curves import edge_graph, path_through, vertex_indices
from paramgrid.mesh.surface import as_surface, vertex_values


def trace_curve(
    surface: Any, stops: ArrayLike, *, follow: str = "fundus", depth: ArrayLike | None = None
) -> Array:
    """The vertices of the path through two or more `stops` that keeps to a "fundus" or a "crown".

    `depth` is any map that is high in sulci, such as FreeSurfer's sulc or curv; by default, mean curvature.
    A step costs its length times exp(∓ depth in standard deviations).
    """
    mesh = as_surface(surface)
    vertices = vertex_indices(stops, mesh.n_vertices, "the stops")
    if follow not in ("fundus", "crown") or vertices.ndim != 1 or len(vertices) < 2:
        raise InputError("give two or more vertices, and follow a 'fundus' or a 'crown'")
    guide = (
        surface_fits(mesh)[0].mean if depth is None else vertex_values(depth, mesh.n_vertices, "the depth")
    )
    if guide.ndim != 1 or not np.isfinite(guide).any():
        raise InputError("the depth must be one column with finite values")
    low, middle, high = np.percentile(guide[np.isfinite(guide)], [16, 50, 84])
    scores = np.clip(np.nan_to_num((guide - middle) / ((high - low) / 2 or 1)), -2.5, 2.5)
    cost = np.exp(-scores if follow == "fundus" else scores)
    return path_through(edge_graph(mesh.vertices, mesh.faces, cost), vertices)
