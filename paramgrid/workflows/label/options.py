"""The options of `paramgrid label`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from paramgrid.workflows.base import Argument, InputPath, OutputPath


@dataclass(frozen=True, kw_only=True)
class LabelOptions:
    """The options of `label_files`.

    Parameters
    ----------
    subject
        A white, midthickness or pial surface; or a subject's folder, with FreeSurfer's or BIDS names.
    right
        The right hemisphere's surface, if the first is the left one.
    output
        The regions, as .annot, .label.gii or .dlabel.nii. For two hemispheres, NAME.annot gives lh.NAME.annot
        and rh.NAME.annot.
    atlas
        An atlas's name, folder or manifest. By default the built-in fsaverage5.
    parcellation
        One of the atlas's, which in a folder means label/lh.NAME.annot; or a file on the atlas's mesh.
    table
        Also write a table of the regions: their vertices and area, the mean and sd of each `measure`, and
        their confidence.
    measure
        For the table: a file of values on the subject, or the name of one beside the surface. Where there is
        none, area, curv, sulc and thickness are computed.
    sulci
        Also trace the main sulci, and write them as .csv, as .border for Workbench, or as .dfc.
    confidence
        Also write for each vertex the estimated chance that it is in the right region.
    side
        The atlas's side, and a folder's. By default the one that the surface's file names, or else that its
        shape fits.
    surface
        The name of the surface in the subject's and the atlas's folders.
    mask
        The subject's cortex; the rest is left unlabelled. A folder's own cortex label is taken.
    warp
        A saved warp of this subject to this atlas, in place of a new registration.
    c_ras
        Write the sulci in the scanner's coordinates, not the FreeSurfer surface's.
    plot
        A picture to draw: .png, .pdf or .svg.
    probabilities
        Also write each region's probability, in the column of its key, if
        the atlas is a template of labelled subjects.
    """

    subject: Argument
    right: Argument | None = None
    output: OutputPath
    atlas: Annotated[InputPath, "ATLAS"] | None = None
    parcellation: Annotated[InputPath, "NAME"] = "aparc"
    table: OutputPath | None = None
    measure: InputPath | Sequence[InputPath] = ()
    sulci: OutputPath | None = None
    confidence: OutputPath | None = None
    side: Literal["lh", "rh"] | None = None
    surface: str = "white"
    mask: InputPath | None = None
    warp: InputPath | None = None
    c_ras: bool = False
    plot: OutputPath | None = None
    probabilities: OutputPath | None = None
