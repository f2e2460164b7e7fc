"""What `paramgrid smooth` does with its files: one pass in memory, or a stream for CIFTI."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from paramgrid.cli.common import Run
from paramgrid.cli.inputs import check_paths, data_on, save_figure, save_values
from paramgrid.diffusion.smoother import Smoother
from paramgrid.errors import InputError, count
from paramgrid.grid.choice import Chooser
from paramgrid.grid.resolution import Detail
from paramgrid.io.data import Data
from paramgrid.io.dispatch import data_writer, kind_of, provenance, read_data, read_masks, read_surface_or_map
from paramgrid.io.files import naming_file, reading, suffix
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import warn_if_unanatomical
from paramgrid.mesh.surface import Surface, as_surface, joined
from paramgrid.mesh.width import heat_fwhm, heat_time


def chosen_columns(given: str | None, names: Sequence[str], total: int) -> Array:
    """Indices from a list such as "1,4-6,thickness", which counts from 1."""
    if given is None:
        return np.arange(total)
    chosen: list[int] = []
    for word in [given] if given in names else map(str.strip, given.split(",")):
        if span := re.fullmatch(r"(\d+)(?:-(\d+))?", word):
            first, last = int(span[1]), int(span[2] or span[1])
            if not 1 <= first <= last <= total:
                raise InputError(f"--columns asks for {word}, but the columns are 1 to {total}")
            chosen += range(first - 1, last)
        elif names.count(word) == 1:
            chosen.append(names.index(word))
        else:
            raise InputError(
                f"--columns asks for {word!r}, which is not the name of one column: {list(names[:10])}"
            )
    return np.array(chosen)


def _made(smoothers: Sequence[Smoother], options: dict[str, Any]) -> dict[str, Any]:
    method = " and ".join(dict.fromkeys(smoother.method for smoother in smoothers))
    made = {
        "method": method,
        "grid": options["grid"] if "grid" in method else None,
        "fwhm": round(smoothers[0].fwhm, 9),
    }
    return made | (
        {"filter": "perona-malik", "conductance": options["conductance"]} if options["perona_malik"] else {}
    )


def _report(run: Run, smoothers: Sequence[Smoother], columns: int, options: dict[str, Any]) -> None:
    first, reason = smoothers[0], "; ".join(dict.fromkeys(smoother.reason for smoother in smoothers))
    run.summary |= _made(smoothers, options) | {"reason": reason, "sigma": (2 * first.time) ** 0.5}
    run.summary |= {"time": first.time, "steps": first.steps, "columns": columns}
    run.lines.append(
        f"Smoothed {count(columns, 'column')} by FWHM {first.fwhm:.4g} mm, "
        f"on the {run.summary['method']} ({reason})."
    )
    if scales := [scale for smoother in smoothers for scale in smoother.edge_scales]:
        run.summary["edge_scale"] = scales[0] if len(scales) == 1 else scales
        run.summary["refreshes"] = [n for smoother in smoothers for n in smoother.refreshes]
        found = " to ".join(dict.fromkeys(f"{pick.reduce(scales):.3g}" for pick in (np.fmin, np.fmax)))
        origin = "as asked" if options["edge_scale"] else "from the data"
        run.lines.append(f"Kept edges steeper than {found} per mm ({origin}).")


def _draw(
    plot: str, mesh: Surface, before: Array, after: Array, smoother: Smoother, names: Sequence[str]
) -> None:
    from paramgrid.plot.maps import values_figure

    shown = {"Input": before, f"FWHM {smoother.fwhm:.3g} mm": after}
    shown = {title: np.where(smoother.mask, values, np.nan) for title, values in shown.items()}
    save_figure(plot, values_figure(mesh, shown, names[0] if names else "value"))


def _in_memory(
    run: Run,
    sources: list[Any],
    data: str,
    paths: dict[str, Any],
    columns: str | None,
    options: dict[str, Any],
) -> None:
    source = sources[0] if len(sources) == 1 else joined(*map(as_surface, sources))
    mesh, given = as_surface(source), data_on(source, data)
    total = given.columns.shape[1]
    with naming_file(data):
        chosen = chosen_columns(columns, given.names, total)
    given = given if columns is None else given.with_columns(chosen)
    data_writer(paths["output"], len(chosen), labels=False)
    inside = read_masks(paths["mask"], mesh) if paths["mask"] else None
    if inside is not None and inside.ndim == 2:
        if inside.shape[1] != total:
            raise InputError(
                f"{paths['mask']}: the mask has {inside.shape[1]} columns; give one, "
                f"or one for each of the data's {total}"
            )
        inside = inside[:, chosen]
    if (listed := given.metadata.get("listed")) is not None:
        inside = listed if inside is None else (inside.T & listed).T
    areas = data_on(source, paths["areas"]).values if paths["areas"] else None
    with naming_file(paths["surface"]):
        smoother = run.smoother(source, mask=inside, areas=areas, **options)
    with run.progress(len(chosen), "column") as progress:
        result = replace(given, values=smoother(given.values, progress=progress))
    _report(run, [smoother], len(chosen), options)
    made = _made([smoother], options) | {"edge_scale": run.summary.get("edge_scale")}
    save_values(paths["output"], result, mesh, command="smooth", **made)
    if paths["plot"]:
        _draw(paths["plot"], mesh, given.columns[:, 0], result.columns[:, 0], smoother, given.names)
    run.summary["vertices"] = mesh.n_vertices


def _mask_for_cifti(path: str | None, surface: Any) -> Data | None:
    if path is None:
        return None
    if suffix(path) == ".label":
        return Data(read_masks(path, surface))
    mask = read_data(path)
    return replace(mask, values=mask.as_mask(), labels=None)


def _streamed(
    run: Run,
    sources: list[Any],
    data: str,
    paths: dict[str, Any],
    columns: str | None,
    volume_fwhm: float | None,
    options: dict[str, Any],
) -> None:
    from paramgrid.grayordinates import CiftiSmoother
    from paramgrid.io.formats import cifti

    with reading(data) as path:
        file = cifti.CiftiFile(path)
    layout, mask = file.layout, _mask_for_cifti(paths["mask"], sources[0])
    areas = read_data(paths["areas"]) if paths["areas"] else None
    kind = cifti.output_kind(paths["output"], layout)
    with naming_file(data):
        chosen = chosen_columns(columns, layout.names, layout.frames)
        whole = CiftiSmoother(
            layout, sources, mask=mask, areas=areas, volume_fwhm=volume_fwhm, make=run.smoother, **options
        )
        smoothers = list(whole.smoothers.values())
        made = provenance(command="smooth", **_made(smoothers, options), volume_fwhm=volume_fwhm)
        header = layout.output_header(chosen, kind == ".dscalar.nii", made)
    side, shown = next(iter(whole.smoothers)), layout.cortices[next(iter(whole.smoothers))]
    pictured = np.zeros((2, shown.n_vertices or 0))
    with (
        cifti.creating(paths["output"], header, kind, layout.rows, len(chosen)) as output,
        run.progress(len(chosen), "column") as progress,
        naming_file(data),
        ThreadPoolExecutor(1) as writer,
    ):
        written = writer.submit(lambda: None)
        for rows, start, block in whole.blocks(file.read, chosen, progress):
            written.result()
            written = writer.submit(output.write, rows, start, block)  # while the next block is smoothed
            if paths["plot"] and (rows, start) == (shown.rows, 0):
                pictured[:, shown.places] = file.read(rows, chosen[:1])[:, 0], block[:, 0]
            del block  # so that it is freed once it is written
        written.result()
    if paths["plot"]:
        _draw(
            paths["plot"],
            as_surface(whole.surfaces[side]),
            pictured[0],
            pictured[1],
            smoothers[0],
            layout.names[chosen[0] :],
        )
    _report(run, smoothers, len(chosen), options)
    run.summary |= {
        "vertices": sum(len(layout.cortices[s].places) for s in whole.smoothers),
        "voxels": whole.voxels,
    }
    run.summary |= {"structures": list(whole.smoothers), "volume_fwhm": volume_fwhm}
    if whole.voxels:
        done = (
            f"Smoothed by FWHM {volume_fwhm:g} mm, within each structure,"
            if volume_fwhm
            else "Passed through"
        )
        run.lines.append(f"{done} {whole.voxels} subcortical voxels.")


def against_grid(run: Run, files: Sequence[str], mask: str | None, grid: int, **options: Any) -> str:
    """Why `smooth_files` should use the mesh for these, or nothing. The data is not read."""
    fwhm = heat_fwhm(heat_time(options["fwhm"], sigma=options["sigma"], time=options["time"]))
    sources = [run.load(read_surface_or_map, path) for path in files[:-1]]

    def look(surface: Any, mask: Array | None, method: str = "auto", **_: Any) -> Any:
        inside = None if mask is None else mask.reshape(len(mask), -1).any(axis=1)
        return Chooser(surface, inside, method, grid).choose(Detail(fwhm, like_the_mesh=True))

    if suffix(files[-1]) == ".nii":
        from paramgrid.grayordinates import CiftiSmoother
        from paramgrid.io.formats.cifti import CiftiFile

        with reading(files[-1]) as file:
            if kind_of(file) == "cifti":
                found = CiftiSmoother(
                    CiftiFile(file).layout, sources, mask=_mask_for_cifti(mask, sources[0]), make=look
                )
                return max(side.reason if side.method == "mesh" else "" for side in found.smoothers.values())
    source = sources[0] if len(sources) == 1 else joined(*map(as_surface, sources))
    choice = look(source, read_masks(mask, source) if mask else None)
    return choice.reason if choice.method == "mesh" else ""


def smooth_files(
    run: Run, files: Sequence[str], *, columns: str | None, volume_fwhm: float | None, **options: Any
) -> None:
    if len(files) not in (2, 3):
        raise InputError(f"give SURFACE DATA, or LEFT RIGHT DATA; got {count(len(files), 'file')}")
    *surfaces, data = files
    paths = {name: options.pop(name) for name in ("mask", "areas", "output", "plot")}
    paths["surface"] = " and ".join(surfaces)
    options["time"] = heat_time(options.pop("fwhm"), sigma=options.pop("sigma"), time=options["time"])
    check_paths([paths["output"]], paths["plot"], [*files, paths["mask"], paths["areas"]])
    sources = [run.load(read_surface_or_map, path) for path in surfaces]
    for source in sources * (paths["areas"] is None):
        warn_if_unanatomical(as_surface(source))
    with reading(data) as file:
        streamed = kind_of(file) == "cifti" and suffix(paths["output"]) == ".nii"
    run.summary = {"output": paths["output"]}
    if streamed:
        _streamed(run, sources, data, paths, columns, volume_fwhm, options)
    elif volume_fwhm is not None:
        raise InputError("--volume-fwhm is for the voxels of a CIFTI file, written as CIFTI")
    else:
        _in_memory(run, sources, data, paths, columns, options)
    run.lines.append(f"Wrote {paths['output']}")
