"""The job of `paramgrid register`."""

from collections.abc import Mapping
from dataclasses import dataclass

from paramgrid.errors import InputError, count
from paramgrid.io.files import naming_file, together
from paramgrid.io.places import read_curves
from paramgrid.io.warps import save_warp
from paramgrid.mesh.surface import as_surface
from paramgrid.registration import register
from paramgrid.registration.landmarks import on_surface
from paramgrid.workflows.base import InputPath, OutputPath, Report
from paramgrid.workflows.inputs import check_paths, ends_in, mapped, save_figure, surface_and_mask
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class RegisterOptions:
    """The options of `register_files`.

    Parameters
    ----------
    subject
        The mesh file or saved map that is moved.
    atlas
        The one that it is moved onto.
    subject_landmarks
        The subject's curves.
    atlas_landmarks
        The atlas's curves, which are matched with those by name.
    output
        The warp, as .npz.
    subject_mask
        The subject's cortex. Without masks, both surfaces must be closed.
    atlas_mask
        The atlas's cortex.
    penalty
        The weight of the landmarks, in mm⁻³; by default it is cross-validated.
    terms
        Cosines along a side of the square; 0 solves for every node.
    flat
        Take the flat thin-plate spline, which ignores the metric.
    c_ras
        Coordinates of points are the scanner's, not the FreeSurfer surface's.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    subject: InputPath
    atlas: InputPath
    subject_landmarks: InputPath
    atlas_landmarks: InputPath
    output: OutputPath
    subject_mask: InputPath | None = None
    atlas_mask: InputPath | None = None
    penalty: float | None = None
    terms: int = 20
    flat: bool = False
    c_ras: bool = False
    plot: OutputPath | None = None


@dataclass(frozen=True, kw_only=True)
class CurveErrors:
    """One curve's mean distances from its partner, in mm on the atlas.

    Attributes
    ----------
    before
        With the rims aligned, and no warp.
    after
        With the warp.
    left_out
        With a warp fitted to the other curves.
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
        Whether that was left to cross-validation.
    folded_triangles
        How many the warp folds.
    mean
        Over the curves: "before", "after" and "left_out", in mm.
    curves
        The same for each curve, by name.
    """

    output: str
    penalty: float
    cross_validated: bool
    folded_triangles: int
    mean: Mapping[str, float]
    curves: Mapping[str, CurveErrors]

    def __str__(self) -> str:
        width = max(26, *map(len, self.curves))
        lines = [f"{'Error on the atlas, in mm':<{width}}  before   after  left out"]
        for name, row in [*self.curves.items(), ("mean", CurveErrors(turned=False, **self.mean))]:
            cells = f"{row.before:8.2f}{row.after:8.2f}{row.left_out:10.2f}"
            lines.append(f"{name:<{width}}{cells}{'  (turned)' if row.turned else ''}")
        chosen = ", by cross-validation" if self.cross_validated else ""
        lines.append(
            f"Penalty {self.penalty:.3g}{chosen}; {count(self.folded_triangles, 'folded triangle')}."
        )
        return "\n".join([*lines, f"Wrote {self.output}"])


@together()
def register_files(options: RegisterOptions, workspace: Workspace = ALONE) -> RegisterReport:
    """Register one cortex to another by landmark curves.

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
    landmarks = options.subject_landmarks, options.atlas_landmarks
    inputs = options.subject, options.atlas, *landmarks, options.subject_mask, options.atlas_mask
    check_paths([options.output], options.plot, inputs)
    if not ends_in(options.output, ".npz"):
        raise InputError(f"{options.output}: end a warp's name in .npz")
    subject, subject_mask = surface_and_mask(workspace, options.subject, options.subject_mask)
    atlas, atlas_mask = surface_and_mask(workspace, options.atlas, options.atlas_mask)
    curves = []
    for source, path in zip((subject, atlas), landmarks, strict=True):
        with naming_file(path):
            curves.append(
                on_surface(as_surface(source), read_curves(path, source, c_ras=options.c_ras), "the")
            )
    with naming_file(f"{options.subject} onto {options.atlas}"):
        warp = register(
            mapped(workspace, subject, subject_mask),
            mapped(workspace, atlas, atlas_mask),
            curves[0],
            curves[1],
            subject_mask=subject_mask,
            atlas_mask=atlas_mask,
            penalty=options.penalty,
            terms=options.terms or None,
            covariant=not options.flat,
        )
    save_warp(options.output, warp)
    if options.plot:
        from paramgrid.plot.warps import warp_figure

        save_figure(options.plot, warp_figure(warp))
    errors = {
        name: CurveErrors(before=fit.before, after=fit.after, left_out=fit.left_out, turned=fit.turned)
        for name, fit in warp.curves.items()
    }
    stages = "before", "after", "left_out"
    return RegisterReport(
        output=str(options.output),
        penalty=warp.penalty,
        cross_validated=options.penalty is None,
        folded_triangles=warp.folded_triangles,
        mean={stage: sum(getattr(row, stage) for row in errors.values()) / len(errors) for stage in stages},
        curves=errors,
    )
