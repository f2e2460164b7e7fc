"""The options of `paramgrid classify`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from paramgrid.workflows.base import Argument, InputPath, Method, Millimetres, OutputPath


@dataclass(frozen=True, kw_only=True)
class ClassifyOptions:
    """The options of `classify_files`.

    Parameters
    ----------
    surface
        A mesh file, or a saved map.
    points
        Labelled points: a table, or Workbench foci.
    output
        The partition, as .label.gii or .annot.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside.
    priors
        "equal", "frequency", or a weight for each label.
    by_name
        Label foci by their names, and not by their classes.
    max_distance
        Refuse points that are further from the cortex, in mm.
    method
        "auto" takes the grid where it resolves the detail asked for, and else the mesh.
    grid
        Nodes along a side of each square.
    probabilities
        Also write each class's probability, as a column.
    confidence_regions
        Also write each mean's 95% region, as a column.
    c_ras
        Coordinates of points are the scanner's, not the FreeSurfer surface's.
    plot
        A picture to draw: .png, .pdf or .svg; or .html, for a surface that can be turned.
    """

    surface: Argument
    points: Argument
    output: OutputPath
    mask: InputPath | None = None
    priors: Literal["equal", "frequency"] | Mapping[str, float] = "equal"
    by_name: bool = False
    max_distance: Millimetres = 20.0
    method: Method = "auto"
    grid: int = 256
    probabilities: OutputPath | None = None
    confidence_regions: OutputPath | None = None
    c_ras: bool = False
    plot: OutputPath | None = None
