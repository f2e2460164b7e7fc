"""A fundus or a crown between vertices, by dynamic programming."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import IntArray
from paramgrid.mesh.curvature import surface_fits
from paramgrid.mesh.curves import edge_graph, path_through, vertex_indices
from paramgrid.mesh.surface import SurfaceLike, as_surface, vertex_values


def trace_curve(
    surface: SurfaceLike, stops: ArrayLike, *, follow: str = "fundus", depth: ArrayLike | None = None
) -> IntArray:
    """Trace a curve along the bottom of a sulcus or the top of a gyrus.

    Parameters
    ----------
    surface : SurfaceLike
        A mesh of N vertices.
    stops : array_like of int, shape (S,)
        Two or more vertices that the curve passes through, in order.
    follow : {"fundus", "crown"}
        Whether the curve keeps to deep or to shallow places.
    depth : array_like, shape (N,), optional
        Any map that is high in sulci, such as FreeSurfer's sulc or curv. By default, mean curvature.

    Returns
    -------
    ndarray of int, shape (Q,)
        The vertices of the curve, each a neighbour of the last.

    Notes
    -----
    The curve is the cheapest path along edges. A step costs its length times exp(−z) for a fundus and
    exp(z) for a crown, where z is the depth in standard deviations from its median.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> sheet = rectangle(4, 2)
    >>> depth = sheet.vertices[:, 1] == 1
    >>> trace_curve(sheet, [1, 13], depth=depth.astype(float)).tolist()
    [1, 4, 7, 10, 13]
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
