"""Unpacking gzip, within limits that keep a small file from filling the memory."""

import gzip
import io
from collections.abc import Iterator
from pathlib import Path

from paramgrid.errors import InputError

# Measured data packs to about a half, and text to a tenth. Only constant stretches pack tighter than this.
_TIGHTEST = 100
# What may unpack however tightly it is packed. Text takes many times its size to parse, while an array that
# a header announces is used as it lies, and may well be a mask that is nearly all zeros.
ANY_BYTES, ARRAY_BYTES = 2**25, 2**30
_PIECE = 2**20


def is_plausible(packed: int, unpacked: int, allowance: int) -> bool:
    return unpacked <= max(allowance, _TIGHTEST * packed)


def require_plausible(packed: int, unpacked: int, allowance: int) -> None:
    if not is_plausible(packed, unpacked, allowance):
        raise InputError(
            f"it unpacks to over {allowance // 2**20} MB and over {_TIGHTEST} times its size, which is past "
            "the limit for compressed files; if it is sound, unpack it first"
        )


def pieces(path: Path, allowance: int) -> Iterator[bytes]:
    """What a gzip file holds, piece by piece. Its own record of its size cannot be trusted."""
    with path.open("rb") as packed, gzip.open(packed) as stream:
        while piece := stream.read(_PIECE):
            require_plausible(packed.tell(), stream.tell(), allowance)
            yield piece


def unpacked(path: Path, allowance: int) -> bytes:
    whole = io.BytesIO()  # joining the pieces would hold them twice
    whole.writelines(pieces(path, allowance))
    return whole.getvalue()
