"""How well the curves and the folds of a warp meet."""

from __future__ import annotations

from dataclasses import dataclass

from paramgrid.linalg.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class CurveFit:
    """How well one pair of landmark curves meets. `Warp.curves` holds one for each name.

    Distances are means over the curve, in mm on the atlas.

    Attributes
    ----------
    subject : ndarray, shape (Q, 3)
        Points along the subject's curve, in mm.
    atlas : ndarray, shape (Q, 3)
        The corresponding points of the atlas's curve.
    before : float
        Their distance with the rims or the poses aligned, and no warp.
    after : float
        Their distance under the warp.
    left_out : float
        Their distance under a spline fitted to the other curves: a guide to the error between curves.
        Where the folding drove the warp too, their distance under the folding alone.
    turned : bool
        Whether the two were traced in opposite directions.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> from paramgrid.registration import register
    >>> sheet = rectangle(40, 40)
    >>> ours = {"a": [[10, 5, 0], [10, 30, 0]], "b": [[20, 8, 0], [35, 8, 0]]}
    >>> ours["c"] = [[25, 20, 0], [30, 33, 0]]
    >>> theirs = ours | {"a": [[12, 5, 0], [12, 30, 0]]}
    >>> warp = register(sheet, sheet, ours, theirs, penalty=1, terms=8)
    >>> round(warp.curves["a"].before), round(warp.curves["a"].after)
    (2, 0)
    """

    subject: FloatArray
    atlas: FloatArray
    before: float
    after: float
    left_out: float
    turned: bool


@dataclass(frozen=True, eq=False)
class FoldingFit:
    """How well the folds of two surfaces meet. `Warp.folding` holds it, if the folding drove the warp.

    Attributes
    ----------
    depth_before : float
        The correlation of the two surfaces' depth potential over the cortex, with the pose alone.
    depth_after : float
        That correlation under the warp.
    mirrored : bool
        Whether the subject is matched as a mirror image, as left onto right.
    doubt : str
        Why the registration has probably failed; empty if there is no sign of that.
    displacement : ndarray, shape (N,)
        How far each subject vertex lies from where the pose alone puts it, in mm on the atlas.
    confidence : ndarray, shape (N,), or None
        How well the folds around each subject vertex agree with the atlas's, from 0 to 1. About 0.75 is
        usual. None in a warp that was saved without it.

    Examples
    --------
    >>> import numpy as np
    >>> fit = FoldingFit(0.6, 0.9, mirrored=False, doubt="", displacement=np.zeros(162))
    >>> fit.depth_after > fit.depth_before and not fit.doubt
    True
    """

    depth_before: float
    depth_after: float
    mirrored: bool
    doubt: str
    displacement: FloatArray
    confidence: FloatArray | None = None
