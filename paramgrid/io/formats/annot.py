"""FreeSurfer's annotations: a parcellation whose labels are told apart by colour."""

import io
import struct
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, warn
from paramgrid.io.data import BLANK, Data, Label
from paramgrid.io.disk.files import content, require_size
from paramgrid.io.labels import without_negative_keys

_MOST_ROWS = 1_000_000
_GAP = "(unused)"  # fills the rows between keys, since nibabel takes a key for a place in its list of names
_TABLE_TAG, _NUMBERED = 1, -2


def _read_table(raw: bytes) -> dict[int, tuple[str, int, int, int]]:
    """Each key's name, red, green and blue. nibabel's reader loses which name goes with which key."""
    stream = io.BytesIO(raw)

    def integer() -> int:
        return struct.unpack(">i", stream.read(4))[0]

    def text() -> str:
        size = integer()
        require_size(len(raw) - stream.tell(), size, "a name")
        name = stream.read(size).partition(b"\0")[0]
        try:
            return name.decode()
        except UnicodeDecodeError:
            return name.decode("latin-1")

    entries = integer()
    numbered = entries <= 0
    if numbered and entries != _NUMBERED:
        raise InputError(f"its colour table has version {-entries}, not 2; write it again with FreeSurfer")
    if numbered and not 0 <= integer() <= _MOST_ROWS:
        raise InputError(f"the file is damaged: its colour table claims over {_MOST_ROWS} rows")
    text()  # the file that the table came from
    table = {}
    for row in range(integer() if numbered else entries):
        key = integer() if numbered else row
        if key < 0 or key in table:
            raise InputError(
                f"the file is damaged: the key {key} in its colour table is negative or repeated"
            )
        table[key] = (text(), integer(), integer(), integer())
        integer()  # transparency
    return dict(sorted(table.items()))


def _packed_colour(label: Label) -> int:
    return sum(round(255 * shade) << 8 * k for k, shade in enumerate(label.color[:3]))


def read_labels(raw: bytes) -> dict[int, Label]:
    """The binary colour table that `raw` begins with."""
    return {
        key: Label(name, (red / 255, green / 255, blue / 255, 1.0))
        for key, (name, red, green, blue) in _read_table(raw).items()
        if name != _GAP
    }


def read_data(path: Path) -> Data:
    """Keys are those of the colour table, and −1 where a vertex has no label."""
    raw = content(path)
    vertices = int.from_bytes(raw[:4], "big")
    end = 4 + 8 * vertices
    require_size(len(raw), end, f"{vertices} labels")
    if raw[end:] in (b"", bytes(4)):
        raise InputError(
            "this annotation has no colour table, so its labels have no names; "
            "make it again with mris_label2annot --ctab"
        )
    numbers, colours = np.frombuffer(raw, ">i4", 2 * vertices, 4).reshape(-1, 2).T
    order = np.argsort(numbers)
    if np.array_equal(numbers[order], np.arange(vertices)):  # the vertices may come in any order
        colours = colours[order]
    labels, key_of = read_labels(raw[end + 4 :]), dict[int, int]()
    for key, label in labels.items():
        key_of.setdefault(_packed_colour(label), key)
    present, which = np.unique(colours, return_inverse=True)
    keys = np.array([key_of.get(int(colour), -1) for colour in present], np.int32)[which]
    return Data(keys, labels=labels | ({-1: BLANK} if keys.min() < 0 else {}))


def _counted(text: str) -> bytes:
    raw = text.encode() + b"\0"
    return struct.pack(">i", len(raw)) + raw


def write_data(path: Path, data: Data) -> None:
    """nibabel's writer would number the labels afresh."""
    if min(data.labels or [0]) < -1:  # −1 is the format's own for no label
        data = without_negative_keys(data)
    labels = {key: label for key, label in sorted((data.labels or {}).items()) if key >= 0}
    keys = list(labels)
    if max(keys, default=0) >= _MOST_ROWS:
        warn(f"an .annot file holds keys below {_MOST_ROWS}, so the labels were numbered from 0")
    row_of = dict(zip(keys, range(len(keys)) if max(keys, default=0) >= _MOST_ROWS else keys, strict=True))
    colours = np.zeros(len(data.values), int)
    taken, entries = {0}, {}

    def entry(row: int, name: str, colour: int) -> int:
        # The colour is the label here: no two may share one, and black means none.
        while colour in taken:
            colour = (colour + 1) % 2**24
        taken.add(colour)
        shades = struct.pack(">4i", colour & 255, colour >> 8 & 255, colour >> 16, 0)
        entries[row] = struct.pack(">i", row) + _counted(name) + shades
        return colour

    for key, label in labels.items():
        colours[data.columns[:, 0] == key] = entry(row_of[key], label.name, _packed_colour(label) % 2**24)
    for row in set(range(max(entries, default=0))) - set(entries):
        entry(row, _GAP, row + 1)
    pairs = np.column_stack([np.arange(len(colours)), colours]).astype(">i4")
    table = struct.pack(">3i", _TABLE_TAG, _NUMBERED, max(entries, default=0) + 1) + _counted("NOFILE")
    table += struct.pack(">i", len(entries)) + b"".join(entries[row] for row in sorted(entries))
    path.write_bytes(struct.pack(">i", len(colours)) + pairs.tobytes() + table)
