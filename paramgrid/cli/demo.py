"""paramgrid demo"""

import click

from paramgrid.cli.common import Run, paramgrid_command


@paramgrid_command("demo")
@click.option(
    "-o", "--output", default="paramgrid-demo", show_default=True, metavar="DIR", help="Where to write."
)
def command(run: Run, output: str) -> None:
    """Run each capability on the fsaverage5 cortex, and draw the results."""
    from paramgrid.cli.tour import STEPS, Tour
    from paramgrid.io.files import output_folder

    tour = Tour()
    with output_folder(output) as folder, run.progress(len(STEPS), "step") as progress:
        for step in STEPS:
            run.lines.append(step(tour, folder))
            progress(1)
    run.summary = {"output": output, "steps": list(run.lines)}
    run.lines.append(f"Wrote the pictures and files to {output}")
