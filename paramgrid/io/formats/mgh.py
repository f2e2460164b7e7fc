"""FreeSurfer's MGH and MGZ images: volumes, or data on a surface."""

from __future__ import annotations

import json
import math
import struct
from pathlib import Path

import numpy as np
from nibabel.freesurfer import MGHImage

from paramgrid.errors import InputError
from paramgrid.io.data import Data, single_precision, squeezed
from paramgrid.io.files import content, require_size, write_bytes
from paramgrid.io.formats.nifti import image_columns
from paramgrid.linalg.arrays import Array, FloatArray

_HEADER = 284
_ITEM_SIZES = {0: 1, 1: 4, 3: 4, 4: 2, 10: 2}  # by the code of the data type
_COMMAND_TAG = 3


def _load(path: Path) -> MGHImage:
    raw = content(path)
    require_size(len(raw), _HEADER, "an MGH image")
    version, *shape, kind = struct.unpack(">6I", raw[:24])
    if kind not in _ITEM_SIZES:
        raise InputError(f"the file is damaged: {kind} is not an MGH data type")
    need = _HEADER + math.prod(shape) * _ITEM_SIZES[kind]
    require_size(len(raw), need, f"{' × '.join(map(str, shape))} values")
    if version != 1:  # nibabel would log this as well as raise it
        raise InputError(f"the file is damaged: {version} is not a version of the MGH format")
    return MGHImage.from_bytes(raw)


def read_volume(path: Path) -> tuple[Array, FloatArray]:
    """The voxels, and the (4, 4) affine to world millimetres."""
    image = _load(path)
    return np.asarray(image.dataobj), np.array(image.affine)


def read_data(path: Path) -> Data:
    image = _load(path)
    step = float(image.header["tr"]) / 1000 or None
    return Data(squeezed(image_columns(image)), time_step=step, metadata={"affine": image.affine.tolist()})


def write_data(path: Path, data: Data) -> None:
    values = single_precision(data.columns) if data.labels is None else data.columns.astype(np.int32)
    shape = (len(values), 1, 1, *data.values.shape[1:]) if values.shape[1] > 1 else (len(values), 1, 1)
    image = MGHImage(values.reshape(shape), np.array(data.metadata.get("affine", np.eye(4))))
    image.header["tr"] = 1000 * (data.time_step or 0)
    raw = image.to_bytes()
    if provenance := data.metadata.get("provenance"):
        text = json.dumps(provenance).encode() + b"\0"
        raw += struct.pack(">iq", _COMMAND_TAG, len(text)) + text
    write_bytes(path, raw)
