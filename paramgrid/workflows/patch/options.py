"""The options of `paramgrid patch`."""

from collections.abc import Sequence
from dataclasses import dataclass

from paramgrid.workflows.base import Argument, InputPath, OutputPath


@dataclass(frozen=True, kw_only=True)
class PatchOptions:
    """The options of `patch_files`.

    Parameters
    ----------
    surface
        A mesh file, or a saved map.
    output
        A mask on the whole surface, or as .surf.gii or .dfs, the patch as a mesh of its own.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside.
    labels
        Only these parcels of `mask`, by name or key.
    through
        Or the inside of a closed curve through these vertices.
    inside
        A vertex on the side of that curve that is wanted; by default the smaller side.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    surface: Argument
    output: OutputPath
    mask: InputPath | None = None
    labels: Sequence[str] = ()
    through: Sequence[int] | None = None
    inside: int | None = None
    plot: OutputPath | None = None
