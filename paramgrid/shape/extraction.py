"""From a segmentation to a closed surface of genus zero, in world millimetres."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from paramgrid.errors import InputError, TopologyError, warn
from paramgrid.linalg.arrays import Array, FloatArray, dot, graph_laplacian, norm
from paramgrid.mesh.geometry import (
    HEAD,
    TAIL,
    enclosed_volume,
    face_normals,
    nearest_rotation,
    spread_to_vertices,
)
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import Topology
from paramgrid.shape.segmentation import (
    chosen_voxels,
    main_part,
    without_cavities,
    without_handles,
    without_islands,
)

_FEWEST_VOXELS = 20
_WORKING_VOXELS = 25_000, 150_000  # a structure is resampled to cubes, so many of which fill it
_MAX_BOX = 30_000_000
_BLURS = 0.7, 0.5, 1.0  # σ in voxels, against the staircase; the next is tried if the topology resists
_MARGIN = 6


class NibabelImage(Protocol):
    """A volume from nibabel, whose `dataobj` and `affine` are read."""

    # `nibabel.load` is declared to return a base class that has neither of those.
    def get_filename(self) -> str | None: ...


@dataclass(frozen=True, eq=False)
class Structure:
    """The closed surface of a segmented structure, and what was mended; from `extract_structure`.

    Attributes
    ----------
    surface : Surface
        Of genus zero and wound outward, in world mm.
    field : ndarray, shape (I, J, K)
        The blurred mask on cubic voxels: positive inside, and 0 on the surface.
    affine : ndarray, shape (4, 4)
        From those voxels to world mm.
    mask_volume : float
        The volume of the voxels that were given, in mm³.
    island_volume : float
        The volume of the islands that were dropped, in mm³.
    cavity_volume : float
        The volume of the cavities that were filled, in mm³.
    handles : int
        How many handles were filled or cut.
    handle_volume : float
        The volume that this changed, in mm³.

    Examples
    --------
    >>> ball = ((np.indices((30, 30, 30)) - 14.5) ** 2).sum(axis=0) < 100
    >>> ball[14, 14, 14] = False
    >>> extract_structure(ball, np.eye(4)).cavity_volume
    1.0
    """

    surface: Surface
    field: FloatArray
    affine: FloatArray
    mask_volume: float
    island_volume: float
    cavity_volume: float
    handles: int
    handle_volume: float

    @property
    def volume(self) -> float:
        """The volume that the surface encloses, in mm³."""
        return enclosed_volume(self.surface.vertices, self.surface.faces, self.affine[:3, 3])


def _canonical(mask: Array, affine: Array) -> tuple[Array, Array]:
    """Cropped, and with its axes ordered and turned as the world's, so that storage order cannot matter."""
    (box,) = ndimage.find_objects(mask.view(np.uint8))
    axes, corner = affine[:3, :3], affine[:3] @ [*(side.start for side in box), 1]
    mask, nearest = mask[box], np.abs(axes).argmax(axis=0)
    backward = axes[nearest, range(3)] < 0
    corner = corner + axes @ (backward * (np.array(mask.shape) - 1))
    order = np.argsort(nearest, kind="stable")
    turned = np.flip(mask, tuple(np.flatnonzero(backward).tolist())).transpose(order)
    return turned, np.column_stack([(axes * np.where(backward, -1, 1))[:, order], corner])


def _enclosing_level(field: Array, voxels: float) -> float:
    """The level that encloses so many `voxels`, where one that it cuts counts in part."""
    near = field > 0.01
    values, slopes = field[near], np.sqrt(sum(slope[near] ** 2 for slope in np.gradient(field))) + 1e-3
    low, high = 0.02, 0.98
    for _ in range(16):
        level = (low + high) / 2
        enclosed = np.clip(0.5 + (values - level) / slopes, 0, 1).sum()
        low, high = (level, high) if enclosed > voxels else (low, level)
    return level


def _resampled(mask: Array, placing: Array, blur: float) -> tuple[Array, Array]:
    """The blurred mask on cubic voxels, less the level that keeps its volume; and their affine."""
    axes, sizes = placing[:, :3], norm(placing[:, :3].T)
    volume = mask.sum() * abs(np.linalg.det(axes))
    coarsest, finest = ((volume / n) ** (1 / 3) for n in _WORKING_VOXELS)
    step = float(np.clip(sizes.min(), finest, coarsest))
    to_old = np.linalg.solve(axes, step * nearest_rotation(axes / sizes))
    corners = np.linalg.solve(
        to_old, (np.indices((2, 2, 2)).reshape(3, -1).T * (np.array(mask.shape) + 1) - 1).T
    )
    low = np.floor(corners.min(axis=1) + 1e-3) - _MARGIN
    shape = (np.ceil(corners.max(axis=1) - 1e-3) + _MARGIN + 1 - low).astype(int)
    if shape.prod(dtype=float) > _MAX_BOX:
        raise InputError("the structure is too thin for its extent to be treated as one solid")
    blurred = ndimage.gaussian_filter(
        np.pad(mask.astype(float), 4), blur * np.maximum(1, step / sizes), mode="constant"
    )
    field = ndimage.affine_transform(blurred, to_old, to_old @ low + 4, tuple(shape), order=3)
    level = _enclosing_level(field, volume / step**3)
    affine = np.eye(4)
    affine[:3] = np.column_stack([axes @ to_old, placing @ [*to_old @ low, 1]])
    return field - level, affine


