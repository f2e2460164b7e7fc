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
from paramgrid.io.disk.files import announced_content, content
from paramgrid.io.labels import are_keys, as_parcellation
from paramgrid.io.sparse import require_vertex_count
from paramgrid.linalg.arrays import Array, FloatArray

_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
_TIME_BITS, _PER_SECOND = 0b111000, {8: 1, 16: 1000, 24: 1_000_000}  # by the code of the unit
_LABEL_INTENT = 1002
_FOLDED_FSAVERAGE = (42, 47, 83)  # its 163,842 vertices, from mri_surf2surf --reshape3d
_SILENT = logging.Logger("silent", logging.CRITICAL + 1)  # not from getLogger, so that nobody shares it


def _header(path: Path) -> Nifti1Header:
    raw = content(path, Nifti2Header.sizeof_hdr)
    header_class = Nifti2Header if b"n+2" in raw[4:8] else Nifti1Header
    header = header_class(raw[: header_class.sizeof_hdr], check=False)
    header.check_fix(logger=_SILENT)
    if min(shape := header.get_data_shape()) < 0:
        raise InputError(f"the file is damaged: its header announces the shape {shape}")
    return header


def _voxels(path: Path, header: Nifti1Header) -> Array:
    shape, dtype, offset = header.get_data_shape(), header.get_data_dtype(), header.get_data_offset()
    need = offset + math.prod(shape) * dtype.itemsize
    raw = announced_content(path, need, f"{' × '.join(map(str, shape))} values")
    stored = np.frombuffer(raw, dtype, math.prod(shape), offset).reshape(shape, order="F")
    slope, intercept = header.get_slope_inter()
    if (slope, intercept) in ((None, None), (1, 0)):
        return stored.copy(order="F")
    return stored * np.float64(slope) + intercept


def _time_step(header: Nifti1Header) -> float | None:
    """In seconds, if the fourth axis is time."""
    step, unit = float(f"{header['pixdim'][4]:.7g}"), int(header["xyzt_units"]) & _TIME_BITS
    if len(header.get_data_shape()) < 4 or not 0 < step < math.inf:
        return None
    if unit == 0 and step != 1:  # with no unit, 1 is a mere default, and no scan takes 100 s a frame
        return step / 1000 if step > 100 else step
    return step / _PER_SECOND[unit] if unit in _PER_SECOND else None


def require_surface_data(shape: tuple[int, ...]) -> None:
    if len(shape) >= 3 and min(shape[:3]) > 1 and shape[:3] != _FOLDED_FSAVERAGE:
        raise InputError(
            f"this is a {' × '.join(map(str, shape))} volume, not data on a surface; project it first"
        )
    require_vertex_count(math.prod(shape[:3]))


def voxel_columns(voxels: Array) -> Array:
    return voxels.reshape(math.prod(voxels.shape[:3]), -1, order="F")


def image_columns(image: Any) -> Array:
    """(N, frames) from nibabel's image of surface data, which FreeSurfer may fold into three axes."""
    require_surface_data(image.shape)
    return voxel_columns(np.asarray(image.dataobj))


def read_data(path: Path) -> Data:
    header = _header(path)
    require_surface_data(header.get_data_shape())
    data = Data(squeezed(voxel_columns(_voxels(path, header))), time_step=_time_step(header))
    is_labels = header["intent_code"] == _LABEL_INTENT and are_keys(data.values)
    return as_parcellation(data) if is_labels else data


def read_volume(path: Path) -> tuple[Array, FloatArray]:
    """The voxels, and the (4, 4) affine to world millimetres."""
    header = _header(path)
    voxels = _voxels(path, header)
    affine = np.array(header.get_best_affine())
    affine[:3] *= _MILLIMETRES.get(header.get_xyzt_units()[0], 1.0)
    if not (header["sform_code"] or header["qform_code"]):
        warn("the image records no orientation, so its left and right are a guess")
    return voxels, affine
