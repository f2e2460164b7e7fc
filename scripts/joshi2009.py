"""The figures of Joshi et al. (2009): on a whole brain, glued at the fissure, and on the unit sphere.

The brain is the first of --subjects, or oasis1 with --data, or else both sides of fsaverage5.
"""

from collections.abc import Sequence

import numpy as np
from brains import Brain, brain_arguments, brains, credit
from common import save
from impulses import FWHM, impulse_figure
from matplotlib.figure import Figure

import paramgrid as pg
from paramgrid.diffusion.heat import CrankNicolson
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.gallery import icosphere, sphere_heat_kernel
from paramgrid.plot import draw_square, draw_surface
from paramgrid.plot.maps import checkerboard
from paramgrid.plot.panels import color_scale, panel_grid

SOURCES = {"mid-square": (0.5, 0.5), "on the seam": (0.5, 0.0), "at a corner": (0.0, 0.0)}
SEAM = "#1a9641"


def maps(brain: Brain) -> Figure:
    flat, depth = brain.flat, brain.depth
    figure, ((whole, checks, *squares),) = panel_grid(1, 4, width=2.9, height=3.2)
    scale = color_scale(depth, "RdBu_r", centred=True)
    draw_surface(whole, flat, depth, scale=scale, view="top")
    draw_surface(checks, flat, checkerboard(flat), view="top")
    whole.set_title(f"A whole brain: {brain.name}")
    checks.set_title("The two squares on it")
    for square, (panel, side) in enumerate(zip(squares, ("Left", "Right"), strict=True)):
        draw_square(panel, flat, depth, square=square, scale=scale)
        panel.spines[:].set(color=SEAM, linewidth=2.5)
        panel.set_title(f"{side} hemisphere")
        panel.set_xlabel("glued along the fissure", color=SEAM)
        panel.set_ylabel("")
    figure.colorbar(scale, ax=squares, label="sulcal depth, standard deviations", shrink=0.7, extend="both")
    folds = flat.distortion.folded_triangles
    print(f"{brain.name}: {flat.surface.n_vertices} vertices on {len(flat.squares)} squares, {folds} folds")
    return figure


def across_the_fissure(brain: Brain, size: int) -> Figure:
    """From the left rim, above the middle of the corpus callosum."""
    flat, vertices = brain.flat, brain.surface.vertices
    rim = np.flatnonzero((flat.square_of == 0) & brain.cortex & np.isin(flat.uv, [0, 1]).any(axis=1))
    above = vertices[rim].mean(axis=0) + np.array([0, 0, 60])
    print("impulse at the fissure:")
    views = {"left, medial": (0, "right"), "right, medial": (1, "left")}
    figure = impulse_figure(brain, rim[norm(vertices[rim] - above).argmin()], size, views)
    figure.suptitle(f"Heat from a point on the left rim crosses the fissure: {brain.name}, FWHM {FWHM:g} mm")
    return figure


def sphere_kernels(grid: pg.Grid, time: float, steps: int) -> tuple[Array, Array, Array]:
    """Computed and exact kernels from `SOURCES`, and their relative RMS differences in per cent."""
    unit, last = grid.positions / norm(grid.positions)[:, None], grid.lattice.size - 1
    nodes = [grid.lattice.index[0, round(u * last), round(v * last)] for u, v in SOURCES.values()]
    impulses = 1.0 * np.equal.outer(np.arange(len(unit)), nodes)
    computed = CrankNicolson(grid.mass, grid.stiffness(), time, steps)(impulses)
    exact = sphere_heat_kernel(unit @ unit[nodes].T, time)
    return computed, exact, 100 * np.sqrt(grid.areas @ (computed - exact) ** 2 / (grid.areas @ exact**2))


def sphere(grid: pg.Grid, steps: int) -> Figure:
    flat = grid.flat_map
    paper = pg.Grid(flat, grid.lattice.size, metric="plain-differences")
    figure, axes = panel_grid(3, 3)
    for column, time in zip(axes.T, (0.1, 0.5, 1.0), strict=True):
        computed, exact, errors = sphere_kernels(paper, time, steps)
        overlay = sphere_kernels(grid, time, steps)[2]
        print(f"sphere, t = {time:g}, at worst: plain form {errors.max():.3f}%, overlay {overlay.max():.3f}%")
        shown = {
            "Legendre series": exact[:, 1],
            f"Grid {grid.lattice.size}": computed[:, 1],
            "Difference": (computed - exact)[:, 1],
        }
        eye = grid.positions[exact[:, 1].argmax()] + np.array([0.3, 0.3, 0.3])
        for panel, (title, values) in zip(column, shown.items(), strict=True):
            signed = title == "Difference"
            scale = color_scale(values, "RdBu_r" if signed else "viridis", centred=signed, trim=0)
            draw_surface(panel, flat, paper.to_vertices(values), scale=scale, view=eye)
            figure.colorbar(scale, ax=panel, shrink=0.8)
            panel.set_title(f"{title}, t = {time:g}")
    figure.suptitle(
        "Heat kernel of the unit sphere, from a source on the seam, with the paper's plain differences"
    )
    return figure


