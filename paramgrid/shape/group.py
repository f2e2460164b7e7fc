"""A group's shapes on one mesh: the template, and both sets of coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, FloatArray, norm
from paramgrid.mesh.alignment import best_motion, moved
from paramgrid.mesh.gallery import icosphere
from paramgrid.mesh.geometry import centroid, enclosed_volume
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface
from paramgrid.shape.extraction import NibabelImage, Structure, extract_structure
from paramgrid.shape.rigid import closest_point_motion
from paramgrid.shape.spharm import (
    NormalEquations,
    degrees_and_orders,
    fit_harmonics,
    harmonic_blocks,
    harmonic_series,
)
from paramgrid.shape.sphere import SphereMap, sphere_map

SubjectLike: TypeAlias = NibabelImage | tuple[ArrayLike, ArrayLike] | Structure | SphereMap

KINDS = ("spharm", "pullback")
_MIRROR = np.diag([-1.0, 1, 1, 1])


@dataclass(frozen=True, eq=False)
class ShapeGroup:
    """A group's shapes on one mesh of N vertices, with their coefficients; from `shape_group`.

    All surfaces lie in the first subject's frame. The two kinds of fit are "spharm" and "pullback".

    Attributes
    ----------
    surfaces : tuple of Surface
        Each subject, aligned, with vertices that correspond.
    template : Surface
        Their smoothed mean.
    sphere : Surface
        The unit sphere whose triangles they share.
    motions : ndarray, shape (subjects, 4, 4)
        From each subject's world to the common frame.
    centre : ndarray, shape (3,)
        The template's centroid, in mm.
    coefficients : dict of str to ndarray, shape (subjects, (degree + 1)², 3)
        For each kind, the coefficients of x, y and z, in mm about `centre`.
    errors : dict of str to ndarray, shape (subjects, degree + 1)
        For each kind, the mean distance of the fit of each degree from the surface, in mm.

    Examples
    --------
    >>> from paramgrid.mesh import Surface
    >>> from paramgrid.mesh.gallery import icosphere
    >>> from paramgrid.shape import sphere_map
    >>> ball = icosphere(3)
    >>> eggs = [Surface(ball.vertices * [length, 6, 4], ball.faces) for length in (9, 10, 11)]
    >>> group = shape_group([sphere_map(egg, ball) for egg in eggs], degree=4)
    >>> mean = group.reconstruct(group.coefficients["spharm"].mean(axis=0))
    >>> mean.vertices.max(axis=0).round()
    array([10.,  6.,  4.])
    """

    surfaces: tuple[Surface, ...]
    template: Surface
    sphere: Surface
    motions: FloatArray
    centre: FloatArray
    coefficients: dict[str, FloatArray]
    errors: dict[str, FloatArray]

    @property
    def degree(self) -> int:
        """The highest degree of the fits."""
        return self.errors["spharm"].shape[1] - 1

    @property
    def variability(self) -> dict[str, float]:
        """For each kind, the coefficients' mean standard deviation between subjects, in mm; NaN for one."""
        several = len(self.surfaces) > 1
        return {
            k: float(c.std(axis=0, ddof=1).mean()) if several else np.nan
            for k, c in self.coefficients.items()
        }

    def reconstruct(self, coefficients: FloatArray, kind: str = "spharm") -> Surface:
        """Make the surface that has these coefficients.

        Parameters
        ----------
        coefficients : ndarray, shape ((l + 1)², 3)
            In mm, for any degree l: a subject's, its first rows, or a mean.
        kind : {"spharm", "pullback"}
            The basis that they belong to.

        Returns
        -------
        Surface
            On the group's triangles, in its frame.
        """
        degree = round(len(coefficients) ** 0.5) - 1
        if kind not in KINDS or np.shape(coefficients) != ((degree + 1) ** 2, 3):
            raise InputError(f"give ((degree + 1)², 3) coefficients, and a kind among {', '.join(KINDS)}")
        points = harmonic_series(self.sphere.vertices, np.asarray(coefficients, float))
        return Surface(
            self.centre + _basis_weights(self.template, self.sphere)[kind] * points, self.sphere.faces
        )


def _basis_weights(template: Surface, sphere: Surface) -> dict[str, Array]:
    """(N, 1) each kind's basis over Y_lm. The template counts as scaled to the sphere's area."""
    density = np.maximum(template.vertex_areas / template.area, 1e-30) / (sphere.vertex_areas / sphere.area)
    return {"spharm": np.ones((sphere.n_vertices, 1)), "pullback": density[:, None] ** -0.5}


def _template(mean: Array, sphere: Surface, degree: int) -> Surface:
    """The `mean` surface, without the upper two fifths of the degrees.

    Its area element multiplies every function of the pullback basis, so its roughness would be in every fit.
    """
    degree = max(degree, 10)
    kept = np.exp(-((degrees_and_orders(degree)[0] / (0.6 * degree)) ** 4))[:, None]
    return Surface(harmonic_series(sphere.vertices, kept * fit_harmonics(sphere, mean, degree)), sphere.faces)


