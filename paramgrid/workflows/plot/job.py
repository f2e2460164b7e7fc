"""The job of `paramgrid plot`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from paramgrid.errors import InputError, count, require_integer
from paramgrid.io.disk.files import together, writing
from paramgrid.io.dispatch import read_surface
from paramgrid.io.hemispheres.pairs import Pair
from paramgrid.plot.brain import DPI_LIMITS, brain_figure, brain_viewer, scale_of
from paramgrid.plot.layout import view_names
from paramgrid.plot.page import whole_page
from paramgrid.plot.scale import check_scale
from paramgrid.workflows.base import Report
from paramgrid.workflows.inputs import check_paths, ends_in, save_figure
from paramgrid.workflows.plot.drawn import drawn, warn_of_unused
from paramgrid.workflows.plot.options import PlotOptions
from paramgrid.workflows.workspace import ALONE, Workspace

_WORDS = {("lh",): "the left side", ("rh",): "the right side", ("lh", "rh"): "both sides"}


@dataclass(frozen=True, kw_only=True)
class PlotReport(Report):
    """What `plot_files` did.

    Attributes
    ----------
    output
        What was written.
    sides
        Those drawn, of "lh" and "rh"; none if the surface's side is not known.
    column
        The one drawn, counted from 1.
    columns
        How many the data has.
    name
        That column's name, if it has one.
    range
        The values at the ends of the colour bar; None for a parcellation.
    threshold
        The least absolute value that is coloured, if one was given.
    """

    output: str
    sides: tuple[str, ...]
    column: int
    columns: int
    name: str | None
    range: tuple[float, float] | None
    threshold: float | None

    def __str__(self) -> str:
        what = "the map" if self.range else "the parcellation"
        what = f"column {self.column} of {self.columns}" if self.columns > 1 else what
        what += f" ({self.name})" if self.name else ""
        colors = f", with colours from {self.range[0]:.4g} to {self.range[1]:.4g}" if self.range else ""
        colors += f" and a threshold of {self.threshold:g}" if self.threshold else ""
        return f"Drew {what} on {_WORDS.get(self.sides, 'the surface')}{colors}.\nWrote {self.output}"


def _is_mesh(path: str) -> bool:
    try:
        read_surface(path)
    except InputError:
        return False
    return True


def surface_and_data(files: Sequence[str]) -> tuple[str, str]:
    """From the command's arguments. The second of three is the right surface, or else the left data."""
    if len(files) == 2:
        return files[0], files[1]
    if len(files) == 4:
        return Pair(*files[:2]), Pair(*files[2:])
    if len(files) != 3:
        raise InputError(
            f"give SURFACE DATA, each as one file or a left and a right; got {count(len(files), 'file')}"
        )
    if Path(files[0]).is_file() and _is_mesh(files[1]):
        return Pair(*files[:2]), files[2]
    return files[0], Pair(*files[1:])


@together()
def plot_files(options: PlotOptions, workspace: Workspace = ALONE) -> PlotReport:
    """Draw a map or a parcellation on a surface or an atlas, as a figure or a page.

    Parameters
    ----------
    options
        The files, and how to draw them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    PlotReport

    Examples
    --------
    >>> plot_files(PlotOptions(surface="fsaverage5", data="aparc", output="aparc.png", dpi=50)).sides
    ('lh', 'rh')
    """
    given = [options.surface, options.data, options.mask, options.outline, options.underlay]
    check_paths([], options.output, given, html=True)
    if not options.output:
        raise InputError("`output` must name the figure, such as figure.png")
    check_scale(options.threshold, options.range, options.cmap)
    views, dpi = view_names(options.views), require_integer("`dpi`", options.dpi, *DPI_LIMITS)
    shown = drawn(
        options.surface,
        options.data,
        side=options.side,
        column=options.column,
        threshold=options.threshold,
        mask=options.mask,
        outline=options.outline,
        underlay=options.underlay,
    )
    threshold, limits, cmap, folded = options.threshold, options.range, options.cmap, options.folded
    warn_of_unused(shown, threshold=threshold, range=limits, cmap=cmap)
    label, title = shown.name if options.label is None else options.label, options.title or ""
    if ends_in(options.output, ".html"):
        section = brain_viewer(
            shown.sides, label=label, threshold=threshold, limits=limits, cmap=cmap, folded=folded
        )
        with writing(options.output) as temporary:
            temporary.write_text(whole_page(title or Path(options.output).stem, [section]), encoding="utf-8")
    else:
        figure = brain_figure(
            shown.sides,
            label=label,
            title=title,
            threshold=threshold,
            limits=limits,
            cmap=cmap,
            views=views,
            folded=folded,
            dpi=dpi,
        )
        save_figure(options.output, figure)
    scale = scale_of(shown.sides, threshold, limits, cmap)
    return PlotReport(
        output=str(options.output),
        sides=tuple(f"{side.letter.lower()}h" for side in shown.sides if side.letter),
        column=shown.column,
        columns=shown.columns,
        name=shown.name or None,
        range=(scale.low, scale.high) if scale else None,
        threshold=threshold if scale else None,
    )
