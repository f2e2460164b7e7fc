"""The options of `paramgrid flatten`."""

from dataclasses import dataclass

from paramgrid.workflows.base import Argument, InputPath, OutputPath


@dataclass(frozen=True, kw_only=True)
class FlattenOptions:
    """The options of `flatten_files`.

    Parameters
    ----------
    surface
        A mesh file, or a saved map.
    output
        A map for other jobs (.npz), a flat surface for a viewer (.surf.gii), or a .dfs file with u and v.
    right
        The right hemisphere's mesh, if the first is the left one.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside. For two hemispheres,
        a file for each, as "lh.cortex.label+rh.cortex.label".
    fissure
        A curve along which to cut a closed surface; by default one is found.
    p
        2 favours angles; higher powers favour areas.
    glue
        Glue a left and a right disc rim to rim.
    c_ras
        Coordinates of points are the scanner's, not the FreeSurfer surface's.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    surface: Argument
    output: OutputPath
    right: Argument | None = None
    mask: InputPath | None = None
    fissure: InputPath | None = None
    p: float = 4.0
    glue: bool = False
    c_ras: bool = False
    plot: OutputPath | None = None
