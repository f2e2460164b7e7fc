"""paramgrid check"""

import click

from paramgrid.cli.common import Run, mask_option, paramgrid_command


@paramgrid_command("check")
@click.argument("surface")
@mask_option
def command(run: Run, surface: str, mask: str | None) -> None:
    """Describe a surface's topology and defects, and what they mean."""
    from dataclasses import asdict

    from paramgrid.cli.inputs import surface_and_mask
    from paramgrid.io.files import naming_file
    from paramgrid.mesh import check

    source, inside = surface_and_mask(surface, mask)
    with naming_file(surface):
        report = check(source, mask=inside)
    run.summary = {"surface": surface} | asdict(report)
    run.lines.append(surface)
    units = {"area": " mm²", "mean_edge": " mm"}
    for name, value in asdict(report).items():
        if name not in ("findings", "can_flatten"):
            shown = "undefined" if value is None else f"{value:.2f}" if isinstance(value, float) else value
            run.lines.append(
                f"  {name.replace('non_', 'non-').replace('_', ' '):<23}{shown}{units.get(name, '')}"
            )
    run.lines += ["", *report.findings]
