"""Simulated damage to a real hemisphere in RAS coordinates. Every vertex keeps its number."""

from typing import NamedTuple

import numpy as np

import paramgrid as pg
from paramgrid.errors import collected_warnings
from paramgrid.linalg.arrays import components
from paramgrid.registration.filling import harmonic_fill

PRECENTRAL = 24  # its key in aparc
POLES = {"frontal": (0, 1, 0), "occipital": (0, -1, 0), "top": (0, 0, 1), "temporal": (0, 0.5, -1)}


def removed_at(surface, pole, *, share=None, depth=None, ball=True):
    """(N,) a ball around the pole, or what is beyond a plane: so deep in mm, or this share of the area."""
    height = surface.vertices @ POLES[pole] / np.linalg.norm(POLES[pole])
    if pole == "temporal":  # a brain stem may reach lower
        lateral = np.abs(surface.vertices[:, 0] - np.median(surface.vertices[:, 0])) < 12
        height, ball = np.where(lateral, height, height.min()), True
    far = (
        np.linalg.norm(surface.vertices - surface.vertices[height.argmax()], axis=1)
        if ball
        else height.max() - height
    )
    if depth is None:
        order = np.argsort(far)
        depth = far[order[np.searchsorted(np.cumsum(surface.vertex_areas[order]), share * surface.area)]]
    faces = surface.faces[(far >= depth)[surface.faces].all(axis=1)]
    piece = components(faces.ravel(), faces[:, [1, 2, 0]].ravel(), surface.n_vertices)[1]
    return piece != np.bincount(piece).argmax()  # with what the cut has parted from the rest


def left_open(surface, removed):
    return pg.Surface(surface.vertices, surface.faces[~removed[surface.faces].any(axis=1)], surface.metadata)


def closed_over(surface, removed, bumps=0.0):
    """By a membrane, with `bumps` of so many mm, as the wall of a real cavity has."""
    points = harmonic_fill(surface.vertices, ~removed, surface.faces)[0]
    points[removed] += bumps * np.sin(points[removed][:, [1, 2, 0]] / 4)
    return pg.Surface(points, surface.faces, surface.metadata)


def flattened(surface, share, passes=300):
    """With the folds of this share of it, from the front, smoothed away; and which vertices those are."""
    front = removed_at(surface, "frontal", share=share, ball=False)
    a, b = surface.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).T
    points, degree = surface.vertices.copy(), np.bincount(a)
    for _ in range(passes):
        means = np.column_stack([np.bincount(a, axis[b]) / degree for axis in points.T])
        points[front] = means[front]
    return pg.Surface(points, surface.faces, surface.metadata), front


def rounded(surface):
    return pg.Surface(surface.vertices.round(), surface.faces, surface.metadata)


def noisy(surface, size=0.5):
    shifts = np.random.default_rng(0).normal(0, size, surface.vertices.shape)
    return pg.Surface(surface.vertices + shifts, surface.faces, surface.metadata)


class Outcome(NamedTuple):
    """Of the vertices that are left, against their places and regions when the whole one is registered."""

    distance: float  # mm on the atlas
    precentral: float  # Dice; NaN if under a quarter of it is left
    lacking: float  # the share of the atlas that is truly missing
    found: float  # the share that was reported
    overlap: float  # Dice of those two parts
    doubt: str
    warnings: list


def registered(surface, atlas, mask=None):
    """The warp, the regions and the warnings."""
    with collected_warnings() as told:
        warp = pg.register(surface, atlas, subject_mask=mask)
        return warp, pg.label(surface, atlas, warp=warp).values, told


def outcome(damaged, removed, whole, atlas, mask=None):
    """`whole` is what `registered` gave for the undamaged surface."""
    (warp, regions, told), (clean, wanted, _) = registered(damaged, atlas, mask), whole
    kept, areas = np.flatnonzero(~removed & (warp.subject.square_of >= 0)), clean.subject.surface.vertex_areas
    distances = np.linalg.norm(warp.points(kept) - clean.points(kept), axis=1)
    ours, theirs = ((keys == PRECENTRAL) & ~removed for keys in (regions, wanted))
    left = areas[theirs].sum() > areas[wanted == PRECENTRAL].sum() / 4
    lacking, on_atlas = clean.resample(1.0 * removed) > 0.5, clean.atlas.surface.vertex_areas
    found = np.zeros_like(lacking) if warp.missing is None else warp.missing
    return Outcome(
        np.average(distances, weights=areas[kept]),
        2 * areas[ours & theirs].sum() / (areas[ours].sum() + areas[theirs].sum()) if left else np.nan,
        np.average(lacking, weights=on_atlas),
        np.average(found, weights=on_atlas),
        2 * on_atlas[lacking & found].sum() / max(on_atlas[lacking].sum() + on_atlas[found].sum(), 1),
        warp.folding.doubt,
        told,
    )
