"""The experiment of Joshi et al.

(2005): five subjects registered to an atlas, pooled, fitted and partitioned.

The points are always simulated. The subjects are seeded deformations of fsaverage5, or with --data real ones.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import arguments, save
from joshi2009 import impulse_response

import paramgrid as pg
from paramgrid.io.data import labelled
from paramgrid.io.template import DIGITS, fsaverage5
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.gallery import deformed
from paramgrid.mesh.points import project
from paramgrid.plot.classes import classes_figure
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.panels import color_scale, draw_square, panel_grid, trace
from paramgrid.plot.warps import warp_figure
from paramgrid.registration import desikan_curves
from paramgrid.workflows.template_sulci import template_curves

TIME = 8.0  # of each subject's own scatter: σ = 4 mm


def simulated() -> Iterator[tuple[pg.Warp, Array]]:
    """Each subject's warp, and the digits' true centres on the subject."""
    atlas, curves = pg.flatten(fsaverage5()[0]), template_curves()
    centres = project(atlas.surface, list(DIGITS.values())).vertices
    for seed in range(5):
        yield pg.register(deformed(atlas.surface, 10.0, seed), atlas, curves, curves), centres


def real(data: Path) -> Iterator[tuple[pg.Warp, Array]]:
    """subject1 and four HCP hemispheres onto one of these.

    The HCP's numbering places the digits in all four.
    """
    curves, maps = pg.read_curves(data / "fs_LR_32k/L.sulci.csv"), []
    for side in "LR":
        for path in sorted(data.glob(f"hcp_*/*.{side}.midthickness*")):
            surface = pg.read_surface(path)
            maps.append(
                pg.flatten(
                    surface,
                    mask=pg.read_mask(data / f"fs_LR_32k/{side}.atlasroi.32k_fs_LR.shape.gii", surface),
                )
            )
    centres = project(maps[0].surface, list(DIGITS.values())).vertices
    for flat in maps:
        yield pg.register(flat, maps[0], curves, curves), centres
    surface, parcels = (
        pg.read_surface(data / "subject1/surf/lh.white"),
        pg.read_data(data / "subject1/label/lh.aparc.annot"),
    )
    borders = {name: curve for name, curve in desikan_curves(surface, parcels).items() if name in curves}
    warp = pg.register(surface, maps[0], borders, curves, subject_mask=parcels.as_mask())
    yield warp, warp.points(centres, inverse=True)


def densities(model: pg.HeatKernelClassifier, points: Array, labels: Array, note: str, folder: Path) -> None:
    figure, axes = panel_grid(2, 2, width=4.2, height=3.2)
    flat, view = model.surface, Inflated(model.surface.surface)
    scale = color_scale(
        np.r_[0, np.exp([fit.log_density for fit in model.fits_.values()]).ravel()], "YlOrBr", trim=0
    )
    for (left, right), (label, fit) in zip(axes, model.fits_.items(), strict=True):
        shown = np.where(fit.log_density > np.nanmax(fit.log_density) - 4.6, np.exp(fit.log_density), np.nan)
        rendering = view.draw(left, shown, scale, np.array([-1, -0.1, 0.7]))
        trace(
            left,
            rendering,
            view.place(points[labels == label]),
            linestyle="",
            marker=".",
            markersize=2,
            color="black",
        )
        draw_square(right, flat, shown, square=flat.square_of[fit.vertex], scale=scale)
        left.set_title(f"{label}: σ = {fit.sigma:.1f} mm")
        right.set_title("In the square")
    figure.colorbar(scale, ax=axes, label="density per mm²", shrink=0.6)
    figure.suptitle(note)
    save(figure, folder, "joshi2005-fig4-densities")


def main() -> None:
    options = arguments(__doc__, "real subjects, from the HCP and subject1")
    kind = "real subjects (HCP, subject1)" if options.data else "simulated subjects (deformed fsaverage5)"
    note, points = f"Simulated points in five {kind}", []
    for seed, (warp, centres) in enumerate(real(options.data) if options.data else simulated()):
        kernel = pg.HeatKernel(warp.subject)
        points += [warp.points(kernel.sample(c, TIME, 6, seed=2 * seed + k)) for k, c in enumerate(centres)]
    figure = warp_figure(warp)
    figure.suptitle(f"One of five {kind}")
    save(figure, options.output, "joshi2005-fig2-warp")
    impulse_response(fsaverage5("infl")[0], options.output, "joshi2005-fig3-kernels")
    pooled, labels = np.vstack(points), np.tile(np.repeat(list(DIGITS), 6), 5)
    model = pg.HeatKernelClassifier(warp.atlas).fit(pooled, labels)
    densities(model, pooled, labels, note, options.output)
    figure = classes_figure(model, pooled, labels.tolist(), labelled(np.arange(2), list(DIGITS)).colors())
    figure.suptitle(note)
    save(figure, options.output, "joshi2005-fig5-partition")
    for label, truth in zip(DIGITS, warp.points(centres), strict=True):
        fit = model.fits_[label]
        print(f"{label}: σ {fit.sigma:.1f} mm, mean {norm(fit.position - truth):.1f} mm from the truth")
    print(f"leave-one-out accuracy {model.left_out_accuracy_:.0%}")


if __name__ == "__main__":
    main()
