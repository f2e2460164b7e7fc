"""A warp from two spheres that are in register, as other programs keep their registrations."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, warn
from paramgrid.flatten.build import flattenable_pieces
from paramgrid.flatten.cut import split_at_zero
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.linalg.arrays import Array, unit
from paramgrid.mesh.geometry import nearest_rotation
from paramgrid.mesh.region import masked_region
from paramgrid.mesh.spheres import centre_and_radius
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts, sides, vertex_mask, with_metadata
from paramgrid.registration.joining import side_by_side
from paramgrid.registration.relaid import relaid
from paramgrid.registration.sphere import checked_sphere
from paramgrid.registration.warp import Warp
from paramgrid.threads import run_pair

# Any turn will do that keeps the rows of a regular mesh off the seam and the squares' corners.
ASKEW = nearest_rotation(np.array([[0.9, 0.31, 0.17], [-0.23, 0.8, 0.41], [-0.07, -0.37, 0.7]]))


def _on_squares(directions: Array) -> tuple[Array, Array]:
    """Each half of the sphere fills a square, in rings around its centre that keep their areas."""
    across, height = np.split(unit(directions), [2], axis=1)
    rays = across / np.maximum(np.abs(across).max(axis=1, keepdims=True), 1e-300)
    return (height[:, 0] < 0).astype(int), (1 + rays * np.sqrt(np.maximum(1 - np.abs(height), 0))) / 2


def map_through(sphere: Surface) -> FlatMap:
    """The sphere on two glued squares. Where a point goes depends only on its direction."""
    everywhere = np.ones(sphere.n_vertices, bool)
    sheets = flattenable_pieces(masked_region(sphere, everywhere))
    if len(sheets) > 1:
        raise InputError(f"the sphere is in {len(sheets)} pieces; give each hemisphere's own, as LEFT+RIGHT")
    sheet, centre = sheets[0], centre_and_radius(sphere)[0]
    for loop in sheet.topology().boundary_loops():
        sheet = sheet.bridged(loop)
    if np.linalg.det(sheet.points[sheet.faces] - centre).sum() < 0:
        sheet = sheet.reversed()
    for normal in ([1, 1, 0], [1, -1, 0]):  # the map bends along the diagonals, so triangles must too
        field, (first, second) = (sheet.points - centre) @ ASKEW @ normal, sheet.topology().edges
        crossing = (field[first] > 0) != (field[second] > 0)
        sheet = split_at_zero(sheet, field, first[crossing], second[crossing])
    squares = relaid(sheet, unit(sheet.points - centre) @ ASKEW, _on_squares)
    return FlatMap(sphere, everywhere, tuple(squares), ((0, 1),), 2.0, 0, False)


def shaped(flat: FlatMap, surface: Surface, mask: Array) -> FlatMap:
    """The same map, for another `surface` with its mesh."""
    squares = tuple(replace(square, points=square.blend @ surface.vertices) for square in flat.squares)
    return replace(flat, surface=surface, mask=mask, squares=squares)


def _between(ours: Surface, theirs: Surface) -> Warp:
    if (our_sides := sides(ours)) and (their_sides := sides(theirs)):
        return side_by_side(*map(_between, our_sides, their_sides))
    if facts(ours).is_joined or facts(theirs).is_joined:
        raise InputError("one sphere is of both hemispheres, and the other of one; give both as LEFT+RIGHT")
    subject, atlas = run_pair(lambda: map_through(ours), lambda: map_through(theirs))
    return Warp(subject, atlas, tuple(square.uv for square in subject.squares), 0.0, {}, atlas_sphere=theirs)


def between_spheres(
    subject_sphere: SurfaceLike,
    atlas_sphere: SurfaceLike,
    *,
    subject: SurfaceLike | None = None,
    atlas: SurfaceLike | None = None,
    subject_mask: ArrayLike | None = None,
    atlas_mask: ArrayLike | None = None,
) -> Warp:
    """Make a warp of a registration that you already have, such as FreeSurfer's sphere.reg.

    Points of the two spheres that lie in the same direction from their centres correspond.

    Parameters
    ----------
    subject_sphere : SurfaceLike
        The subject's N vertices on a sphere.
    atlas_sphere : SurfaceLike
        Any mesh of M vertices, on a sphere that is in register with that one.
    subject : SurfaceLike, optional
        The subject's folded surface, on which areas and points are then measured. By default its sphere.
    atlas : SurfaceLike, optional
        The same for the atlas.
    subject_mask : array_like of bool, shape (N,), optional
        The subject's cortex.
    atlas_mask : array_like of bool, shape (M,), optional
        The atlas's cortex.

    Returns
    -------
    Warp

    Raises
    ------
    InputError
        If a sphere is not round or is of another mesh, or the two are of different hemispheres.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> fine, coarse = icosphere(4, radius=100), icosphere(3, radius=100)
    >>> heights = between_spheres(fine, coarse).resample(fine.vertices[:, 2])
    >>> bool(np.abs(heights - coarse.vertices[:, 2]).max() < 0.5)
    True
    """
    meshes, spheres = [], []
    for whose, mesh, sphere in (("subject", subject, subject_sphere), ("atlas", atlas, atlas_sphere)):
        meshes.append(as_surface(sphere if mesh is None else mesh))
        try:
            spheres.append(checked_sphere(meshes[-1], sphere))
        except InputError as error:
            raise InputError(f"the {whose}'s sphere: {error}") from error
    ours, theirs = meshes
    tags = [
        facts(mesh).structure or facts(sphere).structure for mesh, sphere in zip(meshes, spheres, strict=True)
    ]
    if set(tags) == {"CortexLeft", "CortexRight"}:
        warn(
            f"one sphere is {tags[0]} and the other {tags[1]}; that is right only if they were registered so"
        )
    theirs = with_metadata(theirs, structure=tags[1] or tags[0])
    warp = _between(*spheres)
    return replace(
        warp,
        subject=shaped(warp.subject, ours, vertex_mask(subject_mask, ours.n_vertices)),
        atlas=shaped(warp.atlas, theirs, vertex_mask(atlas_mask, theirs.n_vertices)),
    )


def on_mesh_of(sphere: Surface, atlas: Surface, atlas_sphere: Surface, mask: Array) -> tuple[Surface, Array]:
    """The atlas's shape and `mask`, on the mesh of another `sphere` that is in register with its own."""
    warp = between_spheres(atlas_sphere, sphere, subject=atlas)
    kept = facts(atlas).only("group_area") | facts(sphere).only("sides")
    shape = warp.resample_surface(atlas)
    return Surface(shape.vertices, shape.faces, {**shape.metadata, **kept}), warp.resample(1.0 * mask) > 0.5
