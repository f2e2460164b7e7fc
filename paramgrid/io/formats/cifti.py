"""Dense CIFTI-2 files: dscalar, dtseries and dlabel, read and written in blocks.

nibabel handles the header. The matrix is ours to read, since nibabel refuses the zero pixdim of many
published files and cannot write in parts. On disk each grayordinate's frames lie together.
"""

from __future__ import annotations

import copy
import errno
import gzip
import mmap
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from nibabel import Nifti2Header, cifti2
from nibabel.cifti2.parse_cifti2 import Cifti2Extension, Cifti2Parser
from nibabel.nifti1 import Nifti1Extension

from paramgrid.errors import InputError, warn
from paramgrid.io.data import BLANK, LEFT, RIGHT, Data, Label, data_facts, single_precision, squeezed
from paramgrid.io.disk.files import (
    PathLike,
    content,
    content_size,
    is_gzip,
    require_size,
    writing,
)
from paramgrid.io.disk.text import xml_safe
from paramgrid.io.labels import with_one_table, without_negative_keys
from paramgrid.io.metadata import Metadata, VoxelMask
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import MAX_VERTICES

_HEADER = 540
_INTENTS = {
    ".dtseries.nii": (3002, "ConnDenseSeries"),
    ".dscalar.nii": (3006, "ConnDenseScalar"),
    ".dlabel.nii": (3007, "ConnDenseLabel"),
}
_VERSION_1 = (
    "this is a CIFTI-1 file; convert it with wb_command -file-convert -cifti-version-convert IN 2 OUT"
)


class _Parser(Cifti2Parser):
    """nibabel's parser, for structures that it does not know and for numbers in lines of any length."""

    def StartElementHandler(self, name: str, attrs: dict[str, str]) -> None:
        if name == "CIFTI" and attrs.get("Version", "").split(".")[0] == "1":
            raise InputError(_VERSION_1)
        structure = attrs.get("BrainStructure")
        super().StartElementHandler(name, attrs | {"BrainStructure": "CIFTI_STRUCTURE_OTHER"})
        if name == "BrainModel":
            self.struct_state[-1].brain_structure = structure

    def CharacterDataHandler(self, data: str) -> None:
        if self.write_to not in ("Vertices", "VertexIndices", "VoxelIndices", "TransformMatrix"):
            super().CharacterDataHandler(data)
        elif self.pending_data or not data.isspace():  # NumPy would warn of a list that is only white space
            super().CharacterDataHandler(data.replace("\n", " "))


@dataclass(frozen=True, eq=False)
class Part:
    """A structure, whose `rows` are `places`: vertices of a mesh of `n_vertices`, or (Q, 3) voxels."""

    name: str
    rows: slice
    places: Array
    n_vertices: int | None


