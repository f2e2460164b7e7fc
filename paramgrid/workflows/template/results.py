"""From a template's last round to its folder, table, record and page."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from paramgrid.atlas.atlas import Atlas
from paramgrid.errors import warn
from paramgrid.io.disk.files import writing
from paramgrid.io.disk.transaction import Transaction
from paramgrid.io.saved.templates import load_template
from paramgrid.io.tables.parser import write_table
from paramgrid.plot.template_report import template_page
from paramgrid.registration.template.other_side import with_examples_of
from paramgrid.threads import run_pair
from paramgrid.workflows.study.report import SubjectRow, warn_of_rows
from paramgrid.workflows.template.folder import write_side
from paramgrid.workflows.template.options import TemplateOptions
from paramgrid.workflows.template.report import SETTLED, RoundRow, TemplateReport
from paramgrid.workflows.template.rounds import Part, Rounds

RECORD = "template.json"
_COLUMNS = "subject", "side", "status", "reason", "depth_after", "areal_distortion", "shape_distortion"
_QUALITIES = dict(zip(_COLUMNS[4:], ("depth", "areal", "shape"), strict=True))


def _row(part: Part, twins: Sequence[Part]) -> SubjectRow:
    reasons = [*part.warnings, *(f"it has the same surface as {twin.member.subject}" for twin in twins[:1])]
    return SubjectRow(
        subject=part.member.subject,
        side=part.member.side,
        column=None,
        status="failed" if part.error else "doubtful" if reasons else "ok",
        reason="; ".join(filter(None, [part.error, *reasons])),
        **{name: round(part.found[key], 3) for name, key in _QUALITIES.items() if "areal" in part.found},
    )


def earlier_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        return {key: record[key] for key in ("inputs", "files", "report")}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def report_in(record: dict[str, Any], output: str) -> TemplateReport:
    found = record["report"]
    return TemplateReport(
        output=output,
        parcellations=tuple(found["parcellations"]),
        subjects=tuple(SubjectRow(**row) for row in found["subjects"]),
        rounds=tuple(RoundRow(**row) for row in found["rounds"]),
        converged=found["converged"],
    )


def file_stamps(paths: Sequence[str]) -> list[list[int]]:
    return [[found.st_size, found.st_mtime_ns] for found in map(os.stat, filter(os.path.isfile, paths))]


def write_results(
    options: TemplateOptions,
    rounds: Rounds,
    atlas: Atlas | None,
    change: Transaction,
    inputs: str,
    warnings: Sequence[str],
) -> TemplateReport:
    """Stage them all, and commit. `inputs` is a digest of all that they depend on."""
    templates = {side: load_template(change.current(path)) for side, path in rounds.latest.items()}
    if options.symmetric:
        templates["lh"] = replace(templates["lh"], symmetric=True)
        templates["rh"] = templates["lh"].mirrored()
    elif len(templates) == 2:
        left, right = templates.values()
        both = run_pair(lambda: with_examples_of(left, right), lambda: with_examples_of(right, left))
        templates = dict(zip(templates, both, strict=True))
    used = sorted((part for part in rounds.parts if not part.error), key=lambda part: part.fingerprint)
    names, masks = [], {}
    for side, template in templates.items():
        own = [part.member.labels for part in sorted(used, key=lambda part: part.member.side != side)]
        files = {name: [labels[name] for labels in own if name in labels] for name in template.probabilities}
        written, masks[side] = write_side(change, side, template, options.surface, files, atlas)
        names += written
    if any(mask.all() for mask in masks.values()):
        warn(
            "the subjects have no masks, nor labels of the whole cortex, so "
            "the template does not mark the medial wall"
        )
    alike: dict[str, list[Part]] = {}
    for part in used:
        alike.setdefault(part.fingerprint, []).append(part)
    rows = [
        _row(part, [p for p in alike.get(part.fingerprint, []) if p is not part]) for part in rounds.parts
    ]
    moved = max(row.moved for row in rounds.history if row.round == options.rounds)
    if moved >= SETTLED:
        warn(f"the last round still moved the template by {moved:.1f} mm; give more `rounds`")
    report = TemplateReport(
        output=os.fspath(options.output),
        parcellations=tuple(dict.fromkeys(name[9:-6] for name in names if name.endswith(".annot"))),
        subjects=tuple(rows),
        rounds=tuple(rounds.history),
        converged=moved < SETTLED,
    )
    table = [[getattr(row, name) for name in _COLUMNS] for row in rows]
    with writing(change.staged("subjects.csv")) as file:
        write_table(file, _COLUMNS, table)
    history = [(row.round, row.side, row.depth, row.moved) for row in rounds.history]
    with writing(change.staged("report.html")) as file:
        summary = " ".join(str(report).splitlines()[:2])
        file.write_text(template_page(summary, warnings, templates, masks, history, table), encoding="utf-8")
    names += ["subjects.csv", "report.html"]
    stamps = file_stamps([change.current(change.folder / name) for name in names])
    record = {"inputs": inputs, "files": dict(zip(names, stamps, strict=True)), "report": asdict(report)}
    with writing(change.staged(RECORD)) as file:
        file.write_text(json.dumps(record, indent=1), encoding="utf-8")
    archived = []
    for name, stamp in earlier_record(change.folder).get("files", {}).items():
        path = change.folder / name
        if ".." in name or os.path.isabs(name) or not path.is_file():
            continue
        if edited := file_stamps([str(path)]) != [stamp]:
            warn(f"{name} had been changed, and was moved to {change.next_archive().as_posix()}/")
        archived += [name] * (edited or name not in names)
    change.commit([*names, RECORD], archived=archived)
    warn_of_rows(rows)
    return report
