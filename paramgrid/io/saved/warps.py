"""Saved warps."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import PathLike, reading
from paramgrid.io.saved.archive import load_archive, pack_surface, save_archive, unpack_surface
from paramgrid.io.saved.maps import pack_map, unpack_map
from paramgrid.linalg.arrays import Array
from paramgrid.registration.fits import CurveFit, FoldingFit
from paramgrid.registration.warp import Warp

# Version 1 always has curves, and has no `penalty_lowered` and no `folding_` entries. Version 2 may have the
# atlas's sphere, in `sphere_` entries, and `folding_confidence` and `missing`. Version 3 is packed, and
# its maps are brief.
FORMAT_VERSION = 3


def save_warp(path: PathLike, warp: Warp) -> None:
    """Save a warp, with both surfaces and their maps, as a NumPy archive without pickles.

    Parameters
    ----------
    path : str or path
        The file to write, by convention ending in .npz.
    warp : Warp
        The warp. Nothing of it is rounded. Every later release opens it with `load_warp`.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import rectangle
    >>> sheet = rectangle(30, 30, edge=2)
    >>> curves = {"a": [[8, 4, 0], [8, 24, 0]], "b": [[15, 6, 0], [26, 6, 0]]}
    >>> curves["c"] = [[19, 15, 0], [23, 25, 0]]
    >>> warp = pg.register(sheet, sheet, curves, curves)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.save_warp(f"{folder}/warp.npz", warp)
    ...     loaded = pg.load_warp(f"{folder}/warp.npz")
    >>> list(loaded.curves)
    ['a', 'b', 'c']
    """
    fits = list(warp.curves.values())
    arrays = {
        "penalty": warp.penalty,
        "penalty_lowered": warp.penalty_lowered,
        "curve_names": np.array(list(warp.curves), str),
        "curve_sizes": [len(fit.subject) for fit in fits],
        "curve_points": np.vstack([np.zeros((0, 6)), *(np.hstack([fit.subject, fit.atlas]) for fit in fits)]),
        "curve_errors": [(fit.before, fit.after, fit.left_out) for fit in fits],
        "curve_turned": [fit.turned for fit in fits],
    }
    if warp.folding:
        arrays |= {
            f"folding_{name}": value for name, value in vars(warp.folding).items() if value is not None
        }
    if warp.missing is not None:
        arrays["missing"] = warp.missing
    if warp.atlas_sphere:
        arrays |= pack_surface(warp.atlas_sphere, "sphere_")
    arrays |= {f"uv{index}": uv for index, uv in enumerate(warp.uv)}
    arrays |= pack_map(warp.subject, "subject_", brief=True) | pack_map(warp.atlas, "atlas_", brief=True)
    save_archive(path, "warp", FORMAT_VERSION, arrays, pack=True)


def _curves(arrays: Mapping[str, Array]) -> dict[str, CurveFit]:
    points = np.split(arrays["curve_points"], np.cumsum(arrays["curve_sizes"], dtype=int))[:-1]
    fields = (arrays[f"curve_{name}"].tolist() for name in ("names", "errors", "turned"))
    return {
        name: CurveFit(pairs[:, :3], pairs[:, 3:], before, after, left_out, turned)
        for pairs, name, (before, after, left_out), turned in zip(points, *fields, strict=True)
    }


def _folding(arrays: Mapping[str, Array], n_vertices: int) -> FoldingFit | None:
    if "folding_doubt" not in arrays:
        return None
    return FoldingFit(
        float(arrays["folding_depth_before"]),
        float(arrays["folding_depth_after"]),
        bool(arrays["folding_mirrored"]),
        str(arrays["folding_doubt"]),
        arrays["folding_displacement"].astype(float).reshape(n_vertices),
        arrays["folding_confidence"].astype(float).reshape(n_vertices)
        if "folding_confidence" in arrays
        else None,
    )


def load_warp(path: PathLike) -> Warp:
    """Load a warp.

    Parameters
    ----------
    path : str or path
        A file that `save_warp` or `paramgrid register` wrote.

    Returns
    -------
    Warp
        The warp, with the subject's and the atlas's maps, and the fit of the folds and of each curve.

    Raises
    ------
    InputError
        If the file is not a saved warp, was altered, or comes from a later format version.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import rectangle
    >>> sheet = rectangle(30, 30, edge=2)
    >>> curves = {"a": [[8, 4, 0], [8, 24, 0]], "b": [[15, 6, 0], [26, 6, 0]]}
    >>> curves["c"] = [[19, 15, 0], [23, 25, 0]]
    >>> warp = pg.register(sheet, sheet, curves, curves)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.save_warp(f"{folder}/warp.npz", warp)
    ...     loaded = pg.load_warp(f"{folder}/warp.npz")
    >>> list(loaded.curves)
    ['a', 'b', 'c']
    """
    with reading(path) as file:
        arrays = load_archive(file, "warp", FORMAT_VERSION)
        subject, atlas = unpack_map(arrays, "subject_"), unpack_map(arrays, "atlas_")
        uv = tuple(arrays[f"uv{k}"].astype(float).reshape(s.uv.shape) for k, s in enumerate(subject.squares))
        lowered, folding = bool(arrays.get("penalty_lowered")), _folding(arrays, subject.surface.n_vertices)
        sphere = unpack_surface(arrays, "sphere_") if "sphere_vertices" in arrays else None
        missing = arrays["missing"].astype(bool).reshape(len(atlas.mask)) if "missing" in arrays else None
        warp = Warp(
            subject, atlas, uv, float(arrays["penalty"]), _curves(arrays), lowered, folding, sphere, missing
        )
        if (
            subject.glued != atlas.glued
            or not all(np.abs(part).max() < 2 for part in uv)
            or warp.folded_triangles
        ):
            raise InputError("the warp in it is not one-to-one: the file was altered; make it again")
        return warp
