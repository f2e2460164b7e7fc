"""FreeSurfer's MGH and MGZ images: volumes, or data on a surface."""

from __future__ import annotations

import json
import math
import struct
from pathlib import Path

import numpy as np
from nibabel.freesurfer.mghformat import MGHHeader, MGHImage

from paramgrid.errors import InputError
from paramgrid.io.data import Data, single_precision, squeezed
from paramgrid.io.disk.files import announced_content, content, require_size, write_bytes
from paramgrid.io.formats.nifti import require_surface_data, voxel_columns
from paramgrid.linalg.arrays import Array, FloatArray

HEADER, _FIELDS = 284, 90  # bytes before the voxels, and those of them that are in use
_TYPES = {0: ">u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}
_OTHER_TYPES = {2: "long integers", 5: "a bitmap", 6: "tensors", 9: "colours"}
_OTHER_TYPES |= dict.fromkeys((7, 8), "complex numbers")
_COMMAND_TAG = 3


def _header(path: Path) -> tuple[tuple[int, ...], np.dtype, FloatArray]:
    """The shape with its frames, the type, and the affine."""
    raw = content(path, HEADER)
    require_size(len(raw), HEADER, "an MGH image")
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


def _voxels(path: Path, shape: tuple[int, ...], dtype: np.dtype) -> tuple[Array, float | None]:
    """The voxels, and the time step in seconds from the optional footer."""
    end = HEADER + math.prod(shape) * dtype.itemsize
    raw = announced_content(path, end, f"{' × '.join(map(str, shape))} values")
    voxels = np.frombuffer(raw, dtype, math.prod(shape), HEADER).reshape(shape, order="F")
    step = struct.unpack_from(">f", raw, end)[0] if len(raw) >= end + 4 else 0
    return voxels.astype(dtype.newbyteorder("=")), step / 1000 if 0 < step < math.inf else None


def read_volume(path: Path) -> tuple[Array, FloatArray]:
    """The voxels, and the (4, 4) affine to world millimetres."""
    shape, dtype, affine = _header(path)
    return _voxels(path, shape[:3] if shape[3] == 1 else shape, dtype)[0], affine


def read_data(path: Path) -> Data:
    shape, dtype, affine = _header(path)
    require_surface_data(shape[:3] if shape[3] == 1 else shape)
    voxels, step = _voxels(path, shape, dtype)
    return Data(squeezed(voxel_columns(voxels)), time_step=step, metadata={"affine": affine.tolist()})


def write_data(path: Path, data: Data) -> None:
    values = single_precision(data.columns) if data.labels is None else data.columns.astype(np.int32)
    shape = (len(values), 1, 1, *data.values.shape[1:]) if values.shape[1] > 1 else (len(values), 1, 1)
    image = MGHImage(values.reshape(shape), np.array(data.metadata.get("affine", np.eye(4))))
    image.header["tr"] = 1000 * (data.time_step or 0)
    write_bytes(path, image.to_bytes() + provenance_tag(data))


def provenance_tag(data: Data) -> bytes:
    """For the end of the file, where FreeSurfer keeps the commands that made it."""
    if not (provenance := data.metadata.get("provenance")):
        return b""
    text = json.dumps(provenance).encode() + b"\0"
    return struct.pack(">iq", _COMMAND_TAG, len(text)) + text
