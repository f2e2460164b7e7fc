"""What a study says of itself: versions and options, a methods paragraph, and which files are current."""

import json
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from paramgrid import __version__
from paramgrid.cohort.job import stamp
from paramgrid.errors import count, warn
from paramgrid.io.disk.files import writing
from paramgrid.io.hemispheres.pairs import files_of
from paramgrid.workflows.measures import COMPUTED
from paramgrid.workflows.study.options import StudyOptions, measures_of, widths_of
from paramgrid.workflows.study.steps import is_amount, set_aside

_LIBRARIES = "numpy", "scipy", "numba", "nibabel"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def methods_paragraph(
    options: StudyOptions,
    atlas: str,
    computed: Sequence[str],
    masked: bool,
    guided: Sequence[bool],
    left_out: int,
) -> str:
    """`masked` is of the atlas. `guided` tells of each included hemisphere if its own mask was used."""
    measures, widths = measures_of(options), widths_of(options)
    sentences = [
        f"Each hemisphere's existing spherical registration to {atlas} was used by paramgrid {__version__}."
        if options.use_spheres
        else f"Each hemisphere was registered to {atlas} by its folding with paramgrid {__version__}, which "
        "matches depth potentials (Boucher et al. 2009), normals and positions under an elastic penalty, on "
        "a p-harmonic parameterization of the surface (Joshi et al. 2009)."
    ]
    sentences += [f"The measure {name} was computed as {COMPUTED[name]}." for name in computed]
    if options.parcellation:
        sentences.append(
            f"Regions of the atlas's {Path(options.parcellation).name} were carried to each subject, and "
            "unsmoothed values were averaged within them by area."
        )
    if options.onto:
        sentences.append(f"The atlas was given the mesh of {Path(files_of([options.onto])[0]).name}.")
    if any(guided):
        guiding = "" if options.use_spheres else "guided the registration and "
        some = "" if all(guided) else f" in {sum(guided)} of {len(guided)} hemispheres"
        sentences.append(f"Masks of the cortex {guiding}bounded the data{some}.")
    if means := [name for name in measures if not is_amount(name)]:
        sentences.append(
            f"Values of {_listed(means)} were resampled to the atlas as means weighted by overlapping area."
        )
    if amounts := [name for name in measures if is_amount(name)]:
        lost = ", but for what fell in the atlas's medial wall" if masked and not all(guided) else ""
        sentences.append(
            f"Values of {_listed(amounts)} were shared among the atlas's vertices by overlapping area, and "
            f"treated as densities in any smoothing, so that totals were kept{lost}."
        )
    if smoothed := [f"{width:g}" for width in widths if width]:
        wall = ", with the medial wall left out" if masked else ""
        sentences.append(
            f"Data were smoothed along the atlas's surface by heat diffusion with a FWHM of "
            f"{_listed(smoothed)} mm{wall}."
        )
    sentences.append(
        f"Of {count(len(guided) + left_out, 'hemisphere')}, {left_out or 'none'} had to be left out."
    )
    return " ".join(sentences)


def _still_current(
    folder: Path, files: Mapping[str, Any], columns: Mapping[str, str], inputs: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """An earlier run's group files that this one would make alike, and their inputs. Others move aside."""
    earlier: dict[str, Any] = {}
    stamps: dict[str, Any] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / "record.json").read_text(encoding="utf-8"))
        earlier = dict(record["files"])
        stamps = {key: [*map(tuple, found)] for key, found in record["inputs"].items()}
    unchanged = {
        key: then for key, then in stamps.items() if then == inputs.get(key, [stamp(s[0]) for s in then])
    }
    kept = {}
    for name, facts in earlier.items():
        if name in files or Path(name).name != name or not (folder / name).is_file():
            continue
        if facts.get("columns") != columns.get(facts.get("side")):
            cause = "is of other subjects or warps than subjects.csv lists"
        elif facts.get("inputs") not in unchanged:
            cause = "was made from files that have since changed"
        else:
            kept[name] = facts
            continue
        set_aside(folder, [folder / name])
        warn(f"{name} {cause}, and was moved to outdated/")
    return kept, {facts["inputs"]: unchanged[facts["inputs"]] for facts in kept.values()}


def write_record(
    folder: Path,
    options: Mapping[str, Any],
    files: Mapping[str, Any],
    columns: Mapping[str, str],
    inputs: Mapping[str, Any],
    methods: str,
) -> None:
    """`columns` has a digest of each side's columns, and `files` the facts of each group file.

    `inputs` has, under a name such as lh.thickness, the stamp of the file behind each column.
    """
    versions = {"paramgrid": __version__, "python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }
    kept, their_inputs = _still_current(folder, files, columns, inputs)
    record = {
        "versions": versions,
        "options": options,
        "files": dict(sorted({**kept, **files}.items())),
        "methods": methods,
        "inputs": dict(sorted({**their_inputs, **inputs}.items())),
    }
    for name, text in (("record.json", json.dumps(record, indent=2)), ("methods.txt", methods)):
        with writing(folder / name) as file:
            file.write_text(text + "\n", encoding="utf-8")
