"""Figures 1 to 7 of Chung et al. (2008): sphere maps of amygdalae, and the pullback basis."""

from collections.abc import Sequence

import numpy as np
from common import arguments, parser_for, save
from matplotlib.figure import Figure

import paramgrid as pg
from paramgrid.io.template import fsaverage5
from paramgrid.io.volumes import read_volume
from paramgrid.mesh.gallery import blob, icosphere
from paramgrid.plot.panels import color_scale, draw_surface, panel_grid
from paramgrid.plot.shapes import NAMES, draw_errors
from paramgrid.shape import (
    Potential,
    ShapeGroup,
    extract_structure,
    harmonics,
    heat_equilibrium,
    pullback_basis,
    sphere_map,
)

TERMS = (1, 0), (3, 2), (6, -3), (10, 5)


def signed(axes, surface: pg.Surface, values: np.ndarray, title: str, view: str = "top") -> None:
    draw_surface(axes, surface, values, scale=color_scale(values, "RdBu_r", centred=True), view=view)
    axes.set_title(title)


def equilibrium(potential: Potential) -> Figure:
    line = np.linspace(-1.05, 1.05, 300) * potential.radius
    plane = np.stack([*np.meshgrid(line, line), np.zeros((300, 300))], axis=-1)
    values = potential(potential.centre + plane)
    figure, (axes,) = panel_grid(1, 3, width=3, height=2.9)
    for panel, title, shown in zip(
        axes,
        ("Source and sink", "Equilibrium", "Its level sets"),
        (np.trunc(values), values, values),
        strict=True,
    ):
        image = panel.imshow(shown, extent=[*line[[0, -1]]] * 2, origin="lower", cmap="RdBu_r")
        panel.set(title=title, xlabel="mm")
    axes[2].contour(
        line, line, values, [-0.999, -0.6, -0.2, 0.2, 0.6], colors="k", linewidths=0.7, linestyles="-"
    )
    figure.colorbar(image, ax=axes, shrink=0.8)
    return figure


def flow(potential: Potential, surface: pg.Surface) -> Figure:
    figure, (axes,) = panel_grid(1, 6, width=2, height=2.2)
    for panel, level in zip(axes, (1.0, 0.6, 0.2, -0.2, -0.6, -1.0), strict=True):
        points = potential.descend(surface.vertices, level) if level < 1 else surface.vertices
        draw_surface(panel, pg.Surface(points, surface.faces), surface.vertices[:, 2], view="top")
        panel.set_title(f"{level:g}")
    return figure


def gram_and_functions(gram: np.ndarray, surface: pg.Surface, functions: dict[str, np.ndarray]) -> Figure:
    figure, (axes,) = panel_grid(1, 1 + len(functions), width=2.5, height=2.6)
    axes[0].imshow(gram, cmap="Greys", vmin=0, vmax=1)
    axes[0].set_title(f"Diagonal {gram.diagonal().mean():.4f} ± {gram.diagonal().std():.4f}")
    for panel, (title, values) in zip(axes[1:], functions.items(), strict=True):
        signed(panel, surface, values, title)
    return figure


def named(basis: np.ndarray) -> dict[str, np.ndarray]:
    return {f"$Z_{{{n},{m}}}$": basis[:, n * n + n + m] for n, m in TERMS}


def cortex() -> Figure:
    white = fsaverage5()[0]
    sphere = sphere_map(white, fsaverage5("sphere")[0]).sphere
    figure, axes = panel_grid(2, len(TERMS), width=2.7, height=2.1)
    for (top, bottom), (title, values) in zip(
        axes.T, named(pullback_basis(white, sphere, 10)).items(), strict=True
    ):
        signed(top, white, values, title, "left")
        signed(bottom, sphere, values, "", "left")
    return figure


def variability(group: ShapeGroup) -> Figure:
    figure, (axes,) = panel_grid(1, 4, width=3, height=2.6)
    values = harmonics(group.sphere.vertices, 3) @ np.bincount([14, 7], [1, 0.6], 16)
    signed(axes[0], group.sphere, values, "$Y_{3,2} + 0.6 Y_{2,1}$")
    signed(axes[1], group.template, values, "Pulled back")
    for (kind, found), width in zip(group.coefficients.items(), (1.6, 0.6), strict=True):
        label = f"{NAMES[kind]}, mean {group.variability[kind]:.4f}"
        axes[2].semilogy(found.std(axis=0, ddof=1).mean(axis=1), linewidth=width, label=label)
    axes[2].set(xlabel="Coefficient", ylabel="Between-subject sd, mm")
    axes[2].legend(frameon=False, fontsize=8)
    draw_errors(axes[3], group)
    return figure


def reconstructions(maps: list, degrees: Sequence[int]) -> Figure:
    figure, axes = panel_grid(2, len(degrees), width=2.3, height=2.3)
    for column, degree in zip(axes.T, degrees, strict=True):
        group = pg.shape(maps, degree=degree)
        fits = [group.reconstruct(found[0], kind) for kind, found in group.coefficients.items()]
        gap = np.linalg.norm(fits[0].vertices - fits[1].vertices, axis=1).mean()
        for panel, fit, title in zip(
            column, fits, (f"SPHARM, degree {degree}", f"Pullback: {gap:.3f} mm off"), strict=True
        ):
            draw_surface(panel, fit, view="top")
            panel.set_title(title)
        errors = {kind: round(float(found[:, -1].mean()), 3) for kind, found in group.errors.items()}
        ratio = group.variability["spharm"] / group.variability["pullback"]
        print(
            f"degree {degree}: errors {errors} mm, {gap:.3f} mm apart; SPHARM's variability {ratio - 1:+.1%}"
        )
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(parser_for(__doc__, "five real left amygdalae, in place of simulated ones"), argv)
    if options.data:
        volumes = [read_volume(path) for path in sorted(options.data.glob("segmentations/*amygdala_L*"))]
    else:
        volumes = (
            [blob(seed, 1.0) for seed in range(3)] if options.small else [blob(seed) for seed in range(6)]
        )
    maps = [sphere_map(extract_structure(*volume)) for volume in volumes]
    group, potential = pg.shape(maps), heat_equilibrium(maps[0].structure)
    modes, sphere = pg.eigenbasis(group.template, 100), icosphere(4)
    on_sphere, pulled = harmonics(sphere.vertices, 20), pullback_basis(group.template, group.sphere, 20)
    gram = on_sphere.T * sphere.vertex_areas @ on_sphere
    diagonal, others = gram.diagonal(), gram[~np.eye(len(gram), dtype=bool)]
    print(
        f"sphere: area {sphere.area:.4f}; Gram matrix {diagonal.mean():.4f} ± {diagonal.std():.4f} "
        f"on the diagonal, sd {others.std():.4f} off it"
    )
    shown = {f"Mode {k}": modes.modes[:, k - 1] for k in (2, 10, 30, 100)}
    figures = {
        "fig1-equilibrium": equilibrium(potential),
        "fig2-flow": flow(potential, maps[0].surface),
        "fig3-eigenfunctions": gram_and_functions(modes.project(modes.modes), group.template, shown),
        "fig4-pullback": gram_and_functions(gram, group.template, named(pulled)),
        "fig6-variability": variability(group),
        "fig7-degrees": reconstructions(maps, (5, 10) if options.small else (5, 10, 15, 20, 25)),
    }
    for name, figure in figures.items():
        figure.suptitle("Amygdalae segmented at the CoBrA Lab" if options.data else "Simulated shapes")
        save(figure, options.output, f"chung2008-{name}")
    save(cortex(), options.output, "chung2008-fig5-cortex")


if __name__ == "__main__":
    main()
