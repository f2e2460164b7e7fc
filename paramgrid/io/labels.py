"""Tables of labels for files that have none, or one a column."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.data import BLANK, Data, Label, labelled
from paramgrid.io.regions import is_cortex
from paramgrid.linalg.arrays import Array

_MOST_NAMED = 10
_LEAST_EVEN = 0.45  # of the edges, with one value at both ends. A thousand parcels on fsaverage5 have 0.55
_LEAST_JUMPS = 0.2  # of the borders, stepping by more than 1. Rounded measures have had under 0.05


def are_keys(values: Array) -> bool:
    """Whether all are whole numbers that 32 bits hold, or NaN."""
    known = values[~np.isnan(values)].astype(float)
    return bool(((known == np.round(known)) & (np.abs(known) < 2**31)).all())


def look_like_keys(values: Array, faces: Array) -> bool:
    """Whether (N,) or (N, columns) `values` without a table seem to be labels, on the mesh of these `faces`.

    Labels are whole numbers that stay the same over regions, and jump at the borders. Counts and scanner
    units change from vertex to vertex, and a rounded measure steps by 1. A mask has one value beside 0, and
    its average has a meaning. Only the first columns are read.
    """
    return all(_is_in_regions(column, faces) for column in values.reshape(len(values), -1).T[:3])


def _is_in_regions(values: Array, faces: Array) -> bool:
    if not are_keys(values := values.astype(float)):
        return False
    keys, sizes = np.unique(values[~np.isnan(values)], return_counts=True)
    if np.count_nonzero(keys) < 2:
        return False
    ends = np.stack([values[faces].ravel(), values[np.roll(faces, 1, axis=1)].ravel()])
    # The commonest value may be a background, which is even in any sparse map.
    ends = ends[:, ~np.isnan(ends).any(axis=0) & (ends != keys[sizes.argmax()]).any(axis=0)]
    steps = np.abs(ends[0] - ends[1])
    if not steps.any() or (steps == 0).mean() < _LEAST_EVEN:
        return False
    inner = steps[(steps > 0) & (ends > 0).all(axis=0)]  # any measure jumps at a wall of 0 or −1
    return bool(((inner if len(inner) else steps[steps > 0]) > 1).mean() > _LEAST_JUMPS)


def as_parcellation(data: Data, table: Mapping[int, Label] | None = None) -> Data:
    """Numbers as keys, with NaN unlabelled. Without a `table`, each but 0 is named by its number."""
    if not are_keys(data.values):
        raise InputError("labels must be whole numbers, and these are not")
    missing = np.isnan(data.values)
    keys = np.where(missing, 0, data.values).astype(np.int32)
    if not table:
        used = [key for key in np.unique(keys).tolist() if key]
        named = labelled(keys[:0], [str(key) for key in used]).labels or {}
        table = dict(zip([0, *used], named.values(), strict=True))
    data = replace(data, values=keys, labels=table)
    if missing.any():
        data, blank = data.with_blank_label()
        keys[missing] = blank
    return data


def without_negative_keys(data: Data) -> Data:
    """Workbench loses a label whose key is negative, and FreeSurfer takes the key for an index.

    FreeSurfer's −1 for no label becomes the blank label. A true region gets a key after the others.
    """
    if data.labels is None or min(min(data.labels, default=0), data.values.min()) >= 0:
        return data
    table = {key: label for key, label in data.labels.items() if key >= 0}
    kept, blank = replace(data, labels=table).with_blank_label()
    table, values = dict(kept.labels or {}), np.where(data.values < 0, blank, data.values).astype(np.int32)
    free = max(*table, int(values.max())) + 1
    for key, label in data.labels.items():
        if key < 0 and is_cortex(label.name) and label.name != "-1":
            table[free], values[data.values == key] = label, free
            free += 1
    return replace(kept, values=values, labels=table)


def listed_names(names: Sequence[str]) -> str:
    """For a message."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def with_one_table(columns: Array, tables: Sequence[Mapping[int, Label]]) -> tuple[Array, dict[int, Label]]:
    """The keys and table for (N, k) `columns` that have a table each. NaN is unlabelled.

    A label keeps its key, unless an earlier column has that key under another name.
    """
    merged: dict[int, Label] = {}
    new_keys: dict[tuple[int, str], int] = {}
    keys = np.nan_to_num(columns).astype(np.int32)
    free = max([int(keys.max()), *(key for table in tables for key in table)]) + 1
    for column, original, table in zip(keys.T, columns.T, tables, strict=True):
        for key, label in table.items():
            if merged.setdefault(key, label).name != label.name:
                new = new_keys.setdefault((key, label.name), free + len(new_keys))
                merged[new], column[original == key] = label, new
    blank = next((key for key, label in merged.items() if label.name == BLANK.name), free + len(new_keys))
    for column, original, table in zip(keys.T, columns.T, tables, strict=True):
        only_elsewhere = np.isin(original, list(merged.keys() - table.keys()))
        column[np.isnan(original) | only_elsewhere] = blank
    return keys, {blank: BLANK} | merged
