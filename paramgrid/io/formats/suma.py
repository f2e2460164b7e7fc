"""SUMA's .1D.dset files: columns of numbers, the first of which may be the vertices, which it calls nodes."""

import re
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, warn
from paramgrid.io.data import Data, squeezed
from paramgrid.io.files import content
from paramgrid.io.number_rows import number_rows, numbered_lines
from paramgrid.io.sparse import are_vertex_numbers, spread
from paramgrid.io.text import decoded

_NODE_HEADING = re.compile(r"nodes?([ _]?(index|indices))?", re.IGNORECASE)
_VOXEL_HEADINGS = ("1dindex", "i", "j", "k", "vals")  # where 3dVol2Surf took each value from


def _headings(text: str, columns: int) -> list[str]:
    """The columns' names from a commented NIML header, or from a comment that begins with "node"."""
    if labels := re.search(r'(?m)^#\s*(?:ColumnLabels|COLMS_LABS)\s*=\s*"([^"]*)"', text):
        names = [name.strip() for name in labels[1].rstrip("; ").split(";")]
        return names if len(names) == columns else []
    comments = (comment.split() for comment in re.findall(r"(?m)^[ \t]*#(.*)", text))
    return next(
        (words for words in comments if len(words) == columns and _NODE_HEADING.fullmatch(words[0])), []
    )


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
    if rows.shape[1] == 1 or not has_nodes:
        return Data(squeezed(rows), tuple(names))
    if not names and (np.diff(first) < 0).any():
        warn(f"the first column of {path} was taken for vertex numbers; if it is data, end the name in .txt")
    skipped = _VOXEL_HEADINGS if {"1dindex", "vals"} & set(names) or names[1:4] == ["i", "j", "k"] else ()
    kept = [k for k in range(1, rows.shape[1]) if not names or names[k] not in skipped]
    if not kept:
        raise InputError("it lists nodes and voxels, but no values")
    return spread(Data(squeezed(rows[:, kept]), tuple(names[k] for k in kept) if names else ()), first)
