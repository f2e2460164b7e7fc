"""A study's group files: each subject's measure, smoothed on the atlas, as one column."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from paramgrid.diffusion import Smoother
from paramgrid.io.columns import write_columns
from paramgrid.io.data import Data
from paramgrid.io.dispatch import provenance, read_data
from paramgrid.linalg.arrays import Array, reciprocal

_BLOCK = 32  # subjects in memory at a time


class Moments:
    """The running mean and standard deviation of columns, by Welford's rule. NaN does not count."""

    def __init__(self, size: int) -> None:
        self._counts, self._mean, self._squares = np.zeros((3, size))

    def add(self, column: Array) -> None:
        known = np.isfinite(column)
        self._counts += known
        step = np.where(known, column - self._mean, 0.0)
        self._mean += step * reciprocal(self._counts)
        self._squares += step**2 * (1 - reciprocal(self._counts))

    @property
    def mean(self) -> Array:
        return np.where(self._counts > 0, self._mean, np.nan)

    @property
    def spread(self) -> Array:
        return np.sqrt(self._squares / np.maximum(self._counts - 1, 1))


def _smoothed(smoother: Smoother, columns: Array, areas: Array | None) -> Array:
    if areas is None:
        return smoother(columns)
    # Heat flow keeps the integral, and an amount is the integral of its density.
    amounts = np.nan_to_num(columns)
    alone = smoother.mask & (areas == 0)  # in none of the mask's triangles
    smoothed: Array = smoother(amounts * reciprocal(areas)[:, None]) * areas[:, None]
    smoothed[alone] = amounts[alone]
    # Where holes in the mask are bridged, the integral drifts a little. That is given back in proportion.
    drift, sizes = (amounts[smoother.mask].sum(0, float) - smoothed.sum(0)), np.abs(smoothed)
    return smoothed + sizes * drift * reciprocal(sizes.sum(0))


def gather(
    output: Path,
    files: Sequence[Path],
    names: Sequence[str],
    structure: str,
    smoother: Smoother,
    areas: Array | None = None,
    progress: Callable[[float], object] = lambda done: None,
) -> Moments:
    """Write the smoothed `files` as the columns of `output`. With vertex `areas`, they hold amounts."""
    moments = Moments(len(smoother.mask))
    made = provenance(command="study", method=smoother.method, fwhm=smoother.fwhm)

    def blocks() -> Iterator[Data]:
        for start in range(0, len(files), _BLOCK):
            given: Array = np.column_stack([read_data(path).values for path in files[start : start + _BLOCK]])
            columns = _smoothed(smoother, given, areas)
            for column in columns.T:
                moments.add(column)
            progress(columns.shape[1])
            yield Data(
                columns,
                tuple(names[start : start + _BLOCK]),
                structure=structure,
                metadata={"provenance": made},
            )

    write_columns(output, blocks(), len(files))
    return moments
