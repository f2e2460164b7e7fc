"""The command line. Each command's module imports the mathematics only when it runs."""

import click

from paramgrid import __version__
from paramgrid.cli import check, classify, curvature, demo, flatten, landmarks, register, resample, smooth


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="paramgrid")
def main() -> None:
    """Mathematics on the brain's surface. Lengths are millimetres; SURFACE is a mesh file or a saved map."""


for module in (check, classify, curvature, demo, flatten, landmarks, register, resample, smooth):
    main.add_command(module.command)
