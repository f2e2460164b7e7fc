"""Surfaces and their values in VTK's legacy format, whose polydata only the very large VTK library reads."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from paramgrid.errors import InputError, note
from paramgrid.io.data import Data, squeezed
from paramgrid.io.disk.files import content, require_size
from paramgrid.io.polygons import fan_triangles, triangulate
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

_TYPES = {b"float": ">f4", b"double": ">f8", b"int": ">i4", b"vtktypeint32": ">i4", b"vtktypeint64": ">i8"}
_TYPES |= {b"short": ">i2", b"unsigned_short": ">u2", b"unsigned_int": ">u4", b"vtkidtype": ">i4"}
_TYPES |= {b"long": ">i8", b"unsigned_long": ">u8", b"vtktypeuint32": ">u4", b"vtktypeuint64": ">u8"}
_TYPES |= {b"char": ">i1", b"signed_char": ">i1", b"unsigned_char": ">u1"}
_SCALARS = rb"SCALARS +(?P<name>\S+) +(?P<kind>\w+)(?: +(?P<width>\d+))?(?:\s+LOOKUP_TABLE +\S+)?"
_FIELD_ARRAY = rb"(?<!\S)(?P<name>\S+) +(?P<width>\d+) +(?P<rows>\d+) +(?P<kind>[a-z]\w*)"
_POLYGONS = (5, 7, 9)  # cell types: triangle, polygon, quadrilateral


class _Sections:
    def __init__(self, raw: bytes) -> None:
        _, _, encoding, self._raw = raw.split(b"\n", 3)
        self._binary, self._position = encoding.strip().upper() == b"BINARY", 0

    def find(self, keywords: bytes, arguments: int = 1) -> list[bytes]:
        """The words of the next line with one of `keywords`, or none. An array so named has more words."""
        line = self.line(rb"\b(?:%s)(?:[ \t]+\w+){%d}" % (keywords, arguments))
        return line[0].lower().split() if line else []

    def line(self, pattern: bytes) -> re.Match[bytes] | None:
        """Go on to the end of the next line that ends in `pattern`, if there is one."""
        line = re.compile(rb"(?:%s)[ \t]*\r?\n" % pattern, re.IGNORECASE).search(self._raw, self._position)
        self._position = line.end() if line else self._position
        return line

    def numbers(self, total: int, kind: bytes = b"int") -> Array:
        dtype = np.dtype(_TYPES[kind] if self._binary else float)
        require_size(
            len(self._raw) - self._position,
            total * (dtype.itemsize if self._binary else 1),
            f"{total} numbers",
        )
        if self._binary:
            self._position += total * dtype.itemsize
            return np.frombuffer(self._raw, dtype, total, self._position - total * dtype.itemsize)
        words = self._raw[self._position :].split(None, total)
        self._position = len(self._raw) - sum(map(len, words[total:]))
        return np.array(words[:total], float).reshape(total)

    def cells(self, count: int, total: int) -> tuple[Array, Array]:
        """All corners in a row, and the number in each cell."""
        if self._raw[self._position :].lstrip().upper().startswith(b"OFFSETS"):  # since version 5
            sizes = np.diff(self.numbers(count, self.find(b"OFFSETS")[1]))
            return self.numbers(total, self.find(b"CONNECTIVITY")[1]), sizes.astype(np.int64)
        numbers = self.numbers(total)
        heads, at, listed = [], 0, numbers.tolist()
        while at < total:
            heads.append(at)
            at += max(int(listed[at]), 0) + 1
        if len(heads) != count:
            raise InputError(f"the file is damaged: it announces {count} cells and has {len(heads)}")
        return np.delete(numbers, heads), numbers[heads].astype(np.int64)


def _strip_triangles(corners: Array, sizes: Array) -> Array:
    index = fan_triangles(np.arange(len(corners)), sizes)
    odd = (index[:, 1] - index[:, 0]) % 2 == 0
    index[:, 0] = index[:, 1] - 1
    return corners[np.where(odd[:, None], index[:, ::-1], index)]


def read_surface(path: Path) -> Surface:
    sections = _Sections(content(path))
    if sections.find(b"DATASET")[1:] not in ([b"polydata"], [b"unstructured_grid"]):
        raise InputError("this VTK file is not in the legacy format with a mesh; save it as legacy POLYDATA")
    _, count, kind = sections.find(b"POINTS", 2)
    points, faces = sections.numbers(3 * int(count), kind).reshape(-1, 3), []
    while words := sections.find(rb"(?:POLYGONS|TRIANGLE_STRIPS|CELLS)(?=[ \t]+\d+[ \t]+\d)", 2):
        corners, sizes = sections.cells(int(words[1]), int(words[2]))
        if (
            words[0] == b"cells"
            and not np.isin(sections.numbers(int(sections.find(b"CELL_TYPES")[1])), _POLYGONS).all()
        ):
            raise InputError("this VTK file holds cells that are not polygons; extract its surface first")
        if words[0] == b"triangle_strips" and len(sizes):
            faces.append(_strip_triangles(corners, sizes))
        elif len(sizes):
            faces.append(triangulate(points, corners, sizes))
    if not faces:
        raise InputError("this VTK file holds points but no polygons, or is truncated")
    return Surface(points, np.vstack(faces))


def _array_headers(sections: _Sections) -> Iterator[re.Match[bytes]]:
    """The line before each array of POINT_DATA. Normals, vectors and colours have other keywords."""
    while line := sections.line(rb"\b(?:%s|FIELD +\S+ +(?P<arrays>\d+)|CELL_DATA +\d+)" % _SCALARS):
        if line["name"]:
            yield line
        elif line["arrays"]:
            for _ in range(int(line["arrays"])):
                if not (header := sections.line(_FIELD_ARRAY)):
                    raise InputError("the file is truncated: an array of its FIELD is missing")
                yield header
        else:
            return


def read_data(path: Path) -> Data:
    """The SCALARS and FIELD arrays of POINT_DATA, with a column for each component."""
    sections = _Sections(content(path))
    names: list[str] = []
    blocks = []
    points = sections.find(b"POINT_DATA")
    for header in _array_headers(sections) if points else ():
        name, kind = unquote(header["name"].decode(errors="replace")), header["kind"].lower()
        if kind not in _TYPES:
            note(f"The array {name} of {path} was left out: it holds {kind.decode()}, not numbers.")
            continue
        rows, width = int(header.groupdict().get("rows") or points[1]), int(header["width"] or 1)
        block = sections.numbers(rows * width, kind).reshape(rows, width)
        if rows == int(points[1]) and name.lower() != "normals":
            blocks.append(block)
            names += [name] if width == 1 else [f"{name} {k + 1}" for k in range(width)]
    if not blocks:
        raise InputError(
            "this VTK file is a surface with no values under POINT_DATA; check the order of the arguments. "
            "Values under CELL_DATA belong to triangles: convert them with ParaView's Cell Data to Point Data"
        )
    return Data(squeezed(np.hstack(blocks)), tuple(names))
