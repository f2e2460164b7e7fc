"""What `paramgrid register` says that it did."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from paramgrid.atlas.atlas import side_of
from paramgrid.errors import count
from paramgrid.registration import Warp
from paramgrid.registration.distortion import distortion_of
from paramgrid.workflows.base import Report
from paramgrid.workflows.inputs import is_mirrored
from paramgrid.workflows.register.options import RegisterOptions


@dataclass(frozen=True, kw_only=True)
class CurveErrors:
    """One curve's mean distances from its partner, in mm on the atlas.

    Attributes
    ----------
    before
        With the rims or the poses aligned, and no warp.
    after
        With the warp.
    left_out
        With a warp fitted to the other curves; or, beside the folding, to the folding alone.
    turned
        Whether the two were traced in opposite directions.
    """

    before: float
    after: float
    left_out: float
    turned: bool


@dataclass(frozen=True, kw_only=True)
class RegisterReport(Report):
    """What `register_files` did.

    Attributes
    ----------
    output
        What was written.
    penalty
        The weight that the landmarks had, in mm⁻³.
    cross_validated
        Whether that is the one that cross-validation chose.
    folded_triangles
        How many the warp folds.
    mean
        Over the curves: "before", "after" and "left_out", in mm.
    curves
        The same for each curve, by name.
    penalty_lowered
        Whether the penalty had to be lowered, to keep the warp one-to-one.
    depth_before
        Where the folding drove the warp, the correlation of the two surfaces' depth with the pose alone.
    depth_after
        That correlation under the warp.
    mirrored
        Whether the subject was matched as a mirror image, as left onto right.
    doubt
        Why the registration has probably failed; empty if there is no sign of that.
    areal_distortion
        The mean, over the cortex, of abs(log₂) of a vertex's share of area on the atlas over its own share.
    shape_distortion
        The mean of log₂ of the greatest stretch over the least.
    sphere
        The sphere that was written.
    side
        The atlas's side, if that is known: "lh", "rh" or "both".
    confidence
        The mean, over the subject's area, of how well the folds agree: `FoldingFit.confidence`.
    missing_share
        The share of the atlas's area that found no partner.
    defects
        How many handles, thin tubes and non-manifold parts were mended on a working copy of the subject.
    """

    output: str
    penalty: float
    cross_validated: bool
    folded_triangles: int
    mean: Mapping[str, float]
    curves: Mapping[str, CurveErrors]
    penalty_lowered: bool = False
    depth_before: float | None = None
    depth_after: float | None = None
    mirrored: bool = False
    doubt: str = ""
    areal_distortion: float = float("nan")
    shape_distortion: float = float("nan")
    sphere: str | None = None
    side: str | None = None
    confidence: float | None = None
    missing_share: float = 0.0
    defects: int = 0

    def _curve_lines(self) -> list[str]:
        width = max(26, *map(len, self.curves))
        lines = [f"{'Error on the atlas, in mm':<{width}}  before   after  left out"]
        for name, row in [*self.curves.items(), ("mean", CurveErrors(turned=False, **self.mean))]:
            cells = f"{row.before:8.2f}{row.after:8.2f}{row.left_out:10.2f}"
            lines.append(f"{name:<{width}}{cells}{'  (turned)' if row.turned else ''}")
        how = ", by cross-validation" if self.cross_validated else ""
        how += ", lowered to keep the warp one-to-one" if self.penalty_lowered else ""
        return [*lines, f"Penalty {self.penalty:.3g}{how}."]

    def __str__(self) -> str:
        lines = self._curve_lines() if self.curves else []
        if self.depth_after is not None:
            mirror = ", as a mirror image" if self.mirrored else ""
            lines.append(
                f"Registered by folding{mirror}. Depth correlates {self.depth_before:.2f} with the pose "
                f"alone, and {self.depth_after:.2f} with the warp."
                + (f" Mean confidence {self.confidence:.2f}." if self.confidence else "")
            )
        elif self.mirrored:
            lines.append("Registered as a mirror image: the subject is of the other side than the atlas.")
        lines.append(
            f"Mean distortion, in log₂: {self.areal_distortion:.2f} of area, "
            f"{self.shape_distortion:.2f} of shape; {count(self.folded_triangles, 'flipped triangle')}."
        )
        if self.doubt:
            lines.append(f"PROBABLY FAILED: {self.doubt}.")
        return "\n".join([*lines, *(f"Wrote {path}" for path in (self.output, self.sphere) if path)])


def _mean_confidence(warp: Warp) -> float | None:
    if not warp.folding or (sure := warp.folding.confidence) is None:
        return None
    known = warp.subject.mask & np.isfinite(sure)
    return float(np.average(sure[known], weights=warp.subject.surface.vertex_areas[known]))


def report_of(options: RegisterOptions, warp: Warp) -> RegisterReport:
    errors = {
        name: CurveErrors(before=fit.before, after=fit.after, left_out=fit.left_out, turned=fit.turned)
        for name, fit in warp.curves.items()
    }
    stages = ("before", "after", "left_out") if errors else ()
    folding, distortion = warp.folding, distortion_of(warp)
    inside = np.isfinite(distortion.areal)
    return RegisterReport(
        output=str(options.output),
        penalty=warp.penalty,
        cross_validated=options.penalty is None and not folding and not warp.penalty_lowered,
        folded_triangles=warp.folded_triangles,
        mean={stage: sum(getattr(row, stage) for row in errors.values()) / len(errors) for stage in stages},
        curves=errors,
        penalty_lowered=warp.penalty_lowered,
        depth_before=folding.depth_before if folding else None,
        depth_after=folding.depth_after if folding else None,
        mirrored=is_mirrored(warp),
        doubt=folding.doubt if folding else "",
        areal_distortion=float(np.abs(distortion.areal[inside]).mean()) if inside.any() else np.nan,
        shape_distortion=float(distortion.shape[inside].mean()) if inside.any() else np.nan,
        sphere=str(options.sphere) if options.sphere else None,
        side=side_of(warp.atlas.surface),
        confidence=_mean_confidence(warp),
        missing_share=0.0
        if warp.missing is None
        else float(np.average(warp.missing, weights=warp.atlas.surface.vertex_areas)),
        defects=len(warp.defects),
    )
