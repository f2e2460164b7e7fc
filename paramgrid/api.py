"""The top-level functions that take other libraries' images, and give back the same kind.

The other top-level functions need no conversion, and come straight from their packages.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol, TypeAlias, TypedDict, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.heat import TOLERANCE
from paramgrid.diffusion.smoother import Smoother
from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.grayordinates import CiftiSmoother, Source, one_surface
from paramgrid.grid.choice import method_for
from paramgrid.io.data import LEFT, RIGHT, Data
from paramgrid.io.hemispheres.cifti import for_whole_map
from paramgrid.linalg.arrays import Array, FloatArray
from paramgrid.mesh.surface import GiftiLike, Surface, SurfaceLike, as_surface, check_count, vertex_values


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
SameImage = TypeVar("SameImage", bound=Image)
SameSurfaceImage = TypeVar("SameSurfaceImage", bound=SurfaceImage)


class _SmoothKeywords(TypedDict, total=False):
    fwhm: float | None
    sigma: float | None
    time: float | None
    mask: ArrayLike | Image | None
    method: str
    metric: str
    grid: int
    tolerance: float
    steps: int | None
    perona_malik: bool
    edge_scale: float | None
    conductance: str
    refresh: int | None
    zeros_missing: bool
    areas: ArrayLike | Image | None
    ignore_group_area: bool
    volume_fwhm: float | None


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
        from paramgrid.io.formats.nifti import image_columns

        return Data(image_columns(image))
    return None


def _sources(surface: Any) -> list[Source]:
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


def _sources_and_values(surface: Any, values: Any) -> tuple[list[Source], Any]:
    """A SurfaceImage stands for whichever of the two is missing."""
    if values is None:
        if not _is_surface_image(surface):
            raise InputError("give the values to smooth; only nilearn's SurfaceImage brings its own surface")
        values = surface
    elif surface is None and _is_surface_image(values):
        surface = values
    return _sources(surface.mesh if _is_surface_image(surface) else surface), values


def _optional(given: Any, as_mask: bool) -> Data | None:
    if given is None:
        return None
    data = as_data(given) or Data(np.ma.filled(given, 0) if np.ma.isMaskedArray(given) else np.asarray(given))
    return replace(data, values=data.as_mask(), labels=None) if as_mask else data


def _smooth_cifti(image: Any, set_up: Callable[[Any], CiftiSmoother]) -> Any:
    from paramgrid.io.formats.cifti import Layout

    layout, matrix = Layout(image.header, image.shape), np.asarray(image.dataobj).T
    result = np.empty(matrix.shape, np.result_type(matrix, np.float32))
    blocks = set_up(layout).blocks(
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


@overload
def smooth(surface: Surfaces, values: ArrayLike, **options: Unpack[_SmoothKeywords]) -> FloatArray: ...
@overload
def smooth(surface: Surfaces | None, values: SameImage, **options: Unpack[_SmoothKeywords]) -> SameImage: ...
@overload
def smooth(
    surface: SameSurfaceImage, values: None = None, **options: Unpack[_SmoothKeywords]
) -> SameSurfaceImage: ...
def smooth(
    surface: Surfaces | None,
    values: ArrayLike | Image | None = None,
    *,
    fwhm: float | None = None,
    sigma: float | None = None,
    time: float | None = None,
    mask: ArrayLike | Image | None = None,
    method: str = "auto",
    metric: str = "overlay",
    grid: int = 256,
    tolerance: float = TOLERANCE,
    steps: int | None = None,
    perona_malik: bool = False,
    edge_scale: float | None = None,
    conductance: str = "exponential",
    refresh: int | None = None,
    zeros_missing: bool = False,
    areas: ArrayLike | Image | None = None,
    ignore_group_area: bool = False,
    volume_fwhm: float | None = None,
) -> FloatArray | Image:
    """Smooth values along a surface by heat flow.

    Parameters
    ----------
    surface
        A `Surface`, a `FlatMap`, a (vertices, faces) pair, a mesh of nibabel or nilearn, or a (left, right)
        pair of those. In mm. nilearn's SurfaceImage brings its own values, and may stand alone.
    values
        (N,) or (N, columns); or a GIFTI, MGH, NIfTI or CIFTI image of nibabel, or nilearn's SurfaceImage.
    fwhm
        The kernel's full width at half its height, in mm. Give exactly one of `fwhm`, `sigma` and `time`.
    sigma
        Its standard deviation, in mm.
    time
        The diffusion time, in mm².
    mask
        (N,), or one column for each of `values`; or an image. Only where it is positive is inside.
    method
        "grid", "mesh", or "auto" for the grid where it resolves this surface, mask and width.
    metric
        The grid's metric: "overlay", from the triangles under each cell, or "differences", from the
        difference matrices as in Joshi et al. (2009). That takes the grid, and warns where it is inaccurate.
    grid
        Nodes along a side of each square.
    tolerance
        The relative RMS error allowed to time stepping.
    steps
        Or a fixed number of time steps.
    perona_malik
        Smooth within regions, and keep the edges between them.
    edge_scale
        The gradient of an edge, in the data's units per mm; by default from each column's median gradient.
    conductance
        How the flow falls off at edges: "exponential" or "rational".
    refresh
        Renew the Perona–Malik operator every so many steps; by default when it has changed enough.
    zeros_missing
        Zeros count as outside the mask.
    areas
        (N,) corrected vertex areas in mm², for a group-average surface.
    ignore_group_area
        Measure widths on the mesh as it is. Otherwise, and without `areas`, a surface that records its
        group's mean area, as fsaverage does, is scaled to that area, as in FreeSurfer.
    volume_fwhm
        For CIFTI: also smooth the subcortical voxels by this width, in mm.

    Returns
    -------
    array or image
        Of the shape and kind of `values`: 0 outside the mask, and NaN where they are NaN or Inf.

    Notes
    -----
    The result solves ∂I/∂t = ΔI (Joshi et al. 2009) at t = FWHM² / (16 ln 2). With `perona_malik` the
    equation is ∂I/∂t = div(D(‖∇I‖) ∇I). `Smoother` does the set-up once for many calls.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(4, radius=50)
    >>> noise = np.random.default_rng(0).normal(size=sphere.n_vertices)
    >>> bool(smooth(sphere, noise, fwhm=20, grid=64).std() < 0.2)
    True
    """

    def make(source: Source, inside: Array | None, corrected: Array | None, how: str) -> Smoother:
        return Smoother(
            source,
            fwhm=fwhm,
            sigma=sigma,
            time=time,
            mask=inside,
            method=how,
            metric=metric,
            grid=grid,
            tolerance=tolerance,
            steps=steps,
            perona_malik=perona_malik,
            edge_scale=edge_scale,
            conductance=conductance,
            refresh=refresh,
            zeros_missing=zeros_missing,
            areas=corrected,
            ignore_group_area=ignore_group_area,
        )

    method = method_for(method, metric)
    sources, given = _sources_and_values(surface, values)
    mask_data, area_data = _optional(mask, as_mask=True), _optional(areas, as_mask=False)
    if _is_cifti(given):

        def set_up(layout: Any) -> CiftiSmoother:
            layout, inside, corrected = for_whole_map(layout, sources, mask_data, area_data)
            return CiftiSmoother(
                layout,
                sources,
                make,
                method=method,
                mask=inside,
                areas=corrected,
                volume_fwhm=volume_fwhm,
                zeros_missing=zeros_missing,
            )

        return _smooth_cifti(given, set_up)
    if volume_fwhm is not None:
        raise InputError("`volume_fwhm` is for the voxels of a CIFTI image")
    source, data = one_surface(sources), as_data(given)
    mesh = as_surface(source)
    if data is not None:
        if data.labels is not None:
            raise InputError(
                "this is a parcellation, and labels cannot be averaged; did you mean it as the `mask`?"
            )
        data = data.on(mesh) if data.metadata.get("sparse") else data
        check_count(len(data.values), mesh.n_vertices, "the data")
        data.warn_of_other_side(mesh, "the data")
    array = vertex_values(given if data is None else data.values, mesh.n_vertices)
    inside, corrected = (None if extra is None else extra.on(mesh).values for extra in (mask_data, area_data))
    result = make(source, inside, corrected, method)(array)
    return result if data is None or isinstance(given, Data) else _like(given, data, result)
