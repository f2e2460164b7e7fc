"""From a study's finished subjects to its group files, table, record and page."""

import csv
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path

from paramgrid.atlas.search import Location
from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import writing
from paramgrid.io.disk.transaction import Transaction
from paramgrid.io.tables.parser import unguarded, write_table
from paramgrid.plot.study_report import ReportRow, report_page
from paramgrid.workflows.study.checks import doubts
from paramgrid.workflows.study.contrasts import write_contrasts
from paramgrid.workflows.study.earlier import RECORD, TABLE, columns_digest, earlier_record, fates
from paramgrid.workflows.study.group import GroupColumns, write_group_files, write_masks
from paramgrid.workflows.study.options import StudyOptions, measures_of, widths_of
from paramgrid.workflows.study.record import methods_paragraph, record_text
from paramgrid.workflows.study.report import StudyReport, SubjectRow, warn_of_rows
from paramgrid.workflows.study.stages import Result
from paramgrid.workflows.study.steps import own_file
from paramgrid.workflows.study.targets import Target
from paramgrid.workflows.workspace import Workspace

_UNMASKED = "so values from the medial wall may enter the rim, and amounts may leave the cortex"


def _bounded(result: Result, options: StudyOptions) -> bool:
    """Whether a mask bounds its data. Registration by sulci finds one where none is given."""
    return result.masked or options.method == "sulci"


def _rows(results: Sequence[Result], options: StudyOptions) -> list[SubjectRow]:
    """In a CIFTI file a subject's two sides share a column."""
    kept = [
        result for result in results if not (result.error or (result.doubt and not options.keep_doubtful))
    ]
    rows, reasons_of = [], {result: list(result.warnings) for result in results}
    for result, doubt in doubts(kept, visits=options.change):
        reasons_of[result].append(doubt)
    columns: dict[str, dict[str, int]] = {}
    masked_sides = {result.member.side for result in results if result.masked and not result.error}
    for result in results:
        member, reasons = result.member, reasons_of[result]
        if member.side in masked_sides and not (_bounded(result, options) or result.error):
            reasons.append(f"unlike others it has no mask, {_UNMASKED}")
        if result.doubt:
            reasons.insert(0, f"the registration has probably failed: {result.doubt}")
        failed = result not in kept
        taken = columns.setdefault("" if options.format == "cifti" else member.side, {})
        rows.append(
            SubjectRow(
                subject=member.subject,
                side=member.side,
                column=None if failed else taken.setdefault(member.subject, len(taken)),
                status="failed" if failed else "doubtful" if reasons else "ok",
                reason="; ".join(dict.fromkeys(filter(None, [result.error, *reasons]))),
                notes=" ".join(result.notes),
                measures={
                    name: (float(f"{mean:.5g}"), float(f"{sd:.5g}"))
                    for name, (mean, sd) in result.moments.items()
                },
                **{name: round(value, 3) for name, value in result.quality.items()},
            )
        )
    return rows


def _write_regions(change: Transaction, included: Sequence[Result]) -> None:
    """Each hemisphere's own table, one below the other."""

    def lines() -> Iterator[Sequence[object]]:
        for index, result in enumerate(included):
            with open(
                change.current(change.folder / own_file(result.member, "regions.csv")),
                newline="",
                encoding="utf-8",
            ) as stream:
                header, *rows = csv.reader(stream)
            if index == 0:
                yield ["subject", *header]
            for side, region, *cells in rows:
                numbers = (cell and (int(cell) if cell.isdecimal() else float(cell)) for cell in cells)
                yield [result.member.subject, side, unguarded(region), *numbers]

    with writing(change.staged("regions.csv")) as file:
        write_table(file, [], lines())


def _write_table(path: Path, rows: Sequence[SubjectRow], measures: Sequence[str]) -> None:
    names = [field.name for field in fields(SubjectRow) if field.name != "measures"]
    cells = (
        [
            *(getattr(row, name) for name in names),
            *(x for m in measures for x in row.measures.get(m, ("", ""))),
        ]
        for row in rows
    )
    with writing(path) as file:
        write_table(file, [*names, *(f"{name}_{end}" for name in measures for end in ("mean", "sd"))], cells)


