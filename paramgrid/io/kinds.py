"""Which format a file is in. One that we do not read is named, with the way to convert it."""

import re
import struct
from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.disk.compression import ANY_BYTES
from paramgrid.io.disk.files import content, content_size, suffix
from paramgrid.io.saved.archive import ZIP_MAGIC

_SIGNATURES = {
    b"\xff\xff\xfe": "surface",
    b"\xff\xff\xfd": "surface",
    ZIP_MAGIC: "archive",
    b"DFS_": ".dfs",
    b"DUFFSURF": ".dfs",
    b"# vtk": ".vtk",
    b"\x93NUMPY": ".npy",
    b"ply\n": ".ply",
    b"ply\r": ".ply",
    b"OFF\n": ".off",
    b"OFF\r": ".off",
    b"#!ascii label": ".label",
}
_CIFTI_EXTENSION = 32
_SUFFIXES = {".mgh": "mgh", ".mgz": "mgh", ".gii": "gifti", ".1d": ".dset"}

_PATCH = (
    "a FreeSurfer patch, which is only part of a surface; give the whole surface, with a mask for the part"
)
_UNREAD_SIGNATURES = {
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
_UNREAD_SUFFIXES = {
    ".w": "a FreeSurfer or MNE weight file; convert it to .mgh with mri_surf2surf",
    ".fif": "MNE's FIF; save the surface with mne.write_surface, or the estimate as .stc",
    ".roi": "a region drawn in SUMA; convert it with ROI2dataset, and then ConvertDset -o_gii",
    ".spec": "a list of surfaces; give one of the files that it names",
    ".hdr": _ANALYZE,
    ".img": _ANALYZE,
    ".head": _AFNI,
    ".brik": _AFNI,
}


def _is_mni(head: bytes) -> bool:
    """Whether an .obj file is the MNI's, binary or text in any encoding, and not Wavefront's."""
    if head.startswith(b"p") and b"\0" in head[:100]:
        return True
    return re.match(rb"[\xef\xbb\xbf\xfe\xff\s]*P\s", head.replace(b"\0", b"")) is not None


def _is_cifti(path: Path, head: bytes) -> bool:
    """By its intent or, since some programs leave that at 0, by its first extension or its name."""
    if len(head) < 552:
        return False
    if head[344:348] == b"n+1\0":
        extended, code = struct.unpack_from(("<" if head[0] else ">") + "B7xi", head, 348)
        return bool(extended and code == _CIFTI_EXTENSION)
    intent, extended, code = struct.unpack_from(("<" if head[0] else ">") + "i32xB7xi", head, 504)
    named = re.search(r"\.(dscalar|dtseries|dlabel)\.nii", path.name.lower())
    return head[4:7] == b"n+2" and bool(
        3000 <= intent < 3100 or named or (extended and code == _CIFTI_EXTENSION)
    )


def _is_quadrangles(path: Path, head: bytes) -> bool:
    """FreeSurfer's oldest surfaces begin as curv files do, which go on to announce one value a vertex."""
    vertices, quads = int.from_bytes(head[3:6], "big"), int.from_bytes(head[6:9], "big")
    if len(head) < 15 or vertices < 4 or not 0 < quads <= 4 * vertices:
        return False
    values, _, per_vertex = struct.unpack_from(">III", head, 3)
    size = content_size(path, ANY_BYTES)
    if per_vertex == 1:
        return size == 9 + 6 * vertices + 12 * quads != 15 + 4 * values
    return size != 15 + 4 * values * per_vertex


def _is_ascii_surface(head: bytes) -> bool:
    """Whether the first line that is no comment holds two counts."""
    lines = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").splitlines()
    rows = (line.partition(b"#")[0].split() for line in lines)
    words = next(filter(None, rows), [])
    return len(words) == 2 and all(word.isdigit() for word in words)


def kind_of(path: Path) -> str:
    """The format that the first bytes announce, or else the suffix."""
    head, ending = content(path, 1024), suffix(path)
    if not head:
        raise InputError("the file is empty")
    if kind := next((kind for start, kind in _SIGNATURES.items() if head.startswith(start)), None):
        return kind
    if b"GIFTI" in head and head.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<"):
        return "gifti"
    if _is_cifti(path, head):
        return "cifti"
    for pattern, what in _UNREAD_SIGNATURES.items():
        if re.match(pattern, head):
            raise InputError(f"this is {what}")
    if head.startswith(b"\xff\xff\xff"):
        return "surface" if _is_quadrangles(path, head) else "curv"
    if head[344:348] == b"n+1\0" or head[4:8] == b"n+2\0":
        return ".nii"
    if ending == ".obj" and _is_mni(head):
        return "mni"
    if ending == ".asc" or head.startswith(b"#!ascii version"):
        return "ascii surface" if _is_ascii_surface(head) else "ascii curv"
    return _SUFFIXES.get(ending, ending)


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
