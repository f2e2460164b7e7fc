"""The options of `paramgrid plot`."""

from dataclasses import dataclass
from typing import Annotated, Literal

from paramgrid.workflows.base import Argument, InputPath, OutputPath


@dataclass(frozen=True, kw_only=True)
class PlotOptions:
    """The options of `plot_files`.

    Parameters
    ----------
    surface
        A mesh file, or two as LEFT+RIGHT; or an atlas's name or folder, such as fsaverage5.
    data
        A map or a parcellation: one side's file, LEFT+RIGHT, or CIFTI; or an atlas's parcellation by name.
    output
        The figure: .png, .pdf or .svg; or .html, for a surface that can be turned.
    side
        Draw only this hemisphere. It is needed where one side's file does not say which it is.
    column
        Which map of several, counted from 1 or by name. By default the first.
    views
        Any of lateral, medial, dorsal, ventral, anterior and posterior, with commas between.
    folded
        Draw the surface as it is, and do not inflate it.
    threshold
        Colour only where the absolute value is at least this. 0 hides the zeros.
    range
        The values at the two ends of the colour bar. By default the 1st and 99th percentiles, or the peak
        if there is a threshold; for signed data, as far below 0 as above.
    cmap
        A colour map of Matplotlib's, such as magma.
    mask
        The vertices to colour: a .label, a parcellation, or data that is 0 outside. By default an atlas's
        cortex.
    outline
        Draw the borders of a parcellation or a mask: a file, or an atlas's parcellation such as aparc.
    underlay
        A map such as lh.sulc, drawn in grey and darker where positive. By default the surface's own sulci.
    label
        The words under the colour bar. By default the column's name.
    title
        The words above the figure.
    dpi
        Dots per inch. A figure is at most 180 mm wide.
    """

    surface: Argument
    data: Argument
    output: OutputPath
    side: Literal["lh", "rh"] | None = None
    column: Annotated[str | int, "N|NAME"] | None = None
    views: Annotated[str, "LIST"] = "lateral,medial"
    folded: bool = False
    threshold: float | None = None
    range: tuple[float, float] | None = None
    cmap: str | None = None
    mask: InputPath | None = None
    outline: InputPath | None = None
    underlay: InputPath | None = None
    label: Annotated[str, "TEXT"] | None = None
    title: Annotated[str, "TEXT"] | None = None
    dpi: int = 300
