"""Surfaces in VTK's legacy format. The only library that reads its polydata is VTK, which is very large."""

import re
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content, require_size
from paramgrid.io.polygons import fan_triangles, triangulate
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

_TYPES = {b"float": ">f4", b"double": ">f8", b"int": ">i4", b"vtktypeint32": ">i4", b"vtktypeint64": ">i8"}
_TYPES |= {b"short": ">i2", b"unsigned_short": ">u2", b"unsigned_int": ">u4", b"vtkidtype": ">i4"}
_TYPES |= {b"long": ">i8", b"unsigned_long": ">u8", b"vtktypeuint32": ">u4", b"vtktypeuint64": ">u8"}
_POLYGONS = (5, 7, 9)  # cell types: triangle, polygon, quadrilateral


class _Sections:
    def __init__(self, raw: bytes) -> None:
        _, _, encoding, self._raw = raw.split(b"\n", 3)
        self._binary, self._position = encoding.strip().upper() == b"BINARY", 0

    def find(self, keywords: bytes, arguments: int = 1) -> list[bytes]:
        """The words of the next line with one of `keywords`, or none. An array so named has more words."""
        pattern = rb"\b(?:%s)(?:[ \t]+\w+){%d}[ \t]*\r?\n" % (keywords, arguments)
        line = re.compile(pattern, re.IGNORECASE).search(self._raw, self._position)
        self._position = line.end() if line else self._position
        return line[0].lower().split() if line else []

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
