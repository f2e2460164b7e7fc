"""MGH data that may be a parcellation: FreeSurfer can save an annotation so, with its colour table."""

import struct
from pathlib import Path

import numpy as np

from paramgrid.io.data import Data, Label
from paramgrid.io.disk.files import announced_content
from paramgrid.io.formats import mgh
from paramgrid.io.formats.annot import read_labels
from paramgrid.io.labels import are_keys, as_parcellation

_SCAN_PARAMETERS = 20  # bytes between the values and the tags
_LABEL_INTENT = 1
_TABLE_TAG, _OLD_TRANSFORM_TAG = 1, 30


def _table(tags: bytes) -> dict[int, Label]:
    """The colour table, if there is one. The other tags state their length."""
    at = 0
    while at + 12 <= len(tags) and (tag := struct.unpack_from(">i", tags, at)[0]):
        if tag == _TABLE_TAG:
            return read_labels(tags[at + 4 :])
        length = struct.Struct(">I" if tag == _OLD_TRANSFORM_TAG else ">Q")
        at += 4 + length.size + length.unpack_from(tags, at + 4)[0]
    return {}


def read_data(path: Path) -> Data:
    """One column of whole numbers is labels if the intent says so, or if a table names them all."""
    data = mgh.read_data(path)
    if data.values.ndim > 1 or not are_keys(data.values):
        return data
    end = mgh.HEADER + data.values.nbytes
    raw = announced_content(path, end, f"{len(data.values)} values")
    table = _table(raw[end + _SCAN_PARAMETERS :])
    # A mask of 0 and 1 inherits the table of the segmentation that it was made from.
    is_named = np.isin(data.values, [0, *table]).all() and data.values.max() > 1
    has_intent = int.from_bytes(raw[1:3], "big") == _LABEL_INTENT
    return as_parcellation(data, table) if has_intent or is_named else data
