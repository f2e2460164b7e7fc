"""Points and curves on a whole brain, from and to a file for each hemisphere."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, count, note, warn
from paramgrid.io.disk.files import PathLike, naming_file, suffix, together
from paramgrid.io.hemispheres.pairs import check_order, pair_of, side_named, side_of_lone, spelling_for
from paramgrid.io.hemispheres.sides import halves_for, warn_if_named_for_one_side
from paramgrid.io.places import read_curves, write_points
from paramgrid.io.points import Points, curves_as_points
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.hemispheres import PREFIXES, SIDE_NAMES, STRUCTURES
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts

Reader = Callable[[PathLike, Surface], Points]


def _on_own_side(path: PathLike, points: Points, halves: Sequence[Surface], side: int) -> Points:
    """With the whole brain's vertex numbers; or with coordinates that are nearest to this side."""
    if points.places.ndim == 1:
        return replace(points, places=points.places + side * halves[0].n_vertices)
    own, other = (project(halves[index], points.places) for index in (side, 1 - side))
    across = other.distances < own.distances
    if across.mean() > 0.5:
        raise InputError(
            f"{path}: it was given for the {SIDE_NAMES[side]} hemisphere, but {across.sum()} of its "
            f"{len(across)} points lie nearer to the other; give the left file, then the right"
        )
    if across.any():
        warn(
            f"{path}: {count(int(across.sum()), 'point')} lay nearer to the other hemisphere, and moved to "
            f"the {SIDE_NAMES[side]} one, by up to {own.distances[across].max():.1f} mm"
        )
    return replace(points, places=np.where(across[:, None], own.positions, points.places))


def _prefixed(points: Points, side: int, names: set[str]) -> Points:
    prefix = PREFIXES[side]
    renamed = {name: prefix + name.removeprefix(prefix) for name in names}
    return replace(points, labels=[renamed.get(name, name) for name in points.labels])


def read_whole_points(
    path: PathLike, surface: SurfaceLike, read: Reader, *, all_sided: bool = False
) -> Points:
    """What `read` gives for one file, or for a pair. A name that both sides use gets lh. or rh. before it.

    Every curve's name does, and with `all_sided` every name, so as not to depend on what the other side has.
    """
    mesh, files = as_surface(surface), pair_of(path)
    if files is None:
        return _of_one_file(path, mesh, read, all_sided)
    halves = halves_for(path, mesh)
    check_order(files)
    left, right = (_on_own_side(files[k], read(files[k], halves[k]), halves, k) for k in (0, 1))
    all_sided = all_sided or left.heading == "curve"
    shared = {*left.labels} & {*right.labels}
    if shared and not all_sided:
        note(f"Labels that both files of {path} use were kept apart, as lh.LABEL and rh.LABEL.")
    names = {*left.labels, *right.labels} if all_sided else shared
    parts = _prefixed(left, 0, names), _prefixed(right, 1, names)
    places: list[Array] = [part.places for part in parts]
    if left.places.ndim != right.places.ndim:
        places = [mesh.vertices[own] if own.ndim == 1 else own for own in places]
    columns = {
        name: [cell for part in parts for cell in part.columns.get(name, [""] * len(part.labels))]
        for name in {**left.columns, **right.columns}
    }
    moments = None
    if left.orientations is not None or right.orientations is not None:
        moments = np.vstack(
            [np.zeros((len(p.labels), 3)) if p.orientations is None else p.orientations for p in parts]
        )
    return Points(
        [*parts[0].labels, *parts[1].labels], np.concatenate(places), left.heading, columns, moments
    )


def _of_one_file(path: PathLike, mesh: Surface, read: Reader, all_sided: bool) -> Points:
    if not facts(mesh).is_joined:
        return read(path, mesh)
    if structure := side_of_lone(path):
        side, halves = STRUCTURES.index(structure), halves_for(path, mesh)
        note(f"By its name, {path} was read as the {SIDE_NAMES[side]} hemisphere's.")
        points = _on_own_side(path, read(path, halves[side]), halves, side)
        return _prefixed(points, side, {*points.labels} if all_sided else set())
    if suffix(path) == ".foci":
        raise InputError(
            f"{path}: foci are tied to each hemisphere's own mesh; name the file for each side, as "
            f"{path}+{Path(path).name}, or if it holds one side's, name it lh.* or rh.*"
        )
    points, n_left = read(path, mesh), facts(mesh).side_sizes[0]
    if points.places.ndim == 1 and points.places.max() < n_left and side_named(path) == STRUCTURES[1]:
        warn(
            f"{path}: its vertex numbers were read as the whole brain's, which puts them all on the left "
            "hemisphere; if they are the right one's own, name the file rh.*"
        )
    return points


def read_whole_curves(path: PathLike, surface: SurfaceLike, c_ras: bool) -> dict[str, Array]:
    """Like `read_curves`. Those from one side's own file are named lh.NAME or rh.NAME."""

    def read(file: PathLike, mesh: Surface) -> Points:
        return curves_as_points(read_curves(file, mesh, c_ras=c_ras))

    points = read_whole_points(path, surface, read, all_sided=True)
    labels = np.array(points.labels, object)
    return {name: points.places[labels == name] for name in dict.fromkeys(points.labels)}


@together()
def write_whole_points(path: PathLike, points: Points, surface: Surface, c_ras: bool) -> None:
    """Like `write_points`. In a pair, each side has its own vertex numbers, and names without lh. or rh."""
    if (files := pair_of(path, output=True)) is None:
        if facts(surface).is_joined and suffix(path) == ".border":
            spelling = spelling_for(path, output=True)
            raise InputError(f"{path}: a .border file holds one hemisphere; write {spelling}")
        halves = halves_for(path, surface) if facts(surface).is_joined else None
        if halves and (structure := side_of_lone(path)):
            on_side = _sides_of(points, surface, halves)
            if (on_side == STRUCTURES.index(structure)).all():  # as it will be read
                _write_side(path, points, on_side, halves, STRUCTURES.index(structure), c_ras)
                return
            warn_if_named_for_one_side(path, surface)
        write_points(path, points, surface, c_ras)
        return
    halves = halves_for(path, surface)
    on_side = _sides_of(points, surface, halves)
    for side, file in enumerate(files):
        _write_side(file, points, on_side, halves, side, c_ras)


def _sides_of(points: Points, surface: Surface, halves: Sequence[Surface]) -> Array:
    """(Q,) 0 on the left and 1 on the right. A name's prefix decides, as the two may touch."""
    nearest = project(surface, points.places).vertices >= halves[0].n_vertices
    named = [name[:3] if points.places.ndim == 2 else "" for name in points.labels]
    return np.array([PREFIXES.index(n) if n in PREFIXES else k for n, k in zip(named, nearest, strict=True)])


def _write_side(
    path: PathLike, points: Points, on_side: Array, halves: Sequence[Surface], side: int, c_ras: bool
) -> None:
    rows = np.flatnonzero(on_side == side).tolist()
    with naming_file(path):
        if not rows:
            raise InputError(f"no point lies on the {SIDE_NAMES[side]} hemisphere; write one file")
    own = Points(
        [points.labels[row].removeprefix(PREFIXES[side]) for row in rows],
        points.places[rows] - (side * halves[0].n_vertices if points.places.ndim == 1 else 0),
        points.heading,
        {name: [cells[row] for row in rows] for name, cells in points.columns.items()},
    )
    write_points(path, own, halves[side], c_ras)
