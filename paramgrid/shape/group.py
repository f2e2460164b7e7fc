"""A group's shapes on one mesh: the template, and both sets of coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.gallery import icosphere
from paramgrid.mesh.geometry import centroid, enclosed_volume
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface
from paramgrid.shape.extraction import Structure, extract_structure
from paramgrid.shape.rigid import best_motion, closest_point_motion, moved
from paramgrid.shape.spharm import NormalEquations, degrees_and_orders, fit_harmonics, harmonic_blocks, series
from paramgrid.shape.sphere import SphereMap, sphere_map

KINDS = ("spharm", "pullback")
_MIRROR = np.diag([-1.0, 1, 1, 1])


@dataclass(frozen=True, eq=False)
class ShapeGroup:
    """`surfaces` and their smoothed mean, the `template`, on the triangles of `sphere`.

    All lie in the first subject's frame, to which the (subjects, 4, 4) `motions` take each one's world.
    `coefficients` has a (subjects, (degree + 1)², 3) array for "spharm" and one for "pullback", in mm about
    `centre`. `errors` has, for both, the (subjects, degree + 1) mean distances of the fit of each degree
    from the surface.
    """

    surfaces: tuple[Surface, ...]
    template: Surface
    sphere: Surface
    motions: Array
    centre: Array
    coefficients: dict[str, Array]
    errors: dict[str, Array]

    @property
    def degree(self) -> int:
        return self.errors["spharm"].shape[1] - 1

    @property
    def variability(self) -> dict[str, float]:
        """For each kind, the coefficients' mean standard deviation between subjects; NaN for one subject."""
        several = len(self.surfaces) > 1
        return {
            k: float(c.std(axis=0, ddof=1).mean()) if several else np.nan
            for k, c in self.coefficients.items()
        }

    def reconstruct(self, coefficients: Array, kind: str = "spharm") -> Surface:
        """The surface of ((l + 1)², 3) `coefficients`, for any degree l."""
        degree = round(len(coefficients) ** 0.5) - 1
        if kind not in KINDS or np.shape(coefficients) != ((degree + 1) ** 2, 3):
            raise InputError(f"give ((degree + 1)², 3) coefficients, and a kind among {', '.join(KINDS)}")
        points = series(self.sphere.vertices, np.asarray(coefficients, float))
        return Surface(self.centre + _weights(self.template, self.sphere)[kind] * points, self.sphere.faces)


def _weights(template: Surface, sphere: Surface) -> dict[str, Array]:
    """(N, 1) each kind's basis over Y_lm. The template counts as scaled to the sphere's area."""
    density = np.maximum(template.vertex_areas / template.area, 1e-30) / (sphere.vertex_areas / sphere.area)
    return {"spharm": np.ones((sphere.n_vertices, 1)), "pullback": density[:, None] ** -0.5}


def _template(mean: Array, sphere: Surface, degree: int) -> Surface:
    """The `mean` surface, without the upper two fifths of the degrees.

    Its area element multiplies every function of the pullback basis, so its roughness would be in every fit.
    """
    degree = max(degree, 10)
    kept = np.exp(-((degrees_and_orders(degree)[0] / (0.6 * degree)) ** 4))[:, None]
    return Surface(series(sphere.vertices, kept * fit_harmonics(sphere, mean, degree)), sphere.faces)


def _common_sphere(maps: Sequence[SphereMap]) -> Surface:
    first = maps[0].sphere
    if all(m.structure is None and m.sphere.fingerprint == first.fingerprint for m in maps):
        inward = enclosed_volume(first.vertices, first.faces, np.zeros(3)) < 0
        return Surface(first.vertices, first.faces[:, ::-1] if inward else first.faces)
    return icosphere(6 if any(m.structure is None and m.surface.n_vertices > 20_000 for m in maps) else 5)


def _on(sphere: Surface, subject: SphereMap, motion: Array) -> Array:
    """The subject's points, in its own world, for the vertices of the common sphere."""
    # A heat map turns with its structure. A given sphere is taken to be registered already.
    directions = sphere.vertices @ motion[:3, :3] if subject.structure else sphere.vertices
    return project(subject.sphere, directions).interpolation @ subject.surface.vertices


