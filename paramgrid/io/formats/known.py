"""The list of formats, and which of them a file is in."""

from __future__ import annotations

import re
import struct
from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.disk.compression import ANY_BYTES
from paramgrid.io.disk.files import content, content_size, suffix
from paramgrid.io.formats.record import Content, Format, starts_with
from paramgrid.io.formats.unread import refuse_unread_signature

ZIP_MAGIC = b"PK\x03\x04"
_CIFTI_EXTENSION = 32


def _is_gifti(_: Path, head: bytes) -> bool:
    return b"GIFTI" in head and head.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<")


def _is_nifti(_: Path, head: bytes) -> bool:
    return head[344:348] == b"n+1\0" or head[4:8] == b"n+2\0"


def _is_mni(path: Path, head: bytes) -> bool:
    """Whether an .obj file is the MNI's, binary or text in any encoding, and not Wavefront's."""
    if suffix(path) != ".obj":
        return False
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


def _is_freesurfer(path: Path, head: bytes) -> bool:
    if head.startswith(b"\xff\xff\xff"):
        return _is_quadrangles(path, head)
    return head.startswith((b"\xff\xff\xfe", b"\xff\xff\xfd"))


def _is_ascii(path: Path, head: bytes) -> bool:
    return suffix(path) == ".asc" or head.startswith(b"#!ascii version")


def _is_ascii_surface(path: Path, head: bytes) -> bool:
    """Whether the first line that is no comment holds two counts."""
    lines = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").splitlines()
    rows = (line.partition(b"#")[0].split() for line in lines)
    words = next(filter(None, rows), [])
    return _is_ascii(path, head) and len(words) == 2 and all(word.isdigit() for word in words)


GIFTI = Format(
    "GIFTI",
    "gifti",
    (".gii", ".gii.gz"),
    _is_gifti,
    reads=("surface", "data"),
    writes=("surface", "data", "columns"),
)
CIFTI = Format(
    "CIFTI",
    "cifti",
    (".dscalar.nii", ".dtseries.nii", ".dlabel.nii"),
    _is_cifti,
    reads=("data",),
    writes=("data",),
)
FREESURFER = Format("FreeSurfer", "freesurfer", (), _is_freesurfer, reads=("surface",), writes=("surface",))
CURV = Format(
    "curv", "curv", (), starts_with(b"\xff\xff\xff"), reads=("data",), writes=("data",), one_column=True
)
TEXT = Format(".csv or .txt", "text_matrix", (".csv", ".tsv", ".txt"), reads=("data",), writes=("data",))
POINT_TABLE = Format(".csv", "point_table", (".csv",), reads=("points",), writes=("points",))
SAVED = Format("a saved map", "npy", (), starts_with(ZIP_MAGIC))  # a zip of arrays, which `saved` reads

# Where two would claim a file, the earlier has it: CIFTI before NIfTI, FreeSurfer before curv, PLY before
# MNI, a label before other ASCII files, and an ASCII surface before ASCII data.
FORMATS = (
    GIFTI,
    CIFTI,
    FREESURFER,
    CURV,
    Format("MGH", "mgh", (".mgh", ".mgz", ".mgh.gz"), reads=("data", "volume"), writes=("data", "columns")),
    Format(".annot", "annot", (".annot",), reads=("data",), writes=("data",), one_column=True),
    Format(".label", "label", (".label",), starts_with(b"#!ascii label"), reads=("mask",)),
    Format(
        ".dfs",
        "dfs",
        (".dfs",),
        starts_with(b"DFS_", b"DUFFSURF"),
        reads=("surface", "data"),
        writes=("surface", "data"),
        one_column=True,
    ),
    Format(".npy", "npy", (".npy",), starts_with(b"\x93NUMPY"), reads=("data",), writes=("data",)),
    SAVED,
    Format(".vtk", "vtk", (".vtk",), starts_with(b"# vtk"), reads=("surface", "data")),
    Format(".ply", "ply", (".ply",), starts_with(b"ply\n", b"ply\r"), reads=("surface",)),
    Format(".off", "off", (".off",), starts_with(b"OFF\n", b"OFF\r"), reads=("surface",)),
    Format("NIfTI", "nifti", (".nii",), _is_nifti, reads=("data", "volume")),
    Format(".obj", "mni", (), _is_mni, reads=("surface",)),
    Format(".obj", "wavefront", (".obj",), reads=("surface",)),
    Format(".stl", "stl", (".stl",), reads=("surface",)),
    Format(".asc", "asc", (), _is_ascii_surface, reads=("surface",)),
    Format(".asc", "asc", (".asc",), _is_ascii, reads=("data",)),
    Format(".1D.dset", "suma", (".dset", ".1d"), reads=("data",)),
    Format(".stc", "stc", (".stc",), reads=("data",)),
    TEXT,
    POINT_TABLE,
    Format(".dfc", "dfc", (".dfc",), reads=("points",), writes=("points",), coordinates_only=True),
    Format(".border", "border", (".border",), reads=("points",), writes=("points",), tied_to_mesh=True),
    Format(".foci", "foci", (".foci",), reads=("points",), tied_to_mesh=True),
    Format(".dip", "dip", (".dip",), reads=("points",)),
)
UNKNOWN = Format("unknown", "")


def format_of(path: Path) -> Format:
    """The format that the first bytes announce, or else the suffix; or `UNKNOWN`, which reads nothing."""
    head, ending = content(path, 1024), suffix(path)
    if not head:
        raise InputError("the file is empty")
    refuse_unread_signature(head)
    announced = (known for known in FORMATS if known.signature and known.signature(path, head))
    return next(announced, None) or next((known for known in FORMATS if ending in known.suffixes), UNKNOWN)


def readers(what: Content) -> dict[str, Format]:
    """The formats that `what` is read from, by suffix."""
    return {ending: known for known in FORMATS if what in known.reads for ending in known.suffixes}


def writers(what: Content) -> dict[str, Format]:
    """The formats that `what` is written to, by suffix."""
    return {ending: known for known in FORMATS if what in known.writes for ending in known.suffixes}


def names_of_readers(what: Content) -> list[str]:
    return list(dict.fromkeys(known.name for known in FORMATS if what in known.reads))
