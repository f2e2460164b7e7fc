"""From a formula and a table of people to a design matrix, and the columns of it that are tested."""

import ast
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError

from paramgrid.errors import InputError, count, note, warn
from paramgrid.linalg.arrays import Array

_QUOTED = re.compile(r"`([^`]*)`")
_CONTRASTS = {"Diff", "Helmert", "Poly", "Sum", "Treatment"}
_FEW_CODES = 5  # whole numbers from 0 or 1, with at most so many values, may stand for groups


@dataclass(frozen=True, eq=False)
class Design:
    """`matrix` is (people, columns), with these `names`. `meaning` says what a high statistic tells.

    `variables` are those of the table that the `tested` columns come from.
    """

    matrix: Array
    names: tuple[str, ...]
    tested: Array
    variables: tuple[str, ...]
    meaning: str

    @property
    def freedom(self) -> tuple[int, int]:
        return len(self.tested), len(self.matrix) - len(self.names)

    @property
    def nuisance(self) -> Array:
        return np.delete(self.matrix, self.tested, axis=1)

    @property
    def has_mean(self) -> bool:
        """Whether the nuisance columns allow for a mean."""
        scaled, ones = self.nuisance / np.linalg.norm(self.nuisance, axis=0), np.ones(len(self.matrix))
        return bool(np.abs(scaled @ np.linalg.lstsq(scaled, ones)[0] - 1).max() < 1e-8)


def _first_line(error: Exception) -> str:
    return str(error).strip().splitlines()[0]


def parsed(formula: str) -> Any:
    """The right-hand side. The left, if there is one, can only be the maps."""
    if "|" in formula:
        raise InputError(
            "the `formula` has a random effect. Give paired data by `blocks`; mixed models are left to other "
            "programs, such as FreeSurfer's LME"
        )
    outer = formula
    while outer != (outer := re.sub(r"\([^()]*\)|\{[^{}]*\}", "#", outer)):
        pass
    if power := re.search(r"(\w+)\s*(?:\^|\*\*)\s*(\d+)", outer):
        raise InputError(f"in a `formula`, {power[0]} is just {power[1]}; write I({power[1]}**{power[2]})")
    try:
        return Formula(formula.rpartition("~")[2].strip() or "1")
    except (FormulaicError, SyntaxError) as error:
        raise InputError(f"the `formula` {formula!r} cannot be read: {_first_line(error)}") from error


def _factor_variables(factor: Any) -> set[str]:
    """formulaic's own list leaves out what is within center() and its like."""
    if factor.eval_method.value != "python":
        return {factor.expr} if factor.eval_method.value == "lookup" else set()
    nodes = list(ast.walk(ast.parse(_QUOTED.sub("0", factor.expr))))
    called = [
        node.func if isinstance(node, ast.Call) else node.value
        for node in nodes
        if isinstance(node, ast.Call | ast.Attribute)
    ]
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
    return names - _CONTRASTS | {*_QUOTED.findall(factor.expr)}


def _term_variables(term: Any) -> set[str]:
    return {name for factor in term.factors for name in _factor_variables(factor)}


def variables_of(formula: str) -> list[str]:
    return sorted({name for term in parsed(formula) for name in _term_variables(term)})


def _tested(spec: Any, test: str) -> tuple[Any, list[int]]:
    """A term by its spelling or by its variables, so that group finds C(group); or one of its columns."""
    wanted = "1" if test.strip().casefold() == "intercept" else test.replace(" ", "")
    parts = {part.strip("` ").casefold() for part in test.split(":")}
    terms = spec.term_indices.items()
    found = (
        [(term, own) for term, own in terms if str(term).replace(" ", "") == wanted]
        or [
            (term, [k]) for term, own in terms for k in own if spec.column_names[k].replace(" ", "") == wanted
        ]
        or [(term, own) for term, own in terms if {*map(str.casefold, _term_variables(term))} == parts]
    )
    if len(found) != 1:
        names = ", ".join("intercept" if str(term) == "1" else str(term) for term, _ in terms)
        raise InputError(
            f"`test` must name one term of the formula, not {test!r}; the terms are {names}, and their "
            f"columns {', '.join(spec.column_names[:12])}"
        )
    return found[0]


def _check_levels(table: pd.DataFrame, categories: Collection[str], tested: Collection[str]) -> None:
    for name in table.columns:
        sizes = table[name].value_counts()
        sizes = sizes[sizes > 0]
        if len(sizes) == 1:
            raise InputError(
                f"everyone has the {name} {sizes.index[0]}, so it explains nothing; leave it out"
            )
        if name not in categories:
            coded = len(sizes) > 2 and sizes.min() > 1 and {*sizes.index} <= {*range(len(sizes) + 1)}
            if coded and (len(sizes) <= _FEW_CODES or sizes.min() == sizes.max()):
                warn(f"{name} is taken as a number; if its values stand for groups, write C({name})")
        elif lone := [str(level) for level in sizes.index[sizes == 1]]:
            told = f"{name} has {count(len(lone), 'level')} with only one member: {', '.join(lone[:6])}"
            if pd.api.types.is_numeric_dtype(table[name]) and 2 * len(lone) > len(sizes):
                raise InputError(f"{told}. It is a number that is read as a category; write it without C()")
            if 2 * len(lone) > len(sizes) > _FEW_CODES:
                raise InputError(f"{told}. If these are dates or amounts, give them as plain numbers")
            if name in tested:
                raise InputError(f"{told}; mend the spelling, merge the level with another, or leave it out")
            warn(f"{told}. Such a person adds nothing to the test")


