"""What `paramgrid smooth` says that it did."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from paramgrid.diffusion.smoother import Smoother, Tally
from paramgrid.errors import count
from paramgrid.smoothing.plan import Plan
from paramgrid.workflows.base import Report

_METRICS = {
    "overlay": "the overlay of triangles and cells",
    "differences": "differences on a finer lattice, averaged into the cells",
    "plain-differences": "the grid's differences, as in Joshi et al. (2009)",
}


@dataclass(frozen=True, kw_only=True)
class SmoothReport(Report):
    """What `smooth_files` did.

    Attributes
    ----------
    output
        What was written.
    method
        "grid", "mesh" or "grid and mesh", as it ran.
    reason
        Why that method.
    grid
        The grid's size, if it ran.
    fwhm
        The kernel's width, in mm.
    sigma
        The same as a standard deviation.
    time
        The same as a time, in mm².
    steps
        The number of time steps.
    columns
        How many were smoothed.
    vertices
        How many the data has on the surfaces.
    metric
        "overlay", "differences" or "plain-differences", if the grid ran.
    filter
        "perona-malik", if that ran.
    conductance
        Its conductance.
    edge_scale
        Its edge scale, or one for each column, in the data's units per mm.
    edge_scale_given
        Whether that was asked for, or came from the data.
    refreshes
        How often it made its operator, for each column.
    structures
        Of a CIFTI file, those that were smoothed along a surface.
    voxels
        How many subcortical voxels it has.
    volume_fwhm
        Their smoothing, in mm.
    group_area_ratios
        For each surface that was scaled to its group's mean area, that area over its own.
    """

    output: str
    method: str
    reason: str
    grid: int | None
    fwhm: float
    sigma: float
    time: float
    steps: int
    columns: int
    vertices: int
    metric: str | None = None
    filter: str | None = None
    conductance: str | None = None
    edge_scale: float | tuple[float, ...] | None = None
    edge_scale_given: bool = False
    refreshes: tuple[int, ...] | None = None
    structures: tuple[str, ...] | None = None
    voxels: int | None = None
    volume_fwhm: float | None = None
    group_area_ratios: tuple[float, ...] | None = None

    def __str__(self) -> str:
        columns = count(self.columns, "column")
        lines = [f"Smoothed {columns} by FWHM {self.fwhm:.4g} mm, on the {self.method} ({self.reason})."]
        if self.metric:
            lines.append(f"Took the metric from {_METRICS[self.metric]}.")
        if self.group_area_ratios:
            ratios = " and ".join(f"{ratio:.3f}" for ratio in self.group_area_ratios)
            lines.append(
                f"Scaled the surface to its group's mean area, {ratios} times its own, as FreeSurfer does; "
                "`ignore_group_area` turns this off."
            )
        if self.edge_scale is not None:
            scales = np.atleast_1d(self.edge_scale)
            found = " to ".join(dict.fromkeys(f"{pick.reduce(scales):.3g}" for pick in (np.fmin, np.fmax)))
            origin = "as asked" if self.edge_scale_given else "from the data"
            lines.append(f"Kept edges steeper than {found} per mm ({origin}).")
        if self.voxels and self.volume_fwhm:
            done = f"Smoothed by FWHM {self.volume_fwhm:g} mm, within each structure,"
            lines.append(f"{done} {self.voxels} subcortical voxels.")
        elif self.voxels:
            lines.append(f"Passed through {self.voxels} subcortical voxels.")
        return "\n".join([*lines, f"Wrote {self.output}"])


def report_of(
    output: object,
    plan: Plan,
    smoother: Smoother,
    runs: Sequence[Smoother | Tally],
    columns: int,
    vertices: int,
) -> SmoothReport:
    """`runs` tell what was done on each of the plan's parts. Any one `smoother` tells the width."""
    settings, method = plan.settings, " and ".join(dict.fromkeys(run.method for run in runs))
    report = SmoothReport(
        output=str(output),
        method=method,
        reason=plan.reason or "; ".join(dict.fromkeys(run.reason for run in runs)),
        grid=settings.grid if "grid" in method else None,
        metric=settings.metric if "grid" in method else None,
        fwhm=round(smoother.fwhm, 9),
        sigma=(2 * smoother.time) ** 0.5,
        time=smoother.time,
        steps=smoother.steps,
        columns=columns,
        vertices=vertices,
        volume_fwhm=settings.volume_fwhm,
        group_area_ratios=plan.group_area_ratios or None,
    )
    if not settings.perona_malik:
        return report
    scales = tuple(scale for run in runs for scale in run.edge_scales)
    return replace(
        report,
        filter="perona-malik",
        conductance=settings.conductance,
        edge_scale=scales[0] if len(scales) == 1 else scales or None,
        edge_scale_given=settings.edge_scale is not None,
        refreshes=tuple(times for run in runs for times in run.refreshes),
    )


def record_of(report: SmoothReport) -> dict[str, object]:
    """What an output file says of how it was made."""
    names = "method", "grid", "metric", "fwhm", "filter", "conductance", "group_area_ratios"
    return {"command": "smooth"} | {name: getattr(report, name) for name in names}
