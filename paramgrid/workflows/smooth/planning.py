"""From the files that `paramgrid smooth` is given to a plan, and to its smoothers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from paramgrid.diffusion.settings import SmoothSettings, settings_among
from paramgrid.diffusion.smoother import Smoother, smoother_with
from paramgrid.errors import InputError
from paramgrid.io import formats
from paramgrid.io.data import Data, data_facts
from paramgrid.io.disk.files import PathLike, naming_file, reading, suffix
from paramgrid.io.dispatch import holds_surface, kind_of, read_data
from paramgrid.io.hemispheres.pairs import Pair, pair_of
from paramgrid.io.hemispheres.sides import read_whole_masks
from paramgrid.io.masks import note_mask
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.hemispheres import merged_sizes
from paramgrid.mesh.surface import as_surface, check_mask_columns, facts
from paramgrid.smoothing.plan import Plan, one_surface, plan
from paramgrid.smoothing.structures import Source
from paramgrid.workflows.inputs import check_masked, data_on, load, mapped, read_maskable
from paramgrid.workflows.smooth.options import SmoothOptions
from paramgrid.workflows.workspace import Workspace


def _is_whole_brain(source: Source, next_file: PathLike) -> bool:
    mesh = as_surface(source)
    if facts(mesh).is_joined:
        return True
    # A hemisphere may be in two pieces as well, but then the other side's surface follows it.
    return bool(merged_sizes(mesh)) and not (facts(mesh).structure and holds_surface(next_file))


def with_surfaces(options: SmoothOptions, workspace: Workspace) -> tuple[SmoothOptions, list[Source]]:
    """The options and the surfaces. After a whole brain, two more files are its left and its right data."""
    first = load(workspace, read_maskable, options.surface)
    if not options.right:
        return options, [first]
    if _is_whole_brain(first, options.right):
        return replace(options, right=None, data=Pair(options.right, options.data)), [first]
    return options, [first, load(workspace, read_maskable, options.right)]


def is_streamed(options: SmoothOptions) -> bool:
    if pair_of(options.data) or suffix(options.output) != ".nii":
        return False
    with reading(options.data) as file:
        return kind_of(file) == "cifti"


def chosen_columns(given: str | None, names: Sequence[str], total: int) -> Array:
    """Indices from a list such as "1,4-6,thickness", which counts from 1."""
    if given is None:
        return np.arange(total)
    if not isinstance(given, str):
        raise InputError(f'`columns` must be a text such as "1,4-6,thickness", not {given!r}')
    chosen: list[int] = []
    for word in [given] if given in names else map(str.strip, given.split(",")):
        if span := re.fullmatch(r"(\d+)(?:-(\d+))?", word):
            first, last = int(span[1]), int(span[2] or span[1])
            if not 1 <= first <= last <= total:
                raise InputError(f"`columns` asks for {word}, but the columns are 1 to {total}")
            chosen += range(first - 1, last)
        elif names.count(word) == 1:
            chosen.append(names.index(word))
        else:
            raise InputError(
                f"`columns` asks for {word!r}, which is not the name of one column: {list(names[:10])}"
            )
    return np.array(chosen)


def _check_masked(options: SmoothOptions, sources: Sequence[Source], mask: Array | None) -> None:
    """`mask` covers all the `sources`, left first."""
    start = 0
    for path, source in zip(filter(None, (options.surface, options.right)), sources, strict=True):
        stop = start + as_surface(source).n_vertices
        check_masked(path, source, None if mask is None else mask[start:stop])
        start = stop


def plan_in_memory(options: SmoothOptions, sources: list[Source], data: Data | None) -> tuple[Plan, Array]:
    """The plan, and the chosen columns of `data`. Without it, the plan is for any data on all vertices."""
    source = one_surface(sources)
    inside = read_whole_masks(options.mask, source) if options.mask else None
    chosen = np.arange(0)
    if data is not None:
        total = data.columns.shape[1]
        with naming_file(options.data):
            chosen = chosen_columns(options.columns, data.names, total)
        if inside is not None and inside.ndim == 2:
            with naming_file(options.mask):
                check_mask_columns(inside, total)
            inside = inside[:, chosen]
    areas = data_on(source, options.corrected_areas) if options.corrected_areas else None
    mask, listed = None if inside is None else Data(inside), data_facts(data).listed if data else None
    planned = plan([source], settings_among(vars(options)), mask, areas, listed=listed)
    _check_masked(options, sources, planned.only.mask)
    return planned, chosen


def _mask_for_cifti(path: PathLike, sources: Sequence[Source]) -> Data:
    if suffix(path) == ".label" or pair_of(path):
        return Data(read_whole_masks(path, one_surface(sources)))
    mask = read_data(path)
    inside = mask.as_mask()
    note_mask(path, mask, inside)
    return replace(mask, values=inside, labels=None)


def plan_streamed(options: SmoothOptions, sources: list[Source]) -> tuple[Plan, formats.cifti.CiftiFile]:
    with reading(options.data) as path:
        file = formats.cifti.CiftiFile(path)
    mask, areas = _mask_for_cifti(options.mask, sources) if options.mask is not None else None, None
    if mask is not None:
        with naming_file(options.mask):
            check_mask_columns(mask.values, file.layout.frames)
    if given := options.corrected_areas:
        areas = data_on(one_surface(sources), given) if pair_of(given) else read_data(given)
    with naming_file(options.data):
        planned = plan(sources, settings_among(vars(options)), mask, areas, layout=file.layout)
    parts = list(planned.parts.values())
    if len(parts) > len(sources):  # one mesh holds both hemispheres
        _check_masked(options, sources, np.concatenate([np.asarray(part.mask) for part in parts]))
        return planned, file
    for part in parts:
        name = options.right if options.right and part.surface is sources[1] else options.surface
        check_masked(name, part.surface, part.mask)
    return planned, file


def shared_smoothers(options: SmoothOptions, planned: Plan, workspace: Workspace) -> dict[str, Smoother]:
    """Those of the plan, which the jobs of a workspace share."""

    def make(surface: Source, settings: SmoothSettings, mask: Array | None, areas: Array | None) -> Smoother:
        def fresh() -> Smoother:
            source = mapped(workspace, surface, None, rough=True) if settings.method == "grid" else surface
            return smoother_with(source, settings, mask, areas)

        return workspace.shared(fresh, "smoother", surface, settings, mask, areas)

    surfaces = f"{options.surface} and {options.right}" if options.right else options.surface
    with naming_file(options.data if planned.layout else surfaces):
        return planned.smoothers(make)
