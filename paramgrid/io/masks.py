"""Any file as a mask."""

from __future__ import annotations

import numpy as np

from paramgrid.errors import note
from paramgrid.io.data import Data, structure_from_name
from paramgrid.io.disk.files import PathLike, naming_file, reading
from paramgrid.io.dispatch import read_data
from paramgrid.io.formats.known import format_of
from paramgrid.io.regions import fate_of_key_zero, labels_left_out
from paramgrid.linalg.arrays import BoolArray
from paramgrid.mesh.surface import SurfaceLike, as_surface, vertex_mask, vertex_values


def note_mask(path: PathLike, data: Data, taken: BoolArray, *, guessed: bool = True) -> None:
    """Say which vertices were `taken` from `data`. Unless `guessed`, the user chose the labels."""
    counts = taken.reshape(len(taken), -1).sum(axis=0)
    number = f"{counts.min()} to {counts.max()}" if np.ptp(counts) else counts[0]
    took = f"Mask {path}: took {number} of {len(taken)} vertices"
    if voxels := data.metadata.get("voxels"):
        took += f" and {voxels.inside.any(axis=1).sum()} of {len(voxels.inside)} voxels"
    if data.labels is None:
        note(f"{took}." if np.isin(data.values, (0, 1)).all() else f"{took}, where it is positive.")
        return
    names = {key: label.name for key, label in data.labels.items()}
    note(f"{took}; {labels_left_out(data.values, names, taken)}.")
    if guessed and (fate := fate_of_key_zero(data.values, names, taken)):
        note(fate)


def read_masks(path: PathLike, surface: SurfaceLike) -> BoolArray:
    """Like `read_mask`, but (N, columns) if the file has several."""
    mesh = as_surface(surface)
    with reading(path) as file:
        if "mask" in (found := format_of(file)).reads:
            listed = found.load().read_mask(file, mesh.n_vertices)
            data = Data(listed, structure=structure_from_name(file))
        else:
            data = read_data(path).on(mesh)
        inside = vertex_values(data.as_mask(), mesh.n_vertices, "the mask")
        vertex_mask(inside.reshape(len(inside), -1).any(axis=1), mesh.n_vertices)
    data.warn_of_other_side(mesh, path)
    note_mask(path, data, inside)
    return inside


def read_mask(path: PathLike, surface: SurfaceLike) -> BoolArray:
    """Read which vertices of a surface are inside a region.

    Parameters
    ----------
    path : str or path
        A FreeSurfer .label file; a parcellation, whose unknown, medial-wall and callosal labels are outside;
        or one column of any data that `read_data` takes, which is positive inside. If no label marks a
        medial wall, key 0 is taken for it, whatever its name.
    surface : SurfaceLike
        The mesh of N vertices that the mask belongs to.

    Returns
    -------
    ndarray of bool, shape (N,)
        True inside.

    Raises
    ------
    InputError
        If the file cannot be read, does not fit the surface, or has no vertex inside.

    Warns
    -----
    ParamgridWarning
        If the data has negative values, or the parcellation leaves nothing out.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.write_data(f"{folder}/cap.shape.gii", sphere.vertices[:, 2] > 0.5)
    ...     mask = pg.read_mask(f"{folder}/cap.shape.gii", sphere)
    >>> mask.shape, mask.dtype
    ((162,), dtype('bool'))
    """
    with naming_file(path):
        return vertex_mask(read_masks(path, surface), as_surface(surface).n_vertices)
