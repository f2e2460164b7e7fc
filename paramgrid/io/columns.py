"""Many columns written a few at a time, so that they need never be in memory together."""

import re
import struct
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from nibabel.freesurfer.mghformat import MGHImage

from paramgrid.io.data import Data, single_precision
from paramgrid.io.disk.files import PathLike, suffix, writing
from paramgrid.io.formats import gifti, mgh

_MGH_FRAMES = slice(16, 20)  # where its header counts them


def _as_mgh(stream: BinaryIO, blocks: Iterable[Data], total: int) -> None:
    footer = b""
    for block in blocks:
        if not footer:
            one = bytearray(MGHImage(np.zeros((len(block.values), 1, 1), np.float32), np.eye(4)).to_bytes())
            one[_MGH_FRAMES] = struct.pack(">i", total)
            stream.write(one[: mgh.HEADER])
            footer = bytes(one[mgh.HEADER + 4 * len(block.values) :]) + mgh.provenance_tag(block)
        stream.write(single_precision(block.columns).T.astype(">f4").tobytes())
    stream.write(footer)


def _as_gifti(stream: BinaryIO, blocks: Iterable[Data], total: int) -> None:
    for index, block in enumerate(blocks):
        text = gifti.from_data(block).to_bytes()
        start, stop = text.index(b"<DataArray"), text.rindex(b"</GIFTI>")
        if index == 0:
            stream.write(
                re.sub(rb'NumberOfDataArrays="\d+"', b'NumberOfDataArrays="%d"' % total, text[:start])
            )
        stream.write(text[start:stop])
    stream.write(b"</GIFTI>")


def write_columns(path: PathLike, blocks: Iterable[Data], total: int) -> None:
    """An .mgh or a .gii file of `total` columns: those of the `blocks`, with the first one's metadata."""
    with writing(path) as temporary, temporary.open("wb") as stream:
        (_as_gifti if suffix(path) == ".gii" else _as_mgh)(stream, blocks, total)
