"""Which reader a file needs, and which writer a name asks for. Every command's input passes through here."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid import __version__
from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.archive import ZIP_MAGIC
from paramgrid.io.data import Data, structure_from_name
from paramgrid.io.files import PathLike, content, naming_file, reading, suffix, writing
from paramgrid.io.maps import load_map
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface, as_surface, vertex_mask, vertex_values

_TEXT = (".csv", ".tsv", ".txt")
# Modules are named, not imported, so that a command loads only the formats that it meets.
_SURFACE_READERS = {
    "gifti": "gifti.read_surface",
    "surface": "freesurfer.read_surface",
    ".dfs": "brainsuite.read_dfs",
    ".vtk": "vtk.read_surface",
    **{f".{name}": f"meshes.read_{name}" for name in ("obj", "ply", "off", "stl")},
}
_DATA_READERS = {
    "gifti": "gifti.read_data",
    "curv": "freesurfer.read_curv",
    "mgh": "freesurfer.read_mgh",
    ".annot": "freesurfer.read_annot",
    "cifti": "cifti.read_data",
    ".nii": "freesurfer.read_nifti",
    ".dfs": "brainsuite.read_dfs_data",
    ".npy": "arrays.read_array",
    **dict.fromkeys(_TEXT, "arrays.read_text"),
}
_SURFACE_WRITERS = {".gii": "gifti.write_surface", ".dfs": "brainsuite.write_dfs"}
_DATA_WRITERS = {
    ".gii": "gifti.write_data",
    ".mgh": "freesurfer.write_mgh",
    ".mgz": "freesurfer.write_mgh",
    ".annot": "freesurfer.write_annot",
    ".dfs": "brainsuite.write_dfs_data",
    ".npy": "arrays.write_array",
    **dict.fromkeys(_TEXT, "arrays.write_text"),
}
# FreeSurfer's own formats have no fixed suffix, so they get every name but these.
_OTHER_SUFFIXES = {
    *_SURFACE_WRITERS,
    *_DATA_WRITERS,
    *[".nii", ".npz", ".label", ".png", ".jpg", ".pdf", ".svg"],
    *[".json", ".mat", ".h5", ".xlsx", ".w", ".asc", ".1d"],
    *[".dfc", ".vtk", ".obj", ".ply", ".off", ".stl", ".border", ".foci"],
}


def _function(name: str) -> Any:
    module, function = name.split(".")
    package = "paramgrid.io" if module == "arrays" else "paramgrid.io.formats"
    return getattr(import_module(f"{package}.{module}"), function)


def kind_of(path: Path) -> str:
    """The format that the first bytes announce, or else the suffix."""
    head = content(path, 1024)
    signatures = {b"\xff\xff\xfe": "surface", b"\xff\xff\xff": "curv", ZIP_MAGIC: "archive"}
    signatures |= {b"DFS_": ".dfs", b"DUFFSURF": ".dfs", b"# vtk": ".vtk", b"\x93NUMPY": ".npy"}
    signatures |= {b"ply\n": ".ply", b"ply\r": ".ply", b"OFF\n": ".off", b"OFF\r": ".off"}
    if kind := next((kind for start, kind in signatures.items() if head.startswith(start)), None):
        return kind
    if b"GIFTI" in head and head.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<"):
        return "gifti"
    intent = head[504:508]
    if head[4:7] == b"n+2" and 3000 <= int.from_bytes(intent, "little" if head[0] else "big") < 3100:
        return "cifti"
    if head.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the file itself; run git lfs pull")
    if head.startswith(b"#!ascii label"):
        return ".label"
    return {".mgh": "mgh", ".mgz": "mgh", ".gii": "gifti"}.get(suffix(path), suffix(path))


def provenance(**details: object) -> dict[str, str]:
    """The fields that say how an output was made."""
    fields = {"version": __version__, **details}
    return {f"paramgrid_{name}": str(value) for name, value in fields.items() if value is not None}


def read_surface_or_map(path: PathLike) -> Surface | FlatMap:
    with reading(path) as file:
        kind = kind_of(file)
        if kind == "archive":
            return load_map(path)
        if kind not in _SURFACE_READERS:
            if kind in _DATA_READERS or kind == ".label":
                raise InputError("this is data on vertices, not a surface; check the order of the arguments")
            raise InputError(
                "this is not a surface in a known format: GIFTI, FreeSurfer, .dfs, .vtk, .obj, .ply, "
                ".off, .stl, or a saved map"
            )
        surface = _function(_SURFACE_READERS[kind])(file)
        if not surface.metadata.get("structure"):
            surface.metadata["structure"] = structure_from_name(file)
        return surface


def read_surface(path: PathLike) -> Surface:
    """The mesh in a surface file or a saved map."""
    return as_surface(read_surface_or_map(path))


def read_data(path: PathLike) -> Data:
    """Values on vertices, one or many columns, or a parcellation.

    From CIFTI come the cortices on their whole meshes, left first; `Data.on(surface)` picks one.
    """
    with reading(path) as file:
        kind = kind_of(file)
        if kind == ".label":
            raise InputError("a .label file lists vertices, and serves only as a mask")
        if kind not in _DATA_READERS:
            if kind in _SURFACE_READERS or kind == "archive":
                raise InputError(
                    "this is a surface or a map, not data on vertices; check the order of the arguments"
                )
            raise InputError(
                "this is not data in a known format: GIFTI, CIFTI, curv, MGH, .annot, .dfs, .npy, "
                ".csv or .txt"
            )
        data = _function(_DATA_READERS[kind])(file)
        return replace(data, structure=data.structure or structure_from_name(file))


def read_masks(path: PathLike, surface: Any) -> Array:
    """Like `read_mask`, but (N, columns) if the file has several."""
    mesh = as_surface(surface)
    with reading(path) as file:
        if kind_of(file) == ".label":
            data = Data(
                _function("freesurfer.read_label")(file, mesh.n_vertices), structure=structure_from_name(file)
            )
        else:
            data = read_data(path).on(mesh)
        inside = vertex_values(data.as_mask(), mesh.n_vertices, "the mask")
        vertex_mask(inside.reshape(len(inside), -1).any(axis=1), mesh.n_vertices)
    data.warn_of_other_side(mesh, path)
    return inside


def read_mask(path: PathLike, surface: Any) -> Array:
    """(N,) booleans for `surface`, from a .label file, a parcellation's cortex, or data that is not zero."""
    with naming_file(path):
        return vertex_mask(read_masks(path, surface), as_surface(surface).n_vertices)


