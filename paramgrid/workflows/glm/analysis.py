"""From people and their maps to corrected p-values and clusters."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import pandas as pd

from paramgrid.errors import InputError, count, require_integer, warn
from paramgrid.io.labels import listed_names
from paramgrid.io.regions import is_cortex
from paramgrid.linalg.arrays import Array
from paramgrid.statistics.glm import corrections
from paramgrid.statistics.glm.clusters import Cortex
from paramgrid.statistics.glm.design import design_of
from paramgrid.statistics.glm.fit import Fit
from paramgrid.statistics.glm.shuffles import Shuffles
from paramgrid.workflows.glm.maps import Maps, Mesh
from paramgrid.workflows.glm.methods import methods_paragraph
from paramgrid.workflows.glm.options import Correction, GlmSettings
from paramgrid.workflows.glm.people import People, rows_of
from paramgrid.workflows.glm.result import ClusterRow, GroupTest
from paramgrid.workflows.workspace import Workspace

_LEAST_SHARE = 0.01  # of a cluster, for a region to be named


@dataclass(frozen=True, eq=False)
class Side(corrections.Tested):
    """`rows` of the table go with these `columns` of the data."""

    rows: Array
    columns: Array

    def on_surface(self, values: Array, outside: float = 0.0) -> Array:
        found = np.full((self.cortex.surface.n_vertices, *values.shape[1:]), outside)
        found[self.cortex.vertices] = values
        return found


@dataclass(frozen=True, eq=False)
class Analysis:
    """`members` has the vertices of each of the result's clusters."""

    result: GroupTest
    sides: Mapping[str, Side]
    members: list[Array]


def check_settings(settings: GlmSettings) -> None:
    if settings.correction not in get_args(Correction):
        raise InputError(
            f"`correction` must be one of {', '.join(get_args(Correction))}, not {settings.correction!r}"
        )
    require_integer("`permutations`", settings.permutations, 1, 10**7)
    require_integer("`seed`", settings.seed, 0, 2**63 - 1)
    for name in ("alpha", "cluster_p"):
        if not 0 < getattr(settings, name) < 1:
            raise InputError(f"`{name}` is a probability between 0 and 1, not {getattr(settings, name)}")


def _matched(people: People, maps: Maps, side: str) -> tuple[Array, Array]:
    """The rows of the table, in its order, and their columns."""
    data = maps.data[side]
    size = data.values.shape[1]
    if maps.subjects is not None:
        rows = rows_of(people, maps.subjects[side])
        if (rows < 0).all():
            raise InputError(
                f"no name in the table, such as {people.names[0]}, is in the study, which has "
                f"{max(maps.subjects[side])}; a spreadsheet may have dropped leading zeros"
            )
        if unknown := [name for name, row in zip(maps.subjects[side], rows, strict=True) if name and row < 0]:
            warn(f"left out of {side}, as the table has no row for them: {', '.join(unknown)}")
    elif size != len(people.names):
        raise InputError(
            f"the table has {count(len(people.names), 'row')}, and the data of {side} {count(size, 'column')}"
        )
    else:
        rows = np.arange(size)
        theirs, ours = ([name.removeprefix("sub-") for name in own] for own in (data.names, people.names))
        if people.named and {*theirs} == {*ours} and theirs != ours:
            raise InputError(
                "the data's columns have the table's names, in another order; sort the table as they are"
            )
    filled = np.isfinite(data.values[maps.meshes[side].mask]).any(axis=0)
    columns = np.flatnonzero((rows >= 0) & filled & people.complete[rows])
    if absent := [people.names[row] for row in np.setdiff1d(np.flatnonzero(people.complete), rows[columns])]:
        warn(f"left out of {side}, as they have no data there: {', '.join(absent)}")
    if blank := [people.names[rows[k]] for k in columns if not data.values[:, k].any()]:
        warn(f"the map of {side} is 0 everywhere, and is tested as that, for {', '.join(blank)}")
    columns = columns[np.argsort(rows[columns])]
    if not len(columns):
        raise InputError(f"nobody has both data of {side} and every cell of the formula")
    return rows[columns], columns


def _side(people: People, maps: Maps, side: str, settings: GlmSettings) -> Side:
    (rows, columns), mesh, given = _matched(people, maps, side), maps.meshes[side], maps.data[side].values
    table = people.variables.iloc[rows].reset_index(drop=True)
    for name, column in table.items():
        if hasattr(column, "cat"):
            table[name] = column.cat.remove_unused_categories()
        elif re.search(rf"C\(\s*`?{re.escape(name)}\b", settings.formula) and (column % 1 == 0).all():
            table[name] = column.astype(int)  # so that a level is named 20, and not 20.0
    design = design_of(
        table, settings.formula, settings.test, pd.Series(people.blocks[rows], name=settings.blocks)
    )
    same = (
        pd.DataFrame(design.matrix[:, design.tested])
        .groupby(people.blocks[rows])
        .nunique()
        .eq(1)
        .all(axis=None)
    )
    if settings.blocks and same and settings.correction in ("fdr", "rft"):
        raise InputError(
            "the tested term is the same throughout each of the `blocks`, which only permutations allow for"
        )
    gaps = ~np.isfinite(given)[:, columns] & mesh.mask[:, None]
    gaps[(empty := gaps.all(axis=1))] = False
    if partly := int(gaps.any(axis=1).sum()):
        who = [people.names[row] for row in rows[gaps.any(axis=0)]]
        warn(
            f"{count(partly, 'vertex', 'vertices')} of {side} are not tested, as values are missing for "
            f"{listed_names(who)}"
        )
    varying = np.zeros(len(given), bool)
    for column in columns[1:]:
        varying |= given[:, column] != given[:, columns[0]]
    if not (mask := mesh.mask & varying & ~empty & ~gaps.any(axis=1)).any():
        raise InputError(f"no vertex of {side} has values for everyone that differ among them")
    values = given[np.ix_(mask, columns)].astype(
        np.result_type(given.dtype.newbyteorder("="), np.float32), copy=False
    )
    return Side(Fit(design, values), Cortex(mesh.surface, mask), rows, columns)


