"""The options of `paramgrid resample`."""

from dataclasses import dataclass
from typing import Literal

from paramgrid.workflows.base import Argument, InputPath, OutputPath


@dataclass(frozen=True, kw_only=True)
class ResampleOptions:
    """The options of `resample_files`.

    Parameters
    ----------
    warp
        A saved warp, or one for each side as LEFT+RIGHT.
    data
        Values, labels, a FreeSurfer .label, points, curves or a surface of its subject.
    output
        The file to write, in the format that its name asks for.
    onto
        Go on from the atlas to this mesh, whose sphere is in register with the atlas's: the full fsaverage's
        lh.sphere, or fs_LR-deformed_to-fsaverage.
    from_sphere
        In place of `warp`, the data's mesh on a sphere in register with `onto`, such as lh.sphere.reg.
    atlas_sphere
        For `onto`, the atlas's own sphere, if the warp does not hold it: a person's lh.sphere.reg.
    mask
        With `onto` or spheres, the cortex of the first mesh; by default the warp's.
    onto_mask
        The cortex of the new mesh, which a CIFTI file lists; by default where the other mask lands.
    inverse
        From the atlas to the subject.
    method
        For values and labels: "interpolate" at each vertex, "average" over its region, which suits a
        coarser mesh, or "sum" to keep the total, as of area or volume.
    labels
        Never average the values, though the file has no table of labels.
    spread
        First give each vertex without a value that of the nearest source, as MNE's .stc files need.
    c_ras
        Coordinates of points are the scanner's, not the FreeSurfer surface's.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    warp: Argument | None = None
    data: Argument
    output: OutputPath
    onto: InputPath | None = None
    from_sphere: InputPath | None = None
    atlas_sphere: InputPath | None = None
    mask: InputPath | None = None
    onto_mask: InputPath | None = None
    inverse: bool = False
    method: Literal["interpolate", "average", "sum"] = "interpolate"
    labels: bool = False
    spread: bool = False
    c_ras: bool = False
    plot: OutputPath | None = None
