"""Segmentations."""

from __future__ import annotations

from paramgrid.errors import InputError
from paramgrid.io.disk.files import PathLike, reading
from paramgrid.io.formats.known import format_of
from paramgrid.io.formats.unread import refuse_unread_format
from paramgrid.linalg.arrays import Array, FloatArray


def read_volume(path: PathLike) -> tuple[Array, FloatArray]:
    """The values of a NIfTI or MGH image, and its affine to world millimetres."""
    with reading(path) as file:
        if "volume" not in (found := format_of(file)).reads:
            refuse_unread_format(file)
            raise InputError("this is not a NIfTI or MGZ image; a surface needs its `sphere`")
        return found.load().read_volume(file)