def _writer(path: PathLike, writers: dict[str, str], native: str, what: str) -> str:
    ending = suffix(path)
    zipped = str(path).lower().endswith(".gz")
    if (ending not in writers and ending in _OTHER_SUFFIXES) or (zipped and ending not in (".gii", ".mgh")):
        raise InputError(
            f"cannot write {what} as {ending}{'.gz' * zipped}; end the name in {', '.join(writers)}, "
            "or in none of these for FreeSurfer's own format"
        )
    return writers.get(ending, native)


def surface_writer(path: PathLike) -> str:
    with naming_file(path):
        return _writer(path, _SURFACE_WRITERS, "freesurfer.write_surface", "a surface")


def data_writer(path: PathLike, columns: int, labels: bool) -> str:
    """The writer for this name, if its format can hold such data. Commands ask before they compute."""
    with naming_file(path):
        writer = _writer(path, _DATA_WRITERS, "freesurfer.write_curv", "data")
        name = str(path).lower().removesuffix(".gz")
        if columns > 1 and writer.endswith(("curv", "annot", "dfs_data")):
            raise InputError(f"this format holds one column, not {columns}; write .mgh or .func.gii")
        if name.endswith(".surf.gii") or (not labels and name.endswith((".annot", ".label.gii"))):
            raise InputError("this name is for a surface or labels, not numbers; write .func.gii or .mgh")
        if labels and name.endswith((".func.gii", ".shape.gii")):
            raise InputError("this name is for numbers, not labels; write .label.gii or .annot")
        return writer


def write_surface(path: PathLike, surface: Any) -> None:
    """Write a mesh in the format that the name asks for."""
    writer = _function(surface_writer(path))
    with writing(path) as temporary:
        writer(temporary, as_surface(surface))


def write_data(path: PathLike, data: Data | ArrayLike) -> None:
    """Write `Data`, or an (N,) or (N, columns) array, in the format that the name asks for."""
    if not isinstance(data, Data):
        data = Data(vertex_values(data, len(np.atleast_1d(data))))
    writer = _function(data_writer(path, data.columns.shape[1], data.labels is not None))
    with writing(path) as temporary:
        writer(temporary, data)