def _without_slivers(points: Array, faces: Array) -> Array:
    """Vertices slid along the surface towards their neighbours, which rids marching cubes of its slivers."""
    laplacian = graph_laplacian(faces[:, TAIL], faces[:, HEAD], np.ones(faces.size), len(points))
    for _ in range(4):
        normals = spread_to_vertices(face_normals(points, faces), faces, len(points))
        normals /= np.maximum(norm(normals), 1e-300)[:, None]
        move = -(laplacian @ points) / laplacian.diagonal()[:, None]
        points = points + 0.6 * (move - normals * dot(move, normals)[:, None])
    return points


def _boundary(field: Array, affine: Array) -> Surface | None:
    """The zero level, wound outward; None unless it is a sphere."""
    from skimage.measure import marching_cubes

    points, faces, _, _ = marching_cubes(field, 0.0)
    topology = Topology(faces, len(points))
    if (
        (topology.valence != 2).any()
        or topology.face_components()[0] > 1
        or 2 * len(points) - len(faces) != 4
    ):
        return None
    points = _without_slivers(points.astype(float), faces) @ affine[:3, :3].T + affine[:3, 3]
    return Surface(points, faces if enclosed_volume(points, faces, affine[:3, 3]) > 0 else faces[:, ::-1])


def extract_structure(
    image: ArrayLike | NibabelImage, affine: ArrayLike | None = None, *, label: int | None = None
) -> Structure:
    """Find the closed surface of genus zero around a segmented structure.

    Islands are dropped, cavities filled, and small handles filled or cut. The surface keeps the volume of
    what is left.

    Parameters
    ----------
    image : array_like of shape (I, J, K), or an image of nibabel
        A mask, a map of probabilities, which is cut at 0.5, or a segmentation with several labels.
    affine : array_like, shape (4, 4), optional
        From voxels to world mm. An array needs it; an image brings its own.
    label : int, optional
        The structure's value, in a segmentation with several.

    Returns
    -------
    Structure
        The surface, and what was mended.

    Raises
    ------
    InputError
        If the structure has under 20 voxels, or `label` is absent or needed.
    TopologyError
        If it is in two large parts, or has a handle too large to mend.

    Examples
    --------
    >>> ball = (np.indices((30, 30, 30)) - 14.5) ** 2
    >>> found = extract_structure(ball.sum(axis=0) < 100, np.eye(4))
    >>> round(found.volume / found.mask_volume, 2)
    1.0
    """
    affine = np.asarray(getattr(image, "affine", None) if affine is None else affine, float)
    if affine.shape != (4, 4) or not np.isfinite(affine).all() or np.linalg.cond(affine[:3, :3]) > 1e3:
        raise InputError("the image needs a 4 × 4 affine that places its voxels in three dimensions")
    given = chosen_voxels(np.asarray(getattr(image, "dataobj", image)), label)
    if (voxels := int(given.sum())) < _FEWEST_VOXELS:
        raise InputError(f"the mask has only {voxels} voxels, and a shape needs {_FEWEST_VOXELS}")
    if any(given.take([0, -1], axis).any() for axis in range(3)):
        warn("the structure touches the image's edge, and is closed flat there; it may have been cut off")
    cropped, placing = _canonical(given, affine)
    main, placing = _canonical(without_islands(cropped), placing)
    solid = without_cavities(np.pad(main, 1))[1:-1, 1:-1, 1:-1]
    voxel = abs(np.linalg.det(affine[:3, :3]))
    for blur in _BLURS:
        field, cubes = _resampled(solid, placing, blur)
        smooth = without_cavities(main_part(field > 0)[0])
        if smooth.sum() < 0.98 * (field > 0).sum() and blur != _BLURS[-1]:
            continue  # blurring has broken a neck
        mended, handles = without_handles(smooth, np.abs(field))
        # Each voxel keeps its value where that has the right sign, and stays clear of zero.
        field = np.where(mended, np.maximum(field, 0.01), np.minimum(field, -0.01))
        if surface := _boundary(field, cubes):
            break
    else:
        raise TopologyError("the structure has a handle or a tunnel that is too large to mend; edit the mask")
    cube = abs(np.linalg.det(cubes[:3, :3]))
    found = Structure(
        surface=surface,
        field=field,
        affine=cubes,
        mask_volume=float(voxel * voxels),
        island_volume=float(voxel * (voxels - main.sum())),
        cavity_volume=float(voxel * (solid.sum() - main.sum())),
        handles=handles,
        handle_volume=float(cube * (mended != smooth).sum()),
    )
    if abs(change := found.volume / found.mask_volume - 1) > 0.05:
        warn(f"mending changed the structure's volume by {change:+.0%}; look at its islands and cavities")
    return found
