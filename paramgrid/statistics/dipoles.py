"""The place on the cortex that fits a dipole's position and orientation."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from paramgrid.errors import InputError, note, require_positive
from paramgrid.grid.choice import Chooser
from paramgrid.linalg.arrays import Array, FloatArray, norm, reciprocal
from paramgrid.mesh.curvature import outward_normals
from paramgrid.mesh.points import closest, coordinates
from paramgrid.mesh.surface import SurfaceLike
from paramgrid.statistics.cortex import Cortex

Current = Literal["either", "outward", "inward"]

# The errors that are assumed on each axis, in mm and in radians. The second makes 20° in all.
_POSITION_SD, _ORIENTATION_SD = 2.5, 0.25
_CANDIDATES = 300
_ON_SURFACE = 0.02  # mm; a .dip file rounds to 0.01


def cortex_of(surface: SurfaceLike, mask: ArrayLike | None, max_distance: float) -> Cortex:
    chooser = Chooser(surface, mask, "mesh", 256)
    return Cortex(chooser.region, chooser.stitches, require_positive("the largest distance", max_distance))


def _directions(orientations: ArrayLike, n_points: int) -> Array:
    """(Q, 3) of length 1, or 0 where there is none."""
    given = np.asarray(orientations)
    if given.shape != (n_points, 3) or given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        raise InputError(
            f"give three finite numbers for the orientation of each of the {n_points} dipoles; "
            f"got the shape {given.shape}"
        )
    given = given.astype(float)
    return given * reciprocal(norm(given))[:, None]


def _posterior_median(errors: Array, areas: Array) -> int:
    """Of candidates with these (K, 6) standardized `errors`, the one expected to be nearest to the source."""
    squares = (errors**2).sum(axis=1)
    likely = np.argsort(squares)[:_CANDIDATES]
    posterior = areas[likely] * np.exp((squares.min() - squares[likely]) / 2)
    return int(likely[(cdist(errors[likely], errors[likely]) @ posterior).argmin()])


def best_places(cortex: Cortex, positions: Array, orientations: ArrayLike, current: str) -> FloatArray:
    """`place_dipoles` on a cortex that is at hand."""
    if current not in get_args(Current):
        raise InputError(f"`current` must be one of {', '.join(get_args(Current))}, not {current!r}")
    directions, nearest = _directions(orientations, len(positions)), cortex.locate(positions)
    places = nearest.positions
    if nearest.distances.max() < _ON_SURFACE:
        note("Points that lay on the surface already were not moved by their orientations.")
        return places
    vertices, usable = cortex.surface.vertices, np.flatnonzero(cortex.covered)
    normals = outward_normals(cortex.surface) * (-1 if current == "inward" else 1)
    tree = KDTree(vertices[usable])
    for index in np.flatnonzero(directions.any(axis=1)):
        position = positions[index]
        near = np.union1d(
            usable[tree.query_ball_point(position, cortex.max_distance)], nearest.corners[index]
        )
        own = normals[near]
        if current == "either":
            own = own * np.where(own @ directions[index] < 0, -1, 1)[:, None]
        errors = np.c_[
            (vertices[near] - position) / _POSITION_SD, (own - directions[index]) / _ORIENTATION_SD
        ]
        best = near[_posterior_median(errors, cortex.surface.vertex_areas[near])]
        around = vertices[cortex.faces[np.flatnonzero(cortex.faces.ravel() == best) // 3]]
        corners = np.arange(3 * len(around)).reshape(-1, 3)
        face, weights, _ = closest(around.reshape(-1, 3), corners, position[None])
        places[index] = weights[0] @ around[face[0]]
    return places


def place_dipoles(
    surface: SurfaceLike,
    positions: ArrayLike,
    orientations: ArrayLike,
    *,
    current: Literal["either", "outward", "inward"] = "either",
    mask: ArrayLike | None = None,
    max_distance: float = 20.0,
) -> FloatArray:
    """Put dipoles on the cortex, each where it is near and the normal fits its orientation.

    Parameters
    ----------
    surface : SurfaceLike
        A mesh of N vertices, or its `FlatMap`. Its triangles may be wound either way.
    positions : array_like, shape (Q, 3)
        In mm, in the surface's frame.
    orientations : array_like, shape (Q, 3)
        The direction of each current, of any length. A dipole with a row of zeros goes to the nearest point.
    current : {"either", "outward", "inward"}
        Which way the current crosses the cortex; outward is from the white matter to the pia. With "either"
        only the axis counts, which cannot tell the two banks of a sulcus apart.
    mask : array_like of bool, shape (N,), optional
        The vertices to work on. By default a map's own mask, or else all.
    max_distance : float
        In mm. Places are sought within this distance, and a dipole further from the cortex is an error.

    Returns
    -------
    ndarray, shape (Q, 3)
        Coordinates on the surface, in mm. If all the dipoles lie on it already, they stay.

    Raises
    ------
    InputError
        If a dipole lies beyond `max_distance`, or the positions seem to be in metres.

    Notes
    -----
    For a dipole at p with the unit orientation q, a vertex x of normal n has the likelihood
    exp(−‖x − p‖² / 2s² − ‖n − q‖² / 2a²), with s = 2.5 mm and a = 0.25. The dipole chooses the median of the
    vertices so weighted, in position and normal, and goes to the nearest point of the triangles around it.

    Examples
    --------
    A current along x that runs inward belongs to the far side of this small sphere.

    >>> from paramgrid.mesh.gallery import icosphere
    >>> place_dipoles(icosphere(3, 4), [[1, 0, 0]], [[1, 0, 0]], current="inward")[:, 0].round()
    array([-4.])
    """
    cortex = cortex_of(surface, mask, max_distance)
    return best_places(cortex, coordinates(positions, "the dipoles"), orientations, current)
