"""The .npz container of saved maps, warps and bases: versioned, fingerprinted, and free of pickles."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from paramgrid import __version__
from paramgrid.errors import InputError
from paramgrid.io.disk.compression import ANY_BYTES, require_plausible
from paramgrid.io.disk.files import PathLike, content, is_gzip, reading, writing
from paramgrid.io.formats.known import ZIP_MAGIC
from paramgrid.io.formats.npy import read_array
from paramgrid.io.saved.packing import deflates, packed, unpacked
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface


def save_archive(
    path: PathLike, kind: str, version: int, arrays: Mapping[str, Any], *, pack: bool = False
) -> None:
    """Save `arrays` under a header that names their `kind` and its `version`; with `pack`, in less space."""
    header = {"format": f"paramgrid {kind}", "format_version": version, "paramgrid_version": __version__}
    # As numpy.savez_compressed, which has no quick level, and would deflate every array.
    with writing(path) as temporary, zipfile.ZipFile(temporary, "w", compresslevel=1) as archive:
        for name, value in {**header, **(packed(arrays) if pack else arrays)}.items():
            array = np.asanyarray(value)
            archive.compression = zipfile.ZIP_DEFLATED if pack and deflates(array) else zipfile.ZIP_STORED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _open(path: Path) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(content(path)) if is_gzip(path) else path)


def _read_members(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo], size: int) -> dict[str, Array]:
    """zipfile unpacks no more of a deflated member than its stated size, but has no bound for others."""
    require_plausible(size, sum(member.file_size for member in members), ANY_BYTES)
    arrays = {}
    for member in members:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("it is not compressed as NumPy does it; save it again with numpy.savez")
        with archive.open(member) as entry:
            arrays[member.filename.removesuffix(".npy")] = read_array(entry, member.file_size)
    return arrays


def holds(path: PathLike, kind: str) -> bool:
    """Whether this is a saved file of that kind."""
    with reading(path) as file:
        if content(file, 4) != ZIP_MAGIC:
            return False
        with _open(file) as archive:
            members = [member for member in archive.infolist() if member.filename == "format.npy"]
            found = _read_members(archive, members, file.stat().st_size)
        return str(found.get("format")) == f"paramgrid {kind}"


def load_archive(path: Path, kind: str, newest: int) -> dict[str, Array]:
    """The arrays of a saved file, if it is of that `kind` and no later version than `newest`."""
    if content(path, 4) != ZIP_MAGIC:
        raise InputError(f"this is not a {kind} saved by paramgrid")
    with _open(path) as archive:
        if "format.npy" not in archive.namelist():
            raise InputError(f"this is not a {kind} saved by paramgrid")
        arrays = _read_members(archive, archive.infolist(), path.stat().st_size)
    if str(arrays["format"]) != f"paramgrid {kind}":
        raise InputError(f"this is a {arrays['format']}, not a {kind}")
    if arrays["format_version"] > newest:
        raise InputError(
            f"this {kind} has format version {arrays['format_version']}, from paramgrid "
            f"{arrays['paramgrid_version']}; this release reads up to {newest}. Upgrade paramgrid"
        )
    return unpacked(arrays)


def pack_surface(surface: Surface, prefix: str = "") -> dict[str, Any]:
    return {
        f"{prefix}vertices": surface.vertices,
        f"{prefix}faces": surface.faces.astype(np.int32),
        f"{prefix}fingerprint": surface.fingerprint,
        f"{prefix}metadata": json.dumps(
            surface.metadata, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x)
        ),
    }


def unpack_surface(arrays: Mapping[str, Array], prefix: str = "") -> Surface:
    surface = Surface(
        arrays[f"{prefix}vertices"], arrays[f"{prefix}faces"], json.loads(str(arrays[f"{prefix}metadata"]))
    )
    if surface.fingerprint != str(arrays[f"{prefix}fingerprint"]):
        raise InputError("the mesh in it does not match its fingerprint: the file was altered; make it again")
    return surface
