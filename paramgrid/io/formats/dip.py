"""MNE's dipoles as text."""

import re
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import content, stem
from paramgrid.io.disk.text import decoded
from paramgrid.io.points import Points, Request


def _first_of_moment(comments: list[str], width: int) -> int | None:
    """The column of Qx, which Elekta's xfit puts further right than MNE does."""
    for comment in comments:
        headings = re.sub(r"\s*\(.*?\)|/\S*", "", comment.lower()).split()
        if len(headings) == width and "qx qy qz" in " ".join(headings):
            return headings.index("qx")
    return 6 if width == 10 else None


def read_points(path: Path, request: Request) -> Points:
    """Labelled by the file's name."""
    text = decoded(content(path))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    rows = [line.split() for line in lines if line[0] not in "#%"]
    if not rows or len({len(row) for row in rows}) > 1 or len(rows[0]) < 10:
        raise InputError("this is not a whole text file of MNE dipoles, with ten or more numbers in each row")
    if (frame := re.search(r'CoordinateSystem\s+"(.*?)"', text)) and frame[1].lower() != "head":
        warn(f"{path}: its coordinates are in the frame {frame[1]!r}, and not the head's as is usual")
    qx = _first_of_moment([line.lstrip("#%") for line in lines if line[0] in "#%"], len(rows[0]))
    if qx is None:
        warn(f"{path}: no heading names the columns Qx, Qy and Qz, so the orientations were not read")
    moments = None if qx is None else np.array([row[qx : qx + 3] for row in rows], float)
    return Points([stem(path)] * len(rows), np.array([row[2:5] for row in rows], float), orientations=moments)
