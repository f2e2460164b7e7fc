"""The job of `paramgrid eigenbasis`."""

from __future__ import annotations

from dataclasses import dataclass

from paramgrid.errors import count
from paramgrid.io.data import Data, squeezed
from paramgrid.io.disk.files import naming_file, suffix, together
from paramgrid.io.saved.bases import save_basis
from paramgrid.linalg.arrays import FloatArray
from paramgrid.mesh.surface import as_surface
from paramgrid.spectral import eigenbasis
from paramgrid.workflows.base import Report
from paramgrid.workflows.eigenbasis.options import EigenbasisOptions
from paramgrid.workflows.inputs import (
    check_name_on_mesh,
    check_paths,
    save_figure,
    save_values,
    surface_and_mask,
)
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class EigenbasisReport(Report):
    """What `eigenbasis_files` did.

    Attributes
    ----------
    output
        What was written.
    method
        "grid" or "mesh", as it ran.
    reason
        Why that method.
    modes
        How many were found.
    vertices
        How many they cover.
    eigenvalues
        (modes,) in 1/mm².
    """

    output: str
    method: str
    reason: str
    modes: int
    vertices: int
    eigenvalues: FloatArray

    def __str__(self) -> str:
        return (
            f"Found {count(self.modes, 'mode')} on the {self.method} ({self.reason}), over {self.vertices} "
            f"vertices. The last has the eigenvalue {self.eigenvalues[-1]:.4g}/mm².\nWrote {self.output}"
        )


@together()
def eigenbasis_files(options: EigenbasisOptions, workspace: Workspace = ALONE) -> EigenbasisReport:
    """Write eigenfunctions of the Laplace–Beltrami operator.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    EigenbasisReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> blob = pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(3, 25), 5)
    >>> pg.write_surface("blob.surf.gii", blob)
    >>> eigenbasis_files(EigenbasisOptions(surface="blob.surf.gii", output="basis.npz", k=9)).modes
    9
    """
    output = options.output
    check_paths([output], options.plot, [options.surface, options.mask])
    source, inside = surface_and_mask(workspace, options.surface, options.mask)
    if suffix(output) != ".npz":
        check_name_on_mesh(output, as_surface(source), options.k or 200, labels=False)
    with naming_file(options.surface):
        basis = eigenbasis(
            source, options.k, mask=inside, share=options.share, method=options.method, grid=options.grid
        )
    values = basis.eigenvalues
    if suffix(output) == ".npz":
        save_basis(output, basis)
    else:
        names = tuple(f"Mode {number}, eigenvalue {value:.10g}" for number, value in enumerate(values, 1))
        data = Data(squeezed(basis.modes), names)
        save_values(output, data, basis.surface, command="eigenbasis", method=basis.method)
    if options.plot:
        from paramgrid.plot.spectra import basis_figure

        save_figure(options.plot, basis_figure(basis))
    return EigenbasisReport(
        output=str(output),
        method=basis.method,
        reason=basis.reason,
        modes=len(values),
        vertices=int(basis.covered.sum()),
        eigenvalues=values,
    )
