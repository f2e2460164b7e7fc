"""Two sets of named curves, as pairs of points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.place import nearest_on_map
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface

_SAMPLES_ACROSS = 80  # samples along a curve as long as the root of the surface's area: one in 4 mm
_MOST_SAMPLES = 1500
_BEYOND_MASK = 5.0  # mm; a curve that lies further outside on average says nothing about the mapped part


@dataclass(frozen=True, eq=False)
class Pairs:
    """Corresponding (Q, 3) points.

    Each belongs to `curve` (Q,) of `names`, and stands for `lengths` of it.
    """

    names: tuple[str, ...]
    curve: Array
    subject: Array
    atlas: Array
    lengths: Array
    turned: Array  # (curves,) whether the subject's was reversed

    @property
    def reversal(self) -> Array:
        """(Q,) the order in which every curve runs backwards."""
        return np.lexsort((-np.arange(len(self.curve)), self.curve))

    def per_curve(self, values: Array) -> Array:
        return np.bincount(self.curve, values) / np.bincount(self.curve)

    def best_direction(self, forward: Array, backward: Array) -> Pairs:
        """With each of the subject's curves running the way that has the smaller of these (Q,) misses."""
        turn = self.per_curve(backward) < self.per_curve(forward) * (1 - 1e-9)
        subject = np.where(turn[self.curve, None], self.subject[self.reversal], self.subject)
        return replace(self, subject=subject, turned=self.turned ^ turn)


def on_surface(surface: Surface, curves: Mapping[str, ArrayLike], whose: str) -> dict[str, Array]:
    """Curves of vertex numbers or coordinates, as coordinates on `surface`. Empty ones are dropped."""
    if not isinstance(curves, Mapping):
        raise InputError(f"{whose} curves must be a dict from names to vertex numbers or coordinates")
    placed = {}
    for name, places in curves.items():
        if np.size(places):
            points = project(surface, places, f"{whose} curve {name!r}")
            points.require_near(f"{whose} curve {name!r}")
            placed[str(name)] = points.positions
    return placed


def _arc_lengths(points: Array) -> Array:
    """Arc length at each point, without the zigzag of a path along edges."""
    if len(points) > 8:
        points = np.vstack([points[:1], (points[:-2] + 2 * points[1:-1] + points[2:]) / 4, points[-1:]])
    return np.r_[0, np.cumsum(norm(np.diff(points, axis=0)))]


def _resampled(points: Array, samples: int) -> Array:
    along = _arc_lengths(points)
    return np.column_stack([np.interp(np.linspace(0, along[-1], samples), along, axis) for axis in points.T])


def _first_names(names: list[str]) -> str:
    shown = [*names[:4], "..."] if len(names) > 4 else names
    return ", ".join(shown) or "none"


def _usable_names(curves: list[dict[str, Array]], maps: list[FlatMap]) -> list[str]:
    common = sorted(curves[0].keys() & curves[1].keys())
    if not common:
        subject, atlas = (_first_names(list(own)) for own in curves)
        raise InputError(f"no curve name is common to the subject ({subject}) and the atlas ({atlas})")
    skipped = {
        "missing on the atlas": sorted(curves[0].keys() - {*common}),
        "missing on the subject": sorted(curves[1].keys() - {*common}),
        "a single point on one side only": [
            name
            for name in common
            if (_arc_lengths(curves[0][name])[-1] > 0) != (_arc_lengths(curves[1][name])[-1] > 0)
        ],
        "outside the mask": [],
    }
    for own, flat in zip(curves, maps, strict=True):
        gaps = nearest_on_map(flat, np.vstack([own[name] for name in common]))[1]
        parts = np.split(gaps, np.cumsum([len(own[name]) for name in common])[:-1])
        skipped["outside the mask"] += [
            n for n, gap in zip(common, parts, strict=True) if gap.mean() > _BEYOND_MASK
        ]
    reasons = [f"{reason}: {', '.join(dict.fromkeys(names))}" for reason, names in skipped.items() if names]
    usable = [name for name in common if not any(name in names for names in skipped.values())]
    if not usable:
        raise InputError(f"no curve can be used; {'; '.join(reasons)}")
    for reason in reasons:
        warn(f"skipped curves that are {reason}")
    return usable


def paired(curves: list[dict[str, Array]], maps: list[FlatMap]) -> Pairs:
    """The subject's and the atlas's curves, matched by name and resampled by arc length."""
    names = _usable_names(curves, maps)
    lengths = np.array([_arc_lengths(curves[1][name])[-1] for name in names])
    spacing = max(np.sqrt(maps[1].surface.area) / _SAMPLES_ACROSS, lengths.sum() / _MOST_SAMPLES)
    samples = np.where(lengths > 0, np.maximum(np.round(lengths / spacing), 2), 1).astype(int)
    subject, atlas = (
        nearest_on_map(
            flat, np.vstack([_resampled(own[name], n) for name, n in zip(names, samples, strict=True)])
        )[0]
        for own, flat in zip(curves, maps, strict=True)
    )
    curve = np.repeat(np.arange(len(names)), samples)
    return Pairs(
        tuple(names),
        curve,
        subject.positions,
        atlas.positions,
        np.full(len(curve), spacing),
        np.zeros(len(names), bool),
    )
