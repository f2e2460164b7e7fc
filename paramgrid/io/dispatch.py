"""Which reader a file needs, and which writer a name asks for. Every command's input passes through here."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from paramgrid import __version__
from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.data import Data, structure_from_name
from paramgrid.io.disk.files import PathLike, content, naming_file, reading, suffix, writing
from paramgrid.io.formats.known import (
    CIFTI,
    CURV,
    FORMATS,
    FREESURFER,
    GIFTI,
    SAVED,
    TEXT,
    format_of,
    names_of_readers,
    writers,
)
from paramgrid.io.formats.record import Content, Format
from paramgrid.io.formats.unread import refuse_unread_format
from paramgrid.io.saved.maps import load_map
from paramgrid.linalg.arrays import FloatArray
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts, vertex_values

# FreeSurfer's own formats have no fixed suffix, so they get every name but those of other kinds of file.
_OTHER_SUFFIXES = {
    *(ending for known in FORMATS for ending in known.suffixes),
    *[".npz", ".png", ".jpg", ".pdf", ".svg", ".json", ".mat", ".h5", ".xlsx", ".w"],
}


def kind_of(path: Path) -> str:
    """The module of a file's format, such as "cifti"."""
    return format_of(path).module


def provenance(**details: object) -> dict[str, str]:
    """The fields that say how an output was made."""
    fields = {"version": __version__, **details}
    return {f"paramgrid_{name}": str(value) for name, value in fields.items() if value is not None}


def holds_surface(path: PathLike) -> bool:
    """Whether a file is a mesh. A GIFTI, .dfs or .vtk file may hold data as well."""
    with reading(path) as file:
        found = format_of(file)
        return b"NIFTI_INTENT_POINTSET" in content(file) if found is GIFTI else "surface" in found.reads


def read_surface_or_map(path: PathLike) -> Surface | FlatMap:
    """Like `read_surface`, but a saved map stays a map."""
    with reading(path) as file:
        found = format_of(file)
        if found is SAVED:
            return load_map(path)
        if "surface" not in found.reads:
            if "data" in found.reads or "mask" in found.reads:
                raise InputError("this is data on vertices, not a surface; check the order of the arguments")
            refuse_unread_format(file)
            names = ", ".join(names_of_readers("surface"))
            raise InputError(f"this is not a surface in a known format: {names}, or {SAVED.name}")
        surface = found.load().read_surface(file)
        if not facts(surface).structure:
            surface.metadata["structure"] = structure_from_name(file)
        return surface


def read_surface(path: PathLike) -> Surface:
    """Read a triangle mesh.

    Parameters
    ----------
    path : str or path
        A GIFTI, FreeSurfer (binary or .asc), BrainSuite .dfs, legacy VTK, MNI or Wavefront .obj, PLY, OFF or
        STL file, or a saved map; any may be gzipped. The format is told by the content where it has a
        signature, and else by the name.

    Returns
    -------
    Surface
        Vertices (N, 3) in the file's order and units, normally mm, and faces (F, 3) counting from 0.
        Polygons are split into triangles, and STL's equal corners are welded. `metadata["structure"]` is
        the hemisphere, if the file or its name tells it.

    Raises
    ------
    InputError
        If the file is missing, damaged, or not a surface.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.write_surface(f"{folder}/lh.sphere.surf.gii", icosphere(2))
    ...     surface = pg.read_surface(f"{folder}/lh.sphere.surf.gii")
    >>> surface, surface.metadata["structure"]
    (Surface(162 vertices, 320 faces), 'CortexLeft')
    """
    return as_surface(read_surface_or_map(path))


def read_data(path: PathLike) -> Data:
    """Read values on vertices: one column, many, or a parcellation.

    Parameters
    ----------
    path : str or path
        A GIFTI, CIFTI, curv, MGH, MGZ, NIfTI, .annot, .dfs, .npy, .csv, .tsv or .txt file; FreeSurfer's
        ASCII curv .asc, SUMA's .1D.dset, MNE's .stc or legacy VTK's point data. Any may be gzipped.

    Returns
    -------
    Data
        Values of shape (N,) or (N, columns), with the file's names, labels and time step. From CIFTI come
        the cortices on their whole meshes, left first, with NaN at vertices that a file of numbers leaves
        out; `Data.on` picks one hemisphere. A file that lists its vertices gives rows up to the highest of
        them, with NaN at the others; `Data.on` adds the rest of a mesh's.

    Raises
    ------
    InputError
        If the file is missing, damaged, ambiguous, or not data on vertices.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import paramgrid as pg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "maps.csv").write_text("thickness;depth\\n2,5;1\\n3,25;0\\n2;4\\n")
    ...     data = pg.read_data(f"{folder}/maps.csv")
    >>> data.names, data.values[:, 0].tolist()
    (('thickness', 'depth'), [2.5, 3.25, 2.0])
    """
    with reading(path) as file:
        found = format_of(file)
        if "data" not in found.reads:
            if "mask" in found.reads:
                raise InputError(f"a {found.name} file lists vertices, and serves only as a mask")
            if "surface" in found.reads or found is SAVED:
                raise InputError(
                    "this is a surface or a map, not data on vertices; check the order of the arguments"
                )
            refuse_unread_format(file)
            raise InputError(f"this is not data in a known format: {', '.join(names_of_readers('data'))}")
        data = found.load().read_data(file)
        return replace(data, structure=data.structure or structure_from_name(file))


