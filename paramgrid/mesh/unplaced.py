"""Vertices whose coordinates are NaN. A mesh may have them where a mask leaves them out."""

from __future__ import annotations

import numpy as np

from paramgrid.errors import InputError, count, note
from paramgrid.linalg.arrays import Array, diagonal, graph_laplacian
from paramgrid.mesh.surface import CoordinateError, Surface, facts
from paramgrid.mesh.topology import Topology, proper


def with_stand_ins(error: CoordinateError) -> Surface:
    """The mesh that was refused, continued smoothly through the vertices that its "unplaced" then lists.

    Their triangles stay, so that a closed surface remains closed.
    """
    from scipy.sparse.linalg import splu

    vertices, faces, metadata = error.given
    with np.errstate(invalid="ignore"):
        points = np.array(vertices, float)
    unplaced = ~np.isfinite(points).all(axis=1)
    if unplaced.all() or not unplaced.any():
        raise error
    points[unplaced] = points[~unplaced][0]
    mesh = Surface(points, faces)
    tails, heads = Topology(mesh.faces[proper(mesh.faces)], len(points)).edges
    laplacian = graph_laplacian(tails, heads, np.ones(len(tails)), len(points))
    # Least bending keeps the neighbours' curvature. The small diagonal holds pieces with no placed vertex.
    free = laplacian[:, np.flatnonzero(unplaced)]
    system = free.T @ free + diagonal(np.full(free.shape[1], 1e-10))
    points[unplaced] -= splu(system.tocsc()).solve(free.T @ (laplacian @ points))
    return Surface(points, faces, {**metadata, "unplaced": np.flatnonzero(unplaced).tolist()})


def require_masked(surface: Surface, mask: Array | None) -> None:
    """Refuse unplaced vertices, unless the (N,) or (N, columns) `mask` leaves them all out."""
    unplaced = np.array(facts(surface).unplaced, int)
    if not len(unplaced):
        return
    used = unplaced if mask is None else unplaced[mask.reshape(len(mask), -1)[unplaced].any(axis=1)]
    if len(used):
        raise InputError(
            f"NaN or infinite coordinates at {count(len(used), 'vertex', 'vertices')}"
            f"{'' if mask is None else ' within the mask'}, first at vertex {used[0]}; "
            "leave them out with a mask, or repair the surface"
        )
    note(
        f"The mask leaves out {count(len(unplaced), 'vertex', 'vertices')} with NaN or infinite coordinates."
    )
