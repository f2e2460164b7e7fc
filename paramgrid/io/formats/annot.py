"""FreeSurfer's annotations: a parcellation whose labels are told apart by colour."""

import io
import struct
from pathlib import Path

import numpy as np
from nibabel import freesurfer

from paramgrid.errors import InputError
from paramgrid.io.data import BLANK, Data, Label
from paramgrid.io.files import content, require_size

_MOST_ROWS = 1_000_000


def _check_sizes(raw: bytes) -> None:
    """Walk the sizes in the file, which nibabel would allocate unseen."""
    stream = io.BytesIO(raw)

    def read_integer() -> int:
        return struct.unpack(">i", stream.read(4))[0]

    def skip(size: int, what: str) -> None:
        require_size(len(raw) - stream.tell(), size, what)
        stream.seek(size, io.SEEK_CUR)

    vertices = read_integer()
    skip(8 * vertices + 4, f"{vertices} labels")
    entries = read_integer()
    numbered = entries <= 0
    if numbered and not 0 <= read_integer() <= _MOST_ROWS:
        raise InputError(f"the file is damaged: its colour table claims over {_MOST_ROWS} rows")
    skip(read_integer(), "the name of a colour table")
    for _ in range(read_integer() if numbered else entries):
        if numbered:
            skip(4, "a label")
        skip(read_integer() + 16, "a label's name")


def read_data(path: Path) -> Data:
    """Keys are the rows of the colour table, and −1 where a vertex has no label."""
    _check_sizes(content(path))
    colours, table, names = freesurfer.read_annot(path, orig_ids=True)
    rows = np.flatnonzero(table[:, :4].any(axis=1)) if len(names) < len(table) else np.arange(len(table))
    if len(rows) == len(names) - 1:  # rows without an entry are zero, and so is a black first entry
        rows = np.r_[0, rows]
    labels = {
        int(row): Label(name.decode(errors="replace"), (*(table[row, :3] / 255).tolist(), 1.0))
        for row, name in zip(rows, names, strict=True)
    }
    row_of = {int(table[row, 4]): row for row in reversed(labels)}
    present, which = np.unique(colours, return_inverse=True)
    keys = np.array([row_of.get(int(colour), -1) for colour in present], np.int32)[which]
    return Data(keys, labels=labels | ({-1: BLANK} if keys.min() < 0 else {}))


def write_data(path: Path, data: Data) -> None:
    labels = {key: label for key, label in sorted((data.labels or {}).items()) if key >= 0}
    rows = np.full(len(data.values), -1)
    taken, table = {0}, []
    for row, (key, label) in enumerate(labels.items()):
        rows[data.columns[:, 0] == key] = row
        # The colour is the label here: no two may share one, and black means none.
        colour = sum(round(255 * c) << 8 * k for k, c in enumerate(label.color[:3]))
        while colour in taken:
            colour = (colour + 1) % 2**24
        taken.add(colour)
        table.append([colour & 255, colour >> 8 & 255, colour >> 16, 0])
    freesurfer.write_annot(path, rows, np.array(table), [label.name for label in labels.values()])
