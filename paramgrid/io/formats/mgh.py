"""FreeSurfer's MGH and MGZ images: volumes, or data on a surface, which may be a parcellation."""

from __future__ import annotations

import json
import math
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from nibabel.freesurfer.mghformat import MGHHeader, MGHImage

from paramgrid.errors import InputError
from paramgrid.io.data import Data, Label, single_precision, squeezed
from paramgrid.io.disk.files import announced_content, content, require_size, write_bytes
from paramgrid.io.formats.annot import read_labels
from paramgrid.io.formats.nifti import require_surface_data, voxel_columns
from paramgrid.io.labels import are_keys, as_parcellation
from paramgrid.linalg.arrays import Array, FloatArray

_HEADER, _FIELDS = 284, 90  # bytes before the voxels, and those of them that are in use
_TYPES = {0: ">u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}
_OTHER_TYPES = {2: "long integers", 5: "a bitmap", 6: "tensors", 9: "colours"}
_OTHER_TYPES |= dict.fromkeys((7, 8), "complex numbers")
_FRAMES = slice(16, 20)  # where the header counts them
_SCAN_PARAMETERS = 20  # bytes between the voxels and the tags
_TABLE_TAG, _COMMAND_TAG, _OLD_TRANSFORM_TAG = 1, 3, 30
_LABEL_INTENT = 1


def _header(path: Path) -> tuple[tuple[int, ...], np.dtype, FloatArray]:
    """The shape with its frames, the type, and the affine."""
    raw = content(path, _HEADER)
    require_size(len(raw), _HEADER, "an MGH image")
    version, *shape, kind = struct.unpack(">6I", raw[:24])
    if version & 255 != 1:  # FreeSurfer 8 keeps an intent in the higher bytes
        raise InputError(f"the file is damaged, or not MGH: {version} is not a version of that format")
    if kind in _OTHER_TYPES:
        raise InputError(f"this MGH image holds {_OTHER_TYPES[kind]}; convert it with mri_convert -odt float")
    if kind not in _TYPES:
        raise InputError(f"the file is damaged: {kind} is not an MGH data type")
    return (
        tuple(shape),
        np.dtype(_TYPES[kind]),
        np.array(MGHHeader(raw[:_FIELDS], check=False).get_affine(), float),
    )


def _voxels(path: Path, shape: tuple[int, ...], dtype: np.dtype) -> tuple[Array, bytes]:
    """The voxels, and the optional footer."""
    end = _HEADER + math.prod(shape) * dtype.itemsize
    raw = announced_content(path, end, f"{' × '.join(map(str, shape))} values")
    voxels = np.frombuffer(raw, dtype, math.prod(shape), _HEADER).reshape(shape, order="F")
    return voxels.astype(dtype.newbyteorder("=")), raw[end:]


def read_volume(path: Path) -> tuple[Array, FloatArray]:
    """The voxels, and the (4, 4) affine to world millimetres."""
    shape, dtype, affine = _header(path)
    return _voxels(path, shape[:3] if shape[3] == 1 else shape, dtype)[0], affine


def _table(tags: bytes) -> dict[int, Label]:
    """The colour table, if there is one. The other tags state their length."""
    at = 0
    while at + 12 <= len(tags) and (tag := struct.unpack_from(">i", tags, at)[0]):
        if tag == _TABLE_TAG:
            return read_labels(tags[at + 4 :])
        length = struct.Struct(">I" if tag == _OLD_TRANSFORM_TAG else ">Q")
        at += 4 + length.size + length.unpack_from(tags, at + 4)[0]
    return {}


def read_data(path: Path) -> Data:
    """One column of whole numbers is labels if the intent says so, or if a table names them all."""
    shape, dtype, affine = _header(path)
    require_surface_data(shape[:3] if shape[3] == 1 else shape)
    voxels, footer = _voxels(path, shape, dtype)
    milliseconds = struct.unpack_from(">f", footer)[0] if len(footer) >= 4 else 0
    step = milliseconds / 1000 if 0 < milliseconds < math.inf else None
    data = Data(squeezed(voxel_columns(voxels)), time_step=step, metadata={"affine": affine.tolist()})
    if data.values.ndim > 1 or not are_keys(data.values):
        return data
    table = _table(footer[_SCAN_PARAMETERS:])
    # A mask of 0 and 1 inherits the table of the segmentation that it was made from.
    is_named = np.isin(data.values, [0, *table]).all() and data.values.max() > 1
    has_intent = int.from_bytes(content(path, 3)[1:], "big") == _LABEL_INTENT
    return as_parcellation(data, table) if has_intent or is_named else data


def write_data(path: Path, data: Data) -> None:
    values = single_precision(data.columns) if data.labels is None else data.columns.astype(np.int32)
    shape = (len(values), 1, 1, *data.values.shape[1:]) if values.shape[1] > 1 else (len(values), 1, 1)
    image = MGHImage(values.reshape(shape), np.array(data.metadata.get("affine", np.eye(4))))
    image.header["tr"] = 1000 * (data.time_step or 0)
    write_bytes(path, image.to_bytes() + _provenance_tag(data))


def _provenance_tag(data: Data) -> bytes:
    """For the end of the file, where FreeSurfer keeps the commands that made it."""
    if not (provenance := data.metadata.get("provenance")):
        return b""
    text = json.dumps(provenance).encode() + b"\0"
    return struct.pack(">iq", _COMMAND_TAG, len(text)) + text


def write_columns(stream: BinaryIO, blocks: Iterable[Data], total: int) -> None:
    footer = b""
    for block in blocks:
        if not footer:
            one = bytearray(MGHImage(np.zeros((len(block.values), 1, 1), np.float32), np.eye(4)).to_bytes())
            one[_FRAMES] = struct.pack(">i", total)
            stream.write(one[:_HEADER])
            footer = bytes(one[_HEADER + 4 * len(block.values) :]) + _provenance_tag(block)
        stream.write(single_precision(block.columns).T.astype(">f4").tobytes())
    stream.write(footer)
