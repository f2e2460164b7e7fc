"""The options of `paramgrid classify`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from paramgrid.workflows.base import Argument, InputPath, Method, Millimetres, OutputPath


@dataclass(frozen=True, kw_only=True)
class ClassifyOptions:
    """The options of `classify_files`.

    Parameters
    ----------
    surface
        A mesh file, a saved map, or an atlas's name or folder, such as fsaverage5.
    points
        Labelled points: a table, Workbench foci, MNE's .dip files with a class for each, or a manifest of
        several subjects with the columns points,class,warp,trans. Two tables are of the two sides.
    output
        The partition, as .label.gii or .annot.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside.
    trans
        From head coordinates to the MRI's: MNE's -trans.fif, or a 4 × 4 matrix as text or .npy.
    current
        Which way dipoles cross the cortex. With "either" only their axis counts, and with "ignore" they go
        to the nearest point.
    coverage
        Leave unassigned what is far from every class: outside the region that holds this share of its
        kernel, such as 0.99.
    predict
        New points to label, in any of the forms of the labelled ones.
    predictions
        The .csv table to write for them, with each class's probability.
    priors
        "equal", "frequency", or a weight for each label.
    by_name
        Label foci by their names, and not by their classes.
    max_distance
        Refuse points that are further from the cortex, in mm. With `coverage`, such new points are
        unassigned.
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
    points: Argument | Sequence[Argument]
    output: OutputPath
    mask: InputPath | None = None
    trans: InputPath | None = None
    current: Literal["either", "outward", "inward", "ignore"] = "either"
    coverage: float | None = None
    predict: InputPath | Sequence[InputPath] = ()
    predictions: OutputPath | None = None
    priors: Literal["equal", "frequency"] | Mapping[str, float] = "equal"
    by_name: bool = False
    max_distance: Millimetres = 20.0
    method: Method = "auto"
    grid: int = 256
    probabilities: OutputPath | None = None
    confidence_regions: OutputPath | None = None
    c_ras: bool = False
    plot: OutputPath | None = None
