"""What a study says of itself: versions and options, a methods paragraph, and which files are current."""

import json
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from paramgrid import __version__
from paramgrid.errors import count, warn
from paramgrid.io.files import writing
from paramgrid.workflows.study_steps import is_amount

_LIBRARIES = "numpy", "scipy", "numba", "nibabel"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def methods_paragraph(
    atlas: str, measures: Sequence[str], widths: Sequence[float], masked: bool, included: int, left_out: int
) -> str:
    sentences = [
        f"Each hemisphere was registered to {atlas} by its folding with paramgrid {__version__}, which "
        "matches depth potentials (Boucher et al. 2009), normals and positions under an elastic penalty, on "
        "a p-harmonic parameterization of the surface (Joshi et al. 2009)."
    ]
    if means := [name for name in measures if not is_amount(name)]:
        sentences.append(
            f"Values of {_listed(means)} were resampled to the atlas as means weighted by overlapping area."
        )
    if amounts := [name for name in measures if is_amount(name)]:
        sentences.append(
            f"Values of {_listed(amounts)} were shared among the atlas's vertices by overlapping area, and "
            "treated as densities in any smoothing, so that totals were kept."
        )
    if smoothed := [f"{width:g}" for width in widths if width]:
        wall = ", with the medial wall left out" if masked else ""
        sentences.append(
            f"Data were smoothed along the atlas's surface by heat diffusion with a FWHM of "
            f"{_listed(smoothed)} mm{wall}."
        )
    sentences.append(
        f"Of {count(included + left_out, 'hemisphere')}, {left_out or 'none'} could not be used."
    )
    return " ".join(sentences)


def _still_current(folder: Path, files: Mapping[str, Any], columns: Mapping[str, str]) -> dict[str, Any]:
    """An earlier run's group files whose columns are those of this one. The others are moved aside."""
    earlier: dict[str, Any] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        earlier = dict(json.loads((folder / "record.json").read_text(encoding="utf-8"))["files"])
    kept = {}
    for name, facts in earlier.items():
        if name in files or Path(name).name != name or not (folder / name).is_file():
            continue
        if facts.get("columns") == columns.get(facts.get("side")):
            kept[name] = facts
        else:
            (folder / "outdated").mkdir(exist_ok=True)
            (folder / name).replace(folder / "outdated" / name)
            warn(f"{name} is of other subjects or warps than subjects.csv lists, and was moved to outdated/")
    return kept


def write_record(
    folder: Path,
    options: Mapping[str, Any],
    files: Mapping[str, Any],
    columns: Mapping[str, str],
    methods: str,
) -> None:
    """`columns` has a digest of each side's columns, and `files` the facts of each group file."""
    versions = {"paramgrid": __version__, "python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }
    files = dict(sorted({**_still_current(folder, files, columns), **files}.items()))
    record = {"versions": versions, "options": options, "files": files, "methods": methods}
    for name, text in (("record.json", json.dumps(record, indent=2)), ("methods.txt", methods)):
        with writing(folder / name) as file:
            file.write_text(text + "\n", encoding="utf-8")
