"""The experiment of Joshi et al. (2005): whole brains are registered by their sulci to the first of them,
and their points are pooled, fitted and classified.

The points stand for MEG dipoles, and are always simulated. Without --data or --subjects the subjects are
simulated too, as deformations of fsaverage5.
"""

from collections.abc import Sequence

import numpy as np
from brains import Brain, brain_arguments, brains, credit
from common import save
from impulses import FWHM, impulse_figure
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

import paramgrid as pg
from paramgrid.flatten.place import nearest_on_map
from paramgrid.linalg.arrays import Array, norm
from paramgrid.plot import draw_square, draw_surface
from paramgrid.plot.maps import checkerboard
from paramgrid.plot.panels import color_scale, panel_grid, square_axes, trace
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


def registered(subject: Brain, atlas: Brain, terms: dict[str, int]) -> pg.Warp:
    shared = [name for name in atlas.curves if name in subject.curves]
    curves = ({name: brain.curves[name] for name in shared} for brain in (subject, atlas))
    warp = pg.register(subject.flat, atlas.flat, *curves, **terms)
    before, after, left_out = np.mean([(c.before, c.after, c.left_out) for c in warp.curves.values()], axis=0)
    print(
        f"{subject.name} onto {atlas.name}, {len(warp.curves)} curves: {before:.1f} mm before, "
        f"{after:.1f} after, {left_out:.1f} left out; {warp.folded_triangles} folds"
    )
    return warp


def maps(atlas: Brain) -> Figure:
    figure, (axes,) = panel_grid(1, 4, width=2.9, height=2.7)
    checks = checkerboard(atlas.flat)
    for side, view in enumerate(("left", "right")):
        rendering = atlas.inflated[side].draw(axes[side], atlas.halves(checks)[side], view=view)
        draw_square(axes[2 + side], atlas.flat, checks, square=side)
        for curve in atlas.curves.values():
            if atlas.flat.square_of[curve].max() == side:
                points = atlas.inflated[side].surface.vertices[curve - side * atlas.left.n_vertices]
                trace(axes[side], rendering, points, color="black", linewidth=1)
                axes[2 + side].plot(*atlas.flat.uv[curve].T, color="black", linewidth=1)
        axes[side].set_title(f"{view.capitalize()}, inflated")
        axes[2 + side].set_title(f"{view.capitalize()} square")
    figure.suptitle(f"The atlas, {atlas.name}, and its landmark curves")
    return figure


def draw_curves(squares: Sequence[Axes], flat: pg.FlatMap, curves: list[Array], **style: object) -> None:
    places = nearest_on_map(flat, np.vstack(curves))[0]
    ends = np.cumsum([len(curve) for curve in curves])[:-1]
    for square, panel in enumerate(squares):
        uv = np.where(places.square[:, None] == square, places.uv, np.nan)
        panel.plot(*np.insert(uv, ends, np.nan, axis=0).T, **style)
        square_axes(panel)


def sulci(atlas: Brain, warps: list[tuple[str, pg.Warp]]) -> Figure:
    figure, (before, after) = panel_grid(2, 2, width=3.9, height=3.9)
    for row in (before, after):
        curves = [atlas.surface.vertices[curve] for curve in atlas.curves.values()]
        draw_curves(row, atlas.flat, curves, color="0.75", linewidth=3.5, label=f"{atlas.name} (atlas)")
    for k, (name, warp) in enumerate(warps):
        curves, style = [fit.subject for fit in warp.curves.values()], {"color": f"C{k}", "linewidth": 0.9}
        moved = np.split(warp.points(np.vstack(curves)), np.cumsum([len(curve) for curve in curves])[:-1])
        draw_curves(before, warp.subject, curves, label=name, **style)
        draw_curves(after, warp.atlas, moved, **style)
    misses = np.mean([(fit.before, fit.after) for _, warp in warps for fit in warp.curves.values()], axis=0)
    for row, stage, miss in zip((before, after), ("Before", "After"), misses, strict=True):
        row[0].set_title(f"{stage} the warp, {miss:.1f} mm apart: left")
        row[1].set_title("Right")
    figure.legend(*before[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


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


def main(argv: Sequence[str] | None = None) -> None:
    options = brain_arguments(__doc__, argv, least=2)
    folder, size = options.output, 64 if options.small else 256
    atlas, *subjects = everyone = list(brains(options))
    save(maps(atlas), folder, "joshi2005-fig1-maps", credit(atlas))

    warps = [
        (brain.name, registered(brain, atlas, {"terms": 8} if options.small else {})) for brain in subjects
    ]
    save(sulci(atlas, warps), folder, "joshi2005-fig2-warp", credit(*everyone))

    print("impulse in the hand area:")
    centres = hand_area(atlas)
    figure = impulse_figure(atlas, centres[0], size, {"left, inflated": (0, HAND)})
    figure.suptitle(f"The heat kernel on {atlas.name}, FWHM {FWHM:g} mm")
    save(figure, folder, "joshi2005-fig3-kernels", credit(atlas))

    carried = [warp.points(dipoles(subjects[k], k + 1)) for k, (_, warp) in enumerate(warps)]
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


if __name__ == "__main__":
    main()
