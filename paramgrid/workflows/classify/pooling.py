"""From files of points, each of its own subject, to places on the one surface that is classified."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from paramgrid.errors import InputError, note, warn
from paramgrid.io.disk.files import PathLike, naming_file, suffix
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
from paramgrid.workflows.inputs import read_warp, surface_and_mask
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


def check_trans(sources: Sequence[Source], trans: PathLike | None) -> None:
    moved = [source.points for source in sources if trans and source.trans is trans]
    if trans and not moved:
        raise InputError("a manifest names each row's transform in its column trans; leave out `trans`")
    if (tables := [path for path in moved if not _is_dip(path)]) and len(tables) < len(moved):
        warn(f"`trans` moves every file, so {tables[0]} was taken to be in head coordinates too")


@dataclass(frozen=True, eq=False)
class Placed:
    """One file's `points` as they were read, their `places` on the atlas, and the `distances` in mm by which
    they moved to reach their own cortex."""

    source: Source
    points: Points
    places: Array
    distances: Array


def _is_same(first: Surface, second: Surface) -> bool:
    return first.n_vertices == second.n_vertices and np.allclose(first.vertices, second.vertices, atol=1e-3)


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

    def _placed(self, source: Source, cortex: Cortex, warp: Warp | None, unlabelled: bool) -> Placed:
        options = self._options
        read = partial(
            read_points,
            by_name=options.by_name,
            unlabelled=unlabelled or source.label is not None,
            c_ras=options.c_ras,
            trans=source.trans,
        )
        points = read_whole_points(source.points, cortex.surface, read)
        if source.label is not None:
            points = replace(points, labels=[source.label] * len(points.labels))
        places: Array
        with naming_file(f"{source.points} on {source.warp or source.surface or options.surface}"):
            if points.orientations is not None and options.current != "ignore":
                places = best_places(cortex, points.places, points.orientations, options.current)
                distances = norm(places - points.places)
                way = "axis" if options.current == "either" else f"direction, as an {options.current} current"
                note(f"Orientations chose the places whose normal fits their {way}.")
            elif options.current in ("outward", "inward"):
                raise InputError("`current` needs orientations: a .dip file, or columns x,y,z,qx,qy,qz")
            else:
                nearest = cortex.locate(points.places)
                places, distances = nearest.positions, nearest.distances
                if warp is None and points.places.ndim == 1 and not distances.any():
                    places = points.places  # a vertex stays itself, even where two surfaces touch
            return Placed(source, points, places if warp is None else warp.points(places), distances)

    def place(self, labelled: Sequence[Source], new: Sequence[Source]) -> tuple[list[Placed], list[Placed]]:
        """Both lists, in their order. One subject is in memory at a time, and is registered once."""
        sources = [*labelled, *new]
        owners = [(source.surface, source.mask, source.warp) for source in sources]
        placed: dict[int, Placed] = {}
        for owner in dict.fromkeys(owners):
            rows = [row for row, other in enumerate(owners) if other == owner]
            cortex, warp = self._subject(sources[rows[0]])
            placed |= {row: self._placed(sources[row], cortex, warp, row >= len(labelled)) for row in rows}
        ordered = [placed[row] for row in range(len(sources))]
        return ordered[: len(labelled)], ordered[len(labelled) :]


def places_of(parts: Sequence[Placed], atlas: Surface) -> Array:
    """(Q,) vertex numbers if all are such, or else (Q, 3) coordinates."""
    places = [part.places for part in parts]
    if len({own.ndim for own in places}) > 1:
        places = [atlas.vertices[own] if own.ndim == 1 else own for own in places]
    return np.concatenate(places)
