"""The coordinate frame of a surface, and FreeSurfer's shift from it to the scanner's."""

from __future__ import annotations

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import FloatArray
from paramgrid.mesh.surface import Surface

_SCANNER = 1  # NIfTI's code, as the data space of a GIFTI file


def _in_scanner_frame(surface: Surface) -> bool:
    return surface.metadata.get("gifti_frame", [0])[0] == _SCANNER or "scanner_ras" in surface.metadata


def scanner_shift(surface: Surface) -> FloatArray:
    """(3,) c_ras: what is added to a FreeSurfer surface's coordinates to give the scanner's."""
    if "volume_geometry" not in surface.metadata:
        raise InputError("the surface records no c_ras; leave out `c_ras`, or use FreeSurfer's own file")
    if _in_scanner_frame(surface):
        raise InputError("the surface is in scanner coordinates already; leave out `c_ras`")
    return np.array(surface.metadata["volume_geometry"]["cras"], float)


def frame_name(surface: Surface, c_ras: bool) -> str:
    """The frame of the user's points, in words."""
    if c_ras or _in_scanner_frame(surface):
        return "scanner RAS"
    if "volume_geometry" in surface.metadata and scanner_shift(surface).any():
        return "the surface's own (FreeSurfer's surface RAS; `c_ras` gives the scanner's)"
    return "the surface's own"
