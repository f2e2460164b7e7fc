"""Saved warps."""

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.archive import load_archive, save_archive
from paramgrid.io.files import PathLike, reading
from paramgrid.io.maps import pack_map, unpack_map
from paramgrid.registration.warp import CurveFit, Warp

FORMAT_VERSION = 1


def save_warp(path: PathLike, warp: Warp) -> None:
    """Save a warp, with both surfaces and their maps, as .npz."""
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
    """The warp that `save_warp` or `paramgrid register` saved."""
    with reading(path) as file:
        arrays = load_archive(file, "warp", FORMAT_VERSION)
        subject, atlas = unpack_map(arrays, "subject_"), unpack_map(arrays, "atlas_")
        points = np.split(arrays["curve_points"], np.cumsum(arrays["curve_sizes"])[:-1])
        fields = (arrays[f"curve_{name}"].tolist() for name in ("names", "errors", "turned"))
        curves = {
            name: CurveFit(both[:, :3], both[:, 3:], before, after, left_out, turned)
            for both, name, (before, after, left_out), turned in zip(points, *fields, strict=True)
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
