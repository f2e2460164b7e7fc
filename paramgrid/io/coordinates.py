"""The coordinate frame of a surface, and the way from FreeSurfer's surface RAS to the scanner's."""

from __future__ import annotations

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import FloatArray
from paramgrid.mesh.gifti_image import SCANNER
from paramgrid.mesh.surface import Surface

# Surface RAS takes every volume's three axes to point left, down and forward, as a conformed volume's do.
_CONFORMED_AXES = np.array([[-1.0, 0, 0], [0, 0, -1], [0, 1, 0]])


def in_scanner_frame(surface: Surface) -> bool:
    return surface.metadata.get("gifti_frame", [0])[0] == SCANNER or "scanner_ras" in surface.metadata


def _recorded_motion(surface: Surface) -> tuple[FloatArray, FloatArray] | None:
    """vox2ras · inv(tkr vox2ras) as a matrix for rows and a shift, if the volume geometry is valid."""
    geometry = surface.metadata.get("volume_geometry")
    if not geometry or not geometry.get("valid", True):
        return None
    axes = np.array(
        [geometry.get(f"{name}ras", axis) for name, axis in zip("xyz", _CONFORMED_AXES, strict=True)]
    )
    if not np.isfinite(axes).all() or abs(np.linalg.det(axes)) < 0.01:
        return None
    # Both matrices put the volume's centre at their shift, and the voxel sizes cancel.
    return _CONFORMED_AXES.T @ axes, np.array(geometry["cras"], float)


def is_surely_surface_ras(surface: Surface) -> bool:
    """A GIFTI file that another program has shifted may still record the volume geometry."""
    motion = _recorded_motion(surface)
    if motion is None or in_scanner_frame(surface):
        return False
    return "gifti_frame" not in surface.metadata or not motion[1].any()


def _motion_to_scanner(surface: Surface) -> tuple[FloatArray, FloatArray]:
    if in_scanner_frame(surface):
        raise InputError("the surface is in scanner coordinates already; leave out `c_ras`")
    if (motion := _recorded_motion(surface)) is None:
        raise InputError("the surface records no c_ras; leave out `c_ras`, or use FreeSurfer's own file")
    return motion


def to_scanner(surface: Surface, points: FloatArray) -> FloatArray:
    """(..., 3) points of a FreeSurfer surface's own frame, in the scanner's."""
    matrix, shift = _motion_to_scanner(surface)
    return points @ matrix + shift


def from_scanner(surface: Surface, points: FloatArray) -> FloatArray:
    """(..., 3) points of the scanner's frame, in a FreeSurfer surface's own."""
    matrix, shift = _motion_to_scanner(surface)
    return (points - shift) @ np.linalg.inv(matrix)


def frame_name(surface: Surface, c_ras: bool) -> str:
    """The frame of the user's points, in words."""
    if c_ras or in_scanner_frame(surface):
        return "scanner RAS"
    motion = _recorded_motion(surface)
    if motion is not None and (motion[1].any() or not np.allclose(motion[0], np.eye(3))):
        return "the surface's own (FreeSurfer's surface RAS; `c_ras` gives the scanner's)"
    return "the surface's own"