class Layout:
    """What the rows and the frames of a dense matrix are."""

    def __init__(self, header: Any, shape: Sequence[int]) -> None:
        kinds = [
            header.matrix.get_index_map(k).indices_map_to_data_type.split("_TYPE_")[1]
            for k in range(len(shape))
        ]
        if len(kinds) != 2 or kinds[0] not in ("SERIES", "SCALARS", "LABELS") or kinds[1] != "BRAIN_MODELS":
            advice = "give a dscalar, dtseries or dlabel"
            if "PARCELS" in kinds:
                advice += ", such as wb_command -cifti-create-dense-from-template makes of it"
            elif len(kinds) == 2 and kinds[1] != "BRAIN_MODELS" == kinds[0]:
                advice = "turn it with wb_command -cifti-transpose"
            raise InputError(
                f"this CIFTI file holds {' by '.join(kinds).lower().replace('_', ' ')}; {advice}"
            )
        self.header, self.kind, (self.frames, self.rows) = header, kinds[0], map(int, shape)
        self.axis, models = header.get_axis(0), header.matrix.get_index_map(1)
        self.parts = sorted(map(self._part, models.brain_models), key=lambda part: part.rows.start)
        ends = [0, *(part.rows.stop for part in self.parts)]
        if [*(part.rows.start for part in self.parts), self.rows] != ends or len(self.axis) != self.frames:
            raise InputError("the file is damaged: its header does not describe its matrix")
        self.affine = None
        if models.volume is not None:
            transform = models.volume.transformation_matrix_voxel_indices_ijk_to_xyz
            self.affine = np.array(transform.matrix) * 10.0 ** (transform.meter_exponent + 3)

    @staticmethod
    def _part(model: Any) -> Part:
        name = model.brain_structure.split("STRUCTURE_")[1].title().replace("_", "")  # as GIFTI spells it
        size = model.surface_number_of_vertices if model.model_type.endswith("SURFACE") else None
        places = np.array(list(model.voxel_indices_ijk if size is None else model.vertex_indices), np.int64)
        sound = len(places) == model.index_count and places.min() >= 0
        if size is not None:
            sound = sound and places.max() < size <= MAX_VERTICES and np.bincount(places).max() == 1
        if not sound:
            raise InputError(
                f"the file is damaged: its list of the vertices or voxels of {name} is not valid"
            )
        return Part(name, slice(model.index_offset, model.index_offset + len(places)), places, size)

    @property
    def names(self) -> tuple[str, ...]:
        return () if self.kind == "SERIES" else tuple(map(str, self.axis.name))

    @property
    def surfaces(self) -> dict[str, Part]:
        """Every structure that lies on a mesh, left before right."""
        found = {part.name: part for part in self.parts if part.n_vertices}
        if not found:
            raise InputError(
                "this CIFTI file holds no cortex or other surface, only voxels; "
                "wb_command -cifti-separate makes a volume of them"
            )
        return dict(sorted(found.items()))

    @property
    def cortices(self) -> dict[str, Part]:
        """The cerebral cortices, or in a file without them, its other surfaces."""
        return {name: part for name, part in self.surfaces.items() if name in (LEFT, RIGHT)} or self.surfaces

    def to_data(self, matrix: Array) -> Data:
        """The cortices of a (rows, frames) matrix, left first. Vertices that are not listed are NaN."""
        labels, blank = None, np.nan
        if self.kind == "LABELS":
            tables = [{int(key): Label(*entry) for key, entry in table.items()} for table in self.axis.label]
            matrix, labels = with_one_table(matrix, tables)
            blank = next(key for key, label in labels.items() if label.name == BLANK.name)
        sizes = {side: part.n_vertices or 0 for side, part in self.cortices.items()}
        dtype = np.int32 if labels else np.result_type(matrix, np.float32)
        values = np.full((sum(sizes.values()), self.frames), blank, dtype)
        listed, start = np.zeros(len(values), bool), 0
        for side, part in self.cortices.items():
            values[start + part.places], listed[start + part.places] = matrix[part.rows], True
            start += sizes[side]
        metadata: Metadata = {"sides": sizes, "listed": listed}
        if volumes := [part for part in self.parts if not part.n_vertices]:
            unlabelled = [0, blank]
            inside = [
                ~np.isin(matrix[part.rows], unlabelled) if labels else matrix[part.rows] > 0
                for part in volumes
            ]
            indices = np.vstack([part.places for part in volumes])
            metadata["voxels"] = VoxelMask(indices, np.vstack(inside), self.affine)
        step = self.axis.step if self.kind == "SERIES" and self.axis.unit == "SECOND" else None
        structure = next(iter(sizes)) if len(sizes) == 1 else None
        return Data(squeezed(values), self.names, labels, structure, step, metadata)

    def output_header(self, columns: Array, as_scalars: bool, provenance: Mapping[str, str]) -> Any:
        """This header for the chosen `columns`, with a record of how they were made."""
        matrix, frames = cifti2.Cifti2Matrix(), self.header.matrix.get_index_map(0)
        if self.kind == "SERIES" and as_scalars:
            frames = cifti2.ScalarAxis([f"frame {k + 1}" for k in columns]).to_mapping(0)
        elif self.kind == "SERIES":
            if len(gaps := set(np.diff(columns)) or {1}) > 1 or min(gaps) < 1:
                raise InputError("the chosen frames are not evenly spaced in time; write a .dscalar.nii")
            # Some versions of nibabel lose a frame when they slice this axis.
            start, step = self.axis.start + self.axis.step * columns[0], self.axis.step * min(gaps)
            frames = cifti2.SeriesAxis(float(start), float(step), len(columns), self.axis.unit).to_mapping(0)
        else:
            maps = list(frames.named_maps)
            frames = cifti2.Cifti2MatrixIndicesMap(
                [0], frames.indices_map_to_data_type, maps=[maps[k] for k in columns]
            )
        matrix.extend([frames, copy.copy(self.header.matrix.get_index_map(1))])
        matrix.metadata = cifti2.Cifti2MetaData({**(self.header.matrix.metadata or {}), **provenance})
        return cifti2.Cifti2Header(matrix)


