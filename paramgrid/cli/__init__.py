"""The command line. Each command declares its options, calls a workflow, and prints the report."""

from importlib import import_module

import click

from paramgrid import __version__

_COMMANDS = """batch check classify compile curvature demo eigenbasis flatten landmarks patch register
resample shape smooth spline study"""


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="paramgrid")
def main() -> None:
    """Mathematics on the brain's surface. Lengths are millimetres; SURFACE is a mesh file or a saved map."""


for _name in _COMMANDS.split():
    main.add_command(import_module(f"paramgrid.cli.{_name}").command)
