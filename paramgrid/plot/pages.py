"""The pages of `--plot x.html`: what a command's picture shows, on a surface that can be turned."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import to_hex

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface, as_surface
from paramgrid.plot.classes import UNASSIGNED_SHADE, class_densities, class_shades, facing
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.page import whole_page
from paramgrid.plot.panels import color_scale
from paramgrid.plot.scenes import Layer, Marks, Scene, together_and_apart
from paramgrid.plot.thumbnails import FOLD_COLORS, fold_colors, subject_depth
from paramgrid.plot.viewer import viewer
from paramgrid.registration.distortion import distortion_of
from paramgrid.registration.warp import Warp
from paramgrid.statistics.classifier import HeatKernelClassifier

_SUBJECT_CURVES, _ATLAS_CURVES = "#a0148c", "#00753a"


def values_page(
    title: str, surfaces: Mapping[str, Surface], columns: Mapping[str, Sequence[Array]], unit: str
) -> str:
    """Maps on one colour scale. Each has an array for each surface; those are seen together, or by name."""
    scale = color_scale(np.concatenate([part for parts in columns.values() for part in parts]))
    layers = [Layer(name, parts, scale, unit) for name, parts in columns.items()]
    scene = Scene(next(iter(surfaces)), list(surfaces.values()), layers)
    return whole_page(title, [viewer(together_and_apart(scene, list(surfaces)))])


def curvature_page(surface: Surface, columns: Mapping[str, Array], units: Sequence[str]) -> str:
    layers = [
        Layer(name, [values], color_scale(values, "RdBu_r", centred=True), unit)
        for (name, values), unit in zip(columns.items(), units, strict=True)
    ]
    return whole_page("Curvature", [viewer([Scene("Surface", [surface], layers)])])


def warp_page(warp: Warp) -> str:
    """On the atlas: the two surfaces' folds and curves, the distortion, and the displacement."""
    surface, distortion = warp.atlas.surface, distortion_of(warp)
    atlas, mask = Inflated(surface), warp.atlas.mask
    columns = np.column_stack([distortion.areal, distortion.shape, warp.displacement])
    areal, shape, moved = np.where(mask[:, None], warp.resample(columns), np.nan).T
    folds = fold_colors(subject_depth(warp, atlas), atlas.depth_of(surface.vertices, mask))
    marks, key = [], {}
    if warp.curves:
        key = {"subject's curves": _SUBJECT_CURVES, "atlas's curves": _ATLAS_CURVES}
    for fit in warp.curves.values():
        marks.append(Marks(warp.points(fit.subject), _SUBJECT_CURVES, joined=True))
        marks.append(Marks(fit.atlas, _ATLAS_CURVES, joined=True))
    measures = {
        "Areal distortion": (areal, np.array([-2, 2]), "RdBu_r", "log₂; red is larger on the atlas"),
        "Shape distortion": (shape, np.array([0, 2]), "viridis", "log₂"),
        "Displacement": (moved, np.r_[0, moved], "viridis", "mm on the atlas"),
    }
    if warp.folding and warp.folding.confidence is not None:
        sure = np.where(mask, warp.resample(warp.folding.confidence), np.nan)
        measures["Confidence"] = sure, np.array([0, 1]), "magma", "how well the folds agree"
    layers = [Layer("Folds", [folds], key=FOLD_COLORS | key)]
    for name, (values, span, cmap, unit) in measures.items():
        layers.append(Layer(name, [values], color_scale(span, cmap, trim=0), unit, key))
    title = "Registration by landmarks"
    if warp.folding:
        verdict = "Probably failed" if warp.folding.doubt else "Registration by folding"
        title = f"{verdict}: depth agrees with r = {warp.folding.depth_after:.2f}"
    scene = Scene("On the atlas", [surface], layers, marks)
    return whole_page(title, [viewer([scene], "inflated", [atlas])])


def classes_page(
    model: HeatKernelClassifier,
    places: Array,
    labels: Sequence[str],
    colors: Array,
    coverage: float | None = None,
) -> str:
    """The partition and the fitted densities, with the points and each class's mean, which is larger."""
    surface = as_surface(model.surface)
    view, densities = Inflated(surface), class_densities(model)
    positions, key, points, means = project(surface, places).positions, {}, [], []
    for (label, fit), color in zip(model.fits_.items(), map(to_hex, colors), strict=True):
        key[f"{label} (σ {fit.sigma:.1f} mm)"] = color
        points.append(Marks(positions[np.asarray(labels) == label], color))
        means.append(Marks(fit.position[None], color, size=8))
    rest = {} if coverage is None else {"unassigned": to_hex(UNASSIGNED_SHADE)}
    layers = [
        Layer("Partition", [class_shades(model, view, colors, coverage)], key=key | rest),
        Layer(
            "Fitted densities",
            [densities],
            color_scale(np.r_[0, densities], "YlOrBr", trim=0),
            "per mm²",
            key,
        ),
    ]
    scene = Scene("Surface", [surface], layers, points + means, facing(view, view.place(places)))
    return whole_page("Classes", [viewer([scene], "inflated", [view])])
