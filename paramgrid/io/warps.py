"""Saved warps."""

from __future__ import annotations

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.archive import load_archive, save_archive
from paramgrid.io.files import PathLike, reading
from paramgrid.io.maps import pack_map, unpack_map
from paramgrid.registration.warp import CurveFit, Warp

FORMAT_VERSION = 1


def save_warp(path: PathLike, warp: Warp) -> None:
    """Save a warp, with both surfaces and their maps, as a NumPy archive without pickles.

    Parameters
    ----------
    path : str or path
        The file to write, by convention ending in .npz.
    warp : Warp
        The warp. Every later release opens it with `load_warp`.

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
        "curve_names": np.array(list(warp.curves), str),
        "curve_sizes": [len(fit.subject) for fit in fits],
        "curve_points": np.vstack([np.hstack([fit.subject, fit.atlas]) for fit in fits]),
        "curve_errors": [(fit.before, fit.after, fit.left_out) for fit in fits],
        "curve_turned": [fit.turned for fit in fits],
    }
    arrays |= {f"uv{index}": uv for index, uv in enumerate(warp.uv)}
    save_archive(
        path,
        "warp",
        FORMAT_VERSION,
        arrays | pack_map(warp.subject, "subject_") | pack_map(warp.atlas, "atlas_"),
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
        The warp, with the subject's and the atlas's maps and the fit of each curve.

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
        points = np.split(arrays["curve_points"], np.cumsum(arrays["curve_sizes"])[:-1])
        fields = (arrays[f"curve_{name}"].tolist() for name in ("names", "errors", "turned"))
        curves = {
            name: CurveFit(pairs[:, :3], pairs[:, 3:], before, after, left_out, turned)
            for pairs, name, (before, after, left_out), turned in zip(points, *fields, strict=True)
        }
        uv = tuple(arrays[f"uv{k}"].astype(float).reshape(s.uv.shape) for k, s in enumerate(subject.squares))
        warp = Warp(subject, atlas, uv, float(arrays["penalty"]), curves)
        if (
            subject.glued != atlas.glued
            or not all(np.abs(part).max() < 2 for part in uv)
            or warp.folded_triangles
        ):
            raise InputError("the warp in it is not one-to-one: the file was altered; make it again")
        return warp
