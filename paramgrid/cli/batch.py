"""paramgrid batch"""

from contextlib import closing

import click

from paramgrid.cli.common import Run, paramgrid_command
from paramgrid.errors import InputError


@paramgrid_command("batch")
@click.argument("manifest", metavar="MANIFEST.csv")
@click.option("-j", "--jobs", type=click.IntRange(1, 1024), metavar="N",
              help="Processes, of --threads each or else one.  [default: one a core]")  # fmt: skip
@click.option("--scheduler", metavar="ADDRESS", help="Or a dask.distributed scheduler: tcp://HOST:PORT.")
@click.option("--force", is_flag=True, help="Also run the rows that an earlier run finished.")
@click.option("-o", "--output", metavar="RESULTS.csv", help="The table.  [default: MANIFEST.results.csv]")
def command(
    run: Run, manifest: str, jobs: int | None, scheduler: str | None, force: bool, output: str | None
) -> None:
    """Run smooth, flatten, register and resample for a cohort: one row a job.

    Columns are named after arguments and options, such as command,surface,data,mask,fwhm,output. Paths start
    at the manifest's folder. Run it again to go on after an interruption.
    """
    from paramgrid.cohort.workers import ClusterWorkers, LocalWorkers, Workers
    from paramgrid.threads import available_cores, cores

    if jobs and scheduler:
        raise InputError("give --jobs or --scheduler, not both")
    count = jobs or (max(1, available_cores() // run.threads) if run.threads else cores())
    workers: Workers
    # They start first, so that their imports and ours take the same second.
    workers = (
        ClusterWorkers(scheduler)
        if scheduler
        else LocalWorkers(count, run.threads or 1, "paramgrid.cli.jobs")
    )
    with closing(workers):
        from paramgrid.cli.batching import run_manifest

        run_manifest(run, workers, manifest, output, force)
