"""The job of `paramgrid register`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from paramgrid.errors import InputError, count
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.disk.files import PathLike, naming_file, together
from paramgrid.io.dispatch import provenance, surface_writer
from paramgrid.io.hemispheres.pairs import files_of, pair_of, spelling_for
from paramgrid.io.hemispheres.places import read_whole_curves
from paramgrid.io.hemispheres.sides import halves_for, read_shape, refuse_one_side, write_shape
from paramgrid.io.saved.warps import save_warp
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts, with_metadata
from paramgrid.registration import Feature, Warp, register
from paramgrid.registration.curve_pairs import on_surface
from paramgrid.registration.distortion import distortion_of
from paramgrid.registration.sphere import checked_sphere
from paramgrid.threads import run_pair
from paramgrid.workflows.base import Report
from paramgrid.workflows.inputs import (
    check_paths,
    data_on,
    ends_in,
    load,
    mapped,
    surface_and_mask,
)
from paramgrid.workflows.pictures import draw_warp
from paramgrid.workflows.register.options import RegisterOptions, check_together, feature_files
from paramgrid.workflows.workspace import ALONE, Workspace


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
        Whether the folding was matched as a mirror image, as left onto right.
    doubt
        Why the registration has probably failed; empty if there is no sign of that.
    areal_distortion
        The mean, over the cortex, of abs(log₂) of a vertex's share of area on the atlas over its own share.
    shape_distortion
        The mean of log₂ of the greatest stretch over the least.
    sphere
        The sphere that was written.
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
            )
        lines.append(
            f"Mean distortion, in log₂: {self.areal_distortion:.2f} of area, "
            f"{self.shape_distortion:.2f} of shape; {count(self.folded_triangles, 'folded triangle')}."
        )
        if self.doubt:
            lines.append(f"PROBABLY FAILED: {self.doubt}.")
        return "\n".join([*lines, *(f"Wrote {path}" for path in (self.output, self.sphere) if path)])


def _curves(path: PathLike | None, source: SurfaceLike, c_ras: bool) -> dict[str, Array] | None:
    if path is None:
        return None
    with naming_file(path):
        return on_surface(as_surface(source), read_whole_curves(path, source, c_ras), "the")


def _atlas_sphere(
    options: RegisterOptions, subject: SurfaceLike, atlas: SurfaceLike, workspace: Workspace
) -> Surface | None:
    if not (options.sphere and options.atlas_sphere):
        return None
    for file in files_of([options.sphere], output=True):
        surface_writer(file)
    if pair_of(options.sphere, output=True):
        halves_for(options.sphere, subject)
    elif facts(as_surface(subject)).is_joined:
        spelling = spelling_for(options.sphere, output=True)
        raise InputError(f"{options.sphere}: each hemisphere has a sphere of its own; write {spelling}")
    sphere = load(workspace, read_shape, options.atlas_sphere)
    if not pair_of(options.atlas_sphere):
        refuse_one_side(options.atlas_sphere, atlas, sphere.n_vertices)
    with naming_file(options.atlas_sphere):
        return checked_sphere(atlas, sphere)


def _shared_atlas(
    workspace: Workspace, atlas: Surface | FlatMap, mask: Array | None, by_folding: bool
) -> SurfaceLike:
    """The atlas, made ready once for all the jobs of a workspace. A lone job does that beside its subject."""
    if not workspace._keep:
        return atlas
    if not by_folding:
        return mapped(workspace, atlas, mask)
    from paramgrid.registration.folding.brain import prepared

    return workspace.shared(lambda: prepared(atlas, mask, "atlas"), "hemisphere", atlas, mask)


def _report(options: RegisterOptions, warp: Warp) -> RegisterReport:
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
        mirrored=folding.mirrored if folding else False,
        doubt=folding.doubt if folding else "",
        areal_distortion=float(np.abs(distortion.areal[inside]).mean()) if inside.any() else np.nan,
        shape_distortion=float(distortion.shape[inside].mean()) if inside.any() else np.nan,
        sphere=str(options.sphere) if options.sphere else None,
    )


@together()
def register_files(options: RegisterOptions, workspace: Workspace = ALONE) -> RegisterReport:
    """Register one cortex to another by their folding, by landmark curves, or by both.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    RegisterReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> sheet = pg.mesh.gallery.rectangle(40, 40, 2)
    >>> curves = {"a": [0, 15], "b": [215, 380], "c": [260, 330]}
    >>> pg.write_surface("s.surf.gii", sheet)
    >>> pg.write_curves("c.csv", curves, sheet)
    >>> sides = {"subject": "s.surf.gii", "atlas": "s.surf.gii"}
    >>> options = RegisterOptions(**sides, subject_landmarks="c.csv", atlas_landmarks="c.csv", output="w.npz")
    >>> round(register_files(options).mean["after"], 3)
    0.0
    """
    check_together(options)
    features, landmarks = feature_files(options), (options.subject_landmarks, options.atlas_landmarks)
    inputs = [options.subject, options.atlas, *landmarks, options.subject_mask, options.atlas_mask]
    inputs += [options.atlas_sphere, *(path for ours, theirs, _ in features for path in (ours, theirs))]
    check_paths([options.output, options.sphere], options.plot, inputs, html=True)
    if not ends_in(options.output, ".npz"):
        raise InputError(f"{options.output}: end a warp's name in .npz")
    subject, subject_mask = surface_and_mask(workspace, options.subject, options.subject_mask)
    atlas, atlas_mask = surface_and_mask(workspace, options.atlas, options.atlas_mask)
    atlas_sphere = _atlas_sphere(options, subject, atlas, workspace)
    curves = _curves(landmarks[0], subject, options.c_ras), _curves(landmarks[1], atlas, options.c_ras)
    maps = [
        Feature(data_on(subject, s).values, data_on(atlas, a).values, weight) for s, a, weight in features
    ]
    with naming_file(f"{options.subject} onto {options.atlas}"):
        warp = register(
            subject,
            _shared_atlas(workspace, atlas, atlas_mask, options.folding or curves[0] is None),
            *curves,
            subject_mask=subject_mask,
            atlas_mask=atlas_mask,
            penalty=options.penalty,
            terms=options.terms or None,
            covariant=not options.flat,
            folding=options.folding,
            features=maps,
        )

    def write() -> None:
        save_warp(options.output, warp)
        if options.sphere and atlas_sphere is not None:
            sphere = with_metadata(warp.sphere(atlas_sphere), provenance=provenance(command="register"))
            write_shape(options.sphere, sphere, warp.subject.surface)

    report = run_pair(write, lambda: _report(options, warp))[1]
    if options.plot:
        draw_warp(options.plot, warp)
    return report
