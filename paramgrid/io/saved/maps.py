"""Saved flat maps, and flat maps as surfaces for a viewer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
import scipy.sparse as sp

from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap, Square
from paramgrid.flatten.sheet import first_vertices
from paramgrid.io.disk.files import PathLike, reading
from paramgrid.io.saved.archive import load_archive, pack_surface, save_archive, unpack_surface
from paramgrid.io.saved.brief import in_brief, in_full
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.defects import Defect, DefectKind, Repair
from paramgrid.mesh.geometry import signed_areas
from paramgrid.mesh.surface import Surface, facts, vertex_mask, with_metadata

FORMAT_VERSION = 1  # the `repair_` entries are there only if the surface's defects were mended
_PITCH = 1.1  # from one square to the next in a flat surface


def pack_map(flat: FlatMap, prefix: str = "", *, brief: bool = False) -> dict[str, Any]:
    """A `brief` one does not repeat the vertices and triangles of the surface."""
    arrays = {
        "mask": flat.mask,
        "squares": len(flat.squares),
        "glued": np.array(flat.glued, int).reshape(-1, 2),
        "p": flat.p,
        "iterations": flat.iterations,
        "converged": flat.converged,
    }
    for index, square in enumerate(flat.squares):
        parts = {
            "points": square.points,
            "uv": square.uv,
            "faces": square.faces.astype(np.int32),
            "real": square.real,
        }
        parts |= in_brief(square, flat.surface) if brief else {}
        parts |= {f"blend_{name}": getattr(square.blend, name) for name in ("data", "indices", "indptr")}
        arrays |= {f"square{index}_{name}": value for name, value in parts.items()}
    arrays |= _pack_repair(flat.repair) if flat.repair else {}
    return {prefix + name: value for name, value in (arrays | pack_surface(flat.surface)).items()}


def _pack_repair(repair: Repair) -> dict[str, Any]:
    return {
        "repair_kinds": np.array([defect.kind for defect in repair.defects], str),
        "repair_vertices": [defect.vertex for defect in repair.defects],
        "repair_cut": repair.cut,
        "repair_left_out": repair.left_out,
        "repair_stand_ins": repair.stand_ins,
    }


def _unpack_repair(arrays: Mapping[str, Array], prefix: str, n_vertices: int) -> Repair:
    if prefix + "kinds" not in arrays:
        return Repair()
    kinds = arrays[prefix + "kinds"].tolist()
    numbers = [arrays[prefix + name].astype(int) for name in ("vertices", "cut", "left_out", "stand_ins")]
    vertices, cut, left_out, stand_ins = numbers
    if not (
        set(kinds) <= set(get_args(DefectKind))
        and (len(kinds), left_out.shape, cut.shape[1:]) == (len(vertices), stand_ins.shape, (3,))
        and all(((part >= 0) & (part < n_vertices)).all() for part in numbers)
    ):
        raise InputError(
            "the defects in it are not those of its surface: the file was altered; make it again"
        )
    return Repair(tuple(map(Defect, kinds, vertices.tolist())), cut, left_out, stand_ins)


def _unpack_square(arrays: Mapping[str, Array], prefix: str, surface: Surface) -> Square:
    uv, real = arrays[prefix + "uv"].astype(float), arrays[prefix + "real"].astype(bool)
    parts = tuple(arrays[f"{prefix}blend_{name}"] for name in ("data", "indices", "indptr"))
    blend = sp.csr_array(parts, shape=(len(uv), surface.n_vertices))
    blend.check_format(full_check=True)
    own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
    mesh = Surface(*in_full(own, blend, surface)) if "added" in own else Surface(own["points"], own["faces"])
    sound = uv.shape == (mesh.n_vertices, 2) and real.shape == (len(mesh.faces),) and np.isfinite(uv).all()
    if not (sound and (areas := signed_areas(uv, mesh.faces)).min() > 0 and abs(areas.sum() - 1) < 1e-6):
        raise InputError("the map in it does not tile its square: the file was altered; make it again")
    return Square(mesh.vertices, uv, mesh.faces, blend, real)


def unpack_map(arrays: Mapping[str, Array], prefix: str = "") -> FlatMap:
    surface = unpack_surface(arrays, prefix)
    squares = range(int(arrays[prefix + "squares"]))
    return FlatMap(
        surface,
        vertex_mask(arrays[prefix + "mask"], surface.n_vertices),
        tuple(_unpack_square(arrays, f"{prefix}square{index}_", surface) for index in squares),
        tuple((int(first), int(second)) for first, second in arrays[prefix + "glued"]),
        float(arrays[prefix + "p"]),
        int(arrays[prefix + "iterations"]),
        bool(arrays[prefix + "converged"]),
        _unpack_repair(arrays, prefix + "repair_", surface.n_vertices),
    )


def save_map(path: PathLike, flat_map: FlatMap) -> None:
    """Save a flat map, with its surface and mask, as a NumPy archive without pickles.

    Parameters
    ----------
    path : str or path
        The file to write, by convention ending in .npz.
    flat_map : FlatMap
        The map. Every later release opens it with `load_map`.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.save_map(f"{folder}/map.npz", pg.flatten(icosphere(2)))
    ...     loaded = pg.load_map(f"{folder}/map.npz")
    >>> loaded.uv.shape
    (162, 2)
    """
    save_archive(path, "map", FORMAT_VERSION, pack_map(flat_map))


def load_map(path: PathLike) -> FlatMap:
    """Load a flat map.

    Parameters
    ----------
    path : str or path
        A file that `save_map` or `paramgrid flatten` wrote.

    Returns
    -------
    FlatMap
        The map, with its surface and mask.

    Raises
    ------
    InputError
        If the file is not a saved map, was altered, or comes from a later format version.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.save_map(f"{folder}/map.npz", pg.flatten(icosphere(2)))
    ...     loaded = pg.load_map(f"{folder}/map.npz")
    >>> loaded.uv.shape
    (162, 2)
    """
    with reading(path) as file:
        return unpack_map(load_archive(file, "map", FORMAT_VERSION))


def flat_surface(flat: FlatMap) -> Surface:
    """The user's vertices on unit squares side by side, all seen from outside.

    Triangles that the cut or a split edge passes through are left out. Vertices off the map lie at 0.
    """
    points, faces = np.zeros((flat.surface.n_vertices, 3)), []
    for index, square in enumerate(flat.squares):
        own = flat.square_of == index
        behind = any(index == second for _, second in flat.glued)
        u, v = flat.uv[own].T
        points[own, :2] = np.column_stack([_PITCH * index + (1 - u if behind else u), v])
        source = first_vertices(square.blend)
        placed = (
            (np.diff(square.blend.indptr) == 1) & own[source] & (flat.uv[source] == square.uv).all(axis=1)
        )
        kept = source[square.faces[placed[square.faces].all(axis=1)]]
        faces.append(kept[:, ::-1] if behind else kept)
    points, triangles = points.astype(np.float32), np.vstack(faces)
    metadata = {"structure": facts(flat.surface).structure, "gifti": {"GeometricType": "Flat"}}
    return Surface(points, triangles[signed_areas(points.astype(float), triangles) > 0], metadata)


def with_uv(flat: FlatMap) -> Surface:
    """The folded surface with the places of `flat_surface` as its u, v, which a .dfs file keeps."""
    return with_metadata(flat.surface, uv=flat_surface(flat).vertices[:, :2])
