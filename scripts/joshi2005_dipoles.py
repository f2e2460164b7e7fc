"""The second half of `joshi2005.py`: simulated MEG dipoles are pooled on the atlas, and classified."""

from pathlib import Path

import numpy as np
from brains import Brain, credit
from common import save
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

import paramgrid as pg
from paramgrid.linalg.arrays import Array, norm
from paramgrid.plot import draw_square, draw_surface
from paramgrid.plot.panels import color_scale, panel_grid, trace
from paramgrid.registration import trace_curve

DIGITS = {"thumb": 0.42, "index finger": 0.3}  # how far down the left central sulcus each lies
COLORS = np.array([[0.84, 0.15, 0.16], [0.12, 0.47, 0.71]])
TIME = 8.0  # of each subject's own scatter, in mm²: σ = 4 mm
POINTS = 6  # for each digit and subject
HAND = np.array([-1, -0.1, 0.8])  # the side from which the hand area is seen


def hand_area(brain: Brain) -> Array:
    """Each digit's vertex, from the brain's own anatomy: half way from the central sulcus to the next."""
    vertices = brain.left.vertices
    central = [c for name, c in brain.curves.items() if name in ("lh.central", "lh.precentral/postcentral")]
    borders = ("lh.postcentral", "lh.postcentral/supramarginal", "lh.postcentral/superiorparietal")
    behind = [brain.curves[name] for name in borders if name in brain.curves]
    if not central or not behind:
        raise pg.InputError(f"{brain.name}: the borders of the left postcentral gyrus could not be traced")
    downward = central[0] if vertices[central[0][0], 2] > vertices[central[0][-1], 2] else central[0][::-1]
    starts = downward[(np.array(list(DIGITS.values())) * len(downward)).astype(int)]
    ends = np.concatenate(behind)[KDTree(vertices[np.concatenate(behind)]).query(vertices[starts])[1]]
    level = np.zeros(len(vertices))
    paths = [trace_curve(brain.left, stops, depth=level) for stops in zip(starts, ends, strict=True)]
    return np.array([path[len(path) // 2] for path in paths])


def dipoles(brain: Brain, seed: int) -> Array:
    """Simulated: `POINTS` vertices for each digit."""
    kernel = pg.HeatKernel(brain.flat, method="mesh")
    return np.concatenate(
        [kernel.sample(centre, TIME, POINTS, seed=2 * seed + k) for k, centre in enumerate(hand_area(brain))]
    )


def draw_points(panel: Axes, atlas: Brain, colors: Array, points: Array, view: str | Array) -> None:
    rendering = atlas.inflated[0].draw(panel, atlas.halves(colors)[0], view=view)
    trace(
        panel, rendering, atlas.inflated[0].place(points), linestyle="", marker=".", markersize=2, color="k"
    )


def densities(atlas: Brain, model: pg.HeatKernelClassifier, points: Array, labels: Array) -> Figure:
    figure, axes = panel_grid(2, 2, width=3.8, height=2.9)
    peak = max(np.exp(np.nanmax(fit.log_density)) for fit in model.fits_.values())
    scale = color_scale(np.array([0, peak]), "YlOrBr", trim=0)
    ground = np.vstack([side.ground for side in atlas.inflated])
    for (view, square), (label, fit) in zip(axes, model.fits_.items(), strict=True):
        density = np.exp(fit.log_density)
        colors = np.where(density[:, None] > 0.01 * np.nanmax(density), scale.to_rgba(density)[:, :3], ground)
        draw_points(view, atlas, colors, points[labels == label], HAND)
        draw_square(square, atlas.flat, colors)
        view.set_title(f"{label.capitalize()}: σ = {fit.sigma:.1f} mm")
        square.set_title("Left square")
    figure.colorbar(scale, ax=axes, label="density per mm²", shrink=0.6)
    return figure


def partition(atlas: Brain, model: pg.HeatKernelClassifier, points: Array, labels: Array) -> Figure:
    figure, (axes,) = panel_grid(1, 4, width=2.9, height=2.7)
    classes, ground = model.partition(), np.vstack([side.ground for side in atlas.inflated])
    colors = np.where(classes[:, None] < 0, 0.45, (0.6 + 0.6 * COLORS[classes]) * ground)
    rendering = atlas.inflated[0].draw(axes[0], atlas.halves(colors)[0], view=HAND)
    for label, color in zip(model.classes_, COLORS, strict=True):
        style = {"linestyle": "", "marker": "o", "markersize": 2.5, "markeredgewidth": 0.3, "mec": "black"}
        trace(axes[0], rendering, atlas.inflated[0].place(points[labels == label]), color=color, **style)
    draw_surface(axes[1], atlas.inflated[1].surface, atlas.halves(colors)[1], view=HAND * [-1, 1, 1])
    for side, name in enumerate(("Left", "Right")):
        draw_square(axes[2 + side], atlas.flat, colors, square=side)
        axes[side].set_title(f"{name}, inflated")
        axes[2 + side].set_title(f"{name} square")
    keys = [Line2D([], [], linestyle="", marker="o", color=color) for color in COLORS]
    figure.legend(keys, model.classes_, loc="outside right center", frameon=False)
    return figure


def classify(atlas: Brain, subjects: list[Brain], warps: list[pg.Warp], folder: Path, size: int) -> None:
    """Draw figures 4 and 5. `warps` take the subjects to the atlas."""
    everyone, centres = [atlas, *subjects], hand_area(atlas)
    carried = [warp.points(dipoles(subjects[k], k + 1)) for k, warp in enumerate(warps)]
    points = np.vstack([atlas.surface.vertices[dipoles(atlas, 0)], *carried])
    labels = np.tile(np.repeat(list(DIGITS), POINTS), len(everyone))
    model = pg.HeatKernelClassifier(atlas.flat, grid=size).fit(points, labels)
    for name, draw in (("fig4-densities", densities), ("fig5-partition", partition)):
        figure = draw(atlas, model, points, labels)
        figure.suptitle(f"Simulated dipoles of {len(everyone)} brains, pooled on {atlas.name}")
        save(figure, folder, f"joshi2005-{name}", credit(*everyone))
    for label, centre in zip(DIGITS, centres, strict=True):
        fit = model.fits_[label]
        miss = norm(fit.position - atlas.surface.vertices[centre])
        print(f"{label} (simulated): σ {fit.sigma:.1f} mm, mean {miss:.1f} mm from the atlas's own centre")
    labelled = np.mean(model.partition()[atlas.cortex] >= 0)
    print(f"leave-one-out accuracy {model.left_out_accuracy_:.0%}; {labelled:.0%} of both cortices labelled")
