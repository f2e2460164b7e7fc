"""A study's group files: each subject's measure, smoothed on the atlas, as one column."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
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
from paramgrid.io.folders import SIDES
from paramgrid.linalg.arrays import Array, reciprocal
from paramgrid.mesh.hemispheres import STRUCTURES
from paramgrid.plot.study_report import GroupMap
from paramgrid.smoothing.plan import plan
from paramgrid.workflows.inputs import save_values
from paramgrid.workflows.study.options import StudyOptions, measures_of, widths_of
from paramgrid.workflows.study.steps import own_file
from paramgrid.workflows.study.subjects import Member
from paramgrid.workflows.study.targets import Target

_BLOCK = 32  # subjects in memory at a time
_ENDINGS = {"mgh": ".mgh", "gifti": ".func.gii", "cifti": ".func.gii"}  # of a side's own files
_STRUCTURES = dict(zip(SIDES, STRUCTURES, strict=True))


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
    moments: Moments,
    progress: Callable[[float], object] = lambda done: None,
) -> Iterator[Array]:
    """The smoothed `files` as columns, in blocks; NaN for None. With vertex `areas`, they hold amounts."""
    for start in range(0, len(files), _BLOCK):
        own = files[start : start + _BLOCK]
        block = np.full((len(smoother.mask), len(own)), np.nan, np.float32)
        if given := [read_data(path).values for path in own if path]:
            columns = _smoothed(smoother, np.column_stack(given), areas)
            block[:, [path is not None for path in own]] = columns
            for column in columns.T:
                moments.add(column)
        progress(len(given))
        yield block


def _write_side(path: Path, blocks: Iterator[Array], names: Sequence[str], like: Data) -> None:
    starts = range(0, len(names), _BLOCK)
    named = (
        replace(like, values=block, names=tuple(names[k : k + _BLOCK]))
        for k, block in zip(starts, blocks, strict=True)
    )
    write_columns(path, named, len(names))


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


def write_group_files(
    options: StudyOptions,
    amounts: Sequence[str],
    change: Transaction,
    targets: Mapping[str, Target],
    columns: Sequence[tuple[Member, int]],
    progress: Callable[[float], object],
) -> tuple[dict[str, dict[str, Any]], list[GroupMap]]:
    """Write each member into its column. Returns facts of each file for the record, and what to show."""
    folder, cifti = change.folder, options.format == "cifti"
    members = {side: {column: m for m, column in columns if m.side == side} for side in targets}
    everyone = [name for _, name in sorted({(column, member.subject) for member, column in columns})]
    files: dict[str, dict[str, Any]] = {}
    maps = []
    for width in widths_of(options) if targets else []:
        smoothers = {
            side: plan([target.surface], SmoothSettings(fwhm=width), Data(target.mask))
            .smoothers()
            .popitem()[1]
            for side, target in targets.items()
        }
        for measure in measures_of(options):
            title, moments, blocks = f"{measure}.fwhm{width:g}", {}, {}
            for side, target in targets.items():
                own = [members[side].get(k) for k in range(len(everyone) if cifti else len(members[side]))]
                paths = [
                    Path(change.current(folder / own_file(m, f"{measure}.mgh"))) if m else None for m in own
                ]
                moments[side] = Moments(len(target.mask))
                areas = target.smoothed_areas if measure in amounts else None
                blocks[side] = smoothed_blocks(paths, smoothers[side], areas, moments[side], progress)
            for side in ["both"] if cifti else targets:
                used = smoothers.values() if cifti else [smoothers[side]]
                method = " and ".join(dict.fromkeys(smoother.method for smoother in used))
                made = provenance(command="study", method=method, fwhm=next(iter(used)).fwhm)
                like = Data(
                    np.zeros(0),
                    tuple(everyone),
                    structure=_STRUCTURES.get(side),
                    metadata={"provenance": made},
                )
                name = f"{title}.dscalar.nii" if cifti else f"{side}.{title}{_ENDINGS[options.format]}"
                if cifti:
                    _write_cifti(
                        change.staged(name),
                        {_STRUCTURES[s]: (targets[s].mask, blocks[s]) for s in targets},
                        like,
                    )
                else:
                    _write_side(
                        change.staged(name), blocks[side], [m.subject for m in members[side].values()], like
                    )
                files[name] = {
                    "side": side,
                    "inputs": f"{side}.{measure}",
                    "smoothed_on": method,
                    "summed": measure in amounts,
                }
            maps += [
                GroupMap(
                    title=f"{side}.{title}",
                    surface=target.surface,
                    mask=target.mask,
                    mean=moments[side].mean,
                    spread=moments[side].spread,
                    subjects=len(members[side]),
                )
                for side, target in targets.items()
            ]
    by_side = sorted(files.items(), key=lambda item: item[1]["side"])
    return dict(by_side), sorted(maps, key=lambda shown: shown.title[:2])
