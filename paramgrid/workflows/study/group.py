"""A study's group files: each subject's measure, smoothed on the atlas, as one column."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from paramgrid.diffusion import Smoother
from paramgrid.diffusion.settings import SmoothSettings
from paramgrid.io import formats
from paramgrid.io.columns import write_columns
from paramgrid.io.data import Data
from paramgrid.io.disk.transaction import Transaction
from paramgrid.io.dispatch import provenance, read_data
from paramgrid.io.folders import SIDES, STRUCTURE_OF
from paramgrid.linalg.arrays import Array, reciprocal
from paramgrid.plot.study_report import GroupMap
from paramgrid.smoothing.plan import plan
from paramgrid.workflows.inputs import save_values
from paramgrid.workflows.study.options import StudyOptions, measures_of, widths_of
from paramgrid.workflows.study.steps import own_file
from paramgrid.workflows.study.subjects import Member
from paramgrid.workflows.study.targets import Target

_BLOCK = 32  # subjects in memory at a time
_ENDINGS = {"mgh": ".mgh", "gifti": ".func.gii", "cifti": ".func.gii"}  # of a side's own files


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
    smoothed: Array = smoother(columns * reciprocal(areas)[:, None]) * areas[:, None]
    smoothed[alone] = columns[alone]
    # Beside bridged holes and missing values, the integral drifts a little. That is given back in proportion.
    drift, sizes = amounts[smoother.mask].sum(0, float) - np.nansum(smoothed, 0), np.abs(smoothed)
    return smoothed + sizes * drift * reciprocal(np.nansum(sizes, 0))


def smoothed_blocks(
    files: Sequence[Path | None],
    smoother: Smoother,
    areas: Array | None,
) -> Iterator[Array]:
    """The smoothed `files` as columns, in blocks; NaN for None. With vertex `areas`, they hold amounts."""
    for start in range(0, len(files), _BLOCK):
        own = files[start : start + _BLOCK]
        block = np.full((len(smoother.mask), len(own)), np.nan, np.float32)
        if given := [read_data(path).values for path in own if path]:
            block[:, [path is not None for path in own]] = _smoothed(smoother, np.column_stack(given), areas)
        yield block


def _write_cifti(path: Path, sides: Mapping[str, tuple[Array, Iterator[Array]]], like: Data) -> None:
    """`sides` has the mask and the blocks of each structure."""
    masks, total, row = {structure: mask for structure, (mask, _) in sides.items()}, len(like.names), 0
    header = formats.cifti.dense_header(masks, like, ".dscalar.nii", total)
    with formats.cifti.creating(
        path, header, ".dscalar.nii", sum(int(m.sum()) for m in masks.values()), total
    ) as output:
        for mask, blocks in sides.values():
            for index, block in enumerate(blocks):
                output.write(slice(row, None), index * _BLOCK, block[mask])
            row += int(mask.sum())


def write_masks(options: StudyOptions, change: Transaction, targets: Mapping[str, Target]) -> list[str]:
    """Returns their names. An earlier run may have left one in the other format, which is kept true."""
    names = []
    for side, target in targets.items():
        for end in (".mgh", ".func.gii"):
            if (change.folder / (name := f"{side}.cortex{end}")).exists() or end == _ENDINGS[options.format]:
                save_values(change.staged(name), Data(1.0 * target.mask), target.surface, command="study")
                names.append(name)
    return names


class GroupColumns:
    """`members` has for each side who is in each column. In CIFTI's, a subject may lack a side."""

    def __init__(
        self,
        options: StudyOptions,
        amounts: Sequence[str],
        change: Transaction,
        targets: Mapping[str, Target],
        columns: Sequence[tuple[Member, int]],
    ) -> None:
        self.targets, self._format, self._amounts, self._change = targets, options.format, amounts, change
        self._everyone = [
            name for _, name in sorted({(column, member.subject) for member, column in columns})
        ]
        self.members: dict[str, list[Member | None]] = {}
        for side in targets:
            own = {column: member for member, column in columns if member.side == side}
            self.members[side] = [
                *map(own.get, range(len(self._everyone if self._format == "cifti" else own)))
            ]
        self._smoother = lru_cache(len(SIDES))(self._new_smoother)

    def _new_smoother(self, side: str, width: float) -> Smoother:
        target = self.targets[side]
        return plan([target.surface], SmoothSettings(fwhm=width), Data(target.mask)).smoothers().popitem()[1]

    def blocks(
        self, side: str, measure: str, width: float, members: Sequence[Member | None] | None = None
    ) -> Iterator[Array]:
        """The smoothed columns of `members`, who are by default those of the side."""
        change, areas = self._change, self.targets[side].smoothed_areas if measure in self._amounts else None
        paths = [
            Path(change.current(change.folder / own_file(member, f"{measure}.mgh"))) if member else None
            for member in members or self.members[side]
        ]
        return smoothed_blocks(paths, self._smoother(side, width), areas)

    def _described(self, side: str, measure: str, width: float) -> tuple[Data, dict[str, Any]]:
        """What a file says of itself, and what the record says of it."""
        used = [self._smoother(own, width) for own in self.targets if side in (own, "both")]
        method = " and ".join(dict.fromkeys(smoother.method for smoother in used))
        names = self._everyone if self._format == "cifti" else [m.subject for m in self.members[side] if m]
        made = provenance(command="study", method=method, fwhm=used[0].fwhm)
        facts = {
            "side": side,
            "inputs": f"{side}.{measure}",
            "smoothed_on": method,
            "summed": measure in self._amounts,
        }
        return Data(
            np.zeros(0), tuple(names), structure=STRUCTURE_OF.get(side), metadata={"provenance": made}
        ), facts

    def write_side(
        self, side: str, title: str, measure: str, width: float, blocks: Iterator[Array]
    ) -> dict[str, dict[str, Any]]:
        """Returns the file's name, with its facts."""
        (like, facts), name = (
            self._described(side, measure, width),
            f"{side}.{title}.fwhm{width:g}{_ENDINGS[self._format]}",
        )
        named = (
            replace(like, values=block, names=like.names[k : k + _BLOCK])
            for k, block in zip(range(0, len(like.names), _BLOCK), blocks, strict=True)
        )
        write_columns(self._change.staged(name), named, len(like.names))
        return {name: facts}

    def write_both(
        self, measure: str, width: float, blocks: Mapping[str, Iterator[Array]]
    ) -> dict[str, dict[str, Any]]:
        (like, facts), name = self._described("both", measure, width), f"{measure}.fwhm{width:g}.dscalar.nii"
        sides = {STRUCTURE_OF[side]: (self.targets[side].mask, own) for side, own in blocks.items()}
        _write_cifti(self._change.staged(name), sides, like)
        return {name: facts}


