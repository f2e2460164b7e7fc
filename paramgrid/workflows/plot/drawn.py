"""From a user's surface, data and options to the sides that are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from paramgrid.atlas.atlas import inflated_of
from paramgrid.errors import InputError, count, note, warn
from paramgrid.io.data import Data
from paramgrid.io.folders import SIDES, side_called
from paramgrid.io.regions import is_cortex
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.hemispheres import SIDE_NAMES, STRUCTURES
from paramgrid.mesh.surface import vertex_mask
from paramgrid.plot.side import Side
from paramgrid.workflows.plot.hemispheres import Hemisphere, data_by_side, hemispheres_of, on_side

_INSIDE = 0.85, 0.25, 0.1  # the colour of a .label, or of booleans
_MOST_OUTLINED = 2000  # whole numbers; more are measurements, and no regions


@dataclass(frozen=True, eq=False)
class Drawn:
    """The `sides` show the data's `column` of so many `columns`, counted from 1. Its `name` may be empty."""

    sides: Sequence[Side]
    column: int
    columns: int
    name: str


def _column(given: str | int | None, parts: Sequence[Data]) -> int:
    widths = [part.columns.shape[1] for part in parts]
    if widths[0] != widths[-1]:
        raise InputError(f"the left side has {count(widths[0], 'column')}, and the right {widths[1]}")
    left, right = parts[0].names, parts[-1].names
    if left != right and sorted(left) == sorted(right):
        raise InputError("the two sides have the same columns in another order")
    if given is None:
        return 0
    if str(given).isdecimal() and 1 <= int(given) <= widths[0]:
        return int(given) - 1
    if (names := left or right).count(str(given)) == 1:
        return names.index(str(given))
    named = f", or one of the names {list(names[:10])}" if any(names) else ""
    raise InputError(f"`column` must be a number from 1 to {widths[0]}{named}, not {given!r}")


def _outline(data: Data) -> Array:
    """The keys of a parcellation, or whole numbers such as clusters'; or else where there is a value."""
    values = np.nan_to_num(data.columns[:, 0].astype(float), posinf=0, neginf=0)
    whole = (values == np.round(values)).all() and len(np.unique(values)) <= _MOST_OUTLINED
    keys = np.unique(values if whole or data.labels else values != 0, return_inverse=True)[1]
    if not keys.any():
        warn("the `outline` has no border on a side; give a parcellation, or a mask that is 0 outside")
    return keys


def _regions(data: Data) -> dict[int, tuple[str, Sequence[float]]] | None:
    if data.labels is None:
        return {1: ("inside", _INSIDE)} if data.values.dtype == bool else None
    regions = {key: label for key, label in data.labels.items() if is_cortex(label.name)}
    # Some programs leave every label transparent.
    return {key: label for key, label in regions.items() if label.color[3]} or dict(regions)


def _warn_if_blank(sides: Sequence[Side], threshold: float | None) -> None:
    values = np.concatenate([side.values[side.known] for side in sides])
    if not values.size:
        warn("there is no value to draw: the data is NaN, unlabelled or masked everywhere")
    elif threshold and (peak := np.abs(values).max()) < threshold:
        warn(f"nothing reaches the `threshold` of {threshold:g}: the largest absolute value is {peak:.4g}")
    elif (
        sides[0].regions is None and values.min() == values.max() and len(values) > sides[0].cortex.sum() / 2
    ):
        warn(f"the data is {values[0]:g} everywhere")


def _mask(hemisphere: Hemisphere, given: Data | None) -> Array | None:
    if given is not None:
        return vertex_mask(given.as_mask(), hemisphere.surface.n_vertices)
    return hemisphere.atlas.mask(hemisphere.side) if hemisphere.atlas and hemisphere.side else None


def drawn(
    surface: Any,
    data: Any,
    *,
    side: str | None,
    column: str | int | None,
    threshold: float | None,
    mask: Any,
    outline: Any,
    underlay: Any,
) -> Drawn:
    """Read what is given as files, and check that it all belongs together."""
    among, side = hemispheres_of(surface), side_called(side) if side else None
    if side and len(among) == 1:
        among = [on_side(among[0], STRUCTURES[SIDES.index(side)])]
        if among[0].side not in (side, None):
            raise InputError(f"`side` is {side}, but the surface is {among[0].side}")
    parts = data_by_side(data, among, side, "data")
    if len({_regions(part) is None for part in parts.values()}) > 1:
        raise InputError("one side is a parcellation, and the other holds numbers; give two of a kind")
    first = next(iter(parts.values()))
    if len(parts) == 1:
        (own,) = parts
        among[own] = on_side(among[own], first.structure)
        side = among[own].side
    index = _column(column, list(parts.values()))

    def beside(given: Any, role: str) -> dict[int, Data]:
        found = {} if given is None else data_by_side(given, among, side, role)
        if found and role != "outline" and (lacking := parts.keys() - found.keys()):
            raise InputError(
                f"the `{role}` lacks the {SIDE_NAMES[min(lacking)]} side; give two, as LEFT+RIGHT"
            )
        return found

    masks, outlines, depths = beside(mask, "mask"), beside(outline, "outline"), beside(underlay, "underlay")
    sides = []
    for k, part in parts.items():
        each, values = among[k], part.columns[:, index].astype(float)
        if threshold == 0 and _regions(part) is None:
            values[values == 0] = np.nan
        sides.append(
            Side(
                each.surface,
                values,
                _mask(each, masks.get(k)),
                inflated_of(each.atlas, each.side) if each.atlas and each.side else None,
                _outline(outlines[k]) if k in outlines else None,
                depth=depths[k].columns[:, 0].astype(float) if k in depths else None,
                regions=_regions(part),
            )
        )
    if mask is None and not all(each.cortex.all() for each in sides):
        note("Only the cortex is coloured; `mask` gives another region.")
    _warn_if_blank(sides, threshold if sides[0].regions is None else None)
    names = {part.names[index] if part.names else "" for part in parts.values()}
    return Drawn(sides, index + 1, first.columns.shape[1], names.pop() if len(names) == 1 else "")


def warn_of_unused(shown: Drawn, **options: object) -> None:
    """The `options` are those of a colour scale."""
    given = [f"`{name}`" for name, value in options.items() if value is not None]
    if given and shown.sides[0].regions is not None:
        warn(f"a parcellation is drawn in its own colours, without {' or '.join(given)}")
