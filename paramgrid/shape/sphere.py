"""One-to-one maps from a closed surface to the unit sphere."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from paramgrid.errors import InputError, TopologyError, warn
from paramgrid.linalg.arrays import Array, dot, norm, unit
from paramgrid.mesh.surface import Surface, as_surface
from paramgrid.shape.extraction import Structure
from paramgrid.shape.potential import heat_equilibrium
from paramgrid.shape.unfold import folded, unfolded


@dataclass(frozen=True, eq=False)
class SphereMap:
    """A `surface`, and the same triangles on the unit `sphere`, none folded.

    `relaxed` counts the vertices that were moved to undo folds. `structure` is None for a given sphere.
    """

    surface: Surface
    sphere: Surface
    relaxed: int = 0
    structure: Structure | None = None

    @property
    def folded_triangles(self) -> int:
        return int(folded(self.sphere.vertices, self.sphere.faces).sum())


def _given_sphere(surface: Surface, sphere: Surface) -> Array:
    if surface.n_vertices != sphere.n_vertices or not np.array_equal(
        np.sort(surface.faces), np.sort(sphere.faces)
    ):
        raise InputError(
            f"the sphere must have the surface's own triangles: it is a {sphere}, beside a {surface}"
        )
    if 2 * surface.n_vertices - len(surface.faces) != 4:
        raise TopologyError("the surface is not closed and of genus zero; paramgrid check tells more")
    design = np.column_stack([2 * sphere.vertices, np.ones(sphere.n_vertices)])
    centre = np.linalg.lstsq(design, dot(sphere.vertices, sphere.vertices))[0][:3]
    radii = norm(sphere.vertices - centre)
    if np.ptp(radii) > 0.1 * radii.mean():
        raise InputError(f"this is not a sphere: its radius runs from {radii.min():.3g} to {radii.max():.3g}")
    return unit(sphere.vertices - centre)


def sphere_map(source: Any, sphere: Any = None) -> SphereMap:
    """The heat-equilibrium map of a `Structure`; or a surface with its own `sphere`, of any radius."""
    structure = source if isinstance(source, Structure) else None
    surface = as_surface(source)
    lost = np.zeros(surface.n_vertices, bool)
    if sphere is not None:
        points, structure = _given_sphere(surface, as_surface(sphere)), None
    elif structure is None:
        raise InputError("a surface needs its sphere, by --sphere; only a segmentation can do without")
    else:
        potential = heat_equilibrium(structure)
        if not potential.converged:
            warn("the heat equilibrium did not converge, so the map to the sphere is approximate")
        ends = potential.descend(surface.vertices) - potential.centre
        # In a deep, narrow pit the potential is flat to round-off, and a path may never leave it.
        points, lost = unit(ends), norm(ends) < 0.9 * potential.radius
    points, relaxed = unfolded(points, surface.faces, lost)
    return SphereMap(surface, Surface(points, surface.faces), relaxed, structure)