def read_scattered(path: PathLike) -> tuple[Data, FloatArray] | None:
    """The values of a text table with a column "vertex", and that column; None for any other file.

    The vertex numbers are as the table has them, not yet checked against a mesh. Text that is no table of
    numbers is refused as by `read_data`.
    """
    if suffix(path) not in TEXT.suffixes:
        return None
    with reading(path) as file:
        return TEXT.load().read_scattered(file) if format_of(file) is TEXT else None


def _writer(path: PathLike, what: Content, native: Format) -> Format:
    by_suffix, zipped = writers(what), str(path).lower().endswith(".gz")
    asked = next(filter(str(path).lower().endswith, CIFTI.suffixes), suffix(path) + (".gz" if zipped else ""))
    if asked not in by_suffix and (zipped or asked in _OTHER_SUFFIXES):
        endings = ", ".join(ending for ending in by_suffix if not ending.endswith(".gz"))
        raise InputError(
            f"cannot write {'a surface' if what == 'surface' else what} as {asked}; "
            f"end the name in {endings}, or in none of these for FreeSurfer's own format"
        )
    return by_suffix.get(asked, native)


def surface_writer(path: PathLike) -> Format:
    """The format that this name asks for, if it can hold a surface."""
    with naming_file(path):
        if str(path).lower().removesuffix(".gz").endswith((".func.gii", ".shape.gii", ".label.gii")):
            raise InputError("this name is for data, not a surface; write .surf.gii")
        return _writer(path, "surface", FREESURFER)


def data_writer(path: PathLike, columns: int, labels: bool) -> Format:
    """The format that this name asks for, if it can hold such data. Commands ask before they compute."""
    with naming_file(path):
        writer = _writer(path, "data", CURV)
        name = str(path).lower().removesuffix(".gz")
        if columns > 1 and writer.one_column:
            raise InputError(f"this format holds one column, not {columns}; write .mgh or .func.gii")
        if name.endswith(".surf.gii") or (
            not labels and name.endswith((".annot", ".label.gii", ".dlabel.nii"))
        ):
            raise InputError("this name is for a surface or labels, not numbers; write .func.gii or .mgh")
        if labels and name.endswith((".func.gii", ".shape.gii", ".dscalar.nii", ".dtseries.nii")):
            raise InputError("this name is for numbers, not labels; write .label.gii or .annot")
        return writer


def write_surface(path: PathLike, surface: SurfaceLike) -> None:
    """Write a triangle mesh, in the format that the name asks for.

    Coordinates are stored in single precision. An earlier file is replaced only once the new one is whole.

    Parameters
    ----------
    path : str or path
        Ending in .gii or .gii.gz for GIFTI, or .dfs for BrainSuite. A name with no known suffix, such as
        lh.white, gets FreeSurfer's format.
    surface : SurfaceLike
        The mesh. Its hemisphere and volume geometry are written as far as the format holds them.

    Raises
    ------
    InputError
        If the name is that of another format, or the file cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.write_surface(f"{folder}/lh.sphere", icosphere(2))
    ...     print(pg.read_surface(f"{folder}/lh.sphere"))
    Surface(162 vertices, 320 faces)
    """
    writer = surface_writer(path).load()
    with writing(path) as temporary:
        writer.write_surface(temporary, as_surface(surface))


def write_data(path: PathLike, data: Data | ArrayLike) -> None:
    """Write values on vertices, in the format that the name asks for.

    GIFTI, MGH and curv files hold numbers in single precision. An earlier file is replaced only once the new
    one is whole.

    Parameters
    ----------
    path : str or path
        Ending in .gii, .gii.gz, .mgh, .mgz, .npy, .csv, .tsv or .txt; for a parcellation also .label.gii or
        .annot. CIFTI's .dscalar.nii, .dtseries.nii and .dlabel.nii need `Data` that tells its `structure`, or
        that came from a CIFTI file. A name with no known suffix, such as lh.thickness, gets FreeSurfer's curv
        format, which holds one column.
    data : Data or array_like, shape (N,) or (N, columns)
        One row a vertex. The names, labels and time step of `Data` are written as far as the format holds
        them.

    Raises
    ------
    InputError
        If the format cannot hold such data, or the file cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import paramgrid as pg
    >>> series = pg.io.Data(np.zeros((162, 5)), time_step=0.72)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.write_data(f"{folder}/rest.func.gii", series)
    ...     print(pg.read_data(f"{folder}/rest.func.gii").time_step)
    0.72
    """
    if not isinstance(data, Data):
        data = Data(vertex_values(data, len(np.atleast_1d(data))))
    writer = data_writer(path, data.columns.shape[1], data.labels is not None).load()
    with writing(path) as temporary:
        writer.write_data(temporary, data)
