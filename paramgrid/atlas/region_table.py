"""The size of each region of a parcellation, and its measures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.io.data import Data
from paramgrid.io.folders import SIDES
from paramgrid.io.hemispheres.sides import BothSides
from paramgrid.io.regions import is_cortex
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.hemispheres import STRUCTURES
from paramgrid.mesh.surface import SurfaceLike, as_surface, vertex_values


def _side_and_name(regions: Data, key: int) -> tuple[str, str]:
    if isinstance(regions, BothSides):
        index = int(key in regions.own_keys[1])
        return SIDES[index], regions.own_labels[index][regions.own_keys[index][key]].name
    side = dict(zip(STRUCTURES, SIDES, strict=True)).get(regions.structure or "", "")
    return side, (regions.labels or {})[key].name


def region_table(
    surface: SurfaceLike,
    regions: Data,
    measures: Mapping[str, ArrayLike] | None = None,
    confidence: ArrayLike | None = None,
) -> list[dict[str, Any]]:
    """Measure each region of a parcellation.

    Parameters
    ----------
    surface : SurfaceLike
        The mesh of N vertices, on which areas are measured.
    regions : Data
        A parcellation of it, from `label` or `read_data`.
    measures : mapping of str to array_like, optional
        (N,) values by name, such as thickness. NaN is left out.
    confidence : array_like, shape (N,), optional
        From `label_confidence`. Its mean comes last, as "confidence".

    Returns
    -------
    list of dict
        A row for each region that has a vertex, but for the medial wall, as `pandas.DataFrame` takes them:
        "side", "region", "vertices", "area" in mm², and "NAME_mean" and "NAME_sd" for each measure.

    Notes
    -----
    A vertex has a third of the area a of each of its triangles. The mean is m = Σ a x / Σ a, and the
    standard deviation √(Σ a (x − m)² / Σ a).

    Examples
    --------
    >>> import paramgrid as pg
    >>> atlas = pg.Atlas()
    >>> white = atlas.surface("lh")
    >>> row = region_table(white, atlas.parcellation("lh"), {"height": white.vertices[:, 2]})[0]
    >>> row["side"], row["region"], row["vertices"], round(row["height_mean"])
    ('lh', 'bankssts', 126, 5)
    """
    mesh = as_surface(surface)
    keys = vertex_values(regions, mesh.n_vertices, "the parcellation")
    if not isinstance(regions, Data) or regions.labels is None or keys.ndim != 1:
        raise InputError("the regions must be one column of labels with their names, as `label` gives them")
    columns = {name: vertex_values(values, len(keys), name) for name, values in (measures or {}).items()}
    if several := [name for name, values in columns.items() if values.size != len(keys)]:
        raise InputError(f"{several[0]} has several columns; give each as a measure of its own")
    rows, sure = [], None if confidence is None else vertex_values(confidence, len(keys), "the confidence")
    for key in np.unique(keys).tolist():
        if key not in regions.labels or not is_cortex(regions.labels[key].name):
            continue
        own = np.flatnonzero(keys == key)
        side, name = _side_and_name(regions, key)
        row = {
            "side": side,
            "region": name,
            "vertices": len(own),
            "area": float(mesh.vertex_areas[own].sum()),
        }
        for measure, values in columns.items():
            row[f"{measure}_mean"], row[f"{measure}_sd"] = _moments(
                values.ravel()[own], mesh.vertex_areas[own]
            )
        if sure is not None:
            row["confidence"] = _moments(sure[own], mesh.vertex_areas[own])[0]
        rows.append(row)
    return rows


def _moments(values: Array, areas: Array) -> tuple[float, float]:
    known = np.isfinite(values)
    values, areas = values[known].astype(float), areas[known]
    if not areas.any():
        return np.nan, np.nan
    mean = np.average(values, weights=areas)
    return float(mean), float(np.sqrt(np.average((values - mean) ** 2, weights=areas)))
