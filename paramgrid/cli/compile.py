"""paramgrid compile"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import paramgrid_command


@paramgrid_command("compile")
@click.option("--this-machine", is_flag=True, help="Only for this processor, which is quicker.")
def command(workspace: "workflows.Workspace", **options: Any) -> "workflows.Report":
    """Compile every loop now, so that no later command has to.

    Run it when you build a container: the result serves a read-only image on any x86-64 processor.
    """
    return workflows.compile_files(workflows.CompileOptions(**options), workspace)
