"""The objects of nibabel and nilearn, to ours and back. They are known by their members, not imported."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io import formats
from paramgrid.io.data import LEFT, RIGHT, Data
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import GiftiLike, Surface, SurfaceLike, as_surface

_NILEARN_SIDES = {"left": LEFT, "right": RIGHT}


class NibabelImage(Protocol):
    """An MGH, NIfTI or CIFTI image."""

    @property
    def file_map(self) -> Any: ...


class PolyMesh(Protocol):
    """nilearn's left and right mesh."""

    @property
    def parts(self) -> Any: ...


class SurfaceImage(Protocol):
    """nilearn's values on a PolyMesh."""

    @property
    def mesh(self) -> Any: ...

    @property
    def data(self) -> Any: ...


Image: TypeAlias = GiftiLike | NibabelImage | SurfaceImage
Surfaces: TypeAlias = SurfaceLike | tuple[SurfaceLike, SurfaceLike] | list[Any] | PolyMesh | SurfaceImage


def is_surface_image(image: Any) -> bool:
    return hasattr(image, "mesh") and hasattr(getattr(image, "data", None), "parts")


def is_cifti(image: Any) -> bool:
    return hasattr(getattr(image, "header", None), "get_axis")


def _parts(pair: Any) -> dict[str, Any]:
    """The hemispheres of nilearn's PolyMesh or PolyData by structure, the left one first."""
    return {side: pair.parts[key] for key, side in _NILEARN_SIDES.items() if key in pair.parts}


def as_data(image: Any) -> Data | None:
    """What a nibabel image, a nilearn SurfaceImage or `Data` holds; None for anything else."""
    if isinstance(image, Data):
        return image
    if is_surface_image(image):
        parts = _parts(image.data)
        sizes = {side: len(part) for side, part in parts.items()}
        return Data(np.concatenate([*parts.values()]), metadata={"sides": sizes})
    if hasattr(image, "darrays"):
        return formats.gifti.to_data(image)
    if is_cifti(image):
        return formats.cifti.Layout(image.header, image.shape).to_data(np.asarray(image.dataobj).T)
    if hasattr(image, "dataobj"):
        return Data(formats.nifti.image_columns(image))
    return None


def image_like(image: Any, data: Data, values: Array) -> Any:
    """An image of the same kind as `image`, from which `as_data` made `data`, that holds `values`."""
    if is_surface_image(image):
        keys = [key for key in _NILEARN_SIDES if key in image.data.parts]
        parts = np.split(values, np.cumsum([*data.metadata["sides"].values()])[:-1])
        return type(image)(mesh=image.mesh, data=dict(zip(keys, parts, strict=True)))
    if hasattr(image, "darrays"):
        return formats.gifti.from_data(replace(data, values=values))
    result = type(image)(
        values.astype(np.float32).reshape(image.shape, order="F"), image.affine, image.header
    )
    result.set_data_dtype(np.float32)
    return result


def surfaces_of(surface: Any) -> list[Surface | FlatMap]:
    """One surface, or a left and a right one, from those or from nilearn's PolyMesh."""
    if hasattr(surface, "parts"):
        meshes = {side: as_surface(mesh) for side, mesh in _parts(surface).items()}
        return [Surface(mesh.vertices, mesh.faces, {"structure": side}) for side, mesh in meshes.items()]
    pair = isinstance(surface, tuple | list) and len(surface) == 2
    try:
        given = [s if isinstance(s, FlatMap) else as_surface(s) for s in surface] if pair else []
    except InputError:  # it is one surface's vertices and faces
        given = []
    return given or [surface if isinstance(surface, FlatMap) else as_surface(surface)]
