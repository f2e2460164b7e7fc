"""Whether a mesh is the sphere of a surface."""

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, dot, norm
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import compact, triangles_among


def centre_and_radius(sphere: Surface) -> tuple[Array, float]:
    """Those of the sphere that fits best, if the mesh is round."""
    points = sphere.vertices[compact(sphere.faces, sphere.n_vertices)[0]]
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, dot(points, points))[0][:3]
    radii = norm(points - centre)
    if np.ptp(radii) > 0.1 * radii.mean():
        raise InputError(f"this is not a sphere: its radius runs from {radii.min():.3g} to {radii.max():.3g}")
    return centre, float(radii.mean())


def require_sphere_of(surface: Surface, sphere: Surface) -> None:
    """Refuse a `sphere` of another mesh. It may have more triangles than an open `surface`."""
    if surface.n_vertices != sphere.n_vertices:
        raise InputError(
            f"the sphere is of another mesh: it has {sphere.n_vertices} vertices, and the surface "
            f"{surface.n_vertices}; it must have the surface's own triangles"
        )
    if not triangles_among(surface.faces, sphere.faces):
        raise InputError(
            "the sphere is of another mesh: it has as many vertices, but not the surface's own triangles"
        )
