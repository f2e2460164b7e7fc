"""The commands. Each function has one's summary, and turns any flags of its own into a workflow's options."""

from collections.abc import Callable, Collection
from functools import partial

import click

from paramgrid import __version__
from paramgrid.cli.group import InSections, LazyCommands
from paramgrid.cli.running import Given, command_for
from paramgrid.errors import InputError, count

Adapter = Callable[[Given], None]

_MASKS = click.Option(
    ["--masks"], nargs=2, metavar="LEFT RIGHT", help="In place of `mask`, one for each hemisphere."
)


_COMMANDS = LazyCommands()


@click.group(
    cls=InSections,
    commands=_COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="paramgrid")
def main() -> None:
    """From cortical surfaces to named regions, group maps and a corrected figure.

    Start with: paramgrid demo. Each command has its own --help. Lengths are millimetres.
    """


def _command(
    *own: click.Parameter, skip: Collection[str] = (), **spellings: str
) -> Callable[[Adapter], None]:
    def add(adapt: Adapter) -> None:
        _COMMANDS.makers[adapt.__name__] = partial(command_for, adapt, own, skip, spellings)

    return add


def _right(name: str) -> click.Argument:
    return click.Argument(["right"], required=False, metavar=f"[RIGHT_{name}]")


def _pair(left: str, right: str) -> str:
    from paramgrid.io.hemispheres.pairs import Pair

    return Pair(left, right)


def _join_right(given: Given, name: str) -> None:
    if (right := given.pop("right")) is not None:
        given[name] = _pair(given[name], right)


def _join_masks(given: Given) -> None:
    if masks := given.pop("masks"):
        if given["mask"]:
            raise click.UsageError("give either --mask or --masks")
        given["mask"] = _pair(*masks)


@_command()
def batch(given: Given) -> None:
    """Run smooth, flatten, register and resample for a cohort: one row a job.

    Columns are named after arguments and options, such as command,surface,data,mask,fwhm,output. Run it again
    to go on after an interruption.
    """


@_command()
def check(given: Given) -> None:
    """Describe a surface's topology and defects, and what they mean."""


@_command(
    _MASKS,
    click.Option(
        ["--priors"], default="equal", show_default=True, help="equal, frequency, or LABEL=WEIGHT,..."
    ),
    skip=["priors"],
)
def classify(given: Given) -> None:
    """Fit a heat kernel to each class of points, and partition the cortex."""
    files = given["points"]
    if len(files) == 2 and not any(file.lower().endswith((".dip", ".dip.gz", ".bdip")) for file in files):
        given["points"] = _pair(*files)
    _join_masks(given)
    if (priors := given["priors"]) not in ("equal", "frequency"):
        try:
            pairs = (part.rsplit("=", 1) for part in priors.split(","))
            given["priors"] = {label.strip(): float(weight) for label, weight in pairs}
        except ValueError as error:
            raise InputError(
                f"--priors must be equal, frequency, or such as thumb=2,index=1; not {priors!r}"
            ) from error


@_command()
def compile(given: Given) -> None:
    """Compile every loop now, so that no later command has to.

    Run it when you build a container: the result serves a read-only image on any x86-64 processor.
    """


@_command(_right("SURFACE"), _MASKS)
def curvature(given: Given) -> None:
    """Mean curvature (1/mm; positive in sulci) and Gaussian curvature (1/mm²)."""
    _join_right(given, "surface")
    _join_masks(given)


@_command()
def demo(given: Given) -> None:
    """Run the whole job on simulated people, and show it on one page."""


@_command()
def eigenbasis(given: Given) -> None:
    """Eigenfunctions of the Laplace–Beltrami operator."""


@_command(_MASKS)
def flatten(given: Given) -> None:
    """Map a surface, or a left and a right one, p-harmonically onto squares."""
    _join_masks(given)


@_command(_MASKS)
def label(given: Given) -> None:
    """Name the regions of a cortex, measure them, and trace its sulci."""
    _join_masks(given)


@_command(_right("PARCELLATION"))
def landmarks(given: Given) -> None:
    """Make landmark curves from the borders of a Desikan or DKT parcellation (aparc)."""
    _join_right(given, "parcellation")


@_command(
    click.Option(
        ["--through"], metavar="V,V,V…", help="Or the inside of a closed curve through these vertices."
    ),
    skip=["through"],
    labels="--label",
)
def patch(given: Given) -> None:
    """Cut a patch out of a surface."""
    if (through := given["through"]) is not None:
        try:
            given["through"] = [int(word) for word in through.replace(",", " ").split()]
        except ValueError:
            raise InputError(f"--through takes vertex numbers, such as 12,345,678, not {through!r}") from None


