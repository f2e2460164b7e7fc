"""The subject's mesh on the atlas's sphere: what FreeSurfer calls sphere.reg."""

import numpy as np

from paramgrid.errors import InputError, count, note, warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.place import MapPoints
from paramgrid.linalg.arrays import Array, dot, norm, unit
from paramgrid.mesh.cutting import among, clusters, first_copies
from paramgrid.mesh.defects import Repair, at_places
from paramgrid.mesh.hemispheres import SIDE_NAMES
from paramgrid.mesh.sphere_folds import folded_faces, mended
from paramgrid.mesh.spheres import centre_and_radius, require_sphere_of
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts, joined, sides
from paramgrid.mesh.topology import members, proper, wound_alike
from paramgrid.registration.filling import coordinates_at, harmonic_fill
from paramgrid.registration.sphere_defects import with_fins, with_tubes

_MOST_FOLDED = 0.05  # the share of its triangles that an atlas's sphere may have flipped
# Rounding to single precision changes a triangle's height by less than this share of the largest coordinate.
_ROUNDING = 2 * float(np.finfo(np.float32).eps)


def _two_spheres(atlas: Surface, spheres: Surface, n_left: int) -> tuple[Surface, Surface]:
    if halves := sides(spheres):
        return halves
    require_sphere_of(atlas, spheres)
    on_left = (spheres.faces < n_left).all(axis=1)
    return (
        Surface(spheres.vertices[:n_left], spheres.faces[on_left]),
        Surface(spheres.vertices[n_left:], spheres.faces[~on_left] - n_left),
    )


def checked_sphere(atlas_surface: SurfaceLike, sphere: SurfaceLike) -> Surface:
    """`sphere` as a Surface, if it is the atlas's own mesh on a sphere. An error names the cause."""
    atlas, sphere = as_surface(atlas_surface), as_surface(sphere)
    if halves := sides(atlas):
        return joined(*map(checked_sphere, halves, _two_spheres(atlas, sphere, halves[0].n_vertices)))
    require_sphere_of(atlas, sphere)
    tags = facts(atlas).structure, facts(sphere).structure
    if set(tags) == {"CortexLeft", "CortexRight"}:
        raise InputError(f"the sphere is of the other hemisphere: it is {tags[1]}, and the atlas {tags[0]}")
    directions = sphere.vertices - centre_and_radius(sphere)[0]
    directions /= np.maximum(norm(directions), 1e-300)[:, None]
    share = folded_faces(directions, wound_alike(atlas.faces, atlas.n_vertices)).mean()
    if share > _MOST_FOLDED:
        raise InputError(
            f"the sphere is not a map of the atlas: {share:.0%} of its triangles are flipped or flat; "
            "its vertices may be in another order"
        )
    return sphere


def _with_wall(directions: Array, uv: Array, faces: Array) -> tuple[Array, Array]:
    """`directions` with those off the map filled in, and (N,) which vertices are joined to the map.

    The fill is in the stereographic plane of the map's middle, where all that the map leaves free is bounded.
    """
    mapped = ~np.isnan(uv[:, 0])
    if mapped.all():
        return directions, mapped
    # Just beside the middle vertex, which would itself go to infinity.
    pole = unit(directions[np.nanargmin(norm(uv - 0.5))] + 1e-4 * np.array([1, 2**0.5, 3**0.5]))
    heights = (directions @ pole)[:, None]
    plane, reached = harmonic_fill((directions - heights * pole) / (1 - heights), mapped, faces)
    squared = dot(plane, plane)[:, None]
    filled = (2 * plane + (squared - 1) * pole) / (squared + 1)
    return np.where(mapped[:, None], directions, filled), reached


def subject_on_sphere(subject: FlatMap, landing: MapPoints, atlas_sphere: SurfaceLike) -> Surface:
    """The work of `Warp.sphere`. `landing` is where the subject's mapped vertices lie on the atlas."""
    sphere, mesh = checked_sphere(landing.flat.surface, atlas_sphere), subject.surface
    halves, spheres = sides(mesh), sides(sphere)
    if bool(halves) != bool(spheres):
        raise InputError("for a whole brain's spheres, subject and atlas must each be two joined hemispheres")
    centred = np.vstack([own.vertices - centre_and_radius(own)[0] for own in spheres or [sphere]])
    directions = np.zeros((mesh.n_vertices, 3))
    directions[subject.square_of >= 0] = unit(coordinates_at(landing, centred))
    if not (halves and spheres):
        return _on_sphere(mesh, directions, subject.uv, sphere, subject.repair)
    parts = [np.split(values, [halves[0].n_vertices]) for values in (directions, subject.uv)]
    for name, uv in zip(SIDE_NAMES, parts[1], strict=True):
        if np.isnan(uv).all():
            raise InputError(f"the warp leaves out the {name} hemisphere, which so has no sphere")
    on_right = np.arange(mesh.n_vertices) - halves[0].n_vertices
    repairs = subject.repair.among(on_right < 0), subject.repair.among(on_right >= 0).renumbered(on_right)
    return joined(*map(_on_sphere, halves, parts[0], parts[1], spheres, repairs))


def _note_flips(mesh: Surface, directions: Array, faces: Array, fit: Array) -> None:
    """Of those `faces` that do not `fit` on a sphere with the others."""
    if len(flipped := faces[folded_faces(directions, faces) & ~fit]):
        places = at_places(mesh.vertices, clusters(flipped, mesh.n_vertices).tolist())
        note(
            f"On the sphere, {count(len(flipped), 'triangle')} of {facts(mesh).structure or 'the subject'} "
            f"cannot help but be flipped or flat, where defects were cut: {places}."
        )


def _on_sphere(mesh: Surface, directions: Array, uv: Array, sphere: Surface, repair: Repair) -> Surface:
    """One hemisphere, whose vertices on the map have these `directions` and places `uv`."""
    centre, radius = centre_and_radius(sphere)
    n, given = mesh.n_vertices, mesh.faces[proper(mesh.faces)]
    fit = first_copies(given) & ~among(given, repair.cut) if repair else np.ones(len(given), bool)
    faces = wound_alike(given[fit], n)
    directions, reached = _with_wall(directions, uv, faces)
    if len(repair.left_out):
        directions = with_tubes(directions, mesh.vertices, faces, repair.left_out)
    on_sphere = reached[faces[:, 0]]
    if not on_sphere.all():
        warn(
            f"the warp does not reach {count(int((~on_sphere).sum()), 'triangle')} in separate pieces of the "
            "subject; they are a single point on the sphere"
        )
    height = _ROUNDING * (1 + np.abs(centre).max() / radius)
    directions, unsound = mended(directions, faces[on_sphere], height=height, gently=True)
    if unsound.any():
        warn(
            f"{count(int(unsound.sum()), 'triangle')} stayed flipped or flat on the sphere; "
            "the subject may have handles or other defects there, and paramgrid check tells more"
        )
    if repair:
        wound = given.copy()
        wound[fit] = faces
        directions = with_fins(directions, wound, members(repair.left_out, n) & ~members(faces, n), height)
        _note_flips(mesh, directions, wound, fit)
    # Not `scanner_ras`: FreeSurfer would shift such a sphere off its centre as it reads it.
    kept = facts(mesh).only("structure", "volume_geometry", "volume_file")
    return Surface(centre + radius * directions, mesh.faces, kept | {"gifti": {"GeometricType": "Spherical"}})
