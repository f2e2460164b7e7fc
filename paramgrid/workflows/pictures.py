"""`plot` for the jobs that can draw a picture or an HTML page. The name's ending says which."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from paramgrid.io.disk.files import PathLike, writing
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface
from paramgrid.workflows.inputs import ends_in, save_figure

if TYPE_CHECKING:
    from paramgrid.registration.warp import Warp
    from paramgrid.statistics.classifier import HeatKernelClassifier

_SIDES = {"CortexLeft": "Left", "CortexRight": "Right"}


def _save_page(path: PathLike, page: str) -> None:
    with writing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


@dataclass(frozen=True, eq=False)
class Smoothed:
    """One column of values on one surface, each (N,)."""

    surface: Surface
    mask: Array
    before: Array
    after: Array


def draw_smoothed(path: PathLike, sides: Mapping[str, Smoothed], fwhm: float, names: Sequence[str]) -> None:
    """A page has all the `sides`, and a picture the first. `names` are the columns', from this one on."""
    before = [np.where(side.mask, side.before, np.nan) for side in sides.values()]
    after = [np.where(side.mask, side.after, np.nan) for side in sides.values()]
    width, unit = f"FWHM {fwhm:.3g} mm", names[0] if names else "value"
    if ends_in(path, ".html"):
        from paramgrid.plot.pages import values_page

        surfaces = {_SIDES.get(name, name): side.surface for name, side in sides.items()}
        _save_page(path, values_page("Smoothing", surfaces, {width: after, "Input": before}, unit))
    else:
        from paramgrid.plot.maps import values_figure

        first = next(iter(sides.values())).surface
        save_figure(path, values_figure(first, {"Input": before[0], width: after[0]}, unit))


def draw_curvature(
    path: PathLike, surface: Surface, mask: Array | None, kinds: Sequence[str], columns: Array
) -> None:
    """A page has all the `kinds`, and a picture the first."""
    units = ["1/mm²" if kind == "gaussian" else "1/mm" for kind in kinds]
    shown = {
        f"{kind.capitalize()} curvature": np.where(True if mask is None else mask, values, np.nan)
        for kind, values in zip(kinds, columns.T, strict=True)
    }
    if ends_in(path, ".html"):
        from paramgrid.plot.pages import curvature_page

        _save_page(path, curvature_page(surface, shown, units))
    else:
        from paramgrid.plot.maps import values_figure

        first = dict(list(shown.items())[:1])
        save_figure(path, values_figure(surface, first, units[0], cmap="RdBu_r", centred=True))


def draw_warp(path: PathLike, warp: Warp) -> None:
    if ends_in(path, ".html"):
        from paramgrid.plot.pages import warp_page

        _save_page(path, warp_page(warp))
    else:
        from paramgrid.plot.folds import folds_figure
        from paramgrid.plot.warps import warp_figure

        save_figure(path, folds_figure(warp) if warp.folding else warp_figure(warp))


def draw_classes(
    path: PathLike,
    model: HeatKernelClassifier,
    places: Array,
    labels: Sequence[str],
    colors: Array,
    coverage: float | None,
) -> None:
    if ends_in(path, ".html"):
        from paramgrid.plot.pages import classes_page

        _save_page(path, classes_page(model, places, labels, colors, coverage))
    else:
        from paramgrid.plot.classes import classes_figure

        save_figure(path, classes_figure(model, places, labels, colors, coverage))