def _common_sphere(maps: Sequence[SphereMap]) -> Surface:
    first = maps[0].sphere
    if all(m.structure is None and m.sphere.fingerprint == first.fingerprint for m in maps):
        inward = enclosed_volume(first.vertices, first.faces, np.zeros(3)) < 0
        return Surface(first.vertices, first.faces[:, ::-1] if inward else first.faces)
    return icosphere(6 if any(m.structure is None and m.surface.n_vertices > 20_000 for m in maps) else 5)


def _corresponding_points(sphere: Surface, subject: SphereMap, motion: Array) -> Array:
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
    own = [
        _corresponding_points(sphere, subject, motion) for subject, motion in zip(maps, motions, strict=True)
    ]
    mean = moved(own[0], motions[0])
    # Generalized Procrustes, by which the first subject loses its say.
    rounds = 3 if len(maps) > 1 else 0
    for finished in range(rounds):
        if finished > 0 and maps[0].structure:  # points on a given sphere do not depend on the motion
            own = [
                _corresponding_points(sphere, subject, motion)
                for subject, motion in zip(maps, motions, strict=True)
            ]
        anchor = motions[0].copy()
        motions = np.array([best_motion(moved(p, m), mean) @ m for p, m in zip(own, motions, strict=True)])
        motions = anchor @ np.linalg.inv(motions[0]) @ motions
        mean = np.mean([moved(p, m) for p, m in zip(own, motions, strict=True)], axis=0)
    return np.array([moved(p, m) for p, m in zip(own, motions, strict=True)]), motions


def _as_map(subject: SubjectLike, label: int | None) -> SphereMap:
    if isinstance(subject, SphereMap):
        return subject
    if isinstance(subject, Structure):
        return sphere_map(subject)
    if isinstance(subject, tuple):
        return sphere_map(extract_structure(*subject, label=label))
    return sphere_map(extract_structure(subject, label=label))


def shape_group(
    subjects: Sequence[SubjectLike],
    *,
    label: int | None = None,
    degree: int = 20,
    mirror: Sequence[bool] | None = None,
) -> ShapeGroup:
    """Align a group's structures rigidly, put them on one mesh, and fit both kinds of harmonics.

    `paramgrid.shape(...)` calls this function.

    Parameters
    ----------
    subjects : list or tuple
        Each is an image of nibabel, an (array, affine) pair, a `Structure` or a `SphereMap`. Maps with
        spheres of their own are taken to be in register, and cannot be mixed with segmentations.
    label : int, optional
        The structure's value, in segmentations with several.
    degree : int
        The highest degree l, up to 80.
    mirror : sequence of bool, optional
        For each subject, whether to reflect it from right to left first. Only for segmentations.

    Returns
    -------
    ShapeGroup
        The corresponding surfaces, their template, and the coefficients.

    Raises
    ------
    InputError
        If a subject has no such structure, or the subjects are of both sorts.
    TopologyError
        If a structure cannot be mended, or mapped to the sphere.

    Notes
    -----
    Each surface is fitted as Σ p_lm Y_lm ("spharm") and as Σ p_lm Z_lm ("pullback"), where Z_lm is the
    template's `pullback_basis`: equations 12 and 13 of Chung et al. (2008). The template counts as scaled to
    the sphere's area, so that both kinds of coefficients are in mm.

    Examples
    --------
    >>> from paramgrid.mesh import Surface
    >>> from paramgrid.mesh.gallery import icosphere
    >>> from paramgrid.shape import sphere_map
    >>> ball = icosphere(3)
    >>> eggs = [Surface(ball.vertices * [length, 6, 4], ball.faces) for length in (9, 10, 11)]
    >>> group = shape_group([sphere_map(egg, ball) for egg in eggs], degree=4)
    >>> group.coefficients["pullback"].shape
    (3, 25, 3)
    """
    size = len(degrees_and_orders(degree)[0])
    if not isinstance(subjects, list | tuple) or not subjects or len(mirror or subjects) != len(subjects):
        raise InputError("give a list of one or more subjects, and for `mirror` one flag for each")
    maps = [_as_map(subject, label) for subject in subjects]
    if len({m.structure is None for m in maps}) > 1 or (any(mirror or ()) and maps[0].structure is None):
        raise InputError(
            "surfaces with spheres of their own can be neither mixed with segmentations nor mirrored"
        )
    sphere = _common_sphere(maps)
    points, motions = _aligned(maps, sphere, mirror or [False] * len(maps))
    surfaces = tuple(Surface(own, sphere.faces) for own in points)
    template = _template(points.mean(axis=0), sphere, degree)
    centre, weights = centroid(template.vertices, template.vertex_areas), _basis_weights(template, sphere)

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
