"""The impulse response of diffusion on a whole brain, without the metric and with it."""

import warnings

import numpy as np
from brains import Brain
from matplotlib.figure import Figure
from scipy.sparse.linalg import expm_multiply

import paramgrid as pg
from paramgrid.diffusion import heat_time
from paramgrid.linalg.arrays import Array
from paramgrid.plot import draw_square
from paramgrid.plot.panels import color_scale, panel_grid

FWHM = 20.0
METRICS = {"With differences": "differences", "In the plain form": "plain-differences", "Overlay": "overlay"}
FAINTEST = 0.05  # the least share of the peak that is drawn


def without_metric(grid: pg.Grid, values: Array) -> Array:
    """Plain diffusion in the squares, as if each were a flat sheet of its hemisphere's area."""
    steps = grid.differences
    laplacian = (
        -sum(d.T @ d for d in (steps.u_forward, steps.u_backward, steps.v_forward, steps.v_backward)) / 2
    )
    return expm_multiply(heat_time(FWHM) / (grid.areas.sum() / 2) * laplacian, values)


def responses(brain: Brain, vertex: int, size: int) -> dict[str, Array]:
    """(N,) each, to an impulse at `vertex`. Prints how far each is from finite elements on the mesh."""
    mesh = pg.MeshElements(brain.flat)
    areas = np.nan_to_num(mesh.to_vertices(mesh.areas))
    impulse = 1.0 * (np.arange(len(areas)) == vertex)
    grid = pg.Grid(brain.flat, size)
    found = {
        "The mesh": pg.smooth(brain.flat, impulse, fwhm=FWHM, method="mesh"),
        "Without the metric": grid.to_vertices(without_metric(grid, grid.to_nodes(impulse))),
    }
    with warnings.catch_warnings(action="ignore", category=pg.ParamgridWarning):  # the errors are printed
        for title, metric in METRICS.items():
            found[title] = pg.smooth(brain.flat, impulse, fwhm=FWHM, method="grid", grid=size, metric=metric)
    found = {title: np.nan_to_num(heat) / (areas @ np.nan_to_num(heat)) for title, heat in found.items()}
    for title, heat in found.items():
        error = np.sqrt(areas @ (heat - found["The mesh"]) ** 2 / (areas @ found["The mesh"] ** 2))
        crossed = abs(brain.halves(areas * heat)[1].sum())
        print(f"  {title}: {crossed:.0%} of the heat on the right, {error:.1%} from the mesh")
    return found


def impulse_figure(brain: Brain, vertex: int, size: int, views: dict[str, tuple[int, str]]) -> Figure:
    """`views` gives each title its side, 0 or 1, and where that is seen from. Its square is drawn too."""
    found, scale = responses(brain, vertex, size), color_scale(np.array([0.0, 1.0]), "plasma", trim=0)
    reference = np.where(brain.cortex, found["The mesh"] / found["The mesh"].max(), np.nan)
    figure, axes = panel_grid(2, 2 * len(views), width=3.1, height=2.5)
    for row, title in zip(axes, ("Without the metric", "With differences"), strict=True):
        share = found[title] / np.nanmax(found[title])
        ground = np.vstack([side.ground for side in brain.inflated])
        ground[~brain.cortex] = 0.45
        colors = np.where(share[:, None] > FAINTEST, scale.to_rgba(share)[:, :3], ground)
        for k, (name, (side, view)) in enumerate(views.items()):
            rendering = brain.inflated[side].draw(row[k], brain.halves(colors)[side], view=view)
            outline = np.full(rendering.hit.shape, np.nan)
            outline[rendering.hit] = rendering.interpolate(brain.halves(reference)[side])
            row[k].contour(outline, [FAINTEST], colors="#00c8c8", linewidths=1)
            draw_square(row[len(views) + k], brain.flat, colors, square=side)
            row[k].set_title(f"{title}: {name}" if k == 0 else name.capitalize(), fontsize=10)
            row[len(views) + k].set_title(("Left square", "Right square")[side], fontsize=10)
    figure.colorbar(
        scale, ax=axes, label=f"share of the peak; outline: {FAINTEST:.0%} on the mesh", shrink=0.8
    )
    return figure
