"""paramgrid study"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import output_option, paramgrid_command


@paramgrid_command("study", takes_threads=True)
@click.argument("subjects", nargs=-1, required=True, metavar="SUBJECT_DIR...|MANIFEST.csv")
@click.option("--atlas", required=True, metavar="ATLAS_DIR", help="Also looked for beside the subjects.")
@click.option("--measure", multiple=True, default=["thickness"], show_default=True, help="May be repeated.")
@click.option(
    "--fwhm", multiple=True, type=float, default=[10.0], show_default=True, help="In mm; may be repeated."
)
@click.option("--surface", default="white", show_default=True, help="The surface's name in the folders.")
@click.option("--format", type=click.Choice(["mgh", "gifti"]), default="mgh", show_default=True)
@click.option("--keep-doubtful", is_flag=True, help="Keep registrations that have probably failed.")
@click.option(
    "-j", "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Processes.  [default: one a core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Or a dask.distributed scheduler: tcp://HOST:PORT.")
@click.option("--force", is_flag=True, help="Also do again what an earlier run finished.")
@output_option("DIR", "For the group files, subjects.csv, report.html and the warps.")
def command(workspace: "workflows.Workspace", **options: Any) -> "workflows.Report":
    """From subjects' folders to group maps, with a report to look at.

    Each hemisphere is registered by its folding, resampled by area, and smoothed with the medial wall masked.
    Run it again to go on after an interruption, or to add subjects, measures or widths.
    """
    return workflows.study_files(workflows.StudyOptions(**options), workspace)