def _shuffles(people: People, sides: Mapping[str, Side], settings: GlmSettings) -> list[Shuffles]:
    found = [Shuffles(side.fit.design, side.rows, people.blocks, settings.seed) for side in sides.values()]
    if (distinct := max(own.distinct for own in found)) < settings.permutations:
        few = f", which is too few for a test at {settings.alpha:g}" * (2 / distinct > settings.alpha)
        warn(
            f"these people allow only {distinct} distinct {found[0].kind}{few}; p is in steps of 1/{distinct}"
        )
    elif 1 / (settings.permutations + 1) > settings.alpha:
        warn(f"with {settings.permutations} `permutations`, nothing can be significant")
    return found


def _regions(mesh: Mesh, vertices: Array, areas: Array) -> str:
    if mesh.regions is None:
        return ""
    keys, index = np.unique(mesh.regions.values[vertices], return_inverse=True)
    shares, table = np.bincount(index, areas) / areas.sum(), mesh.regions.labels or {}
    names = [table[key].name if key in table and is_cortex(table[key].name) else "unlabelled" for key in keys]
    return "; ".join(
        f"{names[k]} ({shares[k]:.0%})" for k in np.argsort(-shares) if shares[k] >= _LEAST_SHARE
    )


def _clusters(name: str, side: Side, mesh: Mesh, p: Array, alpha: float) -> list[tuple[ClusterRow, Array]]:
    root, cortex, found = side.fit.root, side.cortex, []
    pieces, areas = cortex.clusters(np.sign(root) * (p <= alpha))
    for piece in np.unique(pieces[areas > 0]):
        own = np.flatnonzero(pieces == piece)
        peak, vertices = own[np.abs(root[own]).argmax()], cortex.vertices[own]
        x, y, z = mesh.surface.vertices[cortex.vertices[peak]].round(1).tolist()
        row = ClusterRow(
            cluster=0,
            side=name,
            area=round(float(areas[peak]), 2),
            vertices=len(own),
            peak=round(float(root[peak] ** (1 if len(side.fit.design.tested) == 1 else 2)), 4),
            vertex=int(cortex.vertices[peak]),
            x=x,
            y=y,
            z=z,
            p=float(f"{p[own].min():.4g}"),
            regions=_regions(mesh, vertices, cortex.areas[own]),
        )
        found.append((row, vertices))
    return found


def analysed(people: People, maps: Maps, settings: GlmSettings, workspace: Workspace) -> Analysis:
    sides = {side: _side(people, maps, side, settings) for side in maps.data}
    each, first = list(sides.values()), next(iter(sides.values())).fit.design
    if any(
        (own.fit.design.meaning, own.fit.design.freedom[0]) != (first.meaning, first.freedom[0])
        for own in each
    ):
        raise InputError(
            f"one side lacks a level of {settings.test} that the other has; test each side by itself"
        )
    shuffling, fwhm = "", None
    if settings.correction == "fdr":
        found = corrections.by_false_discovery_rate(each)
    elif settings.correction == "rft":
        found, fwhm = corrections.by_random_fields(each)
    else:
        shuffles = _shuffles(people, sides, settings)
        shuffling, how = shuffles[0].kind, (settings.correction, settings.permutations, settings.cluster_p)
        with workspace.progress(settings.permutations, "permutation") as progress:
            found = corrections.by_permutation(each, shuffles, *how, progress)
    ps, is_t = dict(zip(sides, found, strict=True)), len(first.tested) == 1
    clusters = [
        c for n, side in sides.items() for c in _clusters(n, side, maps.meshes[n], ps[n], settings.alpha)
    ]
    clusters.sort(key=lambda cluster: (cluster[0].p, -cluster[0].area))
    result = GroupTest(
        kind="t" if is_t else "F",
        meaning=first.meaning.replace("the measure", maps.title.partition(",")[0]),
        effect={
            n: side.on_surface(side.fit.effect[:, 0] if is_t else side.fit.effect)
            for n, side in sides.items()
        },
        statistic={n: side.on_surface(side.fit.root ** (1 if is_t else 2)) for n, side in sides.items()},
        p={name: side.on_surface(ps[name], 1.0) for name, side in sides.items()},
        freedom={name: side.fit.design.freedom for name, side in sides.items()},
        clusters=tuple(replace(row, cluster=number) for number, (row, _) in enumerate(clusters, 1)),
        methods=methods_paragraph(settings, maps, sides, shuffling, fwhm),
    )
    return Analysis(result, sides, [vertices for _, vertices in clusters])
