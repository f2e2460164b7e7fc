"""Numbers and labels through a warp, and what the user must be told of them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from paramgrid.errors import InputError, count, warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.data import Data, data_facts, with_data_metadata
from paramgrid.io.disk.files import naming_file, suffix
from paramgrid.io.labels import as_parcellation, listed_names, look_like_keys
from paramgrid.io.regions import is_cortex
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.nearest import has_value, spread_sources
from paramgrid.mesh.surface import Surface, facts
from paramgrid.registration.warp import Warp
from paramgrid.workflows.inputs import check_name_on_mesh, data_on, ends_in, save_figure, save_values
from paramgrid.workflows.resample.options import ResampleOptions
from paramgrid.workflows.scattered import warn_of_scattered

_MUCH_COARSER = 3  # source vertices for each of the target's, beyond which interpolation leaves some unread

NAMES_FOR_LABELS = (".label.gii", ".label.gii.gz", ".annot", ".dlabel.nii")


def _hint_if_coarser(source: FlatMap, target: FlatMap) -> None:
    ratio = (source.square_of >= 0).sum() / (target.square_of >= 0).sum()
    if ratio > _MUCH_COARSER:
        warn(
            f"the target has one vertex for every {ratio:.1f} of the source, so interpolation skips some "
            'values; `method="average"` uses them all'
        )


def _warn_of_lost_labels(given: Data, carried: Array, mask: Array, blank: int) -> None:
    """The medial wall is no loss. Under any name, it is the label of most that lies outside the `mask`."""
    names = {key: label.name for key, label in (given.labels or {}).items()}
    lost: dict[int, str] = {}
    for before, after in zip(given.columns.T, carried.reshape(len(carried), -1).T, strict=True):
        for key in map(int, np.setdiff1d(before, [blank, *np.unique(after)])):
            name = names.get(key, f"key {key}" if key > 0 else "")
            if is_cortex(name) and 2 * (before[~mask] == key).sum() <= (~mask).sum():
                lost[key] = name
    if lost:
        warn(
            f"{count(len(lost), 'label')} got no vertex, being outside a mask or too small for the new "
            f"mesh: {listed_names([*lost.values()])}"
        )


def _warn_of_unreached(given: Array, carried: Array, wanted: Array) -> None:
    if (empty := int((~has_value(carried) & wanted).sum())) and np.isfinite(given).all():
        warn(
            f"{count(empty, 'vertex', 'vertices')} landed too far outside the other mask to take a value "
            "from it, and came out as NaN"
        )


def _read(options: ResampleOptions, source: FlatMap, target: Surface) -> Data:
    hint = (
        "those are the subject's; leave out `inverse`"
        if options.inverse
        else "those are the atlas's; add `inverse`"
    )
    sizes = [target.n_vertices, *facts(target).side_sizes]
    given = data_on(source, options.data, labels=None, hints=dict.fromkeys(sizes, hint))
    if options.spread:
        if given.labels is not None:
            raise InputError(f"{options.data}: a parcellation has no sources to spread; leave out `spread`")
        given = replace(given, values=spread_sources(given.values, source.surface, source.mask))
    if given.labels is None and ends_in(options.output, *NAMES_FOR_LABELS):
        if not options.labels:
            raise InputError(
                f"{options.output}: this name is for labels, and {options.data} has no table of them; add "
                "`labels` if its numbers are keys, or else write .func.gii or .mgh"
            )
        with naming_file(options.data):
            return as_parcellation(given)
    return given


def warn_of_missing_part(options: ResampleOptions, warp: Warp, target: FlatMap) -> Array:
    """The target's vertices that have no partner."""
    if options.inverse or warp.missing is None:
        return np.zeros_like(target.mask)
    if (lacking := warp.missing & target.mask).any():
        warn(f"{count(int(lacking.sum()), 'vertex', 'vertices')} have no partner, and are missing")
    return lacking


def carry_values(options: ResampleOptions, warp: Warp, source: FlatMap, target: FlatMap) -> str:
    mesh, inverse, method = target.surface, options.inverse, options.method
    given = _read(options, source, mesh)
    check_name_on_mesh(options.output, mesh, given.columns.shape[1], given.labels is not None)
    lacking = warn_of_missing_part(options, warp, target)
    values: Array
    with naming_file(options.data):
        if options.labels or given.labels is not None:
            given, blank = given.with_blank_label()
            values = warp.resample_labels(given.values, inverse=inverse, outside=blank, method=method)
            _warn_of_lost_labels(given, values, source.mask, blank)
        else:
            values = warp.resample(given.values, inverse=inverse, method=method)
            # Spread sources are even over regions too.
            if not options.spread and look_like_keys(given.values, source.surface.faces):
                warn(
                    f"{options.data} looks like labels: whole numbers, the same over regions. They were "
                    "blended at the borders; `labels` keeps them whole"
                )
            if method == "interpolate":
                _hint_if_coarser(source, target)
            wanted, faces = target.mask & ~lacking, source.surface.faces
            _warn_of_unreached(given.values, values, wanted)
            warn_of_scattered(options.data, given.values, faces, values, wanted, options.spread)
    result = given.on_other_mesh(values, facts(mesh).structure)
    if (own_mesh := data_facts(given).gifti_mesh) is not None:
        shape = mesh
        with suppress(InputError):  # with other triangles than the warp's, the target's own shape must serve
            shape = warp.resample_surface(own_mesh, inverse=inverse)
        result = with_data_metadata(result, gifti_mesh=shape)
    save_result(options, result, target)
    draw_result(options, result, target)
    columns = count(result.columns.shape[1], "column")
    return columns if given.labels is None else f"{columns} of labels"


def save_result(options: ResampleOptions, result: Data, target: FlatMap) -> None:
    if suffix(options.output) == ".nii":
        result = with_data_metadata(result, listed=target.mask)
    way = "inverse" if options.inverse else "forward"
    save_values(
        options.output, result, target.surface, command="resample", method=way, resampling=options.method
    )


def draw_result(options: ResampleOptions, result: Data, target: FlatMap) -> None:
    if options.plot:
        from paramgrid.plot.maps import values_figure

        shown = result.colors() if result.labels else np.where(target.mask, result.columns[:, 0], np.nan)
        unit = result.names[0] if result.names else "value"
        save_figure(options.plot, values_figure(target.surface, {"Resampled": shown}, unit))
