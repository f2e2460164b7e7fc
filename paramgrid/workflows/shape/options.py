"""The options of `paramgrid shape`."""

from collections.abc import Sequence
from dataclasses import dataclass

from paramgrid.workflows.base import Argument, InputPath, OutputFolder, OutputPath


@dataclass(frozen=True, kw_only=True)
class ShapeOptions:
    """The options of `shape_files`.

    Parameters
    ----------
    files
        One segmentation a subject; or with `spheres`, one surface.
    output
        The folder for the surfaces, the template, the tables and a picture.
    label
        The structure's label, such as 18 for the left amygdala of an aseg.
    degree
        Of the harmonics, up to 80.
    mirror
        Reflect structures at x > 0, to pool right with left.
    spheres
        The spheres of surfaces: one for all, or one each.
    world
        Write each surface where it lies in its own image, not aligned.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    files: Sequence[Argument]
    output: OutputFolder
    label: int | None = None
    degree: int = 20
    mirror: bool = False
    spheres: Sequence[InputPath] = ()
    world: bool = False
    plot: OutputPath | None = None
