"""The options and the report of `smooth_files`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from paramgrid.diffusion.heat import TOLERANCE
from paramgrid.errors import InputError, count
from paramgrid.linalg.arrays import Array
from paramgrid.workflows.base import InputPath, Method, OutputPath, Report

_METRICS = {
    "overlay": "the overlay of triangles and cells",
    "differences": "the grid's differences, as in Joshi et al. (2009)",
}


@dataclass(frozen=True, kw_only=True)
class SmoothOptions:
    """The options of `smooth_files`.

    Parameters
    ----------
    surface
        A mesh file, or a saved map.
    data
        Values on its vertices, in any number of columns.
    output
        The file to write, in the format that its name asks for.
    right
        The right hemisphere's surface, if `surface` is the left one and the data holds both.
    fwhm
        The full width of the kernel at half its height, in mm.
    sigma
        Or its standard deviation, in mm.
    time
        Or the diffusion time, in mm².
    volume_fwhm
        Also smooth a CIFTI file's voxels by this width, in mm.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside.
    zeros_missing
        Zeros count as outside the mask.
    columns
        Only these, counted from 1 or by name, such as "1,4-6,thickness".
    corrected_areas
        Vertex areas, for a group-average surface.
    ignore_group_area
        Do not scale a surface such as fsaverage to the group's mean area that it records.
    method
        "auto" takes the grid where it resolves the detail asked for, and else the mesh.
    metric
        The grid's: from the triangles under each cell, or from differences, as in Joshi et al. (2009).
    grid
        Nodes along a side of each square.
    tolerance
        The relative error allowed to time stepping.
    steps
        Or a fixed number of time steps.
    perona_malik
        Smooth within regions, and keep the edges between them.
    edge_scale
        The gradient of an edge, in the data's units per mm; by default from the data.
    conductance
        How the flow falls off at edges.
    refresh
        Renew the operator every so many steps; by default as needed.
    plot
        A picture to draw: .png, .pdf or .svg; or .html, for a surface that can be turned.
    """

    surface: InputPath
    data: InputPath
    output: OutputPath
    right: InputPath | None = None
    fwhm: float | None = None
    sigma: float | None = None
    time: float | None = None
    volume_fwhm: float | None = None
    mask: InputPath | None = None
    zeros_missing: bool = False
    columns: str | None = None
    corrected_areas: InputPath | None = None
    ignore_group_area: bool = False
    method: Method = "auto"
    metric: Literal["overlay", "differences"] = "overlay"
    grid: int = 256
    tolerance: float = TOLERANCE
    steps: int | None = None
    perona_malik: bool = False
    edge_scale: float | None = None
    conductance: Literal["exponential", "rational"] = "exponential"
    refresh: int | None = None
    plot: OutputPath | None = None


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
        "overlay" or "differences", if the grid ran.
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


def chosen_columns(given: str | None, names: Sequence[str], total: int) -> Array:
    """Indices from a list such as "1,4-6,thickness", which counts from 1."""
    if given is None:
        return np.arange(total)
    if not isinstance(given, str):
        raise InputError(f'`columns` must be a text such as "1,4-6,thickness", not {given!r}')
    chosen: list[int] = []
    for word in [given] if given in names else map(str.strip, given.split(",")):
        if span := re.fullmatch(r"(\d+)(?:-(\d+))?", word):
            first, last = int(span[1]), int(span[2] or span[1])
            if not 1 <= first <= last <= total:
                raise InputError(f"`columns` asks for {word}, but the columns are 1 to {total}")
            chosen += range(first - 1, last)
        elif names.count(word) == 1:
            chosen.append(names.index(word))
        else:
            raise InputError(
                f"`columns` asks for {word!r}, which is not the name of one column: {list(names[:10])}"
            )
    return np.array(chosen)
