"""The figures of Joshi et al. (2009), on fsaverage5 and on the unit sphere."""

from pathlib import Path

import numpy as np
from common import arguments, save

import paramgrid as pg
from paramgrid.diffusion.heat import CrankNicolson
from paramgrid.io.template import fsaverage5
from paramgrid.linalg.arrays import Array, diagonal, graph_laplacian, norm
from paramgrid.mesh.gallery import icosphere, sphere_heat_kernel, subdivide
from paramgrid.plot.maps import checkerboard
from paramgrid.plot.panels import color_scale, draw_square, draw_surface, panel_grid

SOURCES = {"mid-square": (0.5, 0.5), "on the seam": (0.5, 0.0), "at a corner": (0.0, 0.0)}


def maps(flat: pg.FlatMap, depth: Array, folder: Path) -> None:
    figure, axes = panel_grid(2, 2, width=4.2, height=3.2)
    scale = color_scale(depth, "RdBu_r", centred=True)
    draw_surface(axes[0, 0], flat, depth, scale=scale)
    draw_surface(axes[0, 1], flat, checkerboard(flat))
    for square in (0, 1):
        draw_square(axes[1, square], flat, depth, square=square, scale=scale)
    for panel, title in zip(
        axes.flat, ("Cortex", "The two squares on it", "Square 1", "Square 2"), strict=True
    ):
        panel.set_title(title)
    figure.colorbar(scale, ax=axes, label="sulcal depth", shrink=0.6, extend="both")
    save(figure, folder, "joshi2009-fig1-maps")


def impulse_response(inflated: pg.Surface, folder: Path, name: str = "joshi2009-fig2-impulse") -> None:
    flat = pg.flatten(inflated)
    grid, time = pg.Grid(flat), 25.0
    # Of the nodes well inside a square that face sideways, the one where the map shears most.
    offset = np.abs(grid.positions - inflated.vertices.mean(axis=0)) / np.ptp(inflated.vertices, axis=0)
    seen = (grid.positions[:, 0] < inflated.vertices[:, 0].mean()) & (norm(offset[:, 1:]) < 0.3)
    shear = np.trace(grid.metric.g, axis1=1, axis2=2) / grid.metric.sqrt_g
    node = (shear * seen * (np.abs(grid.lattice.uv - 0.5).max(axis=1) < 0.36)).argmax()
    cells, n = grid.lattice.cells, len(grid.areas)
    impulse = 1.0 * (np.arange(n) == node)
    plain = graph_laplacian(cells[:, [0, 2, 0, 1]], cells[:, [1, 3, 2, 3]], np.full((len(cells), 4), 0.5), n)
    even = diagonal(np.full(n, grid.areas @ impulse))
    systems = {"Without the metric": (even, plain), "With the metric": (grid.mass, grid.stiffness())}
    figure, axes = panel_grid(2, 2, width=4.2, height=3.2)
    scale = color_scale(np.array([0.0, 1.0]), "magma", trim=0)
    for row, (title, system) in zip(axes, systems.items(), strict=True):
        response = grid.to_vertices(CrankNicolson(*system, time, 16)(impulse))
        response = np.where(response > 0.03 * response.max(), response / response.max(), np.nan)
        draw_surface(row[0], inflated, response, scale=scale, view="left")
        draw_square(row[1], flat, response, square=grid.lattice.square_of[node], scale=scale)
        row[0].set_title(f"{title}, on the inflated cortex")
        row[1].set_title("In the square")
    figure.colorbar(scale, ax=axes, label="share of the peak", shrink=0.6)
    save(figure, folder, name)


def sphere_kernels(grid: pg.Grid, time: float, steps: int) -> tuple[Array, Array, Array]:
    """Computed and exact kernels from `SOURCES`, and their relative RMS differences in per cent."""
    unit, last = grid.positions / norm(grid.positions)[:, None], grid.lattice.size - 1
    nodes = [grid.lattice.index[0, round(u * last), round(v * last)] for u, v in SOURCES.values()]
    impulses = 1.0 * np.equal.outer(np.arange(len(unit)), nodes)
    computed = CrankNicolson(grid.mass, grid.stiffness(), time, steps)(impulses)
    exact = sphere_heat_kernel(unit @ unit[nodes].T, time)
    return computed, exact, 100 * np.sqrt(grid.areas @ (computed - exact) ** 2 / (grid.areas @ exact**2))


