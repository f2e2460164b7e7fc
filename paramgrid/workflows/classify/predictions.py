"""The table of new points, with their labels and probabilities."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import suffix
from paramgrid.io.formats.point_table import moment_columns
from paramgrid.io.places import write_points
from paramgrid.io.points import Points
from paramgrid.mesh.surface import as_surface
from paramgrid.statistics import HeatKernelClassifier
from paramgrid.workflows.classify.options import ClassifyOptions
from paramgrid.workflows.classify.pooling import Placed, places_of

UNASSIGNED = "unassigned"


def check_predictions(options: ClassifyOptions) -> None:
    if bool(options.predict) != bool(options.predictions):
        raise InputError("`predict` names the new points and `predictions` the table to write; give both")
    if options.predictions and suffix(options.predictions) != ".csv":
        raise InputError(f"{options.predictions}: end the name of the predictions in .csv")


def _carried_columns(parts: Sequence[Placed]) -> dict[str, list[str]]:
    """The tables' own columns, less the orientations, which are of another frame or subject."""
    names = list(dict.fromkeys(name for part in parts for name in part.points.columns))
    return {
        name: [cell for part in parts for cell in part.points.columns.get(name, [""] * len(part.places))]
        for name in names
        if name not in moment_columns(names)
    }


def write_predictions(
    options: ClassifyOptions, model: HeatKernelClassifier, parts: Sequence[Placed]
) -> dict[str, int]:
    """Write a row for each point, and count the points of each label."""
    mesh = as_surface(model.surface)
    places, names = places_of(parts, mesh), model.classes_.tolist()
    chances = model.predict_proba(places)
    best = chances.argmax(axis=1)
    if options.coverage is not None:
        names.append(UNASSIGNED)
        far = np.concatenate([part.far for part in parts])
        best[far | ~model.assigned(places, coverage=options.coverage)] = len(names) - 1
    columns = {f"p_{name}": [f"{p:.6g}" for p in own] for name, own in zip(names, chances.T, strict=False)}
    columns["distance"] = [f"{distance:.2f}" for part in parts for distance in part.distances]
    columns["file"] = [str(part.source.points) for part in parts for _ in part.places]
    columns["given"] = [label for part in parts for label in part.points.labels]
    columns |= {name: cells for name, cells in _carried_columns(parts).items() if name not in columns}
    columns.pop("label", None)
    table = Points([names[index] for index in best], places.round(4), columns=columns)
    write_points(str(options.predictions), table, mesh, options.c_ras)
    return dict(zip(names, np.bincount(best, minlength=len(names)).tolist(), strict=True))
