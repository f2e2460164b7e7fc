"""The options of `paramgrid smooth`."""

from dataclasses import dataclass
from typing import Annotated

from paramgrid.diffusion.settings import SmoothSettings
from paramgrid.docstrings import described_by
from paramgrid.workflows.base import Argument, InputPath, OutputPath


@described_by(SmoothSettings)
@dataclass(frozen=True, kw_only=True)
class SmoothOptions(SmoothSettings):
    """The options of `smooth_files`.

    Parameters
    ----------
    surface
        A mesh file, or a saved map.
    right
        The right hemisphere's surface, if `surface` is the left one and the data holds both.
    data
        Values on its vertices, in any number of columns.
    output
        The file to write, in the format that its name asks for. A name without a known suffix gives a curv
        file.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside.
    columns
        Only these, counted from 1 or by name, such as "1,4-6,thickness".
    corrected_areas
        Vertex areas, for a group-average surface.
    spread
        First give each vertex without a value that of the nearest source, as MNE's .stc files need.
    plot
        A picture to draw: .png, .pdf or .svg; or .html, for a surface that can be turned.
    """

    surface: Argument
    right: Argument | None = None
    data: Argument
    output: OutputPath
    mask: InputPath | None = None
    columns: Annotated[str, "LIST"] | None = None
    corrected_areas: InputPath | None = None
    spread: bool = False
    plot: OutputPath | None = None
