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


def columns_in(table: Path) -> dict[Hemisphere, int | None]:
    """The column of each row of a study's table; no rows if it cannot be read."""
    with suppress(OSError, KeyError, ValueError, TypeError, csv.Error):
        rows = csv.DictReader(table.read_text(encoding="utf-8-sig", errors="replace").splitlines(True))
        return {
            (unguarded(row["subject"]), row["side"]): int(row["column"]) if row["column"] else None
            for row in rows
        }
    return {}


def _of_side(columns: Mapping[Hemisphere, int | None], side: str) -> dict[Hemisphere, int]:
    """Those in a group file, in its order."""
    own = {row: column for row, column in columns.items() if column is not None and side in (row[1], "both")}
    return dict(sorted(own.items(), key=lambda item: item[1]))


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


def _quantity(facts: Mapping[str, Any]) -> tuple[Any, ...]:
    """A record that does not say what was summed is of a release that went by the name."""
    by_name = facts["inputs"].lower().split(".")[1:2] in (["area"], ["volume"])
    return facts.get("summed", by_name), facts.get("parcellation")


def fates(
    change: Transaction,
    files: Mapping[str, Any],
    inputs: Mapping[str, Any],
    results: Sequence[Result],
    targets: Mapping[str, Target],
) -> Fates:
    """This run has staged its table and the group `files`, which it made from the stamped `inputs`."""
    found, (earlier, stamps) = Fates(), earlier_record(change.folder)
    now, measures = columns_in(change.staged(TABLE)), {key.partition(".")[2] for key in inputs}
    quantities = {facts["inputs"]: _quantity(facts) for facts in files.values()}
    tables = {name: columns_in(change.folder / name) for name in {own["table"] for own in earlier.values()}}
    for name, facts in earlier.items():
        then, side, key = tables[facts["table"]], facts["side"], facts["inputs"]
        had, has, sources = _of_side(then, side), _of_side(now, side), stamps.get(key, [])
        own_table, remade = [facts["table"]] if facts["table"] != TABLE else [], name in files
        # Of the same people, some may lack one measure and not another.
        may_stay = key.partition(".")[2] not in (*measures, "") and {s for s, _ in then} == {
            s for s, _ in now
        }
        if remade and not had.keys() <= has.keys():
            cause = "had a column for a subject that now has none"
        elif not (remade or may_stay or (had and had == has)):
            cause = f"has other columns than {TABLE} now lists"
        elif facts["columns"] != columns_digest(side, [*had], results, targets):
            cause = "was made with other warps"
        elif quantities.get(key, _quantity(facts)) != _quantity(facts):
            cause = "was summed, averaged or parcellated otherwise"
        elif not {s[0] for s in sources} <= {s[0] for s in inputs.get(key, sources)}:
            cause = "was made from other files"
            found.stale.add(key)
        elif remade:
            found.removed += own_table
            continue
        elif not sources or sources != [stamp(s[0]) for s in sources]:
            cause = "was made from files that have since changed"
            found.stale.add(key)
        else:
            table = TABLE if had == has else _own_table(change, name, facts["table"])
            found.kept[name], found.inputs[key] = {**facts, "table": table}, sources
            if table == TABLE:
                found.removed += own_table
            else:
                found.tables.append(table)
                warn(f"{name} stays, but has other columns than {TABLE} now lists; they are in {table}")
            continue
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
