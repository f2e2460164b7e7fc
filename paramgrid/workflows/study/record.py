"""What a study says of itself: its options, the files behind each column, and a methods paragraph."""

import json
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from paramgrid import __version__
from paramgrid.errors import count
from paramgrid.io.hemispheres.pairs import files_of
from paramgrid.mesh.surface import group_ratio
from paramgrid.workflows.measures import COMPUTED
from paramgrid.workflows.study.options import StudyOptions, measures_of, widths_of
from paramgrid.workflows.study.targets import Target

_LIBRARIES = "numpy", "scipy", "numba", "nibabel"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _registration(options: StudyOptions, atlas: str) -> str:
    program = f"paramgrid {__version__}"
    if options.use_spheres:
        return f"Each hemisphere's existing spherical registration to {atlas} was used by {program}."
    if options.method == "sulci":
        return (
            f"Each hemisphere was registered to {atlas} by its sulci with {program}, which fits a covariant "
            "thin-plate spline (Joshi et al. 2005) on a p-harmonic parameterization of the cortex. A first "
            "registration by folding, to fsaverage5, guided the tracing of up to 11 sulci along their fundi, "
            "and gave the cortex of any hemisphere that had no mask."
        )
    return (
        f"Each hemisphere was registered to {atlas} by its folding with {program}, which "
        "matches depth potentials (Boucher et al. 2009), normals and positions under an elastic penalty, on "
        "a p-harmonic parameterization of the surface (Joshi et al. 2009)."
    )


def methods_paragraph(
    options: StudyOptions,
    atlas: str,
    computed: Sequence[str],
    amounts: Sequence[str],
    targets: Mapping[str, Target],
    guided: Sequence[bool],
    left_out: int,
) -> str:
    """`guided` tells of each included hemisphere if its own mask was used."""
    measures, widths = measures_of(options), widths_of(options)
    masked = not any(target.mask.all() for target in targets.values())
    sentences = [_registration(options, atlas)]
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
    if means := [name for name in measures if name not in amounts]:
        sentences.append(
            f"Values of {_listed(means)} were resampled to the atlas as means weighted by overlapping area."
        )
    if amounts:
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
        if ratios := [
            f"{ratio:.3f}" for target in targets.values() if (ratio := group_ratio(target.surface))
        ]:
            sentences.append(
                "Since an average surface is smaller than a person's, its area was first scaled to the mean "
                f"area of the atlas's subjects, as FreeSurfer does (by {_listed(ratios)})."
            )
    if len(targets) == 2 and all(target.symmetric for target in targets.values()):
        sentences.append("The atlas was symmetric, and the asymmetry index was 2 (L − R) / (|L| + |R|).")
    if options.change:
        sentences.append("Change was each visit's value less the first visit's.")
    total = count(len(guided) + left_out, "hemisphere")
    sentences.append(
        f"Of {total}, {left_out} {'was' if left_out == 1 else 'were'} left out."
        if left_out
        else f"The analysis included {total}, and none was left out."
    )
    return " ".join(sentences)


def record_text(
    options: Mapping[str, Any], files: Mapping[str, Any], inputs: Mapping[str, Any], methods: str
) -> str:
    """`files` has each group file's facts, and `inputs` their stamps, under names such as lh.thickness."""
    versions = {"paramgrid": __version__, "python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }
    record = {
        "versions": versions,
        "options": options,
        "files": dict(sorted(files.items())),
        "methods": methods,
        "inputs": dict(sorted(inputs.items())),
    }
    return json.dumps(record, indent=2)