class CiftiFile:
    """An open matrix on disk. `layout` describes it."""

    def __init__(self, path: Path) -> None:
        self._path, size = path, content_size(path)
        if content(path, 348)[344:] == b"n+1\0":  # only the first version could use NIfTI-1
            raise InputError(_VERSION_1)
        require_size(size, _HEADER + 12, "a NIfTI-2 header")
        nifti = Nifti2Header(content(path, _HEADER), check=False)
        self._type, self._offset = nifti.get_data_dtype(), int(nifti["vox_offset"])
        shape = [int(n) for n in nifti["dim"][5 : nifti["dim"][0] + 1]]
        if not shape or min(shape) < 1 or self._type.kind not in "iuf" or self._offset < _HEADER:
            raise InputError(
                "this is not a CIFTI-2 file of real numbers; convert it with wb_command -file-convert"
            )
        need = self._offset + np.prod(shape, dtype=object) * self._type.itemsize
        require_size(size, need, f"{' × '.join(map(str, shape))} values")
        self._slope, self._shift = nifti.get_slope_inter()
        raw, position = content(path, self._offset), _HEADER + 4
        while True:
            if position + 8 > len(raw):
                raise InputError(
                    "this NIfTI file has no CIFTI header; if a program for volumes saved it, restore that "
                    "with wb_command -cifti-convert -from-nifti"
                )
            length, code = np.frombuffer(raw, f"{nifti.endianness}i4", 2, position).tolist()
            if code == Cifti2Extension.code:
                break
            position += max(length, 16)
        parser = _Parser()
        parser.parse(string=raw[position + 8 : position + length].rstrip(b"\0"))
        self.layout = Layout(parser.header, shape)

    def read(self, rows: slice, columns: Array) -> Array:
        """(rows, columns) values. Only the stretch from the first of `columns` to the last is read."""
        first, frames = int(columns.min()), self.layout.frames
        block = np.empty((rows.stop - rows.start, columns.max() + 1 - first), self._type)
        # Pages that the system first meets within a read are slow, and hold up other threads meanwhile.
        block.reshape(-1)[:: mmap.PAGESIZE // block.itemsize] = 0
        with gzip.open(self._path) if is_gzip(self._path) else self._path.open("rb", 0) as stream:
            for position, piece in _pieces(block, self._offset, rows.start, first, frames):
                stream.seek(position)
                while len(piece):
                    if not (done := stream.readinto(piece)):
                        raise InputError(f"{self._path}: the file became shorter while it was read")
                    piece = piece[done:]
        if not np.array_equal(columns, first + np.arange(block.shape[1])):
            block = block[:, columns - first]
        block = block.astype(np.result_type(self._type.newbyteorder("="), np.float32), copy=False)
        return (
            block
            if (self._slope, self._shift) in ((None, None), (1, 0))
            else block * self._slope + self._shift
        )


def _pieces(block: Array, offset: int, row: int, frame: int, frames: int) -> Iterator[tuple[int, memoryview]]:
    """The stretches of a file that hold `block`: where each begins, and its bytes."""
    raw = block.view(np.uint8)
    for index, piece in enumerate(raw.reshape(1, -1) if block.shape[1] == frames else raw):
        yield offset + ((row + index) * frames + frame) * block.itemsize, piece.data


@dataclass(frozen=True)
class CiftiOutput:
    """A matrix on disk that is filled block by block."""

    stream: IO[bytes]
    offset: int
    frames: int

    def write(self, rows: slice, frame: int, block: Array) -> None:
        for position, piece in _pieces(
            np.ascontiguousarray(block, "<f4"), self.offset, rows.start, frame, self.frames
        ):
            self.stream.seek(position)
            self.stream.write(piece)


def output_kind(path: PathLike, layout: Layout) -> str:
    """The ending of the kind of file to write: the one that `path` names, or the input's."""
    own = ".dtseries.nii" if layout.kind == "SERIES" else ".dscalar.nii"
    name = Path(path).name.lower()
    asked = next((ending for ending in _INTENTS if name.endswith(ending)), own)
    other = name.endswith((".dlabel.nii", ".dconn.nii", ".pscalar.nii", ".ptseries.nii"))
    if other or not name.endswith(".nii") or asked not in (own, ".dscalar.nii"):
        raise InputError(f"{path}: end the name in {own}, as the input's kind asks")
    return asked


@contextmanager
def creating(path: PathLike, header: Any, kind: str, rows: int, frames: int) -> Iterator[CiftiOutput]:
    """A new float32 file of the `kind` that `output_kind` gives, which takes its name on success."""
    with writing(path) as temporary, _filling(temporary, header, kind, rows, frames) as output:
        yield output


@contextmanager
def _filling(path: Path, header: Any, kind: str, rows: int, frames: int) -> Iterator[CiftiOutput]:
    nifti = Nifti2Header(endianness="<")
    nifti.set_data_dtype("<f4")
    nifti.set_data_shape((1, 1, 1, 1, frames, rows))
    nifti["intent_code"], nifti["intent_name"] = _INTENTS[kind]
    nifti.set_xyzt_units("mm", "sec")
    nifti.extensions.append(Nifti1Extension(Cifti2Extension.code, header.to_xml()))
    with path.open("wb") as stream:
        nifti.write_to(stream)
        if hasattr(os, "posix_fallocate"):  # a full disk then fails before the work, not after it
            try:
                os.posix_fallocate(stream.fileno(), 0, int(nifti["vox_offset"]) + 4 * rows * frames)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT):
                    raise
        yield CiftiOutput(stream, int(nifti["vox_offset"]), frames)


