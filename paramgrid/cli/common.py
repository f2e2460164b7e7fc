"""What all commands share: options, and how bad input ends them."""

import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from paramgrid.errors import InputError, collected_notes, collected_warnings

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

mask_option = click.option(
    "--mask", metavar="FILE", help="Vertices to work on: a .label, a parcellation, or data that is 0 outside."
)
masks_option = click.option(
    "--masks", nargs=2, metavar="LEFT RIGHT", help="Or one mask for each of two hemispheres."
)
plot_option = click.option(
    "--plot",
    metavar="FILE.png",
    help="Also draw a picture (.png, .pdf or .svg). smooth, curvature, register and classify "
    "also take .html: a surface that can be turned.",
)
c_ras_option = click.option(
    "--c-ras", is_flag=True, help="Coordinates of points are the scanner's, not the FreeSurfer surface's."
)
share_option = click.option(
    "--share", type=float, metavar="0–1", help="Or the fewest modes that carry this share of Σ 1/λ."
)
method_option = click.option(
    "--method",
    type=click.Choice(["auto", "grid", "mesh"]),
    default="auto",
    show_default=True,
    help="auto takes the grid where it resolves the kernel, and else the mesh.",
)
grid_option = click.option(
    "--grid", default=256, show_default=True, help="Nodes along a side of each square."
)


def output_option(metavar: str, description: str) -> Decorator:
    return click.option("-o", "--output", required=True, metavar=metavar, help=description)


def one_or_pair(path: str, right: str | None) -> str:
    """One file; or a left and a `right` one, given as two arguments."""
    from paramgrid.io.hemispheres.pairs import Pair

    return path if right is None else Pair(path, right)


def with_one_mask(options: dict[str, Any]) -> dict[str, Any]:
    """`options`, with the two files of --masks as the pair `mask`."""
    masks = options.pop("masks")
    if masks and options["mask"]:
        raise click.UsageError("give either --mask or --masks")
    return options | {"mask": one_or_pair(*masks)} if masks else options


@contextmanager
def _thread_limit(threads: int | None) -> Iterator[None]:
    """Numerical libraries read their limit from the environment when they load, which is after this."""
    from paramgrid.threads import THREAD_VARIABLES

    before = {name: os.environ.get(name) for name in THREAD_VARIABLES} if threads else {}
    os.environ.update(dict.fromkeys(before, str(threads)))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def paramgrid_command(
    name: str, *, takes_threads: bool = False
) -> Callable[[Callable[..., Any]], click.Command]:
    """Make a command of a function that takes a `Workspace` first, and returns a `Report`."""

    def decorate(body: Callable[..., Any]) -> click.Command:
        @functools.wraps(body)
        def wrapper(as_json: bool, quiet: bool, threads: int | None, **arguments: Any) -> None:
            from paramgrid.cli.printing import to_json, with_flags
            from paramgrid.compiled.notice import when_compiling
            from paramgrid.workflows import Workspace

            def echo(text: str, err: bool = True) -> None:
                click.echo(with_flags(text, command), err=err)

            if threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that temporary files are removed
            if takes_threads:
                arguments["threads"] = threads
            start = time.perf_counter()
            try:
                with (
                    _thread_limit(threads),
                    collected_warnings(lambda text: echo(f"warning: {text}")) as warned,
                    collected_notes() as notes,
                    when_compiling(None if quiet else echo),
                ):
                    report = body(Workspace(progress=not quiet, keep=0), **arguments)
            except InputError as error:
                echo(f"error: {error}")
                sys.exit(2)
            except MemoryError:
                echo("error: not enough memory; try a smaller grid or fewer columns")
                sys.exit(2)
            if as_json:
                click.echo(to_json(command, report, notes, warned, time.perf_counter() - start))
            elif not quiet:
                echo("\n".join([*notes, str(report)]), err=False)
            if not report.complete:
                sys.exit(1)

        command = click.command(name)(wrapper)
        command.params += [
            click.Option(["--json", "as_json"], is_flag=True, help="Print a summary as JSON."),
            click.Option(["-q", "--quiet"], is_flag=True, help="Print only warnings and errors."),
            click.Option(
                ["--threads"],
                type=click.IntRange(1),
                metavar="N",
                help="At most so many.  [default: OMP_NUM_THREADS, or all cores]",
            ),
        ]
        return command

    return decorate
