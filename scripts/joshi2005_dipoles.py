"""The second half of `joshi2005.py`: simulated MEG dipoles are pooled on the atlas, and classified."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from brains import Brain, credit
from common import save
from compare_dipoles import ERRORS, measured
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import paramgrid as pg
from paramgrid.linalg.arrays import Array, norm
from paramgrid.plot import draw_square, draw_surface
from paramgrid.plot.panels import color_scale, panel_grid, trace
from paramgrid.registration import trace_curve
from paramgrid.workflows import ClassifyOptions
from paramgrid.workflows.classify.manifest import read_sources
from paramgrid.workflows.classify.pooling import Pool, places_of
from paramgrid.workflows.workspace import ALONE

DIGITS = {"thumb": 0.42, "index finger": 0.3}  # how far down the left central sulcus each lies
COLORS = np.array([[0.84, 0.15, 0.16], [0.12, 0.47, 0.71]])
TIME = 8.0  # of each subject's own scatter, in mm²: σ = 4 mm
POINTS = 6  # for each digit and subject
COVERAGE = 0.99
DIP_HEADER = 'CoordinateSystem "Head"\nbegin end X (mm) Y (mm) Z (mm) Q(nAm) Qx(nAm) Qy(nAm) Qz(nAm) g/%'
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


def save_dipoles(brain: Brain, seed: int, folder: Path) -> list[str]:
    """Simulated: for each digit a .dip file of `POINTS` inward currents, with errors of 3 mm RMS and 20°.

    They are in head coordinates, and the matrix that leads from there is saved too. Gives the files' names.
    """
    kernel, rng = pg.HeatKernel(brain.flat, method="mesh"), np.random.default_rng(seed)
    trans, names = np.eye(4), [f"{seed}-{k}.dip" for k in range(len(DIGITS))]
    rotation = trans[:3, :3] = Rotation.from_rotvec(rng.normal(0, 0.1, 3)).as_matrix()
    shift = trans[:3, 3] = rng.normal([0, -10, -40], 5)
    np.savetxt(folder / f"{seed}-trans.txt", trans)
    for k, centre in enumerate(hand_area(brain)):
        sources = kernel.sample(centre, TIME, POINTS, seed=2 * seed + k)
        positions, outward = measured(brain.surface, sources, ERRORS["3 mm RMS in all"], rng)
        times, ones = np.full((POINTS, 2), 20.0), np.ones(POINTS)
        rows = np.c_[times, (positions - shift) @ rotation, 20 * ones, -20 * outward @ rotation, 100 * ones]
        np.savetxt(folder / names[k], rows, "%.2f", header=DIP_HEADER)
    return names


def pooled(atlas: Brain, subjects: list[Brain], warps: list[pg.Warp]) -> tuple[Array, Array]:
    """Everyone's dipoles on the atlas, and their labels, as `paramgrid classify` pools a manifest."""
    with TemporaryDirectory() as name:
        folder, rows = Path(name), ["points,class,surface,warp,trans"]
        pg.save_map(folder / "atlas.npz", atlas.flat)
        for seed, warp in enumerate(warps, 1):
            pg.save_warp(folder / f"{seed}.npz", warp)
        for seed, brain in enumerate([atlas, *subjects]):
            owner, files = f",{seed}.npz" if seed else "atlas.npz,", save_dipoles(brain, seed, folder)
            rows += [
                f"{file},{digit},{owner},{seed}-trans.txt" for file, digit in zip(files, DIGITS, strict=True)
            ]
        manifest = folder / "subjects.csv"
        manifest.write_text("\n".join(rows))
        options = ClassifyOptions(
            surface="atlas.npz", points=manifest, output="digits.annot", current="inward"
        )
        parts = Pool(atlas.flat, atlas.flat.mask, options, ALONE).place(read_sources(manifest), [])[0]
    return places_of(parts, atlas.surface), np.concatenate([part.points.labels for part in parts])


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
    """Above, all the cortex is divided, as in the paper. Below, what is far from both digits is left."""
    figure, rows = panel_grid(2, 4, width=2.9, height=2.7)
    classes, ground = model.partition(), np.vstack([side.ground for side in atlas.inflated])
    everywhere = np.where(classes[:, None] < 0, 0.45, (0.6 + 0.6 * COLORS[classes]) * ground)
    far = (classes >= 0) & ~model.assigned(coverage=COVERAGE)
    shown = {"All": everywhere, f"{COVERAGE:.0%} regions": np.where(far[:, None], ground, everywhere)}
    style = {"linestyle": "", "marker": "o", "markersize": 2.5, "markeredgewidth": 0.3, "mec": "black"}
    for axes, (title, colors) in zip(rows, shown.items(), strict=True):
        rendering = atlas.inflated[0].draw(axes[0], atlas.halves(colors)[0], view=HAND)
        for label, color in zip(model.classes_, COLORS, strict=True):
            trace(axes[0], rendering, atlas.inflated[0].place(points[labels == label]), color=color, **style)
        draw_surface(axes[1], atlas.inflated[1].surface, atlas.halves(colors)[1], view=HAND * [-1, 1, 1])
        for side, name in enumerate(("left", "right")):
            draw_square(axes[2 + side], atlas.flat, colors, square=side)
            axes[side].set_title(f"{title}: {name}, inflated")
            axes[2 + side].set_title(f"{name.capitalize()} square")
    keys = [Line2D([], [], linestyle="", marker="o", color=color) for color in (*COLORS, "0.75")]
    figure.legend(keys, [*model.classes_, "unassigned"], loc="outside right center", frameon=False)
    return figure


def classify(atlas: Brain, subjects: list[Brain], warps: list[pg.Warp], folder: Path, size: int) -> None:
    """Draw figures 4 and 5. `warps` take the subjects to the atlas."""
    everyone, centres = [atlas, *subjects], hand_area(atlas)
    points, labels = pooled(atlas, subjects, warps)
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
    near, areas = model.assigned(coverage=COVERAGE), atlas.surface.vertex_areas
    print(f"the {COVERAGE:.0%} regions cover {areas[near].sum() / areas[atlas.cortex].sum():.1%} of them")
