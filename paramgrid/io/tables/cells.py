"""What a cell of a text table holds: a number, a spreadsheet's error, a unit, or the name of a summary."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
# Excel translates its errors, but keeps their shape, as in #WERT! and #¿NOMBRE?. Only #N/A has no end mark.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/.]*[!?]|#\w/\w|#(NV|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI|GETTING_DATA)|#{3,}"
    r"|(Err|Fehler) ?: ?\d{3}"
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' ’])\d{3}((?P=mark)\d{3})*(?P<fraction>[.,]\d+)?")
_UNIT = re.compile(
    r"(1/)?([kcmμunpf]?(m|s|sec|hz)|[kmμunpf](g|l|v|t|am))(\^?[-−]?\d)?(/\w+)?|[-–—%°]*|[(\[].*[)\]]"
    r"|a\.? ?u\.?|n/?a|none|units?|unitless|dimensionless|ratio|percent"
    r"|deg(rees)?|rad(ians)?|years?|(milli)?(met(er|re)|second)s?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(.* )?(sub)?totals?|totals? .*|sum|mean|average|avg|median|sd|std|st\.? ?dev|min(imum)?|max(imum)?"
    r"|count|overall|summe|gesamt(ergebnis)?|mittelwert|somme|moyenne|totale|totaal|promedio|合计|合計|итого",
    re.IGNORECASE,
)


def is_error(cell: str) -> bool:
    """Whether a spreadsheet wrote this in place of a value, as it does #DIV/0!."""
    return bool(_ERROR.fullmatch(cell)) and (cell == cell.upper() or not cell.startswith("#"))


def without_thousands(cell: str) -> str:
    """1,200.5 as 1200.5. A lone point or comma stays, since it may be the decimal mark."""
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").lstrip("'")
    if not (found := _THOUSANDS.fullmatch(cell)):
        return cell
    mark, fraction = found["mark"], found["fraction"] or ""
    may_be_decimal = mark in ".," and cell.count(mark) == 1 and not fraction
    return cell if may_be_decimal or fraction.startswith(mark) else cell.replace(mark, "")


def number(cell: str) -> float | None:
    """The value of a cell, with a decimal point or comma: NaN if it is missing, None if it is no number."""
    cell = without_thousands(cell)
    if cell.lower() in _MISSING or is_error(cell):
        return math.nan
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def has_value(cell: str) -> bool:
    """Whether a cell is a number that is not missing."""
    value = number(cell)
    return value is not None and not math.isnan(value)


def is_numeric(cells: Iterable[str]) -> bool:
    """Whether every cell is a number, or marks a missing one."""
    return all(number(cell) is not None for cell in cells)


def are_units(cells: Sequence[str]) -> bool:
    """Whether a row holds only units, such as mm, [s] and -."""
    plain = [unicodedata.normalize("NFKC", cell) for cell in cells]
    return not is_numeric(plain) and all(_UNIT.fullmatch(cell) for cell in plain)


def is_summary(name: str) -> bool:
    """Whether a row of this name, such as Total, is likely to sum up the others."""
    return bool(_SUMMARY.fullmatch(name.strip(" :.*")))
