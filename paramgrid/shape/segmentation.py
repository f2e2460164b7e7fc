"""Which voxels of an image are the structure, and the mending of their topology."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from paramgrid.errors import InputError, TopologyError, warn
from paramgrid.linalg.arrays import Array

_CUBE = np.ones((3, 3, 3), bool)
_STEPS = np.abs(np.indices((3, 3, 3)) - 1).sum(axis=0)
_AROUND = _STEPS > 0
_LARGEST_ISLAND = 0.25  # of the main part's volume; anything larger is a second structure
_LARGEST_MEND = 0.05  # of the volume, for one handle, before it is trimmed


def _listed(labels: Array) -> str:
    return ", ".join(f"{label:g}" for label in labels[:120]) + (", …" if len(labels) > 120 else "")


def chosen_voxels(image: ArrayLike, label: int | None) -> Array:
    """3-D booleans, from a mask, a map of probabilities, or one `label` of a segmentation."""
    values = np.asarray(image)
    if values.dtype.kind not in "biuf":
        raise InputError(f"the image holds {values.dtype}, not real numbers")
    if values.ndim < 3 or min(values.shape[:3]) < 2 or values.size != np.prod(values.shape[:3]):
        raise InputError(f"the image is {' × '.join(map(str, values.shape))}; give a single 3-D volume")
    values = values.reshape(values.shape[:3])
    filled = np.isfinite(values) & (values != 0)
    present = np.unique(values[filled]).astype(float)
    if not len(present):
        raise InputError("the mask is empty")
    all_integers = np.abs(present - np.round(present)).max() < 1e-3  # a scaled file rounds its labels
    if label is not None:
        if not (np.abs(present - label) < 1e-3).any():
            raise InputError(f"there is no label {label}; the image has {_listed(present)}")
        return np.abs(values - float(label)) < 1e-3
    if len(present) == 1:
        return filled
    if not all_integers and 0.5 < present[-1] <= 1.001:
        warn("the image holds fractions, and was cut at 0.5")
        return values > 0.5
    if not all_integers:
        raise InputError("the image is neither a mask nor labels; threshold it first")
    raise InputError(f"the image has several labels; choose with `label` among {_listed(present)}")


def main_part(mask: Array, connectivity: int = 1) -> tuple[Array, float]:
    """The largest part, and the size of the next as a share of it."""
    parts = ndimage.label(mask, ndimage.generate_binary_structure(3, connectivity))[0]
    sizes = np.bincount(parts.ravel(), minlength=2)[1:]
    return parts == sizes.argmax() + 1, np.sort(np.r_[0, sizes])[-2] / max(sizes.max(), 1)


def without_islands(mask: Array) -> Array:
    main, share = main_part(mask, 3)
    if share > _LARGEST_ISLAND:
        raise TopologyError(
            f"the mask is in separate parts, the second {share:.0%} as large as the first; "
            "give each structure a mask or a label of its own"
        )
    return main


def without_cavities(mask: Array) -> Array:
    """`mask` must not touch the array's sides."""
    parts = ndimage.label(~mask)[0]
    return parts != parts[0, 0, 0]


def _euler_numbers(mask: Array) -> Array:
    """The Euler number, for voxels joined by faces and for those joined by corners too."""
    from skimage.measure import euler_number

    return np.array([euler_number(mask, connectivity) for connectivity in (1, 3)])


def _candidate_mends(mask: Array, radius: float) -> list[tuple[tuple[slice, ...], Array]]:
    """The pieces that closing would add or opening remove, smallest first: a box, and the voxels in it."""
    distance = ndimage.distance_transform_edt
    closed = distance(distance(~mask) <= radius) > radius
    opened = distance(distance(mask) <= radius) <= radius
    mends = []
    for change in (closed & ~mask, mask & ~opened):
        pieces = ndimage.label(change, _CUBE)[0]
        for number, box in enumerate(ndimage.find_objects(pieces), 1):
            wider = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
            mends.append((wider, pieces[wider] == number))
    return sorted(mends, key=lambda mend: mend[1].sum())


@lru_cache(maxsize=100_000)
def _is_simple(neighbourhood: bytes) -> bool:
    """Whether the middle of 3 × 3 × 3 voxels can change without changing the topology (Bertrand 1994)."""
    inside = np.frombuffer(neighbourhood, bool).reshape(3, 3, 3)
    for side in (inside & _AROUND, ~inside & _AROUND):
        by_faces = ndimage.label(side & (_STEPS <= 2))[0][_STEPS == 1]
        if ndimage.label(side, _CUBE)[1] != 1 or len(set(by_faces.tolist()) - {0}) != 1:
            return False
    return True


def _trimmed(mended: Array, original: Array, certainty: Array) -> Array:
    """`mended`, with every change undone that its topology does not need; the most certain voxels first."""
    changed = np.argwhere(mended ^ original)
    waiting = changed[np.argsort(-certainty[tuple(changed.T)], kind="stable")].tolist()
    while waiting:
        needed = []
        for i, j, k in waiting:
            around = mended[i - 1 : i + 2, j - 1 : j + 2, k - 1 : k + 2]
            if around.size == 27 and _is_simple(around.tobytes()):
                mended[i, j, k] = not mended[i, j, k]
            else:
                needed.append([i, j, k])
        waiting = needed if len(needed) < len(waiting) else []
    return mended


def without_handles(solid: Array, certainty: Array) -> tuple[Array, int]:
    """`solid`, one part without cavities, with its handles filled or cut; and their number.

    The rest of the shape stays as it is. The array needs a margin of five voxels.
    """
    mask, eulers = solid, _euler_numbers(solid)
    handles, largest = int(1 - eulers.min()), _LARGEST_MEND * mask.sum()
    for radius in (1.0, 1.5, 2.0, 3.0, 4.0):
        if (eulers == 1).all():
            break
        for box, piece in _candidate_mends(mask, radius):
            if piece.sum() > largest or (eulers == 1).all():
                break
            if (_euler_numbers(mask[box] ^ piece) - _euler_numbers(mask[box])).sum() > 0:
                trial = mask.copy()
                trial[box] ^= piece
                # A cut that frees a lump, or a plug that seals a pit, also raises the Euler number.
                if ndimage.label(trial)[1] == 1 == ndimage.label(~trial)[1]:
                    mask, eulers = trial, _euler_numbers(trial)
    return _trimmed(mask, solid, certainty), handles
