"""The options of `paramgrid resample`."""

from dataclasses import dataclass
from typing import Literal

from paramgrid.workflows.base import Argument, OutputPath


@dataclass(frozen=True, kw_only=True)
class ResampleOptions:
    """The options of `resample_files`.

    Parameters
    ----------
    warp
        A saved warp.
    data
        Values, labels, points, curves or a surface of its subject.
    output
        The file to write, in the format that its name asks for.
    inverse
        From the atlas to the subject.
    method
        For values and labels: "interpolate" at each vertex, "average" over its region, which suits a
        coarser mesh, or "sum" to keep the total, as of area or volume.
    labels
        Never average the values, though the file has no table of labels.
    c_ras
        Coordinates of points are the scanner's, not the FreeSurfer surface's.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    warp: Argument
    data: Argument
    output: OutputPath
    inverse: bool = False
    method: Literal["interpolate", "average", "sum"] = "interpolate"
    labels: bool = False
    c_ras: bool = False
    plot: OutputPath | None = None
