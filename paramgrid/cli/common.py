"""What all commands share: options, reporting, and how bad input ends them."""

import functools
import json
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import click

from paramgrid import __version__
from paramgrid.errors import InputError, collected_warnings

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

mask_option = click.option(
    "--mask", metavar="FILE", help="Vertices to work on: a .label, a parcellation, or data that is 0 outside."
)
plot_option = click.option("--plot", metavar="FILE.png", help="Also draw a picture (.png, .pdf or .svg).")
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


@dataclass
class Run:
    """What a command has to tell: `summary` for --json, and `lines` for people.

    Set-up goes through `load`, `mapped` and `smoother`, so that a batch can share it between jobs.
    """

    quiet: bool = False
    threads: int | None = None
    incomplete: bool = False  # some of many subjects or jobs failed
    summary: dict[str, Any] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)

    def load(self, reader: Callable[[str], Any], path: str) -> Any:
        return reader(path)

    def mapped(self, surface: Any, mask: Any) -> Any:
        """`surface`, or its map if that is worth keeping."""
        return surface

    def smoother(self, surface: Any, **options: Any) -> Any:
        from paramgrid.diffusion.smoother import Smoother

        return Smoother(surface, **options)

    @contextmanager
    def progress(self, total: int, unit: str) -> Iterator[Callable[[float], object]]:
        """A bar on standard error, which appears if the work takes more than a moment."""
        if self.quiet:
            yield lambda done: None
            return
        from tqdm import tqdm

        live = sys.stderr.isatty()
        pause = 0.2 if live else 5  # a log file gets few lines
        layout = "{l_bar}{bar}| {n:.0f}/{total} {unit}s [{elapsed}<{remaining}]"
        with tqdm(
            total=total, unit=unit, delay=pause * 2, leave=not live, mininterval=pause, bar_format=layout
        ) as bar:
            yield lambda done: bar.update(min(done, total - bar.n))


def _plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no NaN."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def paramgrid_command(name: str) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command of a function that takes a `Run` first. Its files appear together, or not at all."""

    def decorate(body: Callable[..., None]) -> click.Command:
        @functools.wraps(body)
        def wrapper(as_json: bool, quiet: bool, threads: int | None, **arguments: Any) -> None:
            from paramgrid.io.files import together
            from paramgrid.threads import using

            if threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that temporary files are removed
            run, start = Run(quiet, threads), time.perf_counter()
            try:
                with (
                    using(threads),
                    collected_warnings(lambda m: click.echo(f"warning: {m}", err=True)) as messages,
                    together(),
                ):
                    body(run, **arguments)
            except (InputError, MemoryError) as error:
                cause = (
                    error
                    if isinstance(error, InputError)
                    else "not enough memory; try a smaller grid or fewer columns"
                )
                click.echo(f"error: {cause}", err=True)
                sys.exit(2)
            if as_json:
                closing = {"warnings": messages, "seconds": round(time.perf_counter() - start, 3)}
                click.echo(
                    json.dumps(
                        _plain({"command": name, "version": __version__} | run.summary | closing), indent=2
                    )
                )
            elif not quiet:
                click.echo("\n".join(run.lines))
            if run.incomplete:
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
