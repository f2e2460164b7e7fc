"""The warp that `paramgrid resample` goes through: a saved one, one from spheres, or both in turn."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from paramgrid.atlas.spheres import warn_if_unregistered
from paramgrid.cohort.job import stamp
from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import PathLike, naming_file
from paramgrid.io.hemispheres.pairs import files_of
from paramgrid.io.hemispheres.sides import read_shape
from paramgrid.linalg.arrays import Array, unit
from paramgrid.mesh.surface import Surface, facts, sides, with_metadata
from paramgrid.registration.from_spheres import between_spheres, on_mesh_of, shaped
from paramgrid.registration.sphere import checked_sphere
from paramgrid.registration.warp import Warp
from paramgrid.workflows.inputs import load, mask_on, read_warp
from paramgrid.workflows.resample.options import ResampleOptions
from paramgrid.workflows.workspace import Workspace

_FS_LR_SIZES = 4842, 32492, 59292, 163842


def read_sphere(path: PathLike) -> Surface:
    sphere = read_shape(path)
    with naming_file(path):
        return checked_sphere(sphere, sphere)


def _space_of(sphere: Surface) -> str | None:
    """ "fsaverage" or "fs_LR", if it is one of their standard meshes, which grow from an icosahedron."""
    sphere = (sides(sphere) or [sphere])[0]
    directions = unit(sphere.vertices - sphere.vertices.mean(axis=0))
    corners = np.bincount(sphere.faces.ravel(), minlength=sphere.n_vertices) == 5
    if corners.sum() != 12:
        return None
    is_regular = np.abs(directions[corners].sum(axis=0)).max() < 1e-2
    if is_regular and directions[0, 2] > 0.999:
        return "fsaverage"
    if sphere.n_vertices in _FS_LR_SIZES:  # one that is not regular was deformed to fsaverage
        return "fs_LR" if is_regular else "fsaverage"
    return None


def check_target(path: PathLike, target: Surface, source: Surface, usual: str | None = "fsaverage") -> None:
    """Refuse a sphere of the other side, and warn of the usual wrong one.

    A `source` sphere with a mesh of its own is taken to be in the `usual` space.
    """
    tags = facts(source).structure, facts(target).structure
    if set(tags) == {"CortexLeft", "CortexRight"}:
        raise InputError(f"{path}: this sphere is {tags[1]}, and {tags[0]} is needed")
    if facts(source).is_joined != facts(target).is_joined:
        wanted = "one for each hemisphere, as LEFT+RIGHT" if facts(source).is_joined else "one hemisphere's"
        raise InputError(f"{path}: give as many spheres as there are sides: {wanted}")
    if {_space_of(source) or usual, _space_of(target)} == {"fsaverage", "fs_LR"}:
        warn(
            f"{path} and the sphere that it is matched with are not in register, so the result is probably "
            "wrong: one is fs_LR's own, and the other is on fsaverage. In place of fs_LR's own, give "
            "fs_LR-deformed_to-fsaverage, which TemplateFlow calls space-fsaverage"
        )


def _onto(options: ResampleOptions, onto: PathLike, warp: Warp) -> Warp:
    atlas, target = warp.atlas.surface, read_sphere(onto)
    own = read_shape(options.atlas_sphere) if options.atlas_sphere else warp.atlas_sphere
    if own is None:
        raise InputError(
            f"{options.warp}: the warp does not hold its atlas's sphere; give that as `atlas_sphere`"
        )
    with naming_file(options.atlas_sphere):
        own = checked_sphere(atlas, own)
    check_target(onto, target, with_metadata(own, structure=facts(atlas).structure))
    missing = np.zeros_like(warp.atlas.mask) if warp.missing is None else warp.missing
    shape, masks = on_mesh_of(target, atlas, own, np.column_stack([warp.atlas.mask, missing]))
    subject, sphere = warp.subject, warp.sphere(own)
    if subject.repair:
        sphere = Surface(sphere.vertices, subject.repair.sound_faces(sphere.faces), sphere.metadata)
    onward = between_spheres(sphere, target, atlas=shape, atlas_mask=masks[:, 0])
    ours = replace(shaped(onward.subject, subject.surface, subject.mask), repair=subject.repair)
    return replace(onward, subject=ours, missing=None if warp.missing is None else masks[:, 1])


def _route(options: ResampleOptions, onto: PathLike, warp: Warp | None) -> Warp:
    if warp is not None:
        warp = _onto(options, onto, warp)
    else:
        assert options.from_sphere
        source, target = read_sphere(options.from_sphere), read_sphere(onto)
        is_freesurfers = Path(files_of([options.from_sphere])[0]).name in ("lh.sphere.reg", "rh.sphere.reg")
        check_target(onto, target, source, "fsaverage" if is_freesurfers else None)
        warp = between_spheres(source, target)
    for sphere in filter(None, (options.from_sphere, options.atlas_sphere, onto)):
        warn_if_unregistered(sphere)
    ours: Array = mask_on(warp.subject, options.mask) if options.mask else warp.subject.mask
    if warp.missing is not None:  # the user's mask does not know of the cut face
        ours = ours & warp.subject.mask
    theirs: Array = warp.atlas.mask
    if options.onto_mask:
        theirs = mask_on(warp.atlas, options.onto_mask)
    elif theirs.all() and not ours.all():
        whole = replace(warp, subject=replace(warp.subject, mask=np.ones_like(ours)))
        theirs = ~(whole.resample(1.0 * ours) <= 0.5)  # what the subject lacks is NaN, and stays cortex
    return replace(warp, subject=replace(warp.subject, mask=ours), atlas=replace(warp.atlas, mask=theirs))


def warp_for(options: ResampleOptions, workspace: Workspace) -> Warp:
    if (options.warp is None) == (options.from_sphere is None) or (options.from_sphere and not options.onto):
        raise InputError("give either a `warp`, or `from_sphere` with `onto`")
    warp = load(workspace, read_warp, options.warp) if options.warp else None
    if onto := options.onto:
        files = files_of([options.from_sphere, onto, options.atlas_sphere, options.mask, options.onto_mask])
        known = options.mask, options.onto_mask, *(stamp(str(file)) for file in files)
        return workspace.shared(lambda: _route(options, onto, warp), "route", warp, *known)
    if options.atlas_sphere or options.mask or options.onto_mask:
        raise InputError("`atlas_sphere`, `mask` and `onto_mask` need `onto`; a warp brings its own masks")
    assert warp is not None
    return warp
