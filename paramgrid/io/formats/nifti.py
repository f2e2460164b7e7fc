"""NIfTI-1 and NIfTI-2 images: volumes, or data on a surface as FreeSurfer stores it.

nibabel handles only the header. Its image loader prints remarks on odd headers and extensions, and changes
the warning filters while it scales integers.
"""

from __future__ import annotations

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import Nifti1Header, Nifti2Header

from paramgrid.errors import InputError, warn
from paramgrid.io.data import Data, squeezed
from paramgrid.io.files import content, require_size
from paramgrid.linalg.arrays import Array, FloatArray

_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
_SILENT = logging.Logger("silent", logging.CRITICAL + 1)  # not from getLogger, so that nobody shares it


def _load(path: Path) -> tuple[Nifti1Header, Array]:
    raw = content(path)
    header_class = Nifti2Header if b"n+2" in raw[4:8] else Nifti1Header
    header = header_class(raw[: header_class.sizeof_hdr], check=False)
    header.check_fix(logger=_SILENT)
    shape, dtype, offset = header.get_data_shape(), header.get_data_dtype(), header.get_data_offset()
    if min(shape) < 0:
        raise InputError(f"the file is damaged: its header announces the shape {shape}")
    need = offset + math.prod(shape) * dtype.itemsize
    require_size(len(raw), need, f"{' × '.join(map(str, shape))} values")
    stored = np.frombuffer(raw, dtype, math.prod(shape), offset).reshape(shape, order="F")
    slope, intercept = header.get_slope_inter()
    if (slope, intercept) in ((None, None), (1, 0)):
        return header, stored.copy(order="F")
    return header, stored * np.float64(slope) + intercept


def _require_surface_data(shape: tuple[int, ...]) -> None:
    if len(shape) >= 3 and min(shape[:3]) > 1:
        raise InputError(
            f"this is a {' × '.join(map(str, shape))} volume, not data on a surface; project it first"
        )


def _columns(voxels: Array) -> Array:
    return voxels.reshape(math.prod(voxels.shape[:3]), -1, order="F")


def image_columns(image: Any) -> Array:
    """(N, frames) from nibabel's image of surface data, which FreeSurfer may fold into three axes."""
    _require_surface_data(image.shape)
    return _columns(np.asarray(image.dataobj))


def read_data(path: Path) -> Data:
    _, voxels = _load(path)
    _require_surface_data(voxels.shape)
    return Data(squeezed(_columns(voxels)))


def read_volume(path: Path) -> tuple[Array, FloatArray]:
    """The voxels, and the (4, 4) affine to world millimetres."""
    header, voxels = _load(path)
    affine = np.array(header.get_best_affine())
    affine[:3] *= _MILLIMETRES.get(header.get_xyzt_units()[0], 1.0)
    if not (header["sform_code"] or header["qform_code"]):
        warn("the image records no orientation, so its left and right are a guess")
    return voxels, affine
