"""Block Lanczos with thick restarts (Wu and Simon 2000), for an operator that is symmetric in a mass matrix.

It is written here because SciPy's eigsh takes over twice as long (scripts/benchmarks/solvers.py).
That works on one vector at a time, so it spends most of its time reading its basis from memory, and
can miss a copy of a repeated eigenvalue, as on a sphere. A block finds as many copies as it has columns.
"""

from collections.abc import Callable

import numpy as np

from paramgrid.linalg.arrays import Array, Sparse

_TOLERANCE = 1e-10  # of relative residuals; eigenvalues err by about its square
_MAX_STEPS = 10_000
_CHUNK = 4096  # nodes whose basis is rotated at once


def capacity(k: int, block: int) -> int:
    """How many vectors the search holds. The space must be larger."""
    return 2 * k + 10 * block


def _orthonormal(new: Array, basis: Array, mass: Sparse) -> tuple[Array, Array, Array]:
    """Q, H and B with `new` = basisᵀ H + Q B, where the columns of Q are orthonormal to those of basisᵀ."""
    block = new.shape[1]
    along, across = np.zeros((len(basis), block)), np.eye(block)
    # In exact arithmetic only the last two blocks matter, so the first pass looks at those alone.
    first = max(len(basis) - 2 * block, 0)
    while True:
        shares = basis[first:] @ (mass @ new)
        new = new - (shares.T @ basis[first:]).T
        along[first:] += shares @ across
        powers, axes = np.linalg.eigh(new.T @ (mass @ new))
        sizes = np.sqrt(np.maximum(powers, 1e-15 * powers[-1]))
        new, across = new @ (axes / sizes), (axes * sizes).T @ across
        if first == 0 and 0.5 < powers[0] <= powers[-1] < 2:
            return new, along, across
        first = 0


def _rotate(basis: Array, rotation: Array) -> None:
    """Overwrite the first rows of `basis` with rotationᵀ basis, without a second copy of it."""
    for start in range(0, basis.shape[1], _CHUNK):
        part = basis[:, start : start + _CHUNK]
        part[: rotation.shape[1]] = rotation.T @ part[: len(rotation)]


def largest(operator: Callable[[Array], Array], mass: Sparse, k: int, block: int) -> tuple[Array, Array]:
    """The `k` largest eigenvalues, descending, and their (size, k) vectors."""
    size, room = mass.shape[0], capacity(k, block)
    basis, projected = np.empty((room, size)), np.zeros((room, room))
    start = operator(np.random.default_rng(0).normal(size=(size, block)))
    new = _orthonormal(start, basis[:0], mass)[0]
    used, next_check = 0, k + block
    for _ in range(_MAX_STEPS):
        basis[used : used + block] = new.T
        used += block
        new, projected[:used, used - block : used], across = _orthonormal(operator(new), basis[:used], mass)
        full = used + block > room
        if used < next_check and not full:
            continue
        values, vectors = np.linalg.eigh(projected[:used, :used], "U")
        values, vectors = values[::-1], vectors[:, ::-1]
        residuals = np.linalg.norm(across @ vectors[-block:, :k], axis=0)
        unsettled = int(np.count_nonzero(residuals > _TOLERANCE * values[:k] + 1e-14 * values[0]))
        if not unsettled:
            _rotate(basis, vectors[:, :k])
            return values[:k], basis[:k].T.copy("F")
        if full:
            used = k + (room - k) // 3
            _rotate(basis, vectors[:, :used])
            projected[:used, :used] = np.diag(values[:used])
        next_check = used + unsettled
    raise np.linalg.LinAlgError("the eigenvalues did not converge")
