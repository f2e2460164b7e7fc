"""Labelled points, and named curves as such points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, FloatArray, IntArray
from paramgrid.mesh.surface import Surface


@dataclass(frozen=True, eq=False)
class Points:
    """Labelled points on or near a surface.

    Attributes
    ----------
    labels : sequence of str
        One label for each of Q points.
    places : ndarray, shape (Q,) or (Q, 3)
        Vertex numbers counting from 0, or coordinates in mm.
    heading : str
        The heading of the labels' column in a table.
    columns : mapping of str to sequence of str
        The table's other columns as text, Q cells under each heading.
    orientations : ndarray, shape (Q, 3), or None
        The moments of dipoles, of any length, in the frame of `places`. Zeros for a point without one.

    Examples
    --------
    >>> import numpy as np
    >>> from paramgrid.io import Points
    >>> points = Points(["thumb", "index"], np.array([[-51.0, -18, 46], [-43, -24, 55]]))
    >>> points.places.shape
    (2, 3)
    """

    labels: Sequence[str]
    places: FloatArray | IntArray
    heading: str = "label"
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    orientations: FloatArray | None = None


class Request(NamedTuple):
    """What a caller tells the reader of a file of points."""

    surface: Surface | None  # never None for a format that is tied to a mesh
    heading: str  # what the labels are wanted to be: "label", "name" or "curve"
    default_label: str | None  # for a table with no column of labels, which is otherwise refused


def curves_as_points(curves: Mapping[str, Array]) -> Points:
    if not any(map(len, curves.values())):
        raise InputError("there is no curve with any points")
    labels = [name for name, places in curves.items() for _ in places]
    return Points(labels, np.concatenate([p for p in curves.values() if len(p)]), "curve")


def points_as_curves(points: Points) -> dict[str, Array]:
    spelling: dict[str, str] = {}  # names that differ only in case are one curve
    labels = np.array([spelling.setdefault(name.casefold(), name) for name in points.labels], object)
    return {name: points.places[labels == name] for name in spelling.values()}
