"""From a study's finished subjects to its group files, table, record and page."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from paramgrid.diffusion.settings import SmoothSettings
from paramgrid.errors import InputError, count, warn
from paramgrid.io.data import Data
from paramgrid.io.disk.files import together, writing
from paramgrid.io.tables.parser import write_table
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import unanatomical
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.surface import Surface, as_surface
from paramgrid.plot.study_report import GroupMap, ReportRow, report_page
from paramgrid.smoothing.plan import plan
from paramgrid.workflows.inputs import save_values, surface_and_mask
from paramgrid.workflows.study.group import gather
from paramgrid.workflows.study.options import StudyOptions, StudyReport, SubjectRow, measures_of, widths_of
from paramgrid.workflows.study.record import methods_paragraph, write_record
from paramgrid.workflows.study.steps import Result, is_amount, own_file
from paramgrid.workflows.study.subjects import Member
from paramgrid.workflows.workspace import ALONE, Workspace

_ENDINGS = {"mgh": ".mgh", "gifti": ".func.gii"}
_UNMASKED = "so values from the medial wall may enter the rim, and amounts may leave the cortex"
_STRUCTURES = {"lh": "CortexLeft", "rh": "CortexRight"}
# A depth correlation this far under the cohort's median stands out. People differ by about 0.02.
_LEAST_DROP, _DEVIATIONS, _FEWEST_TO_COMPARE = 0.06, 5.0, 5


@dataclass(frozen=True, eq=False)
class Atlas:
    """One side of it."""

    surface: Surface
    mask: Array

    @cached_property
    def smoothed_areas(self) -> Array:
        """(N,) the vertices' areas within the mask, by which smoothing keeps the integral."""
        elements = MeshElements(self.surface, mask=self.mask)
        return elements.to_vertices(elements.areas)

    @classmethod
    def read(cls, files: Member) -> "Atlas":
        source, mask = surface_and_mask(ALONE, files.surface, files.mask)
        mesh = as_surface(source)
        if kind := unanatomical(mesh):
            raise InputError(
                f"{files.surface}: the atlas is {kind}; give its white, midthickness or pial surface"
            )
        if mask is None:
            warn(f"the atlas has no mask for {files.side}, so the medial wall is smoothed with the cortex")
        return cls(mesh, np.ones(mesh.n_vertices, bool) if mask is None else mask)


def _lowest_usual(results: Sequence[Result]) -> float:
    depths = np.array([result.quality["depth_after"] for result in results if result.quality])
    if len(depths) < _FEWEST_TO_COMPARE:
        return -np.inf
    median = np.median(depths)
    return float(median - max(_LEAST_DROP, _DEVIATIONS * np.median(np.abs(depths - median))))


def _rows(results: Sequence[Result], keep_doubtful: bool) -> list[SubjectRow]:
    rows, lowest, columns = [], _lowest_usual(results), Counter[str]()
    masked_sides = {result.member.side for result in results if result.masked and not result.error}
    for result in results:
        member, reasons = result.member, list(result.warnings)
        if member.side in masked_sides and not result.masked:
            reasons.append(f"unlike others it has no mask, {_UNMASKED}")
        if result.doubt:
            reasons.insert(0, f"the registration has probably failed: {result.doubt}")
        elif result.quality and result.quality["depth_after"] < lowest:
            reasons.insert(0, "its folds match the atlas's much less well than the others' do")
        failed = bool(result.error or (result.doubt and not keep_doubtful))
        rows.append(
            SubjectRow(
                subject=member.subject,
                side=member.side,
                column=None if failed else columns[member.side],
                status="failed" if failed else "doubtful" if reasons else "ok",
                reason=result.error or "; ".join(dict.fromkeys(reasons)),
                **{name: round(value, 3) for name, value in result.quality.items()},
            )
        )
        columns[member.side] += not failed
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


def _digest(included: Sequence[Result], atlas: Atlas) -> str:
    """Of what one side's columns depend on, but for the measure and the width."""
    facts = [(result.member.subject, round(result.quality["depth_after"], 6)) for result in included]
    text = repr((atlas.surface.fingerprint, facts))
    return hashlib.sha256(text.encode() + atlas.mask.tobytes()).hexdigest()[:16]


def _write_side(
    options: StudyOptions,
    side: str,
    atlas: Atlas,
    members: Sequence[Member],
    progress: Callable[[float], object],
) -> Iterator[tuple[str, GroupMap, dict[str, str]]]:
    """Write one side's group files. For each: its name, what to show of it, and facts for the record."""
    folder, ending = Path(options.output), _ENDINGS[options.format]
    names = [member.subject for member in members]
    for end in _ENDINGS.values():  # an earlier run may have left another atlas's mask, in the other format
        if (path := folder / f"{side}.cortex{end}").exists() or end == ending:
            save_values(path, Data(1.0 * atlas.mask), atlas.surface, command="study")
    for width in widths_of(options):
        (smoother,) = plan([atlas.surface], SmoothSettings(fwhm=width), Data(atlas.mask)).smoothers().values()
        for measure in measures_of(options):
            title = f"{side}.{measure}.fwhm{width:g}"
            paths = [folder / own_file(member, f"{measure}.mgh") for member in members]
            areas = atlas.smoothed_areas if is_amount(measure) else None
            moments = gather(
                folder / (title + ending), paths, names, _STRUCTURES[side], smoother, areas, progress
            )
            shown = GroupMap(
                title=title,
                surface=atlas.surface,
                mask=atlas.mask,
                mean=moments.mean,
                spread=moments.spread,
                subjects=len(members),
            )
            yield title + ending, shown, {"inputs": f"{side}.{measure}", "smoothed_on": smoother.method}


@together()
def write_results(
    options: StudyOptions,
    atlas_path: Path,
    sides: Mapping[str, Atlas],
    results: Sequence[Result],
    workspace: Workspace,
) -> StudyReport:
    folder, rows = Path(options.output), _rows(results, options.keep_doubtful)
    measures, widths = measures_of(options), widths_of(options)
    included = [result for result, row in zip(results, rows, strict=True) if row.column is not None]
    files, maps, digests = {}, [], {}
    inputs: dict[str, object] = {}
    with workspace.progress(len(included) * len(measures) * len(widths), "column") as progress:
        for side, atlas in sides.items():
            if own := [result for result in included if result.member.side == side]:
                digests[side] = _digest(own, atlas)
                inputs |= {f"{side}.{name}": [r.stamps.get(name) for r in own] for name in measures}
                if not (atlas.mask.all() or any(result.masked for result in own)):
                    warn(f"no subject has a mask for {side}, {_UNMASKED}")
                for name, shown, facts in _write_side(
                    options, side, atlas, [r.member for r in own], progress
                ):
                    files[name] = {"side": side, "columns": digests[side], **facts}
                    maps.append(shown)
    with writing(folder / "subjects.csv") as file:
        write_table(file, [field.name for field in fields(SubjectRow)], map(astuple, rows))
    masked = not any(atlas.mask.all() for atlas in sides.values())
    atlas_name = atlas_path.name if atlas_path.is_dir() else atlas_path.stem
    guided = [result.masked for result in included]
    methods = methods_paragraph(atlas_name, measures, widths, masked, guided, len(rows) - len(included))
    chosen = {
        "atlas": os.fspath(atlas_path),
        "measure": measures,
        "fwhm": widths,
        "surface": options.surface,
        "keep_doubtful": options.keep_doubtful,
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
        output=os.fspath(options.output), files=tuple(files), registered=registered, subjects=tuple(rows)
    )
