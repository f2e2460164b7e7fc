"""The hemispheres that a surface or an atlas stands for, and which of them some data belongs to."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from paramgrid.atlas.atlas import Atlas, side_of
from paramgrid.atlas.search import beside, locate
from paramgrid.errors import InputError
from paramgrid.io.data import Data, data_facts, matching_structure, structure_from_name
from paramgrid.io.disk.files import naming_file, reading
from paramgrid.io.dispatch import read_data, read_surface_or_map
from paramgrid.io.folders import SIDES
from paramgrid.io.formats.known import format_of
from paramgrid.io.hemispheres.pairs import Pair, check_order, pair_of, side_named, side_of_lone
from paramgrid.io.images import as_data, is_surface_image
from paramgrid.mesh.hemispheres import SIDE_NAMES, STRUCTURES, merged_sides
from paramgrid.mesh.surface import Surface, as_surface, facts, sides, vertex_values, with_metadata


@dataclass(frozen=True, eq=False)
class Hemisphere:
    """A `surface`, with the `atlas` or the `file` that it came from."""

    surface: Surface
    atlas: Atlas | None = None
    file: str | None = None

    @property
    def side(self) -> str | None:
        """ "lh" or "rh", if it is known."""
        structure = matching_structure(facts(self.surface).structure, STRUCTURES)
        return SIDES[STRUCTURES.index(structure)] if structure else None

    def parcellation(self, name: str) -> Data | None:
        """The atlas's of that name, or the one in the FreeSurfer folder that holds the file."""
        if self.atlas and self.side and name in self.atlas.parcellations:
            return self.atlas.parcellation(self.side, name)
        path = beside(Path(self.file).absolute()).parcellations.get(name) if self.file else None
        return read_data(path) if path else None


def is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _two(given: Any) -> Sequence[Any] | None:
    """The left and the right, if there are two."""
    parts = getattr(getattr(given, "data", given), "parts", None)  # of nilearn's image or mesh
    if isinstance(parts, Mapping) and set(parts) == {"left", "right"}:
        return parts["left"], parts["right"]
    if is_path(given):
        return pair_of(given)
    if isinstance(given, dict) and given.keys() == {"lh", "rh"}:  # as glm gives them
        return given["lh"], given["rh"]
    return given if isinstance(given, tuple | list) and len(given) == 2 else None


def _check_order(given: Sequence[Any], structures: Sequence[str | None]) -> None:
    if all(map(is_path, given)):
        check_order(Pair(*given).files, structures)
    elif structures[0] == STRUCTURES[1] or structures[1] == STRUCTURES[0]:
        raise InputError(f"these are {structures[0]} and {structures[1]}; give the left one, then the right")


def _lone(given: Any) -> Hemisphere:
    if not is_path(given):
        return Hemisphere(as_surface(given))
    mesh = as_surface(read_surface_or_map(given))
    return Hemisphere(with_metadata(mesh, structure=facts(mesh).structure or side_named(given)), file=given)


def on_side(hemisphere: Hemisphere, structure: str | None) -> Hemisphere:
    """With this `structure`, if it had none."""
    known = facts(hemisphere.surface).structure or structure
    return replace(hemisphere, surface=with_metadata(hemisphere.surface, structure=known))


def hemispheres_of(given: Any) -> list[Hemisphere]:
    """One, or the left and the right."""
    given = given.mesh if is_surface_image(given) else given
    two = _two(given)
    if two and not isinstance(two[0], np.ndarray | list):  # those are vertices and faces
        both = [_lone(each) for each in two]
        _check_order(two, [facts(each.surface).structure for each in both])
        return list(map(on_side, both, STRUCTURES))
    # What is not there is a missing file if it has a suffix, and else perhaps an atlas's name.
    may_be_atlas = is_path(given) and (os.path.exists(given) or not Path(given).suffix)
    if may_be_atlas and not (location := locate(given)).is_surface:
        given = Atlas(location)
    if isinstance(given, Atlas):
        return [Hemisphere(given.surface(side), given) for side in given.sides]
    lone = _lone(given)
    halves = sides(lone.surface) or (None if side_of(lone.surface) else merged_sides(lone.surface))
    return list(map(on_side, map(Hemisphere, halves), STRUCTURES)) if halves else [lone]


