"""Rows of numbers parted by blanks, as programs write them. Tables that people edit are in `tables`."""

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import FloatArray


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold more than a comment, each after its number."""
    lines = (line.partition("#")[0].strip() for line in text.splitlines())
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def number_rows(lines: list[tuple[int, str]]) -> FloatArray:
    """(lines, columns), if each line has as many numbers as the first."""
    if not lines:
        raise InputError("it holds no numbers")
    rows: list[FloatArray] = []
    for number, line in lines:
        try:
            rows.append(np.array(line.split(), float))
        except ValueError as error:
            raise InputError(f"line {number} holds more than numbers: {line[:60]!r}") from error
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"line {number} has {len(rows[-1])} numbers, and line {lines[0][0]} has {len(rows[0])}"
            )
    return np.array(rows)
