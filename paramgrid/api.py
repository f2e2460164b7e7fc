"""Smoothing of other libraries' images, which come back as the same kind."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from paramgrid.diffusion import smoother
from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.data import LEFT, RIGHT, Data
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface, as_surface, check_count, joined


def _is_surface_image(image: Any) -> bool:
    return hasattr(image, "mesh") and hasattr(getattr(image, "data", None), "parts")


def _is_cifti(image: Any) -> bool:
    return hasattr(getattr(image, "header", None), "get_axis")


def as_data(image: Any) -> Data | None:
    """What a nibabel image, a nilearn SurfaceImage or `Data` holds; None for anything else."""
    if isinstance(image, Data):
        return image
    if _is_surface_image(image):
        parts = {
            side: image.data.parts[key]
            for key, side in (("left", LEFT), ("right", RIGHT))
            if key in image.data.parts
        }
        return Data(
            np.concatenate([*parts.values()]), metadata={"sides": {s: len(p) for s, p in parts.items()}}
        )
    if hasattr(image, "darrays"):
        from paramgrid.io.formats.gifti import to_data

        return to_data(image)
    if _is_cifti(image):
        from paramgrid.io.formats.cifti import Layout

        return Layout(image.header, image.shape).to_data(np.asarray(image.dataobj).T)
    if hasattr(image, "dataobj"):
        from paramgrid.io.formats.freesurfer import image_columns

        return Data(image_columns(image))
    return None


def _sources(surface: Any) -> list[Surface | FlatMap]:
    """One surface, or a left and a right one, from those or from nilearn's PolyMesh."""
    if hasattr(surface, "parts"):
        named = (("left", LEFT), ("right", RIGHT))
        meshes = {side: as_surface(surface.parts[key]) for key, side in named if key in surface.parts}
        return [Surface(mesh.vertices, mesh.faces, {"structure": side}) for side, mesh in meshes.items()]
    pair = isinstance(surface, tuple | list) and len(surface) == 2
    try:
        given = [s if isinstance(s, FlatMap) else as_surface(s) for s in surface] if pair else []
    except InputError:  # it is one surface's vertices and faces
        given = []
    return given or [surface if isinstance(surface, FlatMap) else as_surface(surface)]


def _optional(given: Any, as_mask: bool) -> Data | None:
    if given is None:
        return None
    data = as_data(given) or Data(np.ma.filled(given, 0) if np.ma.isMaskedArray(given) else np.asarray(given))
    return replace(data, values=data.as_mask(), labels=None) if as_mask else data


def _smooth_cifti(sources: list[Surface | FlatMap], image: Any, options: dict[str, Any]) -> Any:
    from paramgrid.grayordinates import CiftiSmoother
    from paramgrid.io.formats.cifti import Layout

    layout, matrix = Layout(image.header, image.shape), np.asarray(image.dataobj).T
    result = np.empty(matrix.shape, np.result_type(matrix, np.float32))
    blocks = CiftiSmoother(layout, sources, **options).blocks(
        lambda rows, columns: matrix[rows][:, columns].astype(result.dtype),
        np.arange(layout.frames),
        lambda _: None,
    )
    for rows, start, block in blocks:
        result[rows, start : start + block.shape[1]] = block
    return type(image)(result.T, copy.deepcopy(image.header), image.nifti_header, dtype=result.dtype)


def _like(image: Any, data: Data, values: Array) -> Any:
    if _is_surface_image(image):
        keys = [key for key in ("left", "right") if key in image.data.parts]
        parts = np.split(values, np.cumsum([*data.metadata["sides"].values()])[:-1])
        return type(image)(mesh=image.mesh, data=dict(zip(keys, parts, strict=True)))
    if hasattr(image, "darrays"):
        from paramgrid.io.formats.gifti import from_data

        return from_data(replace(data, values=values))
    result = type(image)(
        values.astype(np.float32).reshape(image.shape, order="F"), image.affine, image.header
    )
    result.set_data_dtype(np.float32)
    return result


def smooth(surface: Any, values: Any = None, **options: Any) -> Any:
    """Smooth `values` along `surface`. The options are those of `paramgrid.diffusion.smooth`, such as `fwhm`.

    `values` is an (N,) or (N, k) array; or a GIFTI, MGH, NIfTI or CIFTI image of nibabel, or nilearn's
    SurfaceImage, which come back as the same kind. `surface` may be a (left, right) pair. A SurfaceImage
    brings its own, so it may stand alone. For CIFTI, `volume_fwhm` smooths the subcortical voxels.
    """
    if values is None and not _is_surface_image(surface):
        raise InputError("give the values to smooth; only nilearn's SurfaceImage brings its own surface")
    if values is None or (surface is None and _is_surface_image(values)):
        values = surface if values is None else values
        surface = values.mesh
    sources = _sources(surface.mesh if _is_surface_image(surface) else surface)
    extras = {name: _optional(options.pop(name, None), name == "mask") for name in ("mask", "areas")}
    if _is_cifti(values):
        return _smooth_cifti(sources, values, options | extras)
    source = sources[0] if len(sources) == 1 else joined(*map(as_surface, sources))
    mesh, data = as_surface(source), as_data(values)
    if data is not None:
        if data.labels is not None:
            raise InputError(
                "this is a parcellation, and labels cannot be averaged; did you mean it as the mask?"
            )
        check_count(len(data.values), mesh.n_vertices, "the data")
        data.warn_of_other_side(mesh, "the data")
    options |= {name: given and given.on(mesh).values for name, given in extras.items()}
    result = smoother.smooth(source, values if data is None else data.values, **options)
    return result if data is None or data is values else _like(values, data, result)
