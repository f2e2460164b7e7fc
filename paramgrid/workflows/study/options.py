"""The options of `paramgrid study`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from paramgrid.errors import InputError, require_positive, warn
from paramgrid.workflows.base import Argument, InputPath, Millimetres, OutputFolder

_SIZE = re.compile(r"area|vol(ume)?(?![a-z])", re.IGNORECASE)
_KINDS = "surf(ace)?|white|pial|mid(thickness)?|vertex|cortical|gr[ae]y|gm|mm[23]?|[._-]"
_AMOUNT = re.compile(f"({_KINDS})*(areas?|vol(ume)?s?)({_KINDS})*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """The options of `study_files`.

    Parameters
    ----------
    subjects
        FreeSurfer or FastSurfer folders; or a manifest with the columns subject, side and surface, perhaps
        mask, pial and sphere, and one for each measure.
    atlas
        An atlas's name, folder or manifest; a name is also looked for beside the subjects. By default the
        built-in fsaverage5.
    output
        The folder to write into.
    measure
        One or more, such as "thickness". Where no subject has a file of it, area, curv, sulc or thickness
        is computed from the surfaces.
    fwhm
        One or more widths, in mm. 0 leaves the data as it is.
    surface
        The name of the surface in the folders.
    format
        Of the group files: "mgh" or "gifti", a file a side; or "cifti", with both sides in one.
    parcellation
        Also label each subject with this parcellation of the atlas, such as aparc, and write regions.csv.
    onto
        Give the group files this mesh in place of the atlas's: spheres in register with the atlas's, as
        LEFT+RIGHT, such as fs_LR-deformed_to-fsaverage.
    onto_mask
        The cortex of that mesh, as LEFT+RIGHT; by default where the atlas's lands.
    method
        What drives each registration: the "folding", or the covariant spline through traced "sulci".
    use_spheres
        Take each subject's surf/lh.sphere.reg for its registration, in place of a new one.
    compute
        Compute area, curv, sulc and thickness from the surfaces for all subjects, though some have files.
    keep_doubtful
        Keep in the group files a registration that has probably failed.
    jobs
        How many processes; by default one a core.
    threads
        For each process; by default one.
    scheduler
        Or the address of a dask.distributed scheduler, tcp://HOST:PORT.
    force
        Also do again what an earlier run finished.
    sum
        Measures that are amounts, whose totals are kept. By default those named for an area or a volume.
    average
        Measures to average, whatever their names.
    change
        The subjects are visits of one person, in order: also write each one's difference from the first.
    """

    subjects: Argument | Sequence[Argument]
    atlas: Annotated[InputPath, "ATLAS"] | None = None
    output: OutputFolder
    measure: str | Sequence[str] = "thickness"
    fwhm: Millimetres | Sequence[Millimetres] = 10.0
    surface: str = "white"
    format: Literal["mgh", "gifti", "cifti"] = "mgh"
    parcellation: Annotated[InputPath, "NAME"] | None = None
    onto: InputPath | None = None
    onto_mask: InputPath | None = None
    method: Literal["folding", "sulci"] = "folding"
    use_spheres: bool = False
    compute: bool = False
    keep_doubtful: bool = False
    jobs: int | None = None
    threads: int | None = None
    scheduler: Annotated[str, "ADDRESS"] | None = None
    force: bool = False
    sum: Annotated[str, "MEASURE"] | Sequence[Annotated[str, "MEASURE"]] = ()
    average: Annotated[str, "MEASURE"] | Sequence[Annotated[str, "MEASURE"]] = ()
    change: bool = False


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def measures_of(options: StudyOptions) -> list[str]:
    """Each once, and checked."""
    measures = _names(options.measure)
    for name in measures or [""]:
        if not re.fullmatch(r"\w[\w.+-]*", name) or name[:3] in ("lh.", "rh."):
            raise InputError(
                f"a `measure` is one name such as thickness, with no side or folder; not {name!r}"
            )
    return list(dict.fromkeys(measures))


def amounts_of(options: StudyOptions) -> list[str]:
    """The measures that add up over vertices, as area.pial and surface_area do, and log_area does not."""
    measures, sums, means = measures_of(options), _names(options.sum), _names(options.average)
    for name in (*sums, *means):
        if name not in measures or (name in sums and name in means):
            raise InputError(f"`sum` and `average` each take other names from `measure`; not {name!r}")
    amounts = []
    for name in measures:
        plain = name.lower().split(".")[0] in ("area", "volume") or _AMOUNT.fullmatch(name)
        if name in sums or (plain and name not in means):
            amounts.append(name)
        elif name not in means and _SIZE.search(name):
            warn(
                f"{name} is averaged; if it adds up over vertices, give it to `sum`, and if not, to `average`"
            )
    return amounts


def widths_of(options: StudyOptions) -> list[float]:
    """Each once, and checked."""
    widths = options.fwhm if isinstance(options.fwhm, Sequence) else [options.fwhm]
    if not widths:
        raise InputError("a study needs a `fwhm`, which may be 0")
    return list(dict.fromkeys(require_positive("the FWHM", width, or_zero=True) for width in widths))
