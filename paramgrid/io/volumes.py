"""Segmentations."""

from __future__ import annotations

from paramgrid.errors import InputError
from paramgrid.io import formats
from paramgrid.io.disk.files import PathLike, reading
from paramgrid.io.kinds import kind_of, refuse_unread_format
from paramgrid.linalg.arrays import Array, FloatArray


def read_volume(path: PathLike) -> tuple[Array, FloatArray]:
    """The values of a NIfTI or MGH image, and its affine to world millimetres."""
    with reading(path) as file:
        if (kind := kind_of(file)) not in ("mgh", ".nii"):
            refuse_unread_format(file)
            raise InputError("this is not a NIfTI or MGZ image; a surface needs its `sphere`")
        return formats.mgh.read_volume(file) if kind == "mgh" else formats.nifti.read_volume(file)
