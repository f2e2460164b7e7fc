"""What becomes of an earlier run's group files: those that are still true stay, each with its table."""

import csv
import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paramgrid.cohort.job import stamp
from paramgrid.errors import warn
from paramgrid.io.disk.files import writing
from paramgrid.io.disk.transaction import Transaction
from paramgrid.io.tables.parser import unguarded
from paramgrid.workflows.study.stages import Result
from paramgrid.workflows.study.targets import Target

TABLE, RECORD = "subjects.csv", "record.json"
Hemisphere = tuple[str, str]  # a subject and a side


def hemispheres_in(table: Path) -> dict[Hemisphere, bool]:
    """The rows of a study's table, and whether each has a column. None if it cannot be read."""
    with (
        suppress(OSError, KeyError, csv.Error),
        table.open(newline="", encoding="utf-8-sig", errors="replace") as stream,
    ):
        return {
            (unguarded(row["subject"]), row["side"]): bool(row["column"]) for row in csv.DictReader(stream)
        }
    return {}


def columns_digest(
    side: str, included: Sequence[Hemisphere], results: Sequence[Result], targets: Mapping[str, Target]
) -> str:
    """Of what a group file's columns depend on, but for the measure and the width."""
    if side == "both":
        sides = [own for own in targets if any(own == other for _, other in included)]
        return " ".join(columns_digest(own, included, results, targets) for own in sides)
    if side not in targets:
        return ""
    marks = {(result.member.subject, result.member.side): result.warp_mark for result in results}
    facts = [(subject, marks.get((subject, side))) for subject, own in included if own == side]
    text = repr((targets[side].surface.fingerprint, facts))
    return hashlib.sha256(text.encode() + targets[side].mask.tobytes()).hexdigest()[:16]


@dataclass
class Fates:
    """`kept` and `inputs` are for the record. `tables` are new files, and the rest are old ones."""

    kept: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, Any] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)
    archived: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    stale: set[str] = field(default_factory=set)  # names of inputs, such as lh.thickness, that have changed


def earlier_record(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The facts of each group file that is there, and the stamps of the inputs."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        files = {
            name: {**facts, "table": Path(facts.get("table", TABLE)).name}
            for name, facts in record["files"].items()
            if Path(name).name == name
            and (folder / name).is_file()
            and {"side", "inputs", "columns"} <= {*facts}
        }
        return files, {key: [*map(tuple, found)] for key, found in record["inputs"].items()}
    return {}, {}


def _was_summed(key: str) -> bool:
    """In a record that does not say, by the rule of the release that wrote it."""
    return key.lower().split(".")[1] in ("area", "volume")


def fates(
    change: Transaction,
    files: Mapping[str, Any],
    inputs: Mapping[str, Any],
    results: Sequence[Result],
    targets: Mapping[str, Target],
) -> Fates:
    """This run has staged its table and the group `files`, which it made from the stamped `inputs`."""
    found, (earlier, stamps) = Fates(), earlier_record(change.folder)
    now, measures = hemispheres_in(change.staged(TABLE)), {key.partition(".")[2] for key in inputs}
    summed = {facts["inputs"]: facts["summed"] for facts in files.values() if "summed" in facts}
    tables = {
        name: hemispheres_in(change.folder / name) for name in {facts["table"] for facts in earlier.values()}
    }
    for name, facts in earlier.items():
        then, side, key = tables[facts["table"]], facts["side"], facts["inputs"]
        had, has = ([row for row in rows if rows[row] and side in (row[1], "both")] for rows in (then, now))
        own_table = [facts["table"]] if facts["table"] != TABLE else []
        if name in files:
            if not all(map(now.get, had)):
                cause = "had a column for a subject that now has none"
            elif facts["columns"] != columns_digest(side, had, results, targets):
                cause = "was made with other warps"
            else:
                found.removed += own_table
                continue
        elif key not in stamps or stamps[key] != inputs.get(key, [stamp(s[0]) for s in stamps[key]]):
            cause = "was made from other files than there are now"
            found.stale.add(key)
        elif key in summed and summed[key] != facts.get("summed", _was_summed(key)):
            cause = "was summed where this run averages, or the reverse"
        elif facts["columns"] == columns_digest(side, has, results, targets):
            found.kept[name], found.inputs[key] = {**facts, "table": TABLE}, stamps[key]
            found.removed += own_table
            continue
        elif (
            key.partition(".")[2] not in (*measures, "")
            and {subject for subject, _ in then} == {subject for subject, _ in now}
            and facts["columns"] == columns_digest(side, had, results, targets)
        ):  # the same people, of whom some lack one of the measures
            table = _own_table(change, name, facts["table"])
            found.kept[name], found.inputs[key] = {**facts, "table": table}, stamps[key]
            found.tables.append(table)
            warn(f"{name} stays, but has other columns than {TABLE} now lists; they are in {table}")
            continue
        else:
            cause = f"is of other subjects or warps than {TABLE} lists"
        found.archived += [name, *own_table]
        warn(f"the earlier {name} {cause}, and was moved to {change.next_archive().as_posix()}/")
    if found.archived:
        found.archived += [TABLE, RECORD, "methods.txt"]
    return found


def _own_table(change: Transaction, name: str, table: str) -> str:
    own = f"{name}.{TABLE}"
    with writing(change.staged(own)) as file:
        file.write_bytes((change.folder / table).read_bytes())
    return own