def convergence(flat: pg.FlatMap, size: int) -> Figure:
    figure, ((by_size, by_step),) = panel_grid(1, 2, width=4, height=3.2)
    sizes, counts = 2 ** np.arange(4, size.bit_length()), np.array([4, 8, 16, 32])
    for metric, parts in (("plain-differences", None), ("differences", 3), ("overlay", None)):
        grids = [pg.Grid(flat, int(n), metric=metric, subdivisions=parts) for n in sizes]
        errors = [sphere_kernels(grid, 0.1, size // 2)[2].max() for grid in grids]
        stepped = [sphere_kernels(grids[-1], 0.1, n)[2].max() for n in counts]
        by_size.loglog(sizes, errors, "o-", label=metric)
        by_step.loglog(0.1 / counts, stepped, "o-")
        orders = np.log2(errors[0] / errors[-1]) / (len(sizes) - 1), np.log2(stepped[0] / stepped[1])
        print(f"order with {metric}: {orders[0]:.2f} in the grid's size, {orders[1]:.2f} in the step")
    by_size.loglog([16, size], [1.5, 1.5 * (16 / size) ** 2], "k:", label="second order")
    by_size.set(xlabel="grid size", ylabel="worst source's RMS error at t = 0.1 (%)")
    by_step.set(xlabel=f"time step, on grid {size}")
    by_size.legend()
    for panel, ticks in ((by_size, sizes), (by_step, 0.1 / counts)):
        panel.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        panel.set_xticks([], minor=True)
    return figure


def filters(brain: Brain, size: int) -> Figure:
    flat, fwhm = brain.flat, 8 if brain.surface.n_vertices > 50_000 else 15  # several edges wide
    mean = pg.curvature(flat, method="mesh").mean
    options = {"fwhm": fwhm, "grid": size, "metric": "differences" if size >= 256 else "overlay"}
    shown = {
        "Mean curvature": mean,
        f"Isotropic, FWHM {fwhm} mm": pg.smooth(flat, mean, **options),
        f"Perona–Malik, FWHM {fwhm} mm": pg.smooth(flat, mean, perona_malik=True, **options),
    }
    figure, axes = panel_grid(3, 3, width=3.0, height=2.6)
    scale, areas = color_scale(mean, "RdBu_r", centred=True, trim=12), flat.surface.vertex_areas
    spreads = []
    for (view, *squares), (title, values) in zip(axes, shown.items(), strict=True):
        draw_surface(view, brain.inflated[0].surface, brain.halves(values)[0], scale=scale, view="left")
        view.set_title(title)
        for square, panel in enumerate(squares):
            draw_square(panel, flat, values, square=square, scale=scale)
        known = np.isfinite(values)
        spreads.append(np.sqrt(np.cov(values[known], aweights=areas[known])))
    axes[0, 1].set_title("Left square")
    axes[0, 2].set_title("Right square")
    figure.colorbar(scale, ax=axes, label="1/mm", shrink=0.5, extend="both")
    isotropic, selective = np.divide(spreads[1:], spreads[0])
    print(
        f"curvature's contrast kept at FWHM {fwhm}: isotropic {isotropic:.0%}, Perona–Malik {selective:.0%}"
    )
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    options = brain_arguments(__doc__, argv, least=1)
    brain, folder, size = next(brains(options)), options.output, 64 if options.small else 256
    save(maps(brain), folder, "joshi2009-fig1-maps", credit(brain))
    save(across_the_fissure(brain, size), folder, "joshi2009-fig2-impulse", credit(brain))
    ball = pg.flatten_surface(icosphere(5 if options.small else 7))
    save(sphere(pg.Grid(ball, size), size // 2), folder, "joshi2009-fig3-sphere")
    save(convergence(ball, size), folder, "joshi2009-fig4-convergence")
    save(filters(brain, size), folder, "joshi2009-fig5-curvature", credit(brain))


if __name__ == "__main__":
    main()
