"""The options of `paramgrid landmarks`."""

from dataclasses import dataclass

from paramgrid.workflows.base import Argument, OutputPath


@dataclass(frozen=True, kw_only=True)
class LandmarksOptions:
    """The options of `landmarks_files`.

    Parameters
    ----------
    surface
        A mesh file, or a saved map.
    parcellation
        Its aparc.
    output
        The curves, as .csv, .dfc or .border.
    c_ras
        Coordinates of points are the scanner's, not the FreeSurfer surface's.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    surface: Argument
    parcellation: Argument
    output: OutputPath
    c_ras: bool = False
    plot: OutputPath | None = None
