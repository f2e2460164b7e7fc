"""The job of `paramgrid flatten`."""

from dataclasses import asdict, dataclass

from paramgrid.errors import InputError, count
from paramgrid.flatten import Distortion, flatten_surface
from paramgrid.io.disk.files import naming_file, together
from paramgrid.io.dispatch import provenance, surface_writer
from paramgrid.io.hemispheres.pairs import Pair, files_of, pair_of
from paramgrid.io.hemispheres.sides import halves_for, write_shape
from paramgrid.io.places import read_fissure
from paramgrid.io.saved.maps import flat_surface, save_map, with_uv
from paramgrid.mesh.surface import with_metadata
from paramgrid.workflows.base import Report
from paramgrid.workflows.flatten.options import FlattenOptions
from paramgrid.workflows.inputs import check_paths, ends_in, save_figure, surface_and_mask
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class FlattenReport(Distortion, Report):
    """What `flatten_files` did.

    Attributes
    ----------
    output
        What was written.
    vertices
        How many are on the map.
    squares
        How many squares it has.
    glued
        The pairs of them that share a rim.
    p
        The power of the energy.
    iterations
        The steps that minimising it took.
    converged
        Whether that came to an end. The other fields are those of `paramgrid.flatten.Distortion`.
    """

    output: str
    vertices: int
    squares: int
    glued: tuple[tuple[int, int], ...]
    p: float
    iterations: int
    converged: bool

    def __str__(self) -> str:
        squares = count(self.squares, "glued square" if self.glued else "square")
        return (
            f"Mapped {self.vertices} vertices onto {squares} with p = {self.p:g}, "
            f"in {count(self.iterations, 'step')}; {count(self.folded_triangles, 'flipped triangle')}.\n"
            f"Area ratio: median {self.area_ratio_median:.2f}; 90% of the surface lies between "
            f"{self.area_ratio_5th:.2f} and {self.area_ratio_95th:.2f}.\n"
            f"Angle error: mean {self.angle_error_mean:.1f}°; 95% of it is under "
            f"{self.angle_error_95th:.1f}°.\n"
            f"Wrote {self.output}"
        )


@together()
def flatten_files(options: FlattenOptions, workspace: Workspace = ALONE) -> FlattenReport:
    """Map a surface onto squares, p-harmonically and without folds.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    FlattenReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> blob = pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(3, 25), 5)
    >>> pg.write_surface("blob.surf.gii", blob)
    >>> flatten_files(FlattenOptions(surface="blob.surf.gii", output="map.npz")).squares
    2
    """
    output, surface = (
        options.output,
        Pair(options.surface, options.right) if options.right else options.surface,
    )
    check_paths([output], options.plot, [surface, options.mask, options.fissure])
    if not all(ends_in(file, ".npz", ".gii", ".gii.gz", ".dfs") for file in files_of([output], output=True)):
        raise InputError(f"{output}: end the name in .npz for a map, .surf.gii for a flat surface, or .dfs")
    source, inside = surface_and_mask(workspace, surface, options.mask)
    if pair_of(output, output=True):
        halves_for(output, source)
    if not ends_in(output, ".npz"):
        for file in files_of([output], output=True):
            surface_writer(file)
    stops = read_fissure(options.fissure, source, options.c_ras) if options.fissure else None
    with naming_file(surface):
        flat = flatten_surface(source, mask=inside, p=options.p, fissure=stops, glue=options.glue)
    if ends_in(output, ".npz"):
        save_map(output, flat)
    elif ends_in(output, ".dfs"):
        write_shape(output, with_uv(flat), flat.surface)
    else:
        sheet, made = flat_surface(flat), provenance(command="flatten", p=options.p)
        sheet = with_metadata(sheet, provenance=made)
        write_shape(output, sheet, flat.surface)
    if options.plot:
        from paramgrid.plot.maps import map_figure

        save_figure(options.plot, map_figure(flat))
    return FlattenReport(
        output=str(output),
        vertices=int((flat.square_of >= 0).sum()),
        squares=len(flat.squares),
        glued=flat.glued,
        p=flat.p,
        iterations=flat.iterations,
        converged=flat.converged,
        **asdict(flat.distortion),
    )
