"""The job of `paramgrid register`."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from paramgrid.atlas.atlas import Atlas
from paramgrid.atlas.cache import cached_hemisphere
from paramgrid.atlas.registering import register, with_side
from paramgrid.atlas.search import beside
from paramgrid.atlas.spheres import warn_if_unregistered
from paramgrid.atlas.sulci import trace_sulci
from paramgrid.errors import InputError, note
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.disk.files import PathLike, naming_file, together
from paramgrid.io.dispatch import provenance, surface_writer
from paramgrid.io.hemispheres.pairs import files_of, pair_of, spelling_for
from paramgrid.io.hemispheres.places import read_whole_curves
from paramgrid.io.hemispheres.sides import halves_for, read_shape, refuse_one_side, write_shape
from paramgrid.io.saved.warps import save_warp
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts, with_metadata
from paramgrid.registration import Feature
from paramgrid.registration.curve_pairs import on_surface
from paramgrid.registration.folding.brain import Brain, prepared
from paramgrid.registration.sphere import checked_sphere
from paramgrid.threads import run_beside, run_pair
from paramgrid.workflows.inputs import (
    check_paths,
    data_on,
    ends_in,
    load,
    mapped,
    mask_on,
    names_an_atlas,
    shared_atlas,
    surface_and_mask,
)
from paramgrid.workflows.pictures import draw_warp
from paramgrid.workflows.register.options import RegisterOptions, check_together, feature_files
from paramgrid.workflows.register.report import RegisterReport, report_of
from paramgrid.workflows.workspace import ALONE, Workspace


def _curves(path: PathLike | None, source: SurfaceLike, c_ras: bool) -> dict[str, Array] | None:
    if path is None:
        return None
    with naming_file(path):
        return on_surface(as_surface(source), read_whole_curves(path, source, c_ras), "the")


def _check_sphere_name(path: PathLike, subject: SurfaceLike) -> None:
    for file in files_of([path], output=True):
        surface_writer(file)
    if pair_of(path, output=True):
        halves_for(path, subject)
    elif facts(as_surface(subject)).is_joined:
        raise InputError(
            f"{path}: each hemisphere has a sphere of its own; write {spelling_for(path, output=True)}"
        )


def _read_sphere(path: PathLike, atlas: SurfaceLike, workspace: Workspace) -> Surface:
    sphere = load(workspace, read_shape, path)
    if not pair_of(path):
        refuse_one_side(path, atlas, sphere.n_vertices)
    with naming_file(path):
        return checked_sphere(atlas, sphere)


def _sphere_beside(path: PathLike, atlas: SurfaceLike, workspace: Workspace) -> Surface | None:
    """That of the FreeSurfer folder that the surface lies in. It was not asked for, so a bad one is none."""
    if found := beside(Path(os.path.abspath(path))).sphere:
        with suppress(InputError):
            sphere = _read_sphere(found, atlas, workspace)
            note(f"Took {found} for the atlas's sphere.")
            return sphere
    return None


@dataclass(frozen=True, eq=False)
class _Ends:
    """What `register` is given for the subject and the atlas; and the atlas's mesh, mask and sphere."""

    subject: SurfaceLike
    atlas: SurfaceLike | Atlas
    side: str | None
    mesh: Surface | FlatMap
    mask: Array | None
    sphere: Surface | None


def _by_folding(options: RegisterOptions) -> bool:
    """Whether the folding is matched, if only to trace sulci."""
    return options.folding or options.method is not None or options.subject_landmarks is None


def _ends(
    options: RegisterOptions, subject: SurfaceLike, subject_mask: Array | None, workspace: Workspace
) -> _Ends:
    by_folding = _by_folding(options)
    if options.atlas is not None and not names_an_atlas(options.atlas):
        mesh, mask = surface_and_mask(workspace, options.atlas, options.atlas_mask)
        sphere = None if options.atlas_sphere else _sphere_beside(options.atlas, mesh, workspace)
        return _Ends(
            subject, _shared_atlas(workspace, mesh, mask, by_folding), options.side, mesh, mask, sphere
        )
    atlas = shared_atlas(workspace, options.atlas, options.atlas_surface, [options.subject])
    with naming_file(options.subject):
        brain, side = with_side(subject, atlas, options.side, subject_mask)
    mesh = atlas.surface(side)
    mask = mask_on(mesh, options.atlas_mask) if options.atlas_mask else None
    return _Ends(brain if by_folding else subject, atlas, side, mesh, mask, atlas.sphere(side))


def _shared_atlas(
    workspace: Workspace, atlas: Surface | FlatMap, mask: Array | None, by_folding: bool
) -> SurfaceLike:
    """The atlas, made ready once for all the jobs of a workspace. A lone job does that beside its subject."""
    if not workspace._keep:
        return atlas
    if not by_folding:
        return mapped(workspace, atlas, mask)
    return workspace.shared(lambda: prepared(atlas, mask, "atlas"), "hemisphere", atlas, mask)


def _prepared(
    options: RegisterOptions, ends: _Ends, mask: Array | None
) -> tuple[SurfaceLike, SurfaceLike | Atlas]:
    """The subject and the atlas. A surface that serves as the atlas is kept on disk, as an `Atlas` is."""
    if isinstance(ends.atlas, Atlas | Brain) or not _by_folding(options):
        return ends.subject, ends.atlas
    return run_beside(
        partial(prepared, ends.subject, mask, "subject"),
        partial(prepared, ends.mesh, ends.mask, "atlas", cached_hemisphere),
    )


@together()
def register_files(options: RegisterOptions, workspace: Workspace = ALONE) -> RegisterReport:
    """Register a cortex to an atlas or to another by their folding, by landmark curves, or by both.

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
    if options.sphere:
        _check_sphere_name(options.sphere, subject)
    ends = _ends(options, subject, subject_mask, workspace)
    sphere = _read_sphere(options.atlas_sphere, ends.mesh, workspace) if options.atlas_sphere else ends.sphere
    if options.atlas_sphere:
        warn_if_unregistered(options.atlas_sphere)
    if options.sphere and sphere is None:
        raise InputError("`sphere` lays the subject on the atlas's own sphere; give that with `atlas_sphere`")
    ours = _curves(landmarks[0], subject, options.c_ras)
    traced = landmarks[1] == "sulci" and not os.path.exists("sulci")
    theirs = trace_sulci(ends.mesh) if traced else _curves(landmarks[1], ends.mesh, options.c_ras)
    maps = [Feature(data_on(subject, s).values, data_on(ends.mesh, a).values, w) for s, a, w in features]
    with naming_file(f"{options.subject} onto {options.atlas or 'the atlas'}"):
        warp = register(
            *_prepared(options, ends, subject_mask),
            ours,
            theirs,
            method=options.method,
            side=ends.side,
            subject_mask=subject_mask,
            atlas_mask=ends.mask,
            penalty=options.penalty,
            terms=options.terms or None,
            covariant=not options.flat,
            folding=options.folding,
            features=maps,
        )
    if options.method == "sulci":
        note("The folding guided the tracing of the sulci, and found any cortex mask that was not given.")
    warp = replace(warp, atlas_sphere=sphere)

    def write_sphere() -> None:
        if options.sphere:
            ours = with_metadata(warp.sphere(), provenance=provenance(command="register"))
            write_shape(options.sphere, ours, warp.subject.surface)

    save = partial(save_warp, options.output, warp)
    report = run_beside(partial(run_pair, save, write_sphere), partial(report_of, options, warp))[1]
    if options.plot:
        draw_warp(options.plot, warp)
    return report
