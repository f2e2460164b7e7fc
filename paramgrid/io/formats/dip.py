"""MNE's dipoles as text."""

from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import decoded
from paramgrid.io.points import Points, Request


def read_points(path: Path, request: Request) -> Points:
    """Labelled by the file's name."""
    rows = [line.split() for line in decoded(content(path)).splitlines()]
    rows = [row for row in rows if row and row[0][0] not in "#%"]
    if not rows or len({len(row) for row in rows}) > 1 or len(rows[0]) < 10:
        raise InputError("this is not a whole text file of MNE dipoles, with ten or more numbers in each row")
    return Points([path.stem] * len(rows), np.array([row[2:5] for row in rows], float))
