"""The maps that are tested, and the surfaces that they are on: from a study's folder, files or arrays."""

import csv
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from paramgrid.atlas.atlas import Atlas, side_of
from paramgrid.atlas.labelling import atlas_regions
from paramgrid.atlas.search import BUILT_IN, Location, locate
from paramgrid.errors import NOT_LABELS, InputError, note, warn
from paramgrid.io.data import Data, data_facts
from paramgrid.io.disk.files import PathLike, naming_file, reading
from paramgrid.io.dispatch import read_data, read_surface
from paramgrid.io.folders import SIDES, STRUCTURE_OF
from paramgrid.io.hemispheres.pairs import pair_of
from paramgrid.io.labels import listed_names
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import unanatomical
from paramgrid.mesh.surface import Surface, as_surface, vertex_mask, with_metadata
from paramgrid.registration.from_spheres import between_spheres, on_mesh_of
from paramgrid.workflows.glm.options import GlmSettings
from paramgrid.workflows.inputs import data_on, mask_on
from paramgrid.workflows.study.earlier import RECORD, columns_in, earlier_record

_GROUP_FILE = re.compile(r"(?:([lr]h)\.)?(.+)\.fwhm([\d.e+-]+?)\.(?:mgh|func\.gii|dscalar\.nii)")


@dataclass(frozen=True, eq=False)
class Mesh:
    """One side. `atlas` is the one whose own mesh this is, if any."""

    surface: Surface
    mask: Array
    regions: Data | None = None
    atlas: Atlas | None = None


@dataclass(frozen=True, eq=False)
class Maps:
    """By side, `data` with a column a person. A study's `subjects` name the columns."""

    data: dict[str, Data]
    meshes: Mapping[str, Mesh]
    subjects: Mapping[str, Sequence[str]] | None = None
    title: str = "the measure"
    methods: str = ""


def _by_side(data: Data, default: str = "lh") -> dict[str, Data]:
    if data.labels is not None:
        raise InputError(NOT_LABELS)
    if held := data_facts(data).sides:
        if data_facts(data).voxels is not None:
            note("Only the cortex is tested, and not the voxels.")
        return {side: data.side(own) for side, own in STRUCTURE_OF.items() if own in held}
    return {next((side for side, own in STRUCTURE_OF.items() if own == data.structure), default): data}


def _mesh_of(atlas: Atlas, side: str, parcellation: PathLike | None) -> Mesh:
    name = parcellation or (
        "aparc" if "aparc" in atlas.parcellations else next(iter(atlas.parcellations), None)
    )
    return Mesh(
        atlas.surface(side), atlas.mask(side), atlas_regions(atlas, side, name) if name else None, atlas
    )


def _part(given: Any, side: str, sides: Sequence[str], what: str) -> Any:
    """One side's, of one thing, of LEFT+RIGHT, or of a dict by side."""
    if isinstance(given, Mapping):
        if side not in given:
            raise InputError(f"the {what} has no {side}")
        return given[side]
    if isinstance(given, str | os.PathLike) and (files := pair_of(given)):
        return files[SIDES.index(side)]
    if len(sides) > 1 and not str(given).endswith(".nii"):
        raise InputError(f"the data has both hemispheres; give the {what} of each, as LEFT+RIGHT")
    return given


def _meshes(
    atlas: Any, sides: Sequence[str], parcellation: PathLike | None, near: Sequence[PathLike]
) -> dict[str, Mesh]:
    """`atlas` is an Atlas, what makes one, or the surfaces."""
    is_path = isinstance(atlas, str | os.PathLike)
    if atlas is None or (is_path and not pair_of(atlas) and not locate(atlas, near).is_surface):
        atlas = Atlas(locate(atlas, near))
    if isinstance(atlas, Atlas):
        return {side: _mesh_of(atlas, side, parcellation) for side in sides}
    meshes = {}
    for side in sides:
        own = _part(atlas, side, sides, "surface")
        surface = read_surface(own) if isinstance(own, str | os.PathLike) else as_surface(own)
        if side_of(surface) not in (None, side):
            raise InputError(f"the data is of {side}, and the surface of {side_of(surface)}")
        if kind := unanatomical(surface):
            warn(f"the surface is {kind}, so areas and coordinates on it are not anatomical")
        surface = with_metadata(surface, structure=STRUCTURE_OF[side])
        regions = (
            data_on(surface, _part(parcellation, side, sides, "`parcellation`"), labels=True)
            if parcellation
            else None
        )
        meshes[side] = Mesh(surface, vertex_mask(None, surface.n_vertices), regions)
    return meshes


def _given(data: Any, atlas: Any, settings: GlmSettings) -> Maps:
    if settings.measure or settings.fwhm is not None:
        raise InputError("`measure` and `fwhm` choose among a study's files, and this is no study's folder")
    if isinstance(data, tuple | list) and len(data) == 2:
        data = dict(zip(SIDES, data, strict=True))
    elif isinstance(data, str | os.PathLike) and (pair := pair_of(data)):
        data = dict(zip(SIDES, pair, strict=True))

    def read(own: Any) -> Data:
        return (
            read_data(own)
            if isinstance(own, str | os.PathLike)
            else own
            if isinstance(own, Data)
            else Data(np.asarray(own))
        )

    parts = list(data.values()) if isinstance(data, Mapping) else [data]
    paths = [own for own in parts if isinstance(own, str | os.PathLike)]
    if isinstance(data, Mapping):
        if not {*data} <= {*SIDES}:
            raise InputError('a dict of data has the keys "lh" and "rh"')
        found = {side: read(data[side]) for side in SIDES if side in data}
        for side, own in found.items():
            if own.structure in {*STRUCTURE_OF.values()} - {STRUCTURE_OF[side]}:
                raise InputError(f"the data for {side} is of {own.structure}; give the left, then the right")
    else:
        lone = (
            atlas is not None
            and not isinstance(atlas, str | os.PathLike | Atlas | Mapping)
            and side_of(as_surface(atlas))
        )
        found = _by_side(own := read(data), lone or "lh")
        if paths and own.structure is None and len(found) == 1:
            note(f"{paths[0]} does not tell its side, and was taken for the left.")
    return Maps(found, _meshes(atlas, [*found], settings.parcellation, paths))


