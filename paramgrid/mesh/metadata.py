"""What a file said about a mesh: the keys of `Surface.metadata`, and their values as typed fields.

The dict is public, may be changed by its owner, and is saved as it is. So it stays the one store, and `Facts`
is a view of it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypedDict

import numpy as np

from paramgrid.linalg.arrays import Array

# What a file says of its coordinates, and not of its vertices one by one; and those of GIFTI's own fields.
_FRAME_KEYS = ("volume_geometry", "volume_file", "scanner_ras", "gifti_frame")
_KIND_KEYS = ("GeometricType", "AnatomicalStructureSecondary")


class Side(TypedDict):
    """One hemisphere of a joined mesh: its numbers of vertices and faces, and its own metadata."""

    vertices: int
    faces: int
    metadata: dict[str, Any]


class SurfaceMetadata(TypedDict, total=False):
    """The keys that mean something to us. A .dfs file adds its other blocks, and a user may add any."""

    gifti: Mapping[str, str]  # the fields of GIFTI's array of points
    gifti_frame: Sequence[Any]  # NIfTI's codes for its data space and transformed space, and the 4 × 4 matrix
    group_area: float  # in mm²: the mean area of the subjects that an average surface was made from
    group_vertex_areas: Array  # (N,) in its place for two hemispheres, which have a ratio each
    provenance: Mapping[str, str]
    scanner_ras: bool  # present if the coordinates are the scanner's
    sides: Sequence[Side]  # the left and the right hemisphere of a joined mesh
    structure: str | None  # such as "CortexLeft"
    unplaced: Sequence[int]  # the vertices whose coordinates were NaN
    uv: Array  # (N, 2) flat coordinates, which a .dfs file keeps
    volume_file: str
    volume_geometry: Mapping[str, Any]  # FreeSurfer's volume, voxelsize, xras, yras, zras, cras and valid


@dataclass(frozen=True)
class Facts:
    """A surface's metadata as typed values. `facts(surface)` gives them."""

    _metadata: Mapping[str, Any]

    @property
    def structure(self) -> str | None:
        """Such as "CortexLeft"."""
        return self._metadata.get("structure")

    @property
    def is_joined(self) -> bool:
        """Whether the mesh was made of a left and a right hemisphere."""
        return "sides" in self._metadata

    @property
    def side_sizes(self) -> tuple[int, ...]:
        """The number of vertices in the left and the right hemisphere of a joined mesh; else empty."""
        return tuple(side["vertices"] for side in self._metadata.get("sides", ()))

    @property
    def group_area(self) -> float | None:
        """For FreeSurfer's average of a group, the subjects' mean area in mm²."""
        area = self._metadata.get("group_area")
        return float(area) if isinstance(area, Real) and 0 < float(area) < np.inf else None

    @property
    def unplaced(self) -> list[int]:
        """The vertices whose coordinates were NaN."""
        return list(self._metadata.get("unplaced", ()))

    @property
    def c_ras(self) -> Sequence[float] | None:
        """(3,) the centre of the volume that the surface was made from, in the scanner's frame."""
        return (self._metadata.get("volume_geometry") or {}).get("cras")

    @property
    def geometric_type(self) -> str | None:
        """GIFTI's word for the shape, such as "Inflated"."""
        return self.kind.get("GeometricType")

    @property
    def kind(self) -> dict[str, str]:
        """GIFTI's fields that say which surface this is, such as the pial. They hold on any mesh."""
        return {key: text for key, text in self._metadata.get("gifti", {}).items() if key in _KIND_KEYS}

    @property
    def frame(self) -> dict[str, Any]:
        """The metadata that describes the coordinates, and so holds on any mesh."""
        return self.only(*_FRAME_KEYS)

    def only(self, *keys: str) -> dict[str, Any]:
        """The metadata under these keys, for a surface that is made from this one."""
        return {key: self._metadata[key] for key in keys if key in self._metadata}
