"""Files that we do not read. Each is named, with the way to convert it."""

import re
from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.disk.compression import ANY_BYTES
from paramgrid.io.disk.files import content, content_size, suffix

_PATCH = (
    "a FreeSurfer patch, which is only part of a surface; give the whole surface, with a mask for the part"
)
CARET_MESH = (
    "half of a Caret surface, its coordinates or its triangles; join the two with "
    "caret_command -file-convert -sc -is CARET X.coord X.topo -os GS X.surf.gii"
)
_CARET = "a file of Caret 5; convert it to GIFTI with caret_command -file-convert"
_VERTSTATS = "a vertstats file of CIVET; write a column of it as plain .txt with vertstats_extract"
_BRAINVOYAGER = "; export it from BrainVoyager as GIFTI, or read it with the Python package bvbabel"
_UNREAD_SIGNATURES = {
    rb"\s*<header>": _VERTSTATS,
    rb"BeginHeader\s": _CARET + ", which joins a .coord and its .topo with -sc",
    rb"version https://git-lfs": "a Git LFS pointer, not the file itself; run git lfs pull",
    rb"[./]*(git/)?annex/objects/": "a git-annex pointer, not the file itself; run datalad get",
    rb"(?i)\s*<(!doctype html|html)": "a web page, not the file itself; download it again",
    rb"\xff\xff\xff\xff|#!ascii version of patch ": _PATCH,
    rb"BZh\d1AY|\xfd7zXZ\0|\x28\xb5\x2f\xfd": "compressed with bzip2, xz or zstd, not gzip; unpack it first",
    rb"\x1f\x8b\x08": "gzipped twice; unpack it once",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it first",
    rb"\s*(<\?xml[^>]*>\s*)?<AFNI_dataset": "a NIML dataset; convert it with ConvertDset -o_gii",
    rb"\s*(<\?xml[^>]*>\s*)?<VTKFile": "in VTK's XML format; save it as legacy .vtk or as .ply",
    rb"MATLAB \d\.\d MAT": "a MATLAB file; save the array as text or GIFTI",
    rb"\x89HDF|CDF[\1\2]": "an HDF5 or MINC file; save it as .stc with MNE, or convert it with mnc2nii",
    rb"(?s).{344}ni1\0|.{4}ni2\0": "the header of a NIfTI pair; make one .nii of it with mri_convert",
}
_ANALYZE = "half of an Analyze or NIfTI pair; make one .nii of it with mri_convert"
_AFNI = "an AFNI volume; convert it with 3dAFNItoNIFTI"
_UNREAD_POINTS = {
    ".bdip": "a binary file of dipoles; save it as text, with mne.read_dipole('X.bdip').save('X.dip')",
}
_UNREAD_SUFFIXES = {
    **_UNREAD_POINTS,
    ".w": "a FreeSurfer or MNE weight file; convert it to .mgh with mri_surf2surf",
    ".fif": "MNE's FIF; save the surface with mne.write_surface, or the estimate as .stc",
    ".roi": "a region drawn in SUMA; convert it with ROI2dataset, and then ConvertDset -o_gii",
    ".spec": "a list of surfaces; give one of the files that it names",
    ".srf": "a BrainVoyager surface" + _BRAINVOYAGER,
    **dict.fromkeys((".smp", ".mtc", ".poi"), "BrainVoyager's data on a surface" + _BRAINVOYAGER),
    **dict.fromkeys((".coord", ".topo"), CARET_MESH),
    **dict.fromkeys((".metric", ".paint", ".surface_shape"), _CARET),
    ".vertstats": _VERTSTATS,
    ".dat": "a .dat file; CAT12 and SPM keep the bare numbers of a GIFTI file in one, so give the .gii of "
    "the same name, with this beside it. If it is a table of text, name it .txt",
    ".hdr": _ANALYZE,
    ".img": _ANALYZE,
    ".head": _AFNI,
    ".brik": _AFNI,
}


def refuse_unread_signature(head: bytes) -> None:
    """Name a file by its first bytes, if they are those of something else than its suffix may say."""
    for pattern, what in _UNREAD_SIGNATURES.items():
        if re.match(pattern, head):
            raise InputError(f"this is {what}")


def refuse_unread_points(path: Path) -> None:
    """Name a file of points that would else be taken for a table."""
    if what := _UNREAD_POINTS.get(suffix(path)):
        raise InputError(f"this is {what}")


def refuse_unread_format(path: Path) -> None:
    """Name a file that no reader takes, if its suffix or size tells what it is."""
    head, size = content(path, 4), content_size(path, ANY_BYTES)
    what = _UNREAD_SUFFIXES.get(suffix(path))
    if size == 4 + 10 * int.from_bytes(head, "big"):
        what = _PATCH
    elif size == 6 + 2 * int.from_bytes(head[:3], "big"):
        what = "a curv file of FreeSurfer's oldest kind; convert it to .mgh with mri_surf2surf"
    if what:
        raise InputError(f"this is {what}")
