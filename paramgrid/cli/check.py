"""paramgrid check"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    mask_option,
    paramgrid_command,
)


@paramgrid_command("check")
@click.argument("surface")
@mask_option
def command(workspace: "workflows.Workspace", **options: Any) -> "workflows.Report":
    """Describe a surface's topology and defects, and what they mean."""
    return workflows.check_files(workflows.CheckOptions(**options), workspace)
