"""From a study's finished subjects to its group files, table, record and page."""

import csv
import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, fields
from pathlib import Path

import numpy as np

from paramgrid.atlas.search import Location
from paramgrid.errors import count, warn
from paramgrid.io.disk.files import together, writing
from paramgrid.io.tables.parser import unguarded, write_table
from paramgrid.plot.study_report import ReportRow, report_page
from paramgrid.workflows.study.group import write_group_files
from paramgrid.workflows.study.options import StudyOptions, measures_of, widths_of
from paramgrid.workflows.study.record import methods_paragraph, write_record
from paramgrid.workflows.study.report import StudyReport, SubjectRow
from paramgrid.workflows.study.stages import Result
from paramgrid.workflows.study.steps import own_file
from paramgrid.workflows.study.targets import Target
from paramgrid.workflows.workspace import Workspace

_UNMASKED = "so values from the medial wall may enter the rim, and amounts may leave the cortex"
# A depth correlation this far under the cohort's median stands out. People differ by about 0.02.
_LEAST_DROP, _DEVIATIONS, _FEWEST_TO_COMPARE = 0.06, 5.0, 5


def _lowest_usual(results: Sequence[Result]) -> float:
    depths = np.array([result.quality["depth_after"] for result in results if result.quality])
    if len(depths) < _FEWEST_TO_COMPARE:
        return -np.inf
    median = np.median(depths)
    return float(median - max(_LEAST_DROP, _DEVIATIONS * np.median(np.abs(depths - median))))


def _rows(results: Sequence[Result], options: StudyOptions) -> list[SubjectRow]:
    """In a CIFTI file a subject's two sides share a column."""
    rows, lowest = [], _lowest_usual(results)
    columns: dict[str, dict[str, int]] = {}
    masked_sides = {result.member.side for result in results if result.masked and not result.error}
    for result in results:
        member, reasons = result.member, list(result.warnings)
        if member.side in masked_sides and not result.masked:
            reasons.append(f"unlike others it has no mask, {_UNMASKED}")
        if result.doubt:
            reasons.insert(0, f"the registration has probably failed: {result.doubt}")
        elif result.quality and result.quality["depth_after"] < lowest:
            reasons.insert(0, "its folds match the atlas's much less well than the others' do")
        failed = bool(result.error or (result.doubt and not options.keep_doubtful))
        taken = columns.setdefault("" if options.format == "cifti" else member.side, {})
        rows.append(
            SubjectRow(
                subject=member.subject,
                side=member.side,
                column=None if failed else taken.setdefault(member.subject, len(taken)),
                status="failed" if failed else "doubtful" if reasons else "ok",
                reason=result.error or "; ".join(dict.fromkeys(reasons)),
                **{name: round(value, 3) for name, value in result.quality.items()},
            )
        )
    return rows


def _warn_of(rows: Sequence[SubjectRow]) -> None:
    """A cause that many share, such as a lost scheduler, is told once."""
    causes: dict[tuple[str, str], list[SubjectRow]] = {}
    for row in rows:
        if row.status != "ok":
            causes.setdefault((row.status, row.reason), []).append(row)
    for (status, reason), (first, *others) in causes.items():
        who = f"{first.subject} {first.side}".strip() + (
            f" and {count(len(others), 'other')}" if others else ""
        )
        warn(f"{who}: {'left out' if status == 'failed' else status}: {reason}")


def _digest(included: Sequence[Result], atlas: Target) -> str:
    """Of what one side's columns depend on, but for the measure and the width."""
    facts = [(result.member.subject, round(result.quality["depth_after"], 6)) for result in included]
    text = repr((atlas.surface.fingerprint, facts))
    return hashlib.sha256(text.encode() + atlas.mask.tobytes()).hexdigest()[:16]


def _write_regions(folder: Path, included: Sequence[Result]) -> None:
    """Each hemisphere's own table, one below the other."""

    def lines() -> Iterator[Sequence[object]]:
        for index, result in enumerate(included):
            with (folder / own_file(result.member, "regions.csv")).open(
                newline="", encoding="utf-8"
            ) as stream:
                header, *rows = csv.reader(stream)
            if index == 0:
                yield ["subject", *header]
            for side, region, *cells in rows:
                numbers = (cell and (int(cell) if cell.isdecimal() else float(cell)) for cell in cells)
                yield [result.member.subject, side, unguarded(region), *numbers]

    with writing(folder / "regions.csv") as file:
        write_table(file, [], lines())


@together()
def write_results(
    options: StudyOptions,
    atlas: Location,
    targets: Mapping[str, Target],
    results: Sequence[Result],
    computed: Sequence[str],
    workspace: Workspace,
) -> StudyReport:
    folder, rows = Path(options.output), _rows(results, options)
    measures, widths = measures_of(options), widths_of(options)
    placed = [
        (result, row.column) for result, row in zip(results, rows, strict=True) if row.column is not None
    ]
    included = [result for result, _ in placed]
    sides = {side: own for side in targets if (own := [r for r in included if r.member.side == side])}
    digests = {side: _digest(own, targets[side]) for side, own in sides.items()}
    digests["both"] = " ".join(digests.values())
    inputs: dict[str, object] = {}
    for side, own in {**sides, "both": included}.items():
        inputs |= {f"{side}.{name}": [result.stamps[name] for result in own] for name in measures}
    for side, own in sides.items():
        if not (targets[side].mask.all() or any(result.masked for result in own)):
            warn(f"no subject has a mask for {side}, {_UNMASKED}")
    with workspace.progress(len(included) * len(measures) * len(widths), "column") as progress:
        columns = [(result.member, column) for result, column in placed]
        files, maps = write_group_files(options, {side: targets[side] for side in sides}, columns, progress)
    if options.parcellation and included:
        _write_regions(folder, included)
        inputs["regions"] = [result.stamps[name] for result in included for name in measures]
        files["regions.csv"] = {
            "side": "both",
            "inputs": "regions",
            "parcellation": os.fspath(options.parcellation),
        }
    files = {name: {**facts, "columns": digests[facts["side"]]} for name, facts in files.items()}
    inputs = {
        key: stamps
        for key, stamps in inputs.items()
        if not key.startswith("both.") or options.format == "cifti"
    }
    with writing(folder / "subjects.csv") as file:
        write_table(file, [field.name for field in fields(SubjectRow)], map(astuple, rows))
    masked = not any(target.mask.all() for target in targets.values())
    guided = [result.masked for result in included]
    methods = methods_paragraph(options, atlas.name, computed, masked, guided, len(rows) - len(included))
    chosen = {
        "atlas": str(atlas),
        "measure": measures,
        "fwhm": widths,
        "surface": options.surface,
        "keep_doubtful": options.keep_doubtful,
        "computed": list(computed),
        "use_spheres": options.use_spheres,
        "onto": options.onto and os.fspath(options.onto),
    }
    table = [
        ReportRow(**asdict(row), picture=own_file(result.member, "folds.png") if result.quality else None)
        for result, row in zip(results, rows, strict=True)
    ]
    with writing(folder / "report.html") as file:
        file.write_text(report_page(table, maps, methods), encoding="utf-8")
    write_record(folder, chosen, files, digests, inputs, methods)
    _warn_of(rows)
    registered = sum(result.newly_registered for result in results)
    return StudyReport(
        output=os.fspath(options.output),
        files=tuple(files),
        registered=registered,
        subjects=tuple(rows),
        computed=tuple(computed),
    )