def _untrue_files(
    change: Transaction, results: Sequence[Result], stale: set[str], force: bool
) -> Iterator[str]:
    """Earlier warps, and what came of them or of `stale` inputs and is not made again."""
    for result in results:
        member, warp = result.member, str(change.folder / own_file(result.member, "warp.npz"))
        ends = [f"{key.partition('.')[2]}.mgh" for key in stale if key.startswith((member.side, "both"))]
        ends += ["regions.csv"] * ("regions" in stale)
        if warp in result.spoilt or (warp in result.made and change.current(warp) != warp):
            ends = ["*.mgh", "*.annot", "regions.csv"]
            yield from [] if force else [warp]
        found = (str(path) for end in ends for path in change.folder.glob(own_file(member, end)))
        yield from (path for path in (*result.spoilt, *found) if path not in result.made)


def write_results(
    options: StudyOptions,
    atlas: Location,
    targets: Mapping[str, Target],
    results: Sequence[Result],
    computed: Sequence[str],
    amounts: Sequence[str],
    change: Transaction,
    warnings: Sequence[str],
    workspace: Workspace,
) -> StudyReport:
    """Stage them all, and commit. `warnings` are those of the whole run, and grow as it goes on."""
    rows, measures, widths = _rows(results, options), measures_of(options), widths_of(options)
    placed = {r: row.column for r, row in zip(results, rows, strict=True) if row.column is not None}
    included = list(placed)
    if not included and earlier_record(change.folder)[0]:
        warn_of_rows(rows)
        raise InputError(
            f"no subject could be used, so the earlier results in {options.output} are unchanged"
        )
    sides = {side: own for side in targets if (own := [r for r in included if r.member.side == side])}
    for side, own in sides.items():
        if not (targets[side].mask.all() or any(_bounded(result, options) for result in own)):
            warn(f"no subject has a mask for {side}, {_UNMASKED}")
    used = {side: targets[side] for side in sides}
    with workspace.progress(len(included) * len(measures) * len(widths), "column") as progress:
        columns = GroupColumns(options, amounts, change, used, [(r.member, k) for r, k in placed.items()])
        files, maps = write_group_files(options, columns, progress)
    symmetric = all(target.symmetric for target in targets.values())
    files |= write_contrasts(options, columns, symmetric, results[0].member.subject)
    inputs = {
        f"{side}.{name}": [stamp for result in own for stamp in result.stamps[name]]
        for side, own in (
            sides | ({"both": included} if options.format == "cifti" or symmetric else {})
        ).items()
        for name in measures
    }
    if options.parcellation and included:
        _write_regions(change, included)
        inputs["regions"] = [
            stamp for result in included for name in measures for stamp in result.stamps[name]
        ]
        files["regions.csv"] = {
            "side": "both",
            "inputs": "regions",
            "parcellation": os.fspath(options.parcellation),
        }
    hemispheres = [(result.member.subject, result.member.side) for result in included]
    for facts in files.values():
        facts |= {"columns": columns_digest(facts["side"], hemispheres, results, targets), "table": TABLE}
    _write_table(change.staged(TABLE), rows, measures)
    earlier = fates(change, files, inputs, results, targets)
    guided, left_out = [_bounded(result, options) for result in included], len(rows) - len(included)
    methods = methods_paragraph(options, atlas.name, computed, amounts, targets, guided, left_out)
    chosen = {
        "atlas": str(atlas),
        "measure": measures,
        "fwhm": widths,
        "surface": options.surface,
        "keep_doubtful": options.keep_doubtful,
        "computed": list(computed),
        "method": options.method,
        "use_spheres": options.use_spheres,
        "onto": "+".join(target.onto for target in targets.values() if target.onto) or None,
        "onto_mask": options.onto_mask and os.fspath(options.onto_mask),
    }
    table = [
        ReportRow(**asdict(row), picture=own_file(result.member, "folds.png") if result.quality else None)
        for result, row in zip(results, rows, strict=True)
    ]
    texts = {
        "report.html": report_page(table, maps, methods, warnings),
        "methods.txt": methods + "\n",
        RECORD: record_text(chosen, earlier.kept | files, earlier.inputs | inputs, methods) + "\n",
    }
    for name, text in texts.items():
        with writing(change.staged(name)) as file:
            file.write_text(text, encoding="utf-8", errors="replace")
    made = [path for result in results for path in result.made]
    change.commit(
        [*made, *write_masks(options, change, used), *earlier.tables, *files, *texts, TABLE],
        archived=[*earlier.archived, *_untrue_files(change, results, earlier.stale, options.force)],
        removed=earlier.removed,
    )
    warn_of_rows(rows)
    return StudyReport(
        output=os.fspath(options.output),
        files=tuple(files),
        registered=sum(result.newly_registered for result in results),
        subjects=tuple(rows),
        computed=tuple(computed),
    )
