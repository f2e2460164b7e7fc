"""Surfaces in Stanford's PLY format, as text or binary."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content, require_size
from paramgrid.io.polygons import triangulate
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

# NumPy understands the other names, such as int32.
_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_SIZED_TYPE = re.compile(r"u?int(8|16|32|64)|float(16|32|64)")


class _Property(NamedTuple):
    name: str
    dtype: np.dtype
    length_dtype: np.dtype | None  # of a list


def _dtype(name: str, encoding: str) -> np.dtype:
    if encoding == "ascii":  # text is turned into doubles, and then read as if it were binary
        return np.dtype(float)
    if name not in _TYPES and not _SIZED_TYPE.fullmatch(name):
        raise InputError(f"the file is damaged: {name!r} is not a type of PLY")
    order = {"binary_little_endian": "<", "binary_big_endian": ">"}[encoding]
    return np.dtype(order + np.dtype(_TYPES.get(name, name)).str[1:])


def _parse_header(header: str) -> tuple[str, list[tuple[str, int, list[_Property]]]]:
    """The encoding, and each element's name, count and properties."""
    encoding = ""
    elements: list[tuple[str, int, list[_Property]]] = []
    for keyword, *words in filter(None, map(str.split, header.splitlines())):
        if keyword == "format":
            encoding = words[0]
        elif keyword == "element":
            elements.append((words[0], int(words[1]), []))
        elif keyword == "property":
            length = _dtype(words[1], encoding) if words[0] == "list" else None
            elements[-1][2].append(_Property(words[-1], _dtype(words[-2], encoding), length))
    return encoding, elements


def _read_row(body: bytes, at: int, properties: list[_Property]) -> tuple[list[Array], int]:
    """Each property's numbers, and where the row ends."""
    row = []
    for _, dtype, length_dtype in properties:
        length = 1
        if length_dtype is not None:
            length = int(np.frombuffer(body, length_dtype, 1, at)[0])
            at += length_dtype.itemsize
        require_size(len(body) - at, length * dtype.itemsize, f"{length} more numbers")
        row.append(np.frombuffer(body, dtype, length, at))
        at += length * dtype.itemsize
    return row, at


def _read_element(
    body: bytes, at: int, count: int, properties: list[_Property]
) -> tuple[dict[str, tuple[Array, Array]], int]:
    """Each property's numbers in a row with how many each item has, and where the element ends."""
    require_size(len(body) - at, count, f"{count} vertices or faces")
    first, end = _read_row(body, at, properties)
    fields, lengths = [], {}
    for (name, dtype, length_dtype), numbers in zip(properties, first, strict=True):
        if length_dtype is not None:
            fields.append((f"{name} length", length_dtype, (1,)))
            lengths[f"{name} length"] = len(numbers)
        fields.append((name, dtype, (len(numbers),)))
    # Mostly all rows are like the first, and can be read at once.
    if not lengths or at + count * (end - at) <= len(body):
        require_size(len(body) - at, count * (end - at), f"{count} vertices or faces")
        table = np.frombuffer(body, np.dtype(fields), count, at)
        if all((table[name] == length).all() for name, length in lengths.items()):
            alike = {
                name: (table[name].ravel(), np.full(count, table[name].shape[1])) for name, *_ in properties
            }
            return alike, at + table.nbytes
    rows = []
    for _ in range(count):
        row, at = _read_row(body, at, properties)
        rows.append(row)
    columns = zip(properties, zip(*rows, strict=True), strict=True)
    return {p.name: (np.concatenate(lists), np.array([len(x) for x in lists])) for p, lists in columns}, at


def read_surface(path: Path) -> Surface:
    header, body = re.split(rb"(?m)(?:^|\r)end_header[ \t]*(?:\r\n|\n|\r)", content(path), maxsplit=1)
    encoding, elements = _parse_header(header.decode("ascii", errors="replace"))
    if encoding == "ascii":
        body = np.array(body.split(), float).tobytes()
    found: dict[str, dict[str, tuple[Array, Array]]] = {}
    at = 0
    for name, count, properties in elements:
        if count and properties and not {"vertex", "face"} <= found.keys():
            found[name], at = _read_element(body, at, count, properties)
    if "tristrips" in found and "face" not in found:
        raise InputError("this PLY file holds triangle strips; save it with faces, as MeshLab does")
    if "face" not in found:
        raise InputError("this file holds points but no triangles")
    points = np.column_stack([found["vertex"][axis][0] for axis in "xyz"])
    corners, sizes = found["face"].get("vertex_index") or found["face"]["vertex_indices"]
    return Surface(points, triangulate(points, corners, sizes))
