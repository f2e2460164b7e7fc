"""The options of `paramgrid register`, and which of them go together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from paramgrid.errors import InputError
from paramgrid.workflows.base import Argument, InputPath, OutputPath, one_or_more


@dataclass(frozen=True, kw_only=True)
class RegisterOptions:
    """The options of `register_files`.

    Parameters
    ----------
    subject
        The mesh file or saved map that is moved.
    atlas
        What it is moved onto: an atlas's name, folder or manifest, or a surface. By default the built-in
        fsaverage5.
    output
        The warp, as .npz.
    method
        "sulci" traces the sulci on both surfaces, finds any cortex mask that is not given, and fits the
        covariant spline. By default your landmarks drive the warp if there are any, and else the folding.
    side
        The atlas's side. By default the one that the subject's file names, or else that its shape fits.
    atlas_surface
        The name of the surface in the atlas's folder.
    subject_landmarks
        The subject's curves. Without landmarks, the folding drives the warp.
    atlas_landmarks
        The atlas's curves, which are matched with those by name; or "sulci", for those that `label` traces.
    folding
        Use the folding as well as the landmarks.
    subject_mask
        The subject's cortex. Your own landmarks need both masks, or two closed surfaces.
    atlas_mask
        The atlas's cortex. An atlas's own is taken if the subject has a mask.
    subject_features
        One or more data files on the subject, such as myelin, to match beside the folding.
    atlas_features
        The same maps on the atlas, in the same order.
    feature_weights
        One for all, or one for each file.
    atlas_sphere
        The atlas's mesh on a sphere, if the atlas does not bring it: its lh.sphere.reg, or a template's
        lh.sphere. The warp keeps it.
    sphere
        Where to write the subject's mesh on that sphere, as FreeSurfer's sphere.reg is.
    penalty
        The weight of the landmarks, in mm⁻³; by default it is cross-validated, or beside the folding 0.1.
    terms
        The spline's cosines along a side of the square; 0 solves for every node.
    flat
        Take the flat thin-plate spline, which ignores the metric.
    c_ras
        Coordinates of points are the scanner's, not the FreeSurfer surface's.
    plot
        A picture to draw: .png, .pdf or .svg; or .html, for a surface that can be turned.
    """

    subject: Argument
    atlas: Argument | None = None
    output: OutputPath
    method: Literal["folding", "sulci"] | None = None
    side: Literal["lh", "rh"] | None = None
    atlas_surface: str = "white"
    subject_landmarks: InputPath | None = None
    atlas_landmarks: InputPath | None = None
    folding: bool = False
    subject_mask: InputPath | None = None
    atlas_mask: InputPath | None = None
    subject_features: InputPath | Sequence[InputPath] = ()
    atlas_features: InputPath | Sequence[InputPath] = ()
    feature_weights: float | Sequence[float] = 1.0
    atlas_sphere: InputPath | None = None
    sphere: OutputPath | None = None
    penalty: float | None = None
    terms: int = 20
    flat: bool = False
    c_ras: bool = False
    plot: OutputPath | None = None


def feature_files(options: RegisterOptions) -> list[tuple[InputPath, InputPath, float]]:
    """The subject's file, the atlas's, and their weight."""
    ours, theirs = one_or_more(options.subject_features), one_or_more(options.atlas_features)
    given = options.feature_weights
    weights = list(given) if isinstance(given, Sequence) else [given] * len(ours)
    if not len(ours) == len(theirs) == len(weights):
        raise InputError(
            f"each feature needs a file on both sides and a weight; there are {len(ours)} on the subject, "
            f"{len(theirs)} on the atlas, and {len(weights)} weights"
        )
    return list(zip(ours, theirs, weights, strict=True))


def check_together(options: RegisterOptions) -> None:
    if (options.subject_landmarks is None) != (options.atlas_landmarks is None):
        raise InputError("landmarks need curves on both the subject and the atlas")
