"""SUMA's .1D.dset files: columns of numbers, the first of which may be the vertices, which it calls nodes."""

import re
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, note, warn
from paramgrid.io.data import Data, squeezed
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import decoded
from paramgrid.io.sparse import are_vertex_numbers, spread
from paramgrid.io.tables.number_rows import number_rows, numbered_lines

_NODE_HEADING = re.compile(r"nodes?([ _]?(index|indices))?", re.IGNORECASE)
_VOXEL_HEADINGS = ("1dindex", "i", "j", "k", "vals", "nvox")  # where 3dVol2Surf took each value from


def _is_of_vol2surf(names: list[str]) -> bool:
    """3dVol2Surf calls its values v0, v1 and so on, and can leave out any other column."""
    return bool(names) and all(
        name in ("node", *_VOXEL_HEADINGS) or re.fullmatch(r"v\d+", name) for name in names
    )


def _headings(text: str, columns: int) -> list[str]:
    """The columns' names from a commented NIML header, 3dVol2Surf's, or a comment that begins with "node"."""
    if labels := re.search(r'(?m)^#\s*(?:ColumnLabels|COLMS_LABS)\s*=\s*"([^"]*)"', text):
        names = [name.strip() for name in labels[1].rstrip("; ").split(";")]
        return names if len(names) == columns else []
    comments = (comment.split() for comment in re.findall(r"(?m)^[ \t]*#(.*)", text))
    for words in comments:
        if len(words) == columns and (_NODE_HEADING.fullmatch(words[0]) or _is_of_vol2surf(words)):
            return words
    return []


def read_data(path: Path) -> Data:
    text = decoded(content(path))
    rows = number_rows(numbered_lines(text.replace(",", " ")))
    announced = re.search(r'(?m)^#\s*ni_dimen\s*=\s*"(\d+)"', text)
    if announced and int(announced[1]) != len(rows):
        raise InputError(
            f"the file is truncated or damaged: it announces {announced[1]} rows and has {len(rows)}"
        )
    names, first = _headings(text, rows.shape[1]), rows[:, 0]
    # Most files do not say. Measurements are hardly ever whole numbers that all differ.
    has_nodes = bool(_NODE_HEADING.fullmatch(names[0])) if names else are_vertex_numbers(first)
    has_nodes = has_nodes and (rows.shape[1] > 1 or bool(names))
    if has_nodes and not names:
        doubt = (
            f"the first column of {path} was taken for vertex numbers; if it is data, end the name in .txt"
        )
        if (np.diff(first) < 0).any():
            warn(doubt)
        else:
            note(f"{doubt[0].upper()}{doubt[1:]}.")
    has_voxels = _is_of_vol2surf(names) or "1dindex" in names or names[1:4] == ["i", "j", "k"]
    kept = [
        k for k in range(int(has_nodes), rows.shape[1]) if not (has_voxels and names[k] in _VOXEL_HEADINGS)
    ]
    if not kept:
        raise InputError("it lists nodes or voxels, but no values")
    data = Data(squeezed(rows[:, kept]), tuple(names[k] for k in kept) if names else ())
    return spread(data, first) if has_nodes else data
