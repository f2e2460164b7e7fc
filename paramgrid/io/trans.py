"""The transform from the head's coordinates, in which dipoles are fitted, to a surface's."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from paramgrid.errors import InputError, note, warn
from paramgrid.io.coordinates import in_scanner_frame, is_surely_surface_ras
from paramgrid.io.disk.files import PathLike, reading, suffix
from paramgrid.io.tables.number_table import read_number_table
from paramgrid.linalg.arrays import Array, FloatArray, norm
from paramgrid.mesh.points import closest
from paramgrid.mesh.surface import Surface

# The head's origin lies some centimetres from the MRI's, so the length of the shift tells its unit.
_MOST_METRES, _LEAST_MILLIMETRES = 0.25, 1.0
_FAR = 5.0  # mm from the surface, on average


def _read_fif(file: Path) -> FloatArray:
    try:
        import mne
    except ImportError as error:
        raise InputError(
            "a .fif file is read by MNE, which is not installed; run pip install 'paramgrid[meg]', or give "
            "the 4 × 4 matrix as text"
        ) from error
    try:
        trans = mne.read_trans(file, verbose="error")
    except Exception as error:  # of many kinds, for a file that is damaged or holds something else
        raise InputError(f"MNE found no transform in it ({error}); give the -trans.fif") from error
    head, mri = mne.io.constants.FIFF.FIFFV_COORD_HEAD, mne.io.constants.FIFF.FIFFV_COORD_MRI
    if {trans["from"], trans["to"]} != {head, mri}:
        frames = str(trans).splitlines()[0]
        raise InputError(f"it holds {frames}, and not the transform between head and MRI")
    matrix = np.array(trans["trans"], float)
    matrix[:3, 3] *= 1000
    return matrix if trans["from"] == head else np.linalg.inv(matrix)


def _read_matrix(file: Path) -> FloatArray:
    matrix = np.load(file) if suffix(file) == ".npy" else read_number_table(file).matrix()
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all():
        raise InputError(f"a transform is 4 × 4 numbers with none missing; this has the shape {matrix.shape}")
    matrix = np.array(matrix, float)
    if not np.allclose(matrix[3], [0, 0, 0, 1], atol=1e-6):
        raise InputError("the last row of a transform must be 0 0 0 1; is it transposed?")
    rotation, shift = matrix[:3, :3], norm(matrix[:3, 3])
    if not np.allclose(rotation @ rotation.T, np.eye(3), atol=0.01) or np.linalg.det(rotation) < 0:
        raise InputError("it scales, shears or mirrors; from head to MRI there is only a turn and a shift")
    if _MOST_METRES <= shift < _LEAST_MILLIMETRES:
        raise InputError(f"its shift of {shift:.2g} is too long for metres, and too short for mm")
    in_metres = shift < _MOST_METRES
    matrix[:3, 3] *= 1000 if in_metres else 1
    unit = f", with its shift in {'metres' if in_metres else 'mm'}" if shift else ""
    note(f"{file} was read as leading from the head to the MRI{unit}.")
    return matrix


def _check_frame(path: PathLike, surface: Surface | None, c_ras: bool) -> None:
    """MNE's transform leads to FreeSurfer's surface RAS, so the surface must be in that."""
    if c_ras:
        raise InputError("MNE's transform leads to surface RAS, and not to the scanner's; leave out `c_ras`")
    if surface is not None and in_scanner_frame(surface):
        raise InputError(
            "MNE's transform leads to surface RAS, but the surface is in the scanner's frame; give "
            "FreeSurfer's own surface, or a matrix that leads to this one"
        )
    if surface is not None and not is_surely_surface_ras(surface):
        warn(
            f"{path} leads to FreeSurfer's surface RAS, and the surface does not say that it is in that "
            "frame; if it was shifted, as HCP's and fMRIPrep's are, give FreeSurfer's own file"
        )


def _check_direction(matrix: Array, positions: Array, surface: Surface) -> None:
    """A bare matrix does not say which way it leads."""
    given, inverse = (
        closest(surface.vertices, surface.faces, apply_affine(way, positions))[2].mean()
        for way in (matrix, np.linalg.inv(matrix))
    )
    if given > max(_FAR, 2 * inverse) and inverse < _FAR:
        warn(
            f"the transform leaves the points {given:.1f} mm from the surface on average, and its inverse "
            f"{inverse:.1f} mm; if it leads from the MRI to the head, invert it"
        )


def read_trans(path: PathLike, positions: Array, surface: Surface | None, c_ras: bool) -> FloatArray:
    """(4, 4) from head to MRI in mm, checked against the head's `positions` and the `surface`."""
    with reading(path) as file:
        if suffix(file) == ".fif":
            _check_frame(path, surface, c_ras)
            return _read_fif(file)
        matrix = _read_matrix(file)
        if surface is not None and not c_ras:
            _check_direction(matrix, positions, surface)
        return matrix
