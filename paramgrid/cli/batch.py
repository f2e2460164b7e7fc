"""paramgrid batch"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    paramgrid_command,
)


@paramgrid_command("batch", takes_threads=True)
@click.argument("manifest", metavar="MANIFEST.csv")
@click.option("-j", "--jobs", type=click.IntRange(1, 1024), metavar="N",
              help="Processes, of --threads each or else one.  [default: one a core]")  # fmt: skip
@click.option("--scheduler", metavar="ADDRESS", help="Or a dask.distributed scheduler: tcp://HOST:PORT.")
@click.option("--force", is_flag=True, help="Also run the rows that an earlier run finished.")
@click.option("-o", "--output", metavar="RESULTS.csv", help="The table.  [default: MANIFEST.results.csv]")
def command(workspace: "workflows.Workspace", **options: Any) -> "workflows.Report":
    """Run smooth, flatten, register and resample for a cohort: one row a job.

    Columns are named after arguments and options, such as command,surface,data,mask,fwhm,output. Paths start
    at the manifest's folder. Run it again to go on after an interruption.
    """
    return workflows.batch_files(workflows.BatchOptions(**options), workspace)
