"""How a workflow becomes a command: the flags that all share, what is printed, and how bad input ends it."""

import inspect
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.flags import parameter
from paramgrid.cli.memory import is_lack_of_memory, memory_advice, require_room_to_start
from paramgrid.cli.printing import to_json, with_flags
from paramgrid.errors import InputError, collected_notes, collected_warnings
from paramgrid.io.disk.text import readable_name
from paramgrid.workflows.described import described

Given = dict[str, Any]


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


def _run(
    command: click.Command, options: Callable[[], Any], as_json: bool, quiet: bool, threads: int | None
) -> None:
    from paramgrid.compiled.notice import when_compiling

    def echo(text: str, err: bool = True) -> None:
        click.echo(readable_name(with_flags(text, command)), err=err)

    def compiling(notice: str) -> None:
        from paramgrid.compiled.ahead import compile_ahead

        if not quiet:
            echo(notice)
        compile_ahead(helpers)

    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that temporary files are removed
    start = time.perf_counter()
    try:
        require_room_to_start()
        with (
            _thread_limit(threads),
            collected_warnings(lambda text: echo(f"warning: {text}")) as warned,
            collected_notes() as notes,
            ExitStack() as helpers,
            when_compiling(compiling),
        ):
            job = getattr(workflows, f"{command.name}_files")
            report = job(options(), workflows.Workspace(progress=not quiet, keep=0))
    except InputError as error:
        echo(f"error: {error}")
        sys.exit(2)
    except Exception as error:
        if not is_lack_of_memory(error):
            raise
        echo(f"error: {memory_advice(command)}")
        sys.exit(2)
    if as_json:
        click.echo(to_json(command, report, notes, warned, time.perf_counter() - start))
    elif not quiet:
        echo("\n".join([*notes, str(report)]), err=False)
    if not report.complete:
        sys.exit(1)


def command_for(
    adapt: Callable[[Given], None],
    own: Collection[click.Parameter],
    skip: Collection[str],
    spellings: Mapping[str, str],
) -> click.Command:
    """The command with the name and the docstring of `adapt`, which calls the workflow `NAME_files`.

    Each field of `NameOptions` is an argument or a flag, unless it is in `skip`. `adapt` then fills it in
    from the command's `own` parameters.
    """
    options = getattr(workflows, f"{adapt.__name__.title()}Options")
    fields = {option.name: option for option in described(options)}

    def callback(as_json: bool, quiet: bool, threads: int | None, **given: Any) -> None:
        def made() -> Any:
            adapt(given)
            return options(**given, **({"threads": threads} if "threads" in fields else {}))

        _run(command, made, as_json, quiet, threads)

    limit = (
        fields["threads"].help
        if "threads" in fields
        else "At most so many; by default OMP_NUM_THREADS, or all cores."
    )
    parameters = [
        *(
            parameter(option, spellings.get(name))
            for name, option in fields.items()
            if name not in (*skip, "threads")
        ),
        *own,
        click.Option(["--json", "as_json"], is_flag=True, help="Print a summary as JSON."),
        click.Option(["-q", "--quiet"], is_flag=True, help="Print only warnings and errors."),
        click.Option(["--threads"], type=click.IntRange(1), metavar="N", help=limit),
    ]
    arguments = [
        f"{found.human_readable_name}: {fields[found.name].help}"
        for found in parameters
        if isinstance(found, click.Argument) and found.name in fields
    ]
    command = click.Command(adapt.__name__, callback=callback, params=parameters)
    command.help = with_flags("\n\n".join([inspect.getdoc(adapt) or "", *arguments]), command)
    for found in parameters:
        if isinstance(found, click.Option) and found.help:
            found.help = with_flags(found.help, command)
    return command
