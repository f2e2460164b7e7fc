"""The job of `paramgrid label`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from paramgrid.atlas.atlas import BOTH, Atlas, files_of_side, side_of, template_of
from paramgrid.atlas.labelling import (
    NO_PROBABILITIES,
    as_probabilities,
    atlas_side_of,
    checked_warp,
    label_confidence,
    regions_and_shares,
    require_own_warp,
)
from paramgrid.atlas.region_table import region_table
from paramgrid.atlas.registering import SIDE_WORDS, register, with_side
from paramgrid.atlas.sulci import trace_sulci
from paramgrid.errors import InputError, count
from paramgrid.io.data import Data, structure_from_name
from paramgrid.io.disk.files import PathLike, naming_file, suffix, together, writing
from paramgrid.io.hemispheres.pairs import files_of, pair_of
from paramgrid.io.hemispheres.places import write_whole_points
from paramgrid.io.places import check_places_name
from paramgrid.io.points import curves_as_points
from paramgrid.io.tables.parser import write_table
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.hemispheres import STRUCTURES
from paramgrid.mesh.surface import Surface, as_surface, facts, with_metadata
from paramgrid.registration.warp import Warp
from paramgrid.workflows.base import Report
from paramgrid.workflows.inputs import (
    check_data_name,
    check_paths,
    ends_in,
    load,
    read_warp,
    save_figure,
    save_values,
    shared_atlas,
    surface_and_mask,
)
from paramgrid.workflows.label.options import LabelOptions
from paramgrid.workflows.label.subject import for_each_side, measure_files, measures_on, with_surface_files
from paramgrid.workflows.workspace import ALONE, Workspace

_OF_A_SIDE = "output", "sulci", "confidence", "probabilities"


@dataclass(frozen=True, kw_only=True)
class LabelReport(Report):
    """What `label_files` did.

    Attributes
    ----------
    output
        The parcellation that was written.
    files
        All the files that were written, but for the picture.
    atlas
        The atlas's name.
    side
        "lh", "rh" or "both".
    regions
        The rows of the table.
    sulci
        The names of those that were traced.
    depth_after
        The correlation of the subject's depth with the atlas's, under a warp by folding.
    doubt
        Why the registration has probably failed; empty if there is no sign of that.
    """

    output: str
    files: tuple[str, ...]
    atlas: str
    side: str
    regions: tuple[Mapping[str, Any], ...]
    sulci: tuple[str, ...]
    depth_after: float | None
    doubt: str

    def __str__(self) -> str:
        regions = count(len(self.regions), "region")
        sulci = f", and traced {count(len(self.sulci), 'sulcus', 'sulci')}" if self.sulci else ""
        lines = [f"Named {regions} of {SIDE_WORDS[self.side]} after {self.atlas}{sulci}."]
        if self.depth_after is not None:
            lines.append(
                f"Depth correlates {self.depth_after:.2f} with the atlas's, where 0.8 to 0.9 is usual."
            )
        if self.doubt:
            lines.append(f"PROBABLY FAILED: {self.doubt}.")
        return "\n".join([*lines, *(f"Wrote {path}" for path in self.files)])


def save_rows(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """A table of regions. A missing value is an empty cell."""
    header = list(rows[0]) if rows else ["side", "region", "vertices", "area"]
    cells = ([value if value == value else "" for value in row.values()] for row in rows)
    with writing(path) as file:
        write_table(file, header, cells, "\t" if suffix(path) == ".tsv" else ",")


def _outputs(options: LabelOptions) -> list[PathLike | None]:
    return [options.output, options.table, options.sulci, options.confidence, options.probabilities]


def _checked(options: LabelOptions, atlas: Atlas) -> LabelOptions:
    """With the names that the outputs will have."""
    if pair_of(options.subject):
        if options.side:
            raise InputError("`side` is for one hemisphere, and there are two")
        each: dict[str, Any] = {
            name: for_each_side(path) for name in _OF_A_SIDE if (path := getattr(options, name))
        }
        options = replace(options, **each)
    if options.measure and not options.table:
        raise InputError("a `measure` goes into the table; name that with `table`")
    inputs = [
        options.subject,
        options.mask,
        options.warp,
        options.parcellation,
        *measure_files(options).values(),
    ]
    for own in (files_of_side(atlas, side) for side in atlas.sides):
        inputs += [own.surface, own.sphere, own.mask, *own.parcellations.values()]
    check_paths(_outputs(options), options.plot, inputs)
    for file in files_of([options.output], output=True):
        if not ends_in(file, ".annot", ".label.gii", ".label.gii.gz", ".dlabel.nii"):
            raise InputError(
                f"{file}: end the name in .annot, .label.gii or .dlabel.nii, which keep the regions' names"
            )
    if options.table and not ends_in(options.table, ".csv", ".tsv"):
        raise InputError(f"{options.table}: end the table's name in .csv or .tsv")
    for file in files_of([options.sulci], output=True):
        check_places_name(file)
    return options


def _check_side(output: PathLike, structure: str | None) -> None:
    if not pair_of(output, output=True) and {structure_from_name(Path(output)), structure} == {*STRUCTURES}:
        raise InputError(f"{output}: this name is for the other side: the surface is {structure}")


def _warp(
    options: LabelOptions, mesh: Surface, mask: Array | None, atlas: Atlas, workspace: Workspace
) -> Warp:
    if options.warp:
        warp = load(workspace, read_warp, options.warp)
        with naming_file(options.warp):
            require_own_warp(warp, mesh)
            atlas_side_of(warp, atlas)
        return warp
    with naming_file(options.subject):
        subject, side = with_side(mesh, atlas, options.side, mask)
    atlas.parcellation(side, options.parcellation)  # a bad one is refused before the work
    with naming_file(options.subject):
        return register(subject, atlas, side=side, subject_mask=mask)


@together()
def label_files(options: LabelOptions, workspace: Workspace = ALONE) -> LabelReport:
    """Name the regions of a cortex after an atlas, measure them, and trace its sulci.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    LabelReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> pg.write_surface("lh.white", pg.mesh.gallery.deformed(pg.Atlas().surface("lh"), 4.0))
    >>> report = label_files(LabelOptions(subject="lh.white", output="lh.aparc.annot", table="regions.csv"))
    >>> report.side, len(report.regions)
    ('lh', 34)
    """
    atlas = shared_atlas(workspace, options.atlas, options.surface, files_of([options.subject]))
    options = _checked(with_surface_files(options), atlas)
    source, mask = surface_and_mask(workspace, options.subject, options.mask)
    mesh = as_surface(source)
    check_data_name(options.output, mesh, 1, labels=True)
    if not options.side:
        _check_side(options.output, facts(mesh).structure)
    if options.confidence:
        check_data_name(options.confidence, mesh, 1, labels=False)
    if options.probabilities:
        check_data_name(options.probabilities, mesh, 2, labels=False)
        if not any((own := template_of(atlas, side)) and own.probabilities for side in atlas.sides):
            raise InputError(NO_PROBABILITIES)
    measures = measures_on(mesh, options)
    warp = _warp(options, mesh, mask, atlas, workspace)
    mesh = with_metadata(mesh, structure=facts(warp.subject.surface).structure or facts(mesh).structure)
    regions, shares = regions_and_shares(checked_warp(warp, mesh, mask), atlas, options.parcellation)
    if options.probabilities:
        save_values(options.probabilities, as_probabilities(regions, shares), mesh, command="label")
    _check_side(options.output, regions.structure)
    save_values(
        options.output, regions, mesh, command="label", atlas=atlas.name, parcellation=options.parcellation
    )
    sure = label_confidence(regions, warp)
    if options.confidence:
        save_values(options.confidence, Data(sure, ("Confidence",)), mesh, command="label")
    rows = region_table(mesh, regions, measures, sure)
    if options.table:
        save_rows(options.table, rows)
    curves = trace_sulci(mesh, warp=warp) if options.sulci else {}
    if options.sulci:
        write_whole_points(options.sulci, curves_as_points(curves), mesh, options.c_ras)
    if options.plot:
        from paramgrid.plot.regions import regions_figure

        named = {key: own.name for key, own in (regions.labels or {}).items() if key}
        save_figure(options.plot, regions_figure(mesh, regions.values, regions.colors(), named, curves))
    return LabelReport(
        output=str(options.output),
        files=tuple(map(str, files_of(_outputs(options), output=True))),
        atlas=atlas.name,
        side=side_of(mesh) or BOTH,
        regions=tuple(rows),
        sulci=tuple(curves),
        depth_after=warp.folding.depth_after if warp.folding else None,
        doubt=warp.folding.doubt if warp.folding else "",
    )
