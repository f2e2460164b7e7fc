"""The job of `paramgrid glm`."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from paramgrid.docstrings import described_by
from paramgrid.errors import InputError, count, overheard_warnings
from paramgrid.io.disk.files import PathLike
from paramgrid.io.disk.transaction import transaction
from paramgrid.io.folders import SIDES
from paramgrid.io.hemispheres.pairs import Pair, files_of
from paramgrid.workflows.base import Report
from paramgrid.workflows.glm.analysis import Analysis, analysed, check_settings
from paramgrid.workflows.glm.maps import Maps, maps_of
from paramgrid.workflows.glm.options import Correction, GlmOptions, GlmSettings
from paramgrid.workflows.glm.people import People, people_in
from paramgrid.workflows.glm.result import MAPS, ClusterRow, GroupTest
from paramgrid.workflows.workspace import ALONE, Workspace

_MOST_PRINTED = 10
_OWN = ("clusters.csv", *(f"{side}.{kind}." for side in SIDES for kind in MAPS))


@dataclass(frozen=True, kw_only=True)
class GlmReport(Report):
    """What `glm_files` did.

    Attributes
    ----------
    output
        The folder that was written.
    files
        The files in it.
    kind
        "t" or "F".
    meaning
        What a high statistic tells, in words.
    people
        How many were tested, by side.
    freedom
        By side, the tested columns and the residual degrees of freedom.
    correction
        Its name.
    alpha
        The corrected p up to which clusters are reported.
    least_p
        The lowest corrected p.
    clusters
        The rows of clusters.csv.
    """

    output: str
    files: tuple[str, ...]
    kind: str
    meaning: str
    people: dict[str, int]
    freedom: dict[str, tuple[int, int]]
    correction: str
    alpha: float
    least_p: float
    clusters: tuple[ClusterRow, ...]

    def _findings(self) -> str:
        people = " and ".join(
            f"{count(size, 'person', 'people')} on {side}" for side, size in self.people.items()
        )
        found = count(len(self.clusters), "cluster") if self.clusters else "no cluster"
        return (
            f"Tested {people}; {self.meaning}.\nCorrected by {self.correction}, {found} "
            f"{'have' if len(self.clusters) > 1 else 'has'} p ≤ {self.alpha:g}. "
            f"The lowest p is {self.least_p:.2g}."
        )

    def __str__(self) -> str:
        lines = [
            f"  {row.side} {row.area:6.0f} mm²  {self.kind} = {row.peak:.2f}  p = {row.p:.2g}  {row.regions}"
            for row in self.clusters[:_MOST_PRINTED]
        ]
        return "\n".join([self._findings(), *lines, f"Wrote {', '.join(self.files)} to {self.output}"])


def _tested(
    table: Any, data: Any, atlas: Any, mask: Any, settings: GlmSettings, workspace: Workspace
) -> tuple[People, Maps, Analysis]:
    check_settings(settings)
    people = people_in(
        table, settings, needs_names=isinstance(data, str | os.PathLike) and os.path.isdir(data)
    )
    maps = maps_of(data, atlas, mask, settings)
    return people, maps, analysed(people, maps, settings, workspace)


def glm_files(options: GlmOptions, workspace: Workspace = ALONE) -> GlmReport:
    """Test a term of a linear model at every vertex, and write maps, clusters, a figure and a report.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar.

    Returns
    -------
    GlmReport

    Examples
    --------
    >>> GlmOptions(table="people.csv", data="out", formula="age", test="age", output="test").correction
    'tfce'
    """
    from paramgrid.workflows.glm.outputs import write_outputs

    folder, data = Path(options.output), Pair(options.data, options.right) if options.right else options.data
    if any((folder / name).exists() for name in ("record.json", "template.json")):
        raise InputError(
            f"{folder}: this holds a study or a template, with its own report; choose another `output`"
        )
    for path in map(Path, files_of([options.table, data, options.mask])):
        if path.resolve().parent == folder.resolve() and path.name.startswith(_OWN):
            raise InputError(f"{path}: the test would write over this input; choose another `output`")
    with overheard_warnings() as warnings, transaction(folder) as change:
        people, maps, analysis = _tested(options.table, data, options.atlas, options.mask, options, workspace)
        result = analysis.result
        report = GlmReport(
            output=os.fspath(options.output),
            files=(),
            kind=result.kind,
            meaning=result.meaning,
            people={name: len(side.rows) for name, side in analysis.sides.items()},
            freedom=dict(result.freedom),
            correction=options.correction,
            alpha=options.alpha,
            least_p=min(float(p.min()) for p in result.p.values()),
            clusters=result.clusters,
        )
        files = write_outputs(change, options, people, maps, analysis, report._findings(), warnings)
    return replace(report, files=tuple(files))


@described_by(GlmSettings)
def glm(
    table: Any,
    data: Any,
    atlas: Any = None,
    *,
    formula: str,
    test: str,
    mask: Any = None,
    correction: Correction = "tfce",
    permutations: int = 5000,
    blocks: str | None = None,
    seed: int = 0,
    alpha: float = 0.05,
    cluster_p: float = 0.001,
    names: str | None = None,
    measure: str | None = None,
    fwhm: float | None = None,
    parcellation: PathLike | None = None,
    progress: bool = False,
) -> GroupTest:
    """Test a term of a linear model at every vertex, with one correction over both hemispheres.

    Parameters
    ----------
    table : path, pandas.DataFrame or dict of columns
        A row for each person.
    data : path, array_like of shape (N, people), or a pair of those
        A study's folder, whose subjects are matched by name; or maps with a column for each row, in order.
        Give two sides as (left, right), or in a dict under "lh" and "rh".
    atlas : Atlas, str, path or SurfaceLike, optional
        What the maps are on; two surfaces go in such a dict. By default a study's own atlas, or the built-in
        fsaverage5.
    mask : path or array_like of bool, optional
        Test only here; two go in such a dict. By default in the atlas's cortex.
    progress : bool
        Show a progress bar.

    Returns
    -------
    GroupTest
        The effect, t or F and the corrected p by side, the clusters, and a paragraph of methods.

    Raises
    ------
    InputError
        If the design is singular, a term or column is unknown, or the table does not fit the data.

    Examples
    --------
    >>> import numpy as np
    >>> from paramgrid.mesh.gallery import deformed, icosphere
    >>> ball = deformed(icosphere(3, 30), 3.0)
    >>> maps = np.random.default_rng(0).normal(size=(642, 20))
    >>> maps[ball.vertices[:, 2] > 22, 10:] += 3
    >>> people = {"group": 10 * ["control"] + 10 * ["patient"]}
    >>> found = glm(people, maps, ball, formula="group", test="group", permutations=200)
    >>> found.meaning, len(found.clusters)
    ('t is positive where the measure is higher for group patient than for control', 1)
    """
    settings = GlmSettings(
        formula=formula,
        test=test,
        correction=correction,
        permutations=permutations,
        blocks=blocks,
        seed=seed,
        alpha=alpha,
        cluster_p=cluster_p,
        names=names,
        measure=measure,
        fwhm=fwhm,
        parcellation=parcellation,
    )
    return _tested(table, data, atlas, mask, settings, Workspace(progress=progress, keep=0))[2].result