def _check_rank(matrix: Array, names: Collection[str]) -> None:
    if len(matrix) <= len(names):
        raise InputError(
            f"the design has {count(len(names), 'column')}, and needs more people than {len(matrix)}"
        )
    if bad := [name for name, column in zip(names, matrix.T, strict=True) if not np.isfinite(column).all()]:
        raise InputError(f"the design's column {bad[0]} is not a finite number for everyone")
    scaled = matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    _, sizes, axes = np.linalg.svd(scaled, full_matrices=False)
    if sizes[-1] < 1e-8:
        tied = [name for name, weight in zip(names, axes[-1], strict=True) if abs(weight) > 1e-6]
        cause = (
            f"{tied[0]} is 0 for everyone"
            if len(tied) == 1
            else f"{', '.join(tied[:8])} determine each other"
        )
        raise InputError(
            f"the design is singular: {cause}; take a term out of the `formula`, or centre a spline"
        )


def _meaning(matrix: Array, name: str, own: list[int], columns: list[int], values: pd.Series | None) -> str:
    """`own` are the term's columns, and `values` those of its variable if it has just one."""
    if len(columns) > 1:
        return f"F is high where {name} has any effect"
    if name == "Intercept":
        return "t is positive where the mean is above 0"
    column = matrix[:, columns[0]]
    plain = f"t has the sign of the coefficient of {name}"
    if values is None:
        return plain + ", by which the one's effect grows with the other" * (":" in name)
    if pd.api.types.is_numeric_dtype(values) and len(own) == 1 and values.nunique() > 2:
        return f"t is positive where the measure rises with {name}"
    others = np.abs(np.delete(matrix[:, own], own.index(columns[0]), axis=1)).sum(axis=1) > 0
    if len(np.unique(column)) > 2 or others.all() or np.ptp(column[~others]) == 0:
        return plain
    high, low = (values[~others].iloc[pick(column[~others])] for pick in (np.argmax, np.argmin))
    high, low = (f"{level:g}" if isinstance(level, float) else level for level in (high, low))
    return f"t is positive where the measure is higher for {values.name} {high} than for {low}"


def _warn_of_interactions(spec: Any, matrix: Array, term: Any, name: str) -> None:
    """Beside an interaction, a term is tested where the other variable's columns are 0."""
    columns = {frozenset(_term_variables(own)): matrix[:, index] for own, index in spec.term_indices.items()}
    for other in spec.term_indices:
        if _term_variables(term) < _term_variables(other):
            further = frozenset(_term_variables(other) - _term_variables(term))
            own = columns.get(further, np.ones((1, 1)))
            if min(np.abs(rows.mean(axis=0)).max() for rows in (own, np.unique(own, axis=0))) > 1e-8:
                warn(
                    f"with {other} in the formula, {name} is tested where {' and '.join(sorted(further))} "
                    "is 0 or at its first level; center(x) or C(x, Sum) tests it at the mean"
                )


def _within_blocks(design: Design, blocks: pd.Series) -> Design:
    """With a mean for each block, in place of the columns that are the same throughout each.

    It stays as it is if the tested columns are among those.
    """
    levels, index = np.unique(blocks, return_inverse=True)
    varying = np.ptp(design.matrix - design.matrix[np.unique(index, return_index=True)[1][index]], axis=0) > 0
    if len(levels) == 1 or not varying[design.tested].all():
        return design
    note(f"Each {blocks.name} has a mean of its own in the model, as in a paired test.")
    return replace(
        design,
        matrix=np.hstack([design.matrix[:, varying], np.eye(len(levels))[index]]),
        names=(*compress(design.names, varying), *(f"{blocks.name} #{k + 1}" for k in range(len(levels)))),
        tested=(np.cumsum(varying) - 1)[design.tested],
    )


def design_of(table: pd.DataFrame, formula: str, test: str, blocks: pd.Series) -> Design:
    """`table` has no empty cell, and only the formula's variables."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            made = parsed(formula).get_model_matrix(table, output="numpy", na_action="ignore", context={})
    except (FormulaicError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"the `formula` {formula!r} does not fit the table: {_first_line(error)}") from error
    spec, matrix = made.model_spec, np.asarray(made, float)
    term, columns = _tested(spec, test)
    variables = _term_variables(term)
    whole = [
        factor for factor in spec.factor_contrasts if not re.search("[<>=]", factor.expr.partition(",")[0])
    ]
    _check_levels(table, {name for factor in whole for name in _factor_variables(factor)}, variables)
    name = str(term) if len(columns) > 1 else spec.column_names[columns[0]]
    values = table[next(iter(variables))] if len(variables) == 1 else None
    meaning = _meaning(matrix, name, spec.term_indices[term], columns, values)
    design = Design(matrix, tuple(spec.column_names), np.array(columns), tuple(sorted(variables)), meaning)
    if np.isfinite(matrix).all():
        design = _within_blocks(design, blocks)
    _check_rank(design.matrix, design.names)
    if variables and not design.has_mean:
        raise InputError(
            f"without an intercept, a test of {test} would ask whether the measure differs from 0; take "
            "the 0 or the -1 out of the `formula`"
        )
    _warn_of_interactions(spec, matrix, term, name)
    return design
