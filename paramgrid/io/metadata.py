"""What a file said about its values: the keys of `Data.metadata`, and their values as typed fields."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypedDict

from paramgrid.linalg.arrays import Array, BoolArray, IntArray
from paramgrid.mesh.surface import Surface


class VoxelMask(NamedTuple):
    """(Q, 3) `indices` in a volume with this `affine`, and which of them are `inside`, (Q, columns)."""

    indices: Array
    inside: Array
    affine: Array | None


class Metadata(TypedDict, total=False):
    """What `Data.metadata` may hold. Each reader sets, and each writer uses, the keys of its own format."""

    affine: list[list[float]]  # of an MGH image
    faces: int  # the count in a curv file's header
    filled_rows: IntArray  # of a text file, counting from its first row of numbers
    gifti: Mapping[str, str]
    gifti_intent: int
    gifti_mesh: Surface  # which CAT12 and SPM keep in one file with the values
    gifti_milliseconds: bool  # the time step was written as FreeSurfer writes it
    listed: BoolArray  # the vertices that a CIFTI file has values for
    mask: BoolArray  # the labelled vertices of a .dfs file
    provenance: Mapping[str, str]
    sides: Mapping[str, int]  # the number of vertices in each hemisphere, in the order of the rows
    sparse: bool  # the file lists some vertices, and does not say how many the mesh has
    surface: Surface  # which a .dfs file holds beside the values
    voxels: VoxelMask  # of a CIFTI file, should it serve as a mask


class DataFacts(NamedTuple):
    """What code outside `io` needs of `Metadata`, whose keys of the same names say what each means."""

    sparse: bool
    sides: Mapping[str, int]  # empty if the file does not tell
    listed: BoolArray | None
    voxels: VoxelMask | None
    gifti_mesh: Surface | None
