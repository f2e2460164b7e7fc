"""Figures 2 to 8 of Qiu et al. (2006): eigenfunctions, and splines on the planum temporale."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from common import arguments, parser_for, save
from matplotlib.figure import Figure
from scipy.sparse.csgraph import dijkstra

import paramgrid as pg
from paramgrid.io.template import fsaverage5
from paramgrid.mesh.curves import edge_graph
from paramgrid.mesh.gallery import icosphere, subdivide
from paramgrid.mesh.geometry import face_normals
from paramgrid.plot.panels import color_scale, draw_surface, panel_grid


def distances(surface: pg.Surface, point: np.ndarray) -> np.ndarray:
    start = np.linalg.norm(surface.vertices - point, axis=1).argmin()
    return dijkstra(edge_graph(surface.vertices, surface.faces), indices=start)


def planum(data: Path | None, n_vertices: int) -> tuple[pg.Surface, np.ndarray, np.ndarray]:
    """A patch, its mean curvature and its thickness."""
    if data:
        whole = pg.read_surface(data / "subject1/surf/lh.white")
        thickness = pg.read_data(data / "subject1/surf/lh.thickness").values
        parcels = pg.read_data(data / "subject1/label/lh.aparc.a2009s.annot")
        key = next(key for key, label in parcels.labels.items() if label.name == "G_temp_sup-Plan_tempo")
        curvature = pg.curvature(whole, method="mesh").mean
        centre = whole.vertices[parcels.values == key].mean(axis=0)
    else:
        whole, maps = fsaverage5()
        curvature = pg.curvature(whole, method="mesh").mean
        whole, interpolate = subdivide(whole)
        curvature = interpolate @ curvature
        thickness, centre = interpolate @ maps["thickness"], np.array([-52, -32, 12])
    away = distances(whole, centre)
    patch = pg.cut_patch(whole, mask=away < np.sort(away)[n_vertices])
    return patch.surface, curvature[patch.vertices], thickness[patch.vertices]


def panels(surface: pg.Surface, maps: dict, columns: int, label: str, **colors: object) -> Figure:
    figure, axes = panel_grid(-(-len(maps) // columns), columns, width=2.5, height=2.3)
    scale = color_scale(np.concatenate(list(maps.values())), **colors)
    facing = face_normals(surface.vertices, surface.faces).sum(axis=0)
    view = facing if np.linalg.norm(facing) > 1e-6 else np.array([1, 0.6, 0.8])
    for panel in axes.ravel():
        panel.set_axis_off()
    for panel, (title, values) in zip(axes.ravel(), maps.items(), strict=False):
        draw_surface(panel, surface, values, scale=scale, view=view)
        panel.set_title(title)
    figure.colorbar(scale, ax=axes, label=label, shrink=0.8)
    return figure


def step_experiment(basis: pg.Eigenbasis, folder: Path) -> None:
    patch, n = basis.surface, len(basis.eigenvalues)
    away = distances(patch, patch.vertices.mean(axis=0))
    truth = 1.0 * (away < np.quantile(away, 0.25))
    noisy = truth + np.random.default_rng(0).normal(0, 0.2, n)
    shares = np.arange(10, 100, 10)
    fits = {}
    for share in shares:
        k = share * n // 100
        first = pg.Eigenbasis(patch, basis.eigenvalues[:k], basis.modes[:, :k], basis.covered, "mesh")
        fits[f"{share}% of the modes"] = pg.spline(first, noisy).values
    shown = {
        "Simulated step": truth,
        "With noise of sd 0.2": noisy,
        **fits,
        "All": pg.spline(patch, noisy).values,
    }
    save(panels(patch, shown, 4, "value"), folder, "qiu2006-fig4-step")
    errors = [np.mean((values - truth) ** 2) for values in fits.values()]
    carried = np.cumsum(1 / basis.eigenvalues[1:])
    needed = np.searchsorted(carried, 0.9 * carried[-1]) + 2
    figure, ((left, right),) = panel_grid(1, 2, width=4, height=2.8)
    left.plot(shares, errors, "o-")
    left.set(
        xlabel="Modes used, %",
        ylabel="Mean squared error",
        ylim=(0, None),
        title="Simulated step; noise 0.04",
    )
    right.loglog(np.arange(2, n + 1), 1 / basis.eigenvalues[1:])
    right.axvline(needed, color="k", linestyle=":")
    right.set(xlabel="Mode", ylabel="1/λ, mm²", title=f"{needed} of {n} modes carry 90% of Σ 1/λ")
    save(figure, folder, "qiu2006-fig5-error")
    print(f"errors {np.round(errors, 4)}; {needed} of {n} modes carry 90% (the paper: 256 of 1346)")


def activation(patch: pg.Surface, folder: Path) -> None:
    """A block design of 60 scans, with one active spot."""
    task = np.arange(60) // 10 % 2 == 1
    effect = 0.7 * np.exp(-((distances(patch, patch.vertices.mean(axis=0)) / (0.15 * patch.area**0.5)) ** 2))
    scans = np.outer(effect, task) + np.random.default_rng(1).normal(size=(len(effect), 60))
    shown = {}
    for title, values in {
        "Unsmoothed": scans,
        "Each scan a spline": pg.spline(patch, scans, gamma=3).values,
    }.items():
        on, off = values[:, task], values[:, ~task]
        t = (on.mean(axis=1) - off.mean(axis=1)) / np.sqrt(
            (on.var(axis=1, ddof=1) + off.var(axis=1, ddof=1)) / 30
        )
        shown[title] = np.where(t > 3.24, t, np.nan)
    figure = panels(patch, shown, 2, "t", cmap="autumn")
    figure.suptitle("Simulated activation, at p < 0.001 uncorrected")
    save(figure, folder, "qiu2006-fig8-statistic")


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(parser_for(__doc__, "subject1's planum temporale, in place of fsaverage5's"), argv)
    folder, sphere = options.output, pg.eigenbasis(icosphere(3 if options.small else 5), 36)
    shown = {
        f"Mode {i}, λ = {sphere.eigenvalues[i - 1]:.2f}": sphere.modes[:, i - 1] for i in (2, 6, 12, 17, 28)
    }
    print(f"sphere: eigenvalues {sphere.eigenvalues[[1, 5, 11, 16, 27]].round(2)}, for 2, 6, 12, 20 and 30")
    signed = {"cmap": "RdBu_r", "centred": True}
    save(panels(sphere.surface, shown, 5, "", **signed), folder, "qiu2006-fig2-sphere")
    patch, curvature, thickness = planum(options.data, 300 if options.small else 1346)
    basis = pg.eigenbasis(patch, patch.n_vertices)
    shown = {f"Mode {i + 1}": basis.modes[:, i] for i in range(1, 7)} | {
        "Their mean": basis.modes[:, 1:7].mean(axis=1)
    }
    save(panels(patch, shown, 4, "1/mm", **signed), folder, "qiu2006-fig3-patch")
    step_experiment(basis, folder)
    for name, values, label, colors in (
        ("fig6-curvature", curvature, "mean curvature, 1/mm", signed),
        ("fig7-thickness", thickness, "thickness, mm", {}),
    ):
        shown = {"Raw": values} | {f"γ = {g}": pg.spline(basis, values, gamma=g).values for g in (1, 10)}
        save(panels(patch, shown, 3, label, **colors), folder, f"qiu2006-{name}")
    activation(patch, folder)


if __name__ == "__main__":
    main()
