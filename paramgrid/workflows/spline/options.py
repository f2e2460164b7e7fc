"""The options of `paramgrid spline`."""

from dataclasses import dataclass

from paramgrid.workflows.base import Argument, InputPath, OutputPath


@dataclass(frozen=True, kw_only=True)
class SplineOptions:
    """The options of `spline_files`.

    Parameters
    ----------
    surface
        A mesh file, a saved map or a saved basis.
    data
        A value or NaN at each vertex, or a table with a column "vertex".
    output
        The file to write, in the format that its name asks for.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside.
    gamma
        The weight of smoothness; by default it is cross-validated.
    k
        Use only so many modes; by default all.
    share
        Or the fewest modes that carry this share of Σ 1/λ.
    basis
        Or the modes of a basis that was saved for this surface.
    zeros_missing
        Zeros are gaps to be filled, as NaN is.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    surface: Argument
    data: Argument
    output: OutputPath
    mask: InputPath | None = None
    gamma: float | None = None
    k: int | None = None
    share: float | None = None
    basis: InputPath | None = None
    zeros_missing: bool = False
    plot: OutputPath | None = None
