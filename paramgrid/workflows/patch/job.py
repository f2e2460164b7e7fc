"""The job of `paramgrid patch`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.data import Data
from paramgrid.io.disk.files import naming_file, together
from paramgrid.io.dispatch import surface_writer, write_surface
from paramgrid.io.masks import note_mask, read_mask
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.patch import cut_patch
from paramgrid.mesh.surface import as_surface
from paramgrid.workflows.base import Report, one_or_more
from paramgrid.workflows.inputs import (
    check_masked,
    check_name_on_mesh,
    check_paths,
    data_on,
    ends_in,
    load,
    read_maskable,
    save_figure,
    save_values,
)
from paramgrid.workflows.patch.options import PatchOptions
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class PatchReport(Report):
    """What `patch_files` did.

    Attributes
    ----------
    output
        What was written.
    vertices
        How many the patch has.
    area
        In mm².
    """

    output: str
    vertices: int
    area: float

    def __str__(self) -> str:
        return f"Cut out {self.vertices} vertices, {self.area:.0f} mm².\nWrote {self.output}"


def _parcels(parcellation: Data, wanted: Sequence[str]) -> Array:
    table, keys = parcellation.labels or {}, []
    for word in wanted:
        found = [
            key for key, label in table.items() if word.strip().lower() in (label.name.lower(), str(key))
        ]
        if not found:
            names = ", ".join(label.name for label in table.values())
            raise InputError(f"there is no label {word!r}, only {names}")
        keys += found
    return np.isin(parcellation.values, keys)


@together()
def patch_files(options: PatchOptions, workspace: Workspace = ALONE) -> PatchReport:
    """Cut a patch out of a surface.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    PatchReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> pg.write_surface("s.surf.gii", pg.mesh.gallery.rectangle(10, 10))
    >>> patch_files(PatchOptions(surface="s.surf.gii", through=[12, 45, 47, 14], output="p.shape.gii")).area
    6.0
    """
    mask, output = options.mask, options.output
    check_paths([output], options.plot, [options.surface, mask])
    if (mask is None) == (options.through is None) or (options.labels and mask is None):
        raise InputError("give either `mask`, with any `labels`, or `through`")
    mesh, chosen = as_surface(load(workspace, read_maskable, options.surface)), None
    as_mesh = ends_in(output, ".surf.gii", ".surf.gii.gz", ".dfs", ".dfs.gz")
    if as_mesh:
        surface_writer(output)
    else:
        check_name_on_mesh(output, mesh, 1, labels=False)
    with naming_file(mask or options.surface):
        if mask and options.labels:
            parcellation = data_on(mesh, mask, labels=True).with_columns(np.array([0]))
            chosen = _parcels(parcellation, one_or_more(options.labels))
            note_mask(mask, parcellation, chosen, guessed=False)
        elif mask:
            chosen = read_mask(mask, mesh)
        check_masked(options.surface, mesh, chosen)
        patch = cut_patch(mesh, mask=chosen, through=options.through, inside=options.inside)
    if as_mesh:
        write_surface(output, patch.surface)
    else:
        save_values(output, Data(patch.mask.astype(np.float32), ("Patch",)), mesh, command="patch")
    if options.plot:
        from paramgrid.plot.maps import values_figure
        from paramgrid.plot.panels import GREY

        colors = np.where(patch.mask[:, None], (0.9, 0.5, 0.15), GREY)
        save_figure(options.plot, values_figure(mesh, {"Patch": colors}, ""))
    return PatchReport(output=str(output), vertices=len(patch.vertices), area=patch.surface.area)