def read_data(path: Path) -> Data:
    file = CiftiFile(path)
    return file.layout.to_data(file.read(slice(0, file.layout.rows), np.arange(file.layout.frames)))


def _frames_axis(data: Data, kind: str, total: int) -> Any:
    names = [*map(xml_safe, data.names)] or [f"#{number + 1}" for number in range(total)]
    if kind == ".dlabel.nii":
        table = {key: (xml_safe(name), tuple(color)) for key, (name, color) in (data.labels or {}).items()}
        return cifti2.LabelAxis(names, [table] * total)
    if kind == ".dscalar.nii":
        return cifti2.ScalarAxis(names)
    if not data.time_step:
        warn("the data does not tell its time step, so the .dtseries.nii has one of 1 s")
    return cifti2.SeriesAxis(0.0, data.time_step or 1.0, total)


def dense_header(listed: Mapping[str, Array], like: Data, kind: str, total: int) -> Any:
    """For the vertices that are `listed` of each structure, and `total` columns with the names of `like`."""
    first, *others = (cifti2.BrainModelAxis.from_mask(inside, name) for name, inside in listed.items())
    header = cifti2.Cifti2Header.from_axes((_frames_axis(like, kind, total), sum(others, first)))
    header.matrix.metadata = cifti2.Cifti2MetaData(like.metadata.get("provenance", {}))
    return header


def write_data(path: Path, data: Data) -> None:
    """Surfaces only. A vertex that the data does not list has no row."""
    known, data = data_facts(data), without_negative_keys(data)
    sizes = known.sides or ({data.structure: len(data.values)} if data.structure else {})
    if not sizes:
        raise InputError(
            "a CIFTI file must say which hemisphere it holds, and that is not known; name the surface or "
            "sphere lh.* or rh.*, or write .func.gii"
        )
    listed = np.ones(len(data.values), bool) if known.listed is None else known.listed
    parts = dict(zip(sizes, np.split(listed, np.cumsum([*sizes.values()])[:-1]), strict=True))
    kind, total = next(filter(path.name.lower().endswith, _INTENTS)), data.columns.shape[1]
    with _filling(path, dense_header(parts, data, kind, total), kind, int(listed.sum()), total) as output:
        output.write(slice(0, None), 0, single_precision(data.columns[listed]))
