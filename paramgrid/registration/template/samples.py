"""One subject, as seen from the vertices of a template."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from paramgrid.flatten.place import at_uv
from paramgrid.linalg.arrays import Array, Sparse, unit
from paramgrid.mesh.curvature import outward_normals
from paramgrid.mesh.geometry import centroid, nearest_rotation
from paramgrid.mesh.surface import Surface
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.warp import Warp


@dataclass(frozen=True, eq=False)
class Sample:
    """At the template's M vertices, and turned to lie as the template does.

    `known` is 0 where it lacks a part. `frame` (4, 4) has its turn and centre in its own coordinates.
    `maps` are (M,) values to average, and `labels` has for each parcellation (M,) names.
    """

    known: Array
    positions: Array
    directions: Array
    folds: Array
    normals: Array
    frame: Array
    area: float
    maps: Mapping[str, Array] = field(default_factory=dict)
    labels: Mapping[str, Array] = field(default_factory=dict)


def at_own_sphere(subject: Hemisphere, directions: Array) -> Sparse:
    """(M, N) from a subject's vertices to these `directions` of its sphere: the start of a template."""
    return at_uv(subject.flat_map, *subject.globe.on_squares(directions)).interpolation


def at_atlas(warp: Warp) -> Sparse:
    """(M, N) from the subject's vertices to all the atlas's, whatever the masks."""
    return warp._landing(np.ones(warp.atlas.surface.n_vertices, bool), on_atlas=False).interpolation


def known_on_atlas(warp: Warp) -> Array:
    """(M,) 1, or 0 where the subject lacks a part."""
    return np.ones(warp.atlas.surface.n_vertices) if warp.missing is None else 1.0 * ~warp.missing


def best_turn(points: Array, targets: Array, weights: Array) -> Array:
    """The rotation or reflection, to multiply rows by, that best lays `points` on `targets`."""
    return nearest_rotation(((points - centroid(points, weights)).T * weights) @ targets)


def turned_normals(surface: Surface, carry: Sparse, known: Array, points: Array) -> Array:
    """(M, 3) at a template's vertices, which lie at these `points`."""
    return carry @ outward_normals(surface) @ best_turn(carry @ surface.vertices, points, known)


def sample_of(subject: Hemisphere, carry: Sparse, known: Array, points: Array, directions: Array) -> Sample:
    """`carry` takes its vertices' values to a template's, which lie at these `points` and `directions`."""
    on_sphere = np.column_stack([subject.at_vertices(x) for x in (subject.from_net(subject.nodes)).T])
    own, positions = unit(carry @ np.nan_to_num(on_sphere)), carry @ subject.surface.vertices
    frame, turn = np.eye(4), best_turn(positions, points, known)
    aligned = (positions - centroid(positions, known)) @ turn + centroid(points - points.mean(axis=0), known)
    frame[:3, :3], frame[:3, 3] = turn, (positions - aligned @ turn.T)[0]
    return Sample(
        known,
        aligned,
        own @ best_turn(own, directions, known),
        subject.globe.at(own) @ np.hstack([subject.depths, *(normals @ turn for normals in subject.normals)]),
        turned_normals(subject.surface, carry, known, points),
        frame,
        subject.area,
    )
