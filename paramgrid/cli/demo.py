"""paramgrid demo"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    paramgrid_command,
)


@paramgrid_command("demo")
@click.option(
    "-o", "--output", default="paramgrid-demo", show_default=True, metavar="DIR", help="Where to write."
)
def command(workspace: "workflows.Workspace", **options: Any) -> "workflows.Report":
    """Run each capability on the fsaverage5 cortex, and draw the results."""
    return workflows.demo_files(workflows.DemoOptions(**options), workspace)
