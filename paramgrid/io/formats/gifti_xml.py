"""GIFTI's XML as nibabel's image. The numbers are ours to decode: nibabel takes few layouts, and any size."""

import base64
import math
import re
import zlib
from itertools import islice
from pathlib import Path, PureWindowsPath

import numpy as np
from nibabel.gifti import GiftiDataArray, GiftiImage
from nibabel.gifti.parse_gifti_fast import GiftiImageParser
from nibabel.gifti.util import array_index_order_codes, gifti_encoding_codes, gifti_endian_codes
from nibabel.nifti1 import data_type_codes, intent_codes, xform_codes

from paramgrid.errors import InputError
from paramgrid.io.disk.external import places_of
from paramgrid.io.disk.files import content, require_plausible_packing, require_size
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import MAX_VERTICES

_TEXT_WE_READ = ("Data", "MatrixData", "DataSpace", "TransformedSpace")


class _Parser(GiftiImageParser):
    """Leaves each array's numbers as text, in `texts`."""

    def __init__(self, encoding: str | None) -> None:
        super().__init__(encoding=encoding)
        self.texts: dict[int, str] = {}
        self._pieces: list[str] = []

    def StartElementHandler(self, name: str, attrs: dict[str, str]) -> None:
        attrs.pop("NumberOfDataArrays", None)  # nibabel would warn of a wrong count
        if attrs.get("Intent") not in intent_codes.code:  # the standard lets programs make up their own
            attrs.pop("Intent", None)
        super().StartElementHandler(name, attrs)

    def CharacterDataHandler(self, data: str) -> None:
        if self.write_to in _TEXT_WE_READ:
            self._pieces.append(data)
        else:
            super().CharacterDataHandler(data)

    def flush_chardata(self) -> None:
        text, self._pieces = "".join(self._pieces), []
        if self.write_to == "Data":
            self.texts[len(self.img.darrays) - 1] = text
        elif self.write_to == "MatrixData":
            if len(numbers := text.split()) == 16:
                self.coordsys.xform = np.array(numbers, float).reshape(4, 4)
        elif self.write_to == "DataSpace":
            self.coordsys.dataspace = xform_codes.code.get(text.strip(), 0)
        elif self.write_to == "TransformedSpace":
            self.coordsys.xformspace = xform_codes.code.get(text.strip(), 0)
        else:
            super().flush_chardata()


def _true_encoding(raw: bytes) -> str | None:
    """Latin-1 for a file that says UTF-8 and is not: programs copy names and paths into it byte by byte."""
    if raw.isascii() or b"utf-8" not in raw[:100].lower():
        return None
    try:
        raw.decode()
    except UnicodeDecodeError:
        return "ISO-8859-1"
    return None


def _dtype(array: GiftiDataArray) -> np.dtype:
    dtype = data_type_codes.dtype[array.datatype]
    if dtype.kind not in "iuf":
        raise InputError(
            f"this GIFTI file holds {data_type_codes.niistring[array.datatype]}, not real numbers; "
            "save it as NIFTI_TYPE_FLOAT32"
        )
    return dtype.newbyteorder(gifti_endian_codes.byteorder[array.endian])


def _stated_bytes(array: GiftiDataArray) -> int:
    if not array.dims or min(array.dims) < 0:
        raise InputError("the file is damaged: one of its arrays has no valid size")
    if min(array.dims) == 0:
        raise InputError("one of its arrays has no values")
    most_rows = MAX_VERTICES * (3 if array.intent == intent_codes.code["triangle"] else 1)
    if array.dims[0] > most_rows:
        raise InputError(f"one of its arrays has {array.dims[0]} rows; the limit is {most_rows}")
    return math.prod(array.dims) * _dtype(array).itemsize


def _external_bytes(array: GiftiDataArray, path: Path) -> bytes:
    """From the file that the array names, or from one of that name beside `path`, if both have moved."""
    name, size = PureWindowsPath(array.ext_fname).name, _stated_bytes(array)
    file = next(filter(Path.is_file, places_of(array.ext_fname, path)), None)
    if file is None:
        raise InputError(f"its numbers are in another file, {name!r}, which is absent; put that beside it")
    require_size(file.stat().st_size, array.ext_offset + size, f"values in {name}")
    with file.open("rb") as stream:
        stream.seek(array.ext_offset)
        return stream.read(size)


def _inflated(packed: bytes, size: int) -> bytes:
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)  # with zlib's header, or gzip's
    raw = stream.decompress(packed, size + 1)
    if len(raw) > size:
        raise InputError(f"the file is damaged: an array unpacks to more than its stated {size} bytes")
    if not stream.eof:
        raise InputError("the file is damaged: the compressed numbers of an array end early")
    return raw


def _decoded(array: GiftiDataArray, text: str, path: Path) -> Array:
    dtype, order = _dtype(array), array_index_order_codes.npcode[array.ind_ord]
    encoding = gifti_encoding_codes.label[array.encoding]
    if encoding == "ASCII":
        words = islice(re.finditer(r"\S+", text), math.prod(array.dims) + 1)
        numbers = np.fromiter((float(word[0]) for word in words), float)
        flat = numbers.astype(dtype)
        if dtype.kind != "f" and not np.array_equal(flat, numbers):
            raise InputError(f"the file is damaged: an array holds numbers that are not {dtype.name}")
        if text.strip().count("\n") + 1 == array.dims[0] != array.dims[-1]:
            order = "C"  # nibabel writes a row a line, whatever order it states
    elif encoding == "External":
        flat = np.frombuffer(_external_bytes(array, path), dtype)
    else:
        raw = base64.b64decode(text)
        flat = np.frombuffer(_inflated(raw, _stated_bytes(array)) if encoding == "B64GZ" else raw, dtype)
    if flat.size != math.prod(array.dims):
        raise InputError(f"the file is damaged: an array does not hold its {math.prod(array.dims)} numbers")
    return flat.reshape(array.dims, order=order)


def load(path: Path) -> GiftiImage:
    raw = content(path).lstrip()
    parser = _Parser(_true_encoding(raw))
    parser.parse(string=raw)
    del raw
    if parser.img is None:
        raise InputError("this is XML, but not GIFTI")
    arrays = parser.img.darrays
    inline = [array for array in arrays if gifti_encoding_codes.label[array.encoding] != "External"]
    require_plausible_packing(path.stat().st_size, sum(map(_stated_bytes, inline)))
    for number, array in enumerate(arrays):
        array.data = _decoded(array, parser.texts.pop(number, ""), path)
    return parser.img