def _chosen(files: Mapping[str, Any], settings: GlmSettings) -> tuple[str, dict[str, str]]:
    """The title of one measure and width, and its file for each side."""
    kinds: dict[tuple[str, float], dict[str, str]] = {}
    for name in files:
        if parts := _GROUP_FILE.fullmatch(name):
            for side in [parts[1]] if parts[1] else SIDES:
                kinds.setdefault((parts[2], float(parts[3])), {}).setdefault(side, name)
    fitting = [key for key in kinds if settings.measure in (None, key[0]) and settings.fwhm in (None, key[1])]
    fitting = [key for key in fitting if not key[0].endswith((".asymmetry", ".change"))] or fitting
    if len(fitting) != 1:
        there = "; ".join(f"{measure} at {width:g}" for measure, width in kinds) or "no group file"
        raise InputError(f"choose one `measure` and `fwhm`; the study has {there}")
    return "{}, FWHM {:g} mm".format(*fitting[0]), kinds[fitting[0]]


def _on_another_mesh(mesh: Mesh, side: str, onto: str) -> Mesh:
    if (own := mesh.atlas.sphere(side) if mesh.atlas else None) is None:
        return mesh  # these are that mesh's own surfaces
    sphere, regions = read_surface(onto), mesh.regions
    if regions:
        regions = replace(regions, values=between_spheres(own, sphere).resample_labels(regions.values))
    return Mesh(*on_mesh_of(sphere, mesh.surface, own, mesh.mask), regions)


def _of_study(folder: Path, atlas: Any, settings: GlmSettings) -> Maps:
    with naming_file(folder):
        if not (files := earlier_record(folder)[0]):
            raise InputError("this is no finished study; run paramgrid study, or give the files of maps")
        title, names = _chosen(files, settings)
    with reading(folder / RECORD) as file:
        record = json.loads(file.read_text(encoding="utf-8"))
    data, subjects, doubtful = {}, {}, set()
    for side, name in names.items():
        table = folder / files[name]["table"]
        columns = {
            column: who
            for (who, own), column in columns_in(table).items()
            if own == side and column is not None
        }
        if side not in (parts := _by_side(read_data(folder / name), side)):
            continue
        data[side], size = parts[side], parts[side].columns.shape[1]
        if not columns or max(columns) >= size or (size != len(columns) and not data[side].names):
            raise InputError(f"{table}: it does not list the columns of {name}; run the study again")
        subjects[side] = [columns.get(column, "") for column in range(size)]
        rows = csv.DictReader(table.read_text(encoding="utf-8-sig", errors="replace").splitlines(True))
        doubtful |= {
            row["subject"] for row in rows if row["side"] == side and row.get("status") == "doubtful"
        }
    if doubtful:
        warn(f"the study calls these doubtful, and they are tested: {listed_names(sorted(doubtful))}")
    made = record["options"]
    if atlas is None:
        source = None if made["atlas"] == str(Location(BUILT_IN)) else made["atlas"]
        if source and not os.path.exists(source):
            raise InputError(f"{folder}: its atlas, {source}, is no longer there; give it as `atlas`")
        atlas = Atlas(source, surface=made["surface"])
    meshes = _meshes(atlas, [*data], settings.parcellation, [folder])
    for side, mesh in meshes.items():
        if made.get("onto"):
            mesh = _on_another_mesh(mesh, side, _part(made["onto"], side, [side], "sphere"))
        masks = [path for end in (".mgh", ".func.gii") if (path := folder / f"{side}.cortex{end}").exists()]
        own = read_data(masks[0]).values > 0 if masks else mesh.mask
        meshes[side] = replace(mesh, mask=own if len(own) == len(mesh.mask) else mesh.mask)
    is_latest = any(title.startswith((f"{name},", f"{name}.")) for name in made["measure"])
    return Maps(data, meshes, subjects, title, record["methods"] if is_latest else "")


def maps_of(data: Any, atlas: Any, mask: Any, settings: GlmSettings) -> Maps:
    is_study = isinstance(data, str | os.PathLike) and os.path.isdir(data)
    maps = _of_study(Path(data), atlas, settings) if is_study else _given(data, atlas, settings)
    meshes = dict(maps.meshes)
    for side, mesh in meshes.items():
        size, own = mesh.surface.n_vertices, maps.data[side]
        if data_facts(own).sparse:
            own = maps.data[side] = own.on(mesh.surface)
        if own.labels is not None or own.values.ndim != 2:
            raise InputError(NOT_LABELS if own.labels else "the data needs a column for each person")
        if len(own.values) != size:
            raise InputError(
                f"the data of {side} has {len(own.values)} vertices, and the surface {size}; give the "
                "`atlas` that it is on"
            )
        if mask is not None:
            given = _part(mask, side, [*meshes], "`mask`")
            inside = (
                mask_on(mesh.surface, given)
                if isinstance(given, str | os.PathLike)
                else vertex_mask(given, size)
            )
            meshes[side] = replace(mesh, mask=inside)
    return replace(maps, meshes=meshes)
