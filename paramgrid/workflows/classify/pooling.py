"""From files of points, each of its own subject, to places on the one surface that is classified."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, count, note, warn
from paramgrid.io.disk.files import PathLike, naming_file, stem, suffix
from paramgrid.io.hemispheres.pairs import files_of
from paramgrid.io.hemispheres.places import read_whole_points
from paramgrid.io.places import read_points
from paramgrid.io.points import Points
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface
from paramgrid.registration.warp import Warp
from paramgrid.statistics.cortex import Cortex
from paramgrid.statistics.dipoles import best_places, cortex_of
from paramgrid.workflows.classify.manifest import Source, is_manifest, read_sources
from paramgrid.workflows.classify.options import ClassifyOptions
from paramgrid.workflows.inputs import is_mirrored, read_warp, surface_and_mask
from paramgrid.workflows.workspace import Workspace


def _is_dip(path: PathLike) -> bool:
    return ".dip" in map(suffix, files_of([path]))


def sources_of(paths: Sequence[PathLike], trans: PathLike | None) -> list[Source]:
    """Files of points, which `trans` is for, and the rows of manifests, which name their own."""
    sources = []
    for path in paths:
        sources += read_sources(path) if is_manifest(path) else [Source(path, trans)]
    for source in sources:
        if _is_dip(source.points) and source.trans is None:
            where = "with `trans`" if source.points in paths else "in the manifest's column trans"
            raise InputError(
                f"{source.points}: dipoles are in head coordinates; give MNE's -trans.fif, or a 4 × 4 "
                f"matrix from head to MRI, {where}"
            )
    return sources


def told_apart(sources: Sequence[Source], paths: Sequence[PathLike]) -> list[Source]:
    """Each .dip among `paths` is a class, so those of one name get their folders before it.

    A manifest's rows stay as they are: there, one name is one class of several subjects.
    """
    result = list(sources)
    namesakes: dict[tuple[str, ...], dict[int, Path]] = {}
    for row, source in enumerate(sources):
        if source.points in paths and _is_dip(source.points):
            files = files_of([source.points])
            namesakes.setdefault((*map(stem, files),), {})[row] = Path(os.path.abspath(files[0]))
    for group in (group for group in namesakes.values() if len(group) > 1):
        names = " and ".join(str(sources[row].points) for row in group)
        if len({file.resolve() for file in group.values()}) < len(group):
            raise InputError(f"{names}: one file is given twice, and each is to be a class; give it once")
        folders = [file.parent.parts for file in group.values()]
        if len({*folders}) < len(group):
            raise InputError(f"{names}: each is to be a class, but they have one name; rename one")
        depth = 1
        while len({parts[-depth:] for parts in folders}) < len(group):
            depth += 1
        for row, parts in zip(group, folders, strict=True):
            result[row] = replace(sources[row], prefix=Path(*parts[-depth:]).as_posix().strip("/") + "/")
    return result


def check_trans(sources: Sequence[Source], trans: PathLike | None) -> None:
    moved = [source.points for source in sources if trans and source.trans is trans]
    if trans and not moved:
        raise InputError("a manifest names each row's transform in its column trans; leave out `trans`")
    if (tables := [path for path in moved if not _is_dip(path)]) and len(tables) < len(moved):
        warn(f"`trans` moves every file, so {tables[0]} was taken to be in head coordinates too")
    unwarped = [source for source in sources if not (source.surface or source.warp)]
    own = {os.path.realpath(each.trans) for each in unwarped if each.trans and each.trans is not trans}
    if len(own) > 1:
        warn(
            f"the manifest has {len(own)} different files in its column trans, but no surface or warp, so "
            "every point goes straight to the nearest cortex, unregistered. That is right for several runs "
            "of the person whose surface this is; for several people, add a column surface or warp"
        )


@dataclass(frozen=True, eq=False)
class Placed:
    """One file's `points` as they were read, their `places` on the atlas, and the `distances` in mm by which
    they moved to reach their own cortex. `far` marks the new points that were beyond `max_distance`."""

    source: Source
    points: Points
    places: Array
    distances: Array
    far: Array


def _is_same(first: Surface, second: Surface) -> bool:
    return first.n_vertices == second.n_vertices and np.allclose(first.vertices, second.vertices, atol=1e-3)


def _warn_of_warp(warp: Warp, rows: Sequence[Source], atlas: PathLike) -> None:
    """`rows` are all of one subject. A registration that has just run gave its doubt itself."""
    owner = rows[0].warp or rows[0].surface
    which = "the rows of " + ", ".join(dict.fromkeys(str(row.points) for row in rows))
    if rows[0].warp and warp.folding and warp.folding.doubt:
        warn(f"{owner}: the registration has probably failed: {warp.folding.doubt}; it carries {which}")
    if is_mirrored(warp):
        warn(
            f"{owner} matches {atlas} as a mirror image, as right onto left, so {which} were pooled from the "
            "other side; if that is not meant, classify each side by itself"
        )


class Pool:
    """Places points on their subject's cortex, and carries them to the `atlas`."""

    def __init__(
        self, atlas: SurfaceLike, mask: Array | None, options: ClassifyOptions, workspace: Workspace
    ) -> None:
        self._atlas, self._mask, self._options, self._workspace = atlas, mask, options, workspace

    def _subject(self, source: Source) -> tuple[Cortex, Warp | None]:
        """The cortex that the points belong to, and its warp unless it is the atlas."""
        atlas, limit = as_surface(self._atlas), self._options.max_distance
        if source.warp:
            warp = read_warp(source.warp)
            if not _is_same(warp.atlas.surface, atlas):
                raise InputError(
                    f"{source.warp}: it leads to another surface than {self._options.surface}; classify on "
                    "the atlas that the subject was registered to"
                )
            return cortex_of(warp.subject, None, limit), warp
        if source.surface is None:
            return cortex_of(self._atlas, self._mask, limit), None
        subject, mask = surface_and_mask(self._workspace, source.surface, source.mask)
        if _is_same(as_surface(subject), atlas):
            return cortex_of(subject, self._mask if mask is None else mask, limit), None
        from paramgrid.atlas.registering import register

        with naming_file(f"{source.surface} onto {self._options.surface}"):
            warp = register(
                subject, self._atlas, subject_mask=mask, atlas_mask=None if mask is None else self._mask
            )
        note(f"{source.surface} was registered to {self._options.surface} by its folding.")
        return cortex_of(warp.subject, None, limit), warp

    def _placed(self, source: Source, cortex: Cortex, warp: Warp | None, new: bool) -> Placed:
        options = self._options
        read = partial(
            read_points,
            by_name=options.by_name,
            unlabelled=new or source.label is not None,
            c_ras=options.c_ras,
            trans=source.trans,
        )
        points = read_whole_points(source.points, cortex.surface, read)
        if source.label is not None:
            points = replace(points, labels=[source.label] * len(points.labels))
        elif source.prefix:
            points = replace(points, labels=[source.prefix + label for label in points.labels])
        with naming_file(f"{source.points} on {source.warp or source.surface or options.surface}"):
            near, gaps = self._within_reach(source, points, cortex) if new else (points, None)
            places, distances = self._on_cortex(near, cortex)
            far = np.zeros(len(places), bool)
            if gaps is not None:
                far = gaps > options.max_distance
                distances = np.where(far, gaps, distances)
            if warp is not None:
                places = warp.points(places)
            elif points.places.ndim == 1 and not distances.any():
                places = points.places  # a vertex stays itself, even where two surfaces touch
            return Placed(source, points, places, distances, far)

    def _on_cortex(self, points: Points, cortex: Cortex) -> tuple[Array, Array]:
        """(Q, 3) their places, and (Q,) how far they moved."""
        current = self._options.current
        if points.orientations is not None and current != "ignore":
            places = best_places(cortex, points.places, points.orientations, current)
            way = "axis" if current == "either" else f"direction, as an {current} current"
            note(f"Orientations chose the places whose normal fits their {way}.")
            return places, norm(places - points.places)
        if current in ("outward", "inward"):
            raise InputError("`current` needs orientations: a .dip file, or columns x,y,z,qx,qy,qz")
        nearest = cortex.locate(points.places)
        return nearest.positions, nearest.distances

    def _within_reach(self, source: Source, points: Points, cortex: Cortex) -> tuple[Points, Array]:
        """New points, with those beyond `max_distance` at the nearest cortex; and (Q,) how far each lay."""
        nearest, limit = cortex.nearest(points.places), self._options.max_distance
        gaps = nearest.distances
        if not (far := gaps > limit).any():
            return points, gaps
        if self._options.coverage is None:
            raise InputError(
                f"point {gaps.argmax() + 1} lies {gaps.max():.1f} mm from the cortex, and the limit is "
                f"{limit:g}; check its hemisphere and coordinate space, raise `max_distance`, or give "
                "`coverage` to leave such points unassigned"
            )
        warn(
            f"{source.points}: {count(int(far.sum()), 'new point')} of {len(far)} lay over {limit:g} mm from "
            f"the cortex (`max_distance`), {gaps.max():.1f} mm at most, and stayed unassigned"
        )
        places, moments = points.places.copy(), points.orientations
        places[far] = (nearest.vertices if places.ndim == 1 else nearest.positions)[far]
        moments = None if moments is None else np.where(far[:, None], 0.0, moments)
        return replace(points, places=places, orientations=moments), gaps

    def place(self, labelled: Sequence[Source], new: Sequence[Source]) -> tuple[list[Placed], list[Placed]]:
        """Both lists, in their order. One subject is in memory at a time, and is registered once."""
        sources = [*labelled, *new]
        owners = [(source.surface, source.mask, source.warp) for source in sources]
        placed: dict[int, Placed] = {}
        for owner in dict.fromkeys(owners):
            rows = [row for row, other in enumerate(owners) if other == owner]
            cortex, warp = self._subject(sources[rows[0]])
            if warp is not None:
                _warn_of_warp(warp, [sources[row] for row in rows], self._options.surface)
            placed |= {row: self._placed(sources[row], cortex, warp, row >= len(labelled)) for row in rows}
        ordered = [placed[row] for row in range(len(sources))]
        return ordered[: len(labelled)], ordered[len(labelled) :]


def places_of(parts: Sequence[Placed], atlas: Surface) -> Array:
    """(Q,) vertex numbers if all are such, or else (Q, 3) coordinates."""
    places = [part.places for part in parts]
    if len({own.ndim for own in places}) > 1:
        places = [atlas.vertices[own] if own.ndim == 1 else own for own in places]
    return np.concatenate(places)
