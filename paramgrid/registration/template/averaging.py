"""From subjects that are registered to one template, to the next template."""

from collections.abc import Iterable

import numpy as np

from paramgrid.linalg.arrays import (
    Array,
    Sparse,
    diagonal,
    dot,
    graph_laplacian,
    largest_in_rows,
    norm,
    reciprocal,
    selection,
    unit,
    weighted_rows,
)
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.alignment import best_motion, moved
from paramgrid.mesh.geometry import nearest_rotation
from paramgrid.mesh.measures import USUAL_AREA
from paramgrid.mesh.surface import Surface, facts
from paramgrid.mesh.topology import Topology
from paramgrid.registration.folding.locator import SphereLocator
from paramgrid.registration.template.samples import Sample, best_turn
from paramgrid.registration.template.template import EXAMPLES, IMAGE_OF_COLUMN, Probabilities, Template

_REACH = 16.0  # mm, over which area is given back to a shrunken place
_NO_WEIGHT = 1e-6  # of a cut face. Where all lack a part, such faces close the surface


def on_sphere(places: Array, faces: Array, directions: Array) -> Sparse:
    """(Q, M) interpolation at `directions`, in a mesh with these `places` on the unit sphere."""
    faces = np.ascontiguousarray(faces if np.linalg.det(places[faces]).sum() > 0 else faces[:, ::-1])
    face, weights = SphereLocator(places, faces)(directions)
    return weighted_rows(weights, faces[face], len(places))


class _Votes:
    """Labels are matched by name, since two subjects' keys may differ."""

    def __init__(self, size: int) -> None:
        self._names: dict[str, int] = {}
        self._sums = selection(np.zeros(size, int), 1) * 0.0
        self._examples: list[tuple[Array, Array]] = []

    def add(self, names: Array, sample: Sample) -> None:
        used, index = np.unique(names, return_inverse=True)
        keys = np.array([self._names.setdefault(str(name), len(self._names)) for name in used])[index]
        votes = diagonal(np.maximum(sample.known, _NO_WEIGHT)) @ selection(keys, len(self._names))
        self._sums.resize(votes.shape)
        self._sums = self._sums + votes
        if len(self._examples) < EXAMPLES and sample.known.all():
            self._examples.append((keys.astype(np.int32), sample.normals))

    def carried(self, carry: Sparse, turn: Array) -> Probabilities:
        shares, nearest = carry @ self._sums, largest_in_rows(carry)
        return Probabilities(
            tuple(self._names),
            (diagonal(reciprocal(shares.sum(axis=1))) @ shares).tocsr(),
            np.array([keys[nearest] for keys, _ in self._examples], np.int32).reshape(-1, len(nearest)),
            np.array([carry @ normals @ turn for _, normals in self._examples]).reshape(-1, len(nearest), 3),
        )


def _unshrunken(points: Array, edges: Array, lengths: Array) -> Array:
    """A mean surface shrinks most where people differ most. Its (2, E) edges go to their mean `lengths`.

    They keep their directions, and the whole keeps its size.
    """
    size, own = len(points), norm(points[edges[0]] - points[edges[1]])
    growth = np.clip(lengths / lengths.sum() * own.sum() * reciprocal(own), 0.5, 2)
    plain, grown = (
        graph_laplacian(edges[0], edges[1], weights, size) for weights in (np.ones(len(own)), growth)
    )
    anchor = diagonal(np.full(size, USUAL_AREA / size / _REACH**2))
    return Cholesky(plain + anchor).solve((grown + anchor) @ points)


def averaged(samples: Iterable[Sample], sphere: Surface) -> Template:
    """Their mean, on the mesh of the unit `sphere`, which is theirs too. One is in memory at a time.

    The mean warp is taken out: each vertex goes to the mean of its places on the subjects' own spheres. The
    pose is the subjects' mean too, so nothing is left of the last template but how it matched them.
    """
    sums: dict[str, tuple[Array, Array]] = {}
    votes: dict[str, _Votes] = {}
    frames, areas, edges = [], [], np.array(Topology(sphere.faces, sphere.n_vertices).edges)
    lengths = np.zeros(edges.shape[1])
    for sample in samples:
        frames.append(sample.frame)
        areas.append(sample.area)
        own, positions = np.maximum(sample.known, _NO_WEIGHT), sample.positions.astype(float)
        images = {
            "positions": positions,
            "scatter": dot(positions, positions),
            "directions": sample.directions,
        }
        images |= {"folds": sample.folds, "squares": sample.folds.astype(float) ** 2}
        lengths += norm(positions[edges[0]] - positions[edges[1]])
        for name, values in {**images, **sample.maps}.items():
            total, weights = sums.get(name, (0.0, 0.0))
            sums[name] = total + (values.T.astype(float) * own).T, weights + own
        for name, labels in sample.labels.items():
            votes.setdefault(name, _Votes(len(own))).add(labels, sample)
    means = {name: (total.T / weights).T for name, (total, weights) in sums.items()}
    points = means["positions"]
    means["scatter"] = np.sqrt(np.maximum(means["scatter"] - dot(points, points), 0))
    means["squares"] = np.maximum(means["squares"] - means["folds"] ** 2, 0)
    means["positions"] = _unshrunken(points, edges, lengths)

    # If most subjects matched as mirror images, the template turns over.
    signs = np.sign(np.linalg.det(np.array(frames)[:, :3, :3]))
    frame = np.array(frames)[signs == (usual := np.sign(signs.sum() + 0.5))].mean(axis=0)
    turn = nearest_rotation(frame[:3, :3], usual).T
    places = unit(means.pop("directions"))
    places = places @ best_turn(places, unit((points - points.mean(axis=0)) @ turn), np.ones(len(places)))
    carry = on_sphere(places, sphere.faces, sphere.vertices)
    means = {name: carry @ values for name, values in means.items()}
    mean = Surface(
        means.pop("positions") @ turn + frame[:3, 3], sphere.faces, {"group_area": np.mean(areas).item()}
    )
    folds = means.pop("folds")
    return Template(
        mean,
        sphere.vertices,
        np.hstack([folds[:, :2], folds[:, 2:5] @ turn, folds[:, 5:] @ turn]),
        means.pop("squares") @ np.eye(4)[IMAGE_OF_COLUMN],
        means,
        {name: counted.carried(carry, turn) for name, counted in votes.items()},
        len(frames),
    )


def distance(first: Template, second: Template) -> float:
    """The mean between their vertices, after a rigid fit, in mm of a hemisphere of the usual size."""
    ours, theirs = first.surface.vertices, second.surface.vertices
    scale = np.sqrt(USUAL_AREA / (facts(second.surface).group_area or second.surface.area))
    return float(scale * norm(moved(ours, best_motion(ours, theirs)) - theirs).mean())