def _read(given: Any, most: int) -> Data:
    """A .label is 1 inside, on a mesh of at `most` so many vertices."""
    if not is_path(given):
        if (data := as_data(given)) is not None:
            return data
        rows = len(given) if hasattr(given, "__len__") else 0
        return Data(vertex_values(given, most if rows in (1, 2) else rows))
    with reading(given) as file:
        if "mask" in (found := format_of(file)).reads:
            inside = np.trim_zeros(found.load().read_mask(file, most), "b")
            return Data(inside, structure=structure_from_name(file), metadata={"sparse": True})
    data = read_data(given)
    return data if data.structure or data_facts(data).sides else replace(data, structure=side_of_lone(given))


def _fitted(data: Data, hemisphere: Hemisphere, given: Any, role: str) -> Data:
    def fit() -> Data:
        fitted = data.on(hemisphere.surface)
        vertex_values(fitted.values, hemisphere.surface.n_vertices, f"the {role}")
        fitted.warn_of_other_side(hemisphere.surface, given if is_path(given) else f"the {role}")
        return replace(fitted, values=fitted.values == 1) if data.values.dtype == bool else fitted

    if not is_path(given):
        return fit()
    with naming_file(given):
        return fit()


def _own_side(data: Data, both: Sequence[Hemisphere], side: str | None, role: str) -> int:
    """Which of `both` one side's `data` belongs to."""
    if told := matching_structure(data.structure, STRUCTURES):
        own = STRUCTURES.index(told)
        if side and side != SIDES[own]:
            raise InputError(f"the {role} is of the {SIDE_NAMES[own]} hemisphere, and {side} is to be drawn")
        return own
    if side:
        return SIDES.index(side)
    fits = [len(data.values) == each.surface.n_vertices for each in both]
    if all(fits) or data_facts(data).sparse:
        raise InputError(
            f"the {role} is of one hemisphere, and does not say which; give `side`, or both as LEFT+RIGHT"
        )
    return int(fits[1])


def data_by_side(given: Any, among: Sequence[Hemisphere], side: str | None, role: str) -> dict[int, Data]:
    """By their numbers, the data of those hemispheres that `given` covers; of `side` alone, if it is set."""
    wanted = [k for k, each in enumerate(among) if len(among) == 1 or side in (None, each.side)]
    sizes = [each.surface.n_vertices for each in among]
    if two := _two(given):
        parts = [_read(each, max(sizes)) for each in two]
        _check_order(two, [part.structure for part in parts])
        if len(among) == 1:
            if (own := among[0].side or side) is None:
                raise InputError(f"the {role} is of two hemispheres; give the other surface too, or `side`")
            return {0: _fitted(parts[SIDES.index(own)], among[0], two[SIDES.index(own)], role)}
        if sizes != [len(part.values) for part in parts] == sizes[::-1]:
            raise InputError(
                f"by their numbers of values, the {role}'s sides are swapped; give the left first"
            )
        return {k: _fitted(parts[k], among[k], two[k], role) for k in wanted}
    if isinstance(given, str) and not os.path.isfile(given):
        if named := {k: found for k in wanted if (found := among[k].parcellation(given))}:
            return {k: _fitted(found, among[k], given, role) for k, found in named.items()}
        if among[0].atlas and not os.path.dirname(given):
            names = ", ".join(among[0].atlas.parcellations) or "none"
            raise InputError(
                f"{given}: there is no such file, nor such a parcellation; the atlas has {names}"
            )
    data = _read(given, max(sizes))
    if len(among) == 1 or len(data_facts(data).sides) > 1:
        return {k: _fitted(data, among[k], given, role) for k in wanted}
    if len(data.values) == sum(sizes):
        halves = data.values[: sizes[0]], data.values[sizes[0] :]
        return {k: data.on_other_mesh(halves[k], STRUCTURES[k]) for k in wanted}
    k = _own_side(data, among, side, role)
    return {k: _fitted(data, among[k], given, role)}