def sphere(folder: Path) -> None:
    flat = pg.flatten(icosphere(7))
    grid = pg.Grid(flat)
    figure, axes = panel_grid(3, 3)
    for column, time in zip(axes.T, (0.1, 0.5, 1.0), strict=True):
        computed, exact, errors = sphere_kernels(grid, time, 128)
        print(f"t = {time}: error in % {dict(zip(SOURCES, errors.round(4).tolist(), strict=True))}")
        shown = {
            "Legendre series": exact[:, 1],
            "Grid 256": computed[:, 1],
            "Difference": (computed - exact)[:, 1],
        }
        eye = grid.positions[exact[:, 1].argmax()] + np.array([0.3, 0.3, 0.3])
        for panel, (title, values) in zip(column, shown.items(), strict=True):
            signed = title == "Difference"
            scale = color_scale(values, "RdBu_r" if signed else "viridis", centred=signed, trim=0)
            draw_surface(panel, flat, grid.to_vertices(values), scale=scale, view=eye)
            figure.colorbar(scale, ax=panel, shrink=0.8)
            panel.set_title(f"{title}, t = {time:g}")
    figure.suptitle("Heat kernel of the unit sphere, from a source on the seam")
    save(figure, folder, "joshi2009-fig3-sphere")

    figure, ((by_size, by_step),) = panel_grid(1, 2, width=4, height=3.2)
    sizes, counts = [16, 32, 64, 128, 256], np.array([4, 8, 16, 32, 64])
    by_size.loglog(
        sizes, [sphere_kernels(pg.Grid(flat, n), 0.1, 256)[2] for n in sizes], "o-", label=[*SOURCES]
    )
    by_step.loglog(0.1 / counts, [sphere_kernels(grid, 0.1, n)[2] for n in counts], "o-")
    by_size.loglog([16, 128], [1.5, 1.5 / 64], "k:", label="second order")
    by_size.set(xlabel="grid size", ylabel="relative RMS error at t = 0.1 (%)")
    by_step.set(xlabel="time step, on grid 256")
    by_size.legend()
    for panel, ticks in ((by_size, sizes), (by_step, 0.1 / counts)):
        panel.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        panel.set_xticks([], minor=True)
    save(figure, folder, "joshi2009-fig4-convergence")


def filters(flat: pg.FlatMap, inflated: pg.Surface, folder: Path) -> None:
    mean = pg.curvature(flat, method="grid").mean
    shown = {
        "Mean curvature": mean,
        "Isotropic, FWHM 15 mm": pg.smooth(flat, mean, fwhm=15),
        "Perona–Malik, FWHM 15 mm": pg.smooth(flat, mean, fwhm=15, perona_malik=True),
    }
    figure, axes = panel_grid(2, 3, height=2.9)
    scale = color_scale(mean, "RdBu_r", centred=True)
    for (above, below), (title, values) in zip(axes.T, shown.items(), strict=True):
        draw_surface(above, inflated, values, scale=scale)
        draw_square(below, flat, values, scale=scale)
        above.set_title(title)
    figure.colorbar(scale, ax=axes, label="1/mm", shrink=0.6, extend="both")
    save(figure, folder, "joshi2009-fig5-curvature")


def main() -> None:
    folder = arguments(__doc__).output
    (cortex, data), inflated = fsaverage5(), fsaverage5("infl")[0]
    filters(pg.flatten(cortex), inflated, folder)
    depth = data["sulc"]
    for _ in range(2):  # finer triangles draw crisper checks
        (cortex, interpolate), inflated = subdivide(cortex), subdivide(inflated)[0]
        depth = interpolate @ depth
    flat = pg.flatten(cortex)
    maps(flat, depth, folder)
    impulse_response(inflated, folder)
    sphere(folder)


if __name__ == "__main__":
    main()