def _aligned(maps: Sequence[SphereMap], sphere: Surface, mirror: Sequence[bool]) -> tuple[Array, Array]:
    """(subjects, N, 3) corresponding points, and their motions."""
    motions = np.array([_MIRROR if flip else np.eye(4) for flip in mirror])
    reference = Surface(moved(maps[0].surface.vertices, motions[0]), maps[0].surface.faces)
    for index, subject in list(enumerate(maps))[1:]:
        if subject.structure:
            start = Surface(moved(subject.surface.vertices, motions[index]), subject.surface.faces)
            motions[index] = closest_point_motion(start, reference) @ motions[index]
    own = [_on(sphere, subject, motion) for subject, motion in zip(maps, motions, strict=True)]
    mean = moved(own[0], motions[0])
    # Generalized Procrustes, by which the first subject loses its say.
    for done in range(3 if len(maps) > 1 else 0):
        if done and maps[0].structure:  # points on a given sphere do not depend on the motion
            own = [_on(sphere, subject, motion) for subject, motion in zip(maps, motions, strict=True)]
        anchor = motions[0].copy()
        motions = np.array([best_motion(moved(p, m), mean) @ m for p, m in zip(own, motions, strict=True)])
        motions = anchor @ np.linalg.inv(motions[0]) @ motions
        mean = np.mean([moved(p, m) for p, m in zip(own, motions, strict=True)], axis=0)
    return np.array([moved(p, m) for p, m in zip(own, motions, strict=True)]), motions


def _as_map(subject: Any, label: int | None) -> SphereMap:
    if isinstance(subject, SphereMap):
        return subject
    if not isinstance(subject, Structure):
        subject = extract_structure(*subject if isinstance(subject, tuple) else (subject,), label=label)
    return sphere_map(subject)


def shape_group(
    subjects: Sequence[Any],
    *,
    label: int | None = None,
    degree: int = 20,
    mirror: Sequence[bool] | None = None,
) -> ShapeGroup:
    """Align `subjects` rigidly, put them on one mesh, and fit both representations.

    Each is an image of nibabel, an (array, affine) pair, a `Structure` or a `SphereMap`. Those marked in
    `mirror` are first reflected from right to left.
    """
    size = len(degrees_and_orders(degree)[0])
    if not isinstance(subjects, list | tuple) or not subjects or len(mirror or subjects) != len(subjects):
        raise InputError("give a list of one or more subjects, and for mirror one flag for each")
    maps = [_as_map(subject, label) for subject in subjects]
    if len({m.structure is None for m in maps}) > 1 or (any(mirror or ()) and maps[0].structure is None):
        raise InputError(
            "surfaces with spheres of their own can be neither mixed with segmentations nor mirrored"
        )
    sphere = _common_sphere(maps)
    points, motions = _aligned(maps, sphere, mirror or [False] * len(maps))
    surfaces = tuple(Surface(own, sphere.faces) for own in points)
    template = _template(points.mean(axis=0), sphere, degree)
    centre, weights = centroid(template.vertices, template.vertex_areas), _weights(template, sphere)

    # With Z = wY, least squares on the template is least squares of p / w on the sphere.
    scales = np.stack([weights[kind] for kind in KINDS], axis=1)[:, :, None]
    values = (points - centre).transpose(1, 0, 2)[:, None] / scales
    equations = NormalEquations(sphere, values.reshape(len(values), -1), degree)
    fits = equations.by_degree()
    shares = np.column_stack([surface.vertex_areas / surface.area for surface in surfaces])[:, None]
    errors = np.zeros((2, len(maps), degree + 1))
    for rows, block in harmonic_blocks(sphere.vertices, degree):
        for index, fit in enumerate(fits):
            gaps = (block[:, : len(fit)] @ fit).reshape(values[rows].shape) - values[rows]
            errors[..., index] += (shares[rows] * norm(gaps * scales[rows])).sum(axis=0)
    coefficients = fits[-1].reshape(size, 2, -1, 3).transpose(1, 2, 0, 3)
    by_kind = (dict(zip(KINDS, arrays, strict=True)) for arrays in (coefficients, errors))
    return ShapeGroup(surfaces, template, sphere, motions, centre, *by_kind)
