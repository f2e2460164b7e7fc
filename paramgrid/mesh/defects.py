"""The record of what was mended on a working copy of a surface."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from paramgrid.errors import count
from paramgrid.linalg.arrays import Array

DefectKind: TypeAlias = Literal[
    "handle", "thin tube", "non-manifold edge", "non-manifold vertex", "repeated triangle"
]
_MOST_PLACES = 3


@dataclass(frozen=True)
class Defect:
    """A defect of a mesh, which registration mended on a working copy. `Warp.defects` lists them.

    Attributes
    ----------
    kind : {"handle", "thin tube", "non-manifold edge", "non-manifold vertex", "repeated triangle"}
        What was wrong.
    vertex : int
        A vertex of the mesh at that place.

    Examples
    --------
    >>> Defect("handle", 3514).kind
    'handle'
    """

    kind: DefectKind
    vertex: int


@dataclass(frozen=True, eq=False)
class Repair:
    """How a working copy differs from its mesh, in the mesh's vertex numbers.

    Without the (K, 3) triangles `cut`, and without repeated ones, the mesh fits on a sphere. The copy lacks
    the vertices `left_out`, and each takes the place of its one of `stand_ins`.
    """

    defects: tuple[Defect, ...] = ()
    cut: Array = field(default_factory=lambda: np.zeros((0, 3), int))
    left_out: Array = field(default_factory=lambda: np.zeros(0, int))
    stand_ins: Array = field(default_factory=lambda: np.zeros(0, int))

    def __bool__(self) -> bool:
        return bool(self.defects)

    def __add__(self, other: Repair) -> Repair:
        return Repair(
            self.defects + other.defects,
            np.vstack([self.cut, other.cut]),
            np.r_[self.left_out, other.left_out],
            np.r_[self.stand_ins, other.stand_ins],
        )

    def renumbered(self, numbers: Array) -> Repair:
        """For a mesh in which the vertices have these `numbers`."""
        defects = tuple(replace(defect, vertex=int(numbers[defect.vertex])) for defect in self.defects)
        return Repair(defects, numbers[self.cut], numbers[self.left_out], numbers[self.stand_ins])

    def among(self, vertices: Array) -> Repair:
        """The part of it that lies on the marked `vertices`."""
        defects, own = tuple(d for d in self.defects if vertices[d.vertex]), vertices[self.left_out]
        return Repair(
            defects, self.cut[vertices[self.cut].all(axis=1)], self.left_out[own], self.stand_ins[own]
        )

    def sound_faces(self, faces: Array) -> Array:
        """The mesh's `faces`, with holes where it was mended."""
        corners, cut = np.sort(faces, axis=1), np.sort(self.cut, axis=1)
        first = np.unique(np.vstack([cut, corners]), axis=0, return_index=True)[1] - len(cut)
        kept = faces[np.sort(first[first >= 0])]
        return kept[~np.isin(kept, self.left_out).any(axis=1)]

    def filled(self, values: Array) -> Array:
        """(N, ...) `values`, where each vertex that was left out has its stand-in's."""
        values = values.copy()
        values[self.left_out] = values[self.stand_ins]
        return values

    def in_words(self, points: Array) -> str:
        """How many defects there are of each kind, and where the first few lie among the mesh's `points`."""
        parts = []
        for kind in get_args(DefectKind):
            if vertices := [defect.vertex for defect in self.defects if defect.kind == kind]:
                number = count(len(vertices), kind, kind.replace("vertex", "vertice") + "s")
                parts.append(f"{number} {at_places(points, vertices)}")
        return "; ".join(parts)


def at_places(points: Array, vertices: list[int]) -> str:
    """The first few `vertices` and their coordinates, for a message."""
    places = [f"{v} ({', '.join(f'{x:.4g}' for x in points[v])})" for v in vertices[:_MOST_PLACES]]
    more = f" and {len(vertices) - _MOST_PLACES} more" if len(vertices) > _MOST_PLACES else ""
    return f"at {'vertex' if len(vertices) == 1 else 'vertices'} {', '.join(places)}{more}"
