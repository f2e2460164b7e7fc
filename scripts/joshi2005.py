"""The experiment of Joshi et al. (2005): whole brains are registered by their traced sulci to the first of
them, and their points are pooled, fitted and classified.

The points stand for MEG dipoles, and are always simulated. Without --data or --subjects the subjects are
simulated too, as deformations of fsaverage5.
"""

from collections.abc import Sequence

import numpy as np
from brains import Brain, brain_arguments, brains, credit
from common import save
from impulses import FWHM, impulse_figure
from joshi2005_dipoles import HAND, classify, hand_area
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import paramgrid as pg
from paramgrid.flatten.place import nearest_on_map
from paramgrid.linalg.arrays import Array
from paramgrid.plot import draw_square
from paramgrid.plot.maps import checkerboard
from paramgrid.plot.panels import panel_grid, square_axes, trace


def registered(subject: Brain, atlas: Brain, terms: dict[str, int]) -> pg.Warp:
    masks = {"subject_mask": subject.cortex, "atlas_mask": atlas.cortex}
    warp = pg.register(subject.surface, atlas.surface, method="sulci", **masks, **terms)
    before, after, left_out = np.mean([(c.before, c.after, c.left_out) for c in warp.curves.values()], axis=0)
    print(
        f"{subject.name} onto {atlas.name}, {len(warp.curves)} curves: {before:.1f} mm before, "
        f"{after:.1f} after, {left_out:.1f} left out; {warp.folded_triangles} folds"
    )
    return warp


def maps(atlas: Brain, curves: list[Array]) -> Figure:
    figure, (axes,) = panel_grid(1, 4, width=2.9, height=2.7)
    checks = checkerboard(atlas.flat)
    for side, view in enumerate(("left", "right")):
        rendering = atlas.inflated[side].draw(axes[side], atlas.halves(checks)[side], view=view)
        draw_square(axes[2 + side], atlas.flat, checks, square=side)
        for curve in curves:
            if (places := nearest_on_map(atlas.flat, curve)[0]).square[0] == side:
                trace(axes[side], rendering, atlas.inflated[side].place(curve), color="black", linewidth=1)
                axes[2 + side].plot(*places.uv.T, color="black", linewidth=1)
        axes[side].set_title(f"{view.capitalize()}, inflated")
        axes[2 + side].set_title(f"{view.capitalize()} square")
    figure.suptitle(f"The atlas, {atlas.name}, and its traced sulci")
    return figure


def draw_curves(squares: Sequence[Axes], flat: pg.FlatMap, curves: list[Array], **style: object) -> None:
    places = nearest_on_map(flat, np.vstack(curves))[0]
    ends = np.cumsum([len(curve) for curve in curves])[:-1]
    for square, panel in enumerate(squares):
        uv = np.where(places.square[:, None] == square, places.uv, np.nan)
        panel.plot(*np.insert(uv, ends, np.nan, axis=0).T, **style)
        square_axes(panel)


def sulci(atlas: Brain, traced: list[Array], warps: list[tuple[str, pg.Warp]]) -> Figure:
    figure, (before, after) = panel_grid(2, 2, width=3.9, height=3.9)
    for row in (before, after):
        draw_curves(row, atlas.flat, traced, color="0.75", linewidth=3.5, label=f"{atlas.name} (atlas)")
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


def main(argv: Sequence[str] | None = None) -> None:
    options = brain_arguments(__doc__, argv, least=2)
    folder, size = options.output, 64 if options.small else 256
    atlas, *subjects = everyone = list(brains(options))
    warps = [
        (brain.name, registered(brain, atlas, {"terms": 8} if options.small else {})) for brain in subjects
    ]
    traced = [fit.atlas for fit in warps[0][1].curves.values()]
    save(maps(atlas, traced), folder, "joshi2005-fig1-maps", credit(atlas))
    save(sulci(atlas, traced, warps), folder, "joshi2005-fig2-warp", credit(*everyone))

    print("impulse in the hand area:")
    centres = hand_area(atlas)
    figure = impulse_figure(atlas, centres[0], size, {"left, inflated": (0, HAND)})
    figure.suptitle(f"The heat kernel on {atlas.name}, FWHM {FWHM:g} mm")
    save(figure, folder, "joshi2005-fig3-kernels", credit(atlas))

    classify(atlas, subjects, [warp for _, warp in warps], folder, size)


if __name__ == "__main__":
    main()
