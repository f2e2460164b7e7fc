"""Large arrays, rearranged without loss so that they deflate well.

A packed array NAME is its bytes: NAME.k has byte k of each number, since the high ones hardly vary. The entry
`packed` is JSON: for each such array its `dtype`, its `shape` and the type that it is `stored` in; or the
name of one that it is the `same` as. Integers are stored as the steps from row to row.
"""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from paramgrid.linalg.arrays import Array

_LARGE = 1000  # numbers


def _narrowed(array: Array) -> Array:
    if array.dtype.kind == "i":
        steps = np.diff(array, axis=0, prepend=np.zeros_like(array[:1]))
        # 0, −1, 1, −2 … become 0, 1, 2, 3 …, so that a small step back has no high bytes either.
        folded = (steps << 1 ^ steps >> 8 * steps.itemsize - 1).view(f"u{steps.itemsize}")
        return folded.astype(np.min_scalar_type(folded.max()))
    with np.errstate(over="ignore"):
        single = array.astype(np.float32)
    return single if np.array_equal(single, array, equal_nan=True) else array


def _widened(stored: Array, dtype: np.dtype[Any]) -> Array:
    if dtype.kind != "i":
        return stored.astype(dtype)
    return np.cumsum((stored >> 1).astype(dtype) ^ -(stored & 1).astype(dtype), axis=0, dtype=dtype)


def deflates(array: Array) -> bool:
    """Whether a sample of it does. Noise takes the longest, and gains nothing."""
    sample = array.reshape(-1)[array.size // 2 :][:4096].tobytes()
    return len(zlib.compress(sample, 1)) < 0.85 * len(sample)


def packed(arrays: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(arrays)
    index: dict[str, dict[str, Any]] = {}
    large = {
        n: a
        for n, a in arrays.items()
        if isinstance(a, np.ndarray) and a.size > _LARGE and a.dtype.kind in "if"
    }
    for name, array in large.items():
        del result[name]
        twins = (n for n in index if large[n].dtype == array.dtype and np.array_equal(large[n], array))
        if twin := next(twins, None):
            index[name] = {"same": twin}
            continue
        stored = _narrowed(array)
        index[name] = {"dtype": array.dtype.str, "shape": array.shape, "stored": stored.dtype.str}
        planes = np.ascontiguousarray(stored.T).reshape(-1, 1).view(np.uint8)
        result |= {f"{name}.{k}": np.ascontiguousarray(plane) for k, plane in enumerate(planes.T)}
    return result | {"packed": json.dumps(index)}


def unpacked(arrays: Mapping[str, Array]) -> dict[str, Array]:
    result = dict(arrays)
    for name, entry in json.loads(str(result.pop("packed", "{}"))).items():
        if "same" in entry:
            result[name] = result[entry["same"]]
            continue
        planes = [result.pop(f"{name}.{k}") for k in range(np.dtype(entry["stored"]).itemsize)]
        stored = np.column_stack(planes).view(entry["stored"]).reshape(entry["shape"][::-1]).T
        result[name] = _widened(np.ascontiguousarray(stored), np.dtype(entry["dtype"]))
    return result
