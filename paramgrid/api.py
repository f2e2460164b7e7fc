"""The top-level functions that take other libraries' images, and give back the same kind.

The other top-level functions need no conversion, and come straight from their packages.
"""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, TypedDict, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.settings import TOLERANCE, SmoothSettings, settings_among
from paramgrid.docstrings import described_by
from paramgrid.errors import NOT_LABELS, InputError
from paramgrid.io import formats
from paramgrid.io.data import Data, data_facts
from paramgrid.io.images import (
    Image,
    SurfaceImage,
    Surfaces,
    as_data,
    image_like,
    is_cifti,
    is_surface_image,
    surfaces_of,
)
from paramgrid.linalg.arrays import FloatArray
from paramgrid.mesh.surface import as_surface, check_count, vertex_values
from paramgrid.smoothing.grayordinates import CiftiSmoother
from paramgrid.smoothing.plan import Plan, plan
from paramgrid.smoothing.structures import Source
from paramgrid.smoothing.suspect import warn_of_data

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


def _sources_and_values(surface: Any, values: Any) -> tuple[list[Source], Any]:
    """A SurfaceImage stands for whichever of the two is missing."""
    if values is None:
        if not is_surface_image(surface):
            raise InputError("give the values to smooth; only nilearn's SurfaceImage brings its own surface")
        values = surface
    elif surface is None and is_surface_image(values):
        surface = values
    return surfaces_of(surface.mesh if is_surface_image(surface) else surface), values


def _optional(given: Any, as_mask: bool) -> Data | None:
    if given is None:
        return None
    data = as_data(given) or Data(np.ma.filled(given, 0) if np.ma.isMaskedArray(given) else np.asarray(given))
    return replace(data, values=data.as_mask(), labels=None) if as_mask else data


def _smooth_cifti(image: Any, planned: Plan) -> Any:
    matrix = np.asarray(image.dataobj).T
    result = np.empty(matrix.shape, np.result_type(matrix, np.float32))
    blocks = CiftiSmoother(planned, planned.smoothers()).blocks(
        lambda rows, columns: matrix[rows][:, columns].astype(result.dtype),
        np.arange(matrix.shape[1]),
        lambda _: None,
    )
    for rows, start, block in blocks:
        result[rows, start : start + block.shape[1]] = block
    return type(image)(result.T, copy.deepcopy(image.header), image.nifti_header, dtype=result.dtype)


@overload
def smooth(surface: Surfaces, values: ArrayLike, **options: Unpack[_SmoothKeywords]) -> FloatArray: ...
@overload
def smooth(surface: Surfaces | None, values: SameImage, **options: Unpack[_SmoothKeywords]) -> SameImage: ...
@overload
def smooth(
    surface: SameSurfaceImage, values: None = None, **options: Unpack[_SmoothKeywords]
) -> SameSurfaceImage: ...
@described_by(SmoothSettings)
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
    mask
        (N,), or one column for each of `values`; or an image. Only where it is positive is inside.
    areas
        (N,) corrected vertex areas in mm², for a group-average surface.

    Returns
    -------
    array or image
        Of the shape and kind of `values`: 0 outside the mask, and NaN where they are NaN or Inf.

    Warns
    -----
    ParamgridWarning
        If `values` look like labels, or are 0 throughout a patch, such as an unmasked medial wall.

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
    settings = settings_among(locals())
    sources, given = _sources_and_values(surface, values)
    layout = formats.cifti.Layout(given.header, given.shape) if is_cifti(given) else None
    planned = plan(
        sources, settings, _optional(mask, as_mask=True), _optional(areas, as_mask=False), layout=layout
    )
    if layout:
        return _smooth_cifti(given, planned)
    mesh, data = as_surface(planned.only.surface), as_data(given)
    if data is not None:
        if data.labels is not None:
            raise InputError(NOT_LABELS)
        data = data.on(mesh) if data_facts(data).sparse else data
        check_count(len(data.values), mesh.n_vertices, "the data")
        data.warn_of_other_side(mesh, "the data")
    array = vertex_values(given if data is None else data.values, mesh.n_vertices)
    (smoother,) = planned.smoothers().values()
    warn_of_data("the data", array, planned, smoother)
    result = smoother(array)
    return result if data is None or isinstance(given, Data) else image_like(given, data, result)
