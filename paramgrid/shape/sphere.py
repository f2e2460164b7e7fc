"""One-to-one maps from a closed surface to the unit sphere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from paramgrid.errors import InputError, TopologyError, warn
from paramgrid.linalg.arrays import Array, norm, unit
from paramgrid.mesh.sphere_folds import folded_faces, without_folds
from paramgrid.mesh.spheres import centre_and_radius, require_sphere_of
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface
from paramgrid.shape.extraction import Structure
from paramgrid.shape.potential import heat_equilibrium


@dataclass(frozen=True, eq=False)
class SphereMap:
    """A one-to-one map from a closed surface to the unit sphere; from `sphere_map`.

    Attributes
    ----------
    surface : Surface
        The surface, in mm.
    sphere : Surface
        The same triangles on the unit sphere.
    relaxed : int
        How many vertices were moved to undo folds.
    structure : Structure or None
        What was mapped by heat, or None where the sphere was given.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> mapped = sphere_map(icosphere(2, radius=8), icosphere(2, radius=100))
    >>> mapped.relaxed, mapped.structure, round(float(mapped.sphere.vertices.max()), 1)
    (0, None, 1.0)
    """

    surface: Surface
    sphere: Surface
    relaxed: int = 0
    structure: Structure | None = None

    @property
    def folded_triangles(self) -> int:
        """How many triangles on the sphere have no area or are turned over; 0 if the map is one-to-one."""
        return int(folded_faces(self.sphere.vertices, self.sphere.faces).sum())


def _given_sphere(surface: Surface, sphere: Surface) -> Array:
    require_sphere_of(surface, sphere)
    if 2 * surface.n_vertices - len(surface.faces) != 4:
        raise TopologyError("the surface is not closed and of genus zero; paramgrid check tells more")
    return unit(sphere.vertices - centre_and_radius(sphere)[0])


def sphere_map(source: Structure | SurfaceLike, sphere: SurfaceLike | None = None) -> SphereMap:
    """Map a structure, or a surface that has its own sphere, one-to-one to the unit sphere.

    Parameters
    ----------
    source : Structure or SurfaceLike
        A structure from `extract_structure`, or a closed surface of genus zero.
    sphere : SurfaceLike, optional
        The same triangles on a sphere of any centre and radius, such as FreeSurfer's sphere.reg. Only a
        `Structure` can do without.

    Returns
    -------
    SphereMap
        With no triangle folded.

    Raises
    ------
    InputError
        If `sphere` is needed, is not round, or has other triangles.
    TopologyError
        If the surface is not of genus zero, or the folds cannot be undone.

    Notes
    -----
    Each vertex of a structure follows the gradient of `heat_equilibrium` to the sphere (Chung et al. 2008).
    Where triangles fold, the vertices around them are relaxed.

    Examples
    --------
    >>> from paramgrid.shape import extract_structure
    >>> ball = ((np.indices((30, 30, 30)) - 14.5) ** 2).sum(axis=0) < 100
    >>> sphere_map(extract_structure(ball, np.eye(4))).folded_triangles
    0
    """
    structure = source if isinstance(source, Structure) else None
    surface = as_surface(source)
    lost = np.zeros(surface.n_vertices, bool)
    if sphere is not None:
        points, structure = _given_sphere(surface, as_surface(sphere)), None
    elif structure is None:
        raise InputError("a surface needs its sphere, by `sphere`; only a segmentation can do without")
    else:
        potential = heat_equilibrium(structure)
        if not potential.converged:
            warn("the heat equilibrium did not converge, so the map to the sphere is approximate")
        ends = potential.descend(surface.vertices) - potential.centre
        # In a deep, narrow pit the potential is flat to round-off, and a path may never leave it.
        points, lost = unit(ends), norm(ends) < 0.9 * potential.radius
    points, relaxed = without_folds(points, surface.faces, lost)
    return SphereMap(surface, Surface(points, surface.faces), relaxed, structure)