def _watched(
    blocks: Iterator[Array], moments: Moments, progress: Callable[[float], object]
) -> Iterator[Array]:
    for block in blocks:
        for column in block.T:
            moments.add(column)
        progress(block.shape[1])
        yield block


def write_group_files(
    options: StudyOptions, columns: GroupColumns, progress: Callable[[float], object]
) -> tuple[dict[str, dict[str, Any]], list[GroupMap]]:
    """Write each member into its column. Returns facts of each file for the record, and what to show."""
    files: dict[str, dict[str, Any]] = {}
    maps, targets = [], columns.targets
    for width, measure in product(widths_of(options) if targets else [], measures_of(options)):
        moments = {side: Moments(len(target.mask)) for side, target in targets.items()}
        blocks = {
            side: _watched(columns.blocks(side, measure, width), moments[side], progress) for side in targets
        }
        if options.format == "cifti":
            files |= columns.write_both(measure, width, blocks)
        else:
            for side in targets:
                files |= columns.write_side(side, measure, measure, width, blocks[side])
        for side, target in targets.items():
            own, size = moments[side], sum(map(bool, columns.members[side]))
            maps.append(
                GroupMap(
                    f"{side}.{measure}.fwhm{width:g}", target.surface, target.mask, own.mean, own.spread, size
                )
            )
    by_side = sorted(files.items(), key=lambda item: item[1]["side"])
    return dict(by_side), sorted(maps, key=lambda shown: shown.title[:2])
