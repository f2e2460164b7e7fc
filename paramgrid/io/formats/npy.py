"""NumPy's .npy arrays, without pickles."""

import io
import math
import re
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from paramgrid.errors import InputError
from paramgrid.io.data import Data, vertices_first
from paramgrid.io.disk.files import announced_content, content, require_size
from paramgrid.io.sparse import require_vertex_count
from paramgrid.linalg.arrays import Array

# The header is a Python literal. Python's parser warns of stray escapes, and of words that touch a number.
_PLAIN_HEADER = re.compile(rb"\{(?:'[^'\\]*'|\"[^\"\\]*\"|True|False|[\s\d:,()\[\]])*\}")


def _with_plain_header(stream: IO[bytes]) -> IO[bytes]:
    """The stream at its start, less what NumPy warns of: Python 2's shapes such as (3L,), and odd padding."""
    version = npy_format.read_magic(stream)
    length = int.from_bytes(stream.read(2 if version == (1, 0) else 4), "little")
    start, header = stream.tell(), stream.read(min(length, 2**16))
    mended = re.sub(rb"(?<=\d)L(?=[,)])", b" ", header).strip()
    if not _PLAIN_HEADER.fullmatch(mended):
        raise InputError("the file is truncated or damaged: its header is not valid; copy or make it again")
    if len(mended) < len(header):
        mended = mended.ljust(len(header) - 1) + b"\n"
    stream.seek(0)
    if mended == header:
        return stream
    raw = b"".join(iter(lambda: stream.read(2**20), b""))  # zipfile bounds only reads of a stated size
    return io.BytesIO(raw[:start] + mended + raw[start + len(mended) :])


def _announced(stream: IO[bytes]) -> tuple[int, str]:
    """Where the array ends by its plain header, and the array in words."""
    if npy_format.read_magic(stream) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded; save plain numbers")
    return stream.tell() + math.prod(shape) * dtype.itemsize, f"an array of shape {shape}"


def read_array(stream: IO[bytes], size: int) -> Array:
    """The array in an open .npy file of `size` bytes."""
    stream = _with_plain_header(stream)
    require_size(size, *_announced(stream))
    stream.seek(0)
    return npy_format.read_array(stream, allow_pickle=False)


def read_data(path: Path) -> Data:
    head = _with_plain_header(io.BytesIO(content(path, 2**17)))
    raw = announced_content(path, *_announced(head))
    values = vertices_first(read_array(io.BytesIO(raw), len(raw)))
    require_vertex_count(len(values))
    return Data(values)


def write_data(path: Path, data: Data) -> None:
    with path.open("wb") as stream:
        np.save(stream, data.values, allow_pickle=False)