@_command(
    click.Argument(["files"], nargs=-1, required=True, metavar="SURFACE [RIGHT_SURFACE] DATA [RIGHT_DATA]"),
    click.Option(["--range"], type=float, nargs=2, metavar="LOW HIGH", help="The ends of the colour bar."),
    _MASKS,
    skip=["surface", "data", "range"],
    views="--views --view",
)
def plot(given: Given) -> None:
    """Draw a map or a parcellation on the cortex, as a figure for print or a page.

    SURFACE is a mesh file, or an atlas's name or folder, such as fsaverage5. DATA is one side's file, two
    files, CIFTI, or the name of an atlas's parcellation.
    """
    from paramgrid.workflows.plot.job import surface_and_data

    given["surface"], given["data"] = surface_and_data(given.pop("files"))
    _join_masks(given)


_FEATURES = "subject_features", "atlas_features", "feature_weights"
_LANDMARKS = "subject_landmarks", "atlas_landmarks"


@_command(
    click.Option(["--masks"], nargs=2, metavar="S_MASK A_MASK", help="The cortex of both at once."),
    click.Option(
        ["--landmarks"],
        nargs=2,
        metavar="S_CURVES A_CURVES",
        help="Curves, matched by name, in place of the folding. A_CURVES may be the word sulci, for "
        "those that label --sulci traces on the atlas.",
    ),
    click.Option(
        ["--feature", "features"],
        type=(str, str, float),
        multiple=True,
        metavar="S_DATA A_DATA WEIGHT",
        help="A map to match beside the folding, such as myelin; try a weight of 1. May be repeated.",
    ),
    skip=_FEATURES + _LANDMARKS,
)
def register(given: Given) -> None:
    """Register a cortex to an atlas or to another, by folding, by traced sulci or by landmarks."""
    if masks := given.pop("masks"):
        if given["subject_mask"] or given["atlas_mask"]:
            raise click.UsageError("give either --masks, or --subject-mask and --atlas-mask")
        given["subject_mask"], given["atlas_mask"] = masks
    if curves := given.pop("landmarks"):
        given.update(zip(_LANDMARKS, curves, strict=True))
    if features := given.pop("features"):
        given.update(zip(_FEATURES, zip(*features, strict=True), strict=True))


@_command(
    click.Argument(["files"], nargs=-1, required=True, metavar="[WARP] DATA [RIGHT_DATA]"),
    click.Option(
        ["--spheres"],
        nargs=2,
        metavar="FROM TO",
        help="In place of WARP, the data's mesh and the new mesh on spheres that are in register, such as "
        "lh.sphere.reg and fsaverage's lh.sphere.",
    ),
    skip=["warp", "data", "from_sphere"],
)
def resample(given: Given) -> None:
    """Carry data, labels, points, curves or a surface through a warp, or between spheres.

    For both hemispheres at once, give each as LEFT+RIGHT. The output may then be a CIFTI file.
    """
    files, spheres = list(given.pop("files")), given.pop("spheres")
    if spheres and given["onto"]:
        raise click.UsageError("give either --spheres or --onto")
    if spheres:
        given["from_sphere"], given["onto"] = spheres
    else:
        given["warp"] = files.pop(0)
    if len(files) not in (1, 2) or (spheres and files[0].lower().endswith(".npz")):
        raise click.UsageError(
            "give WARP DATA, or --spheres FROM TO and DATA; a second data file is the right side's"
        )
    given["data"] = _pair(*files) if len(files) == 2 else files[0]


@_command(spheres="--sphere")
def shape(given: Given) -> None:
    """Corresponding surfaces and shape coefficients for a group's segmentations."""


@_command(
    click.Argument(["files"], nargs=-1, required=True, metavar="SURFACE [RIGHT_SURFACE] DATA [RIGHT_DATA]"),
    _MASKS,
    skip=["surface", "right", "data"],
    columns="--columns --column",
    zeros_missing="--zeros-missing --fix-zeros",
)
def smooth(given: Given) -> None:
    """Smooth data along a surface by heat flow."""
    files = given.pop("files")
    if len(files) == 4:
        files = (*files[:2], _pair(*files[2:]))
    if len(files) not in (2, 3):
        raise InputError(
            "give SURFACE DATA, or LEFT RIGHT DATA, or LEFT RIGHT LEFT_DATA RIGHT_DATA; "
            f"got {count(len(files), 'file')}"
        )
    given.update(surface=files[0], right=files[1] if len(files) == 3 else None, data=files[-1])
    _join_masks(given)


@_command()
def spline(given: Given) -> None:
    """Smooth data, and fill its gaps, with a Laplace–Beltrami spline."""


@_command()
def glm(given: Given) -> None:
    """Test a group's maps at every vertex, with corrected clusters, a figure and a report.

    One correction covers both hemispheres and both tails. A level is set against the first in alphabetical
    order, unless the formula says otherwise.
    """


@_command()
def template(given: Given) -> None:
    """Make an atlas of your own subjects, with their variance and label probabilities.

    All are registered and averaged in rounds. Run it again to go on after an interruption.
    """


@_command()
def study(given: Given) -> None:
    """From subjects' folders to group maps, with a report to look at.

    Each hemisphere is registered, resampled by area, and smoothed with the medial wall masked.
    Run it again to go on after an interruption, or to add subjects, measures or widths.
    """
