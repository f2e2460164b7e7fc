"""Our Cholesky factor, its ordering, intrinsic Delaunay and Lanczos, against the libraries they replace.

These are calls in one process. Each pair must give the same answer before its row is printed.
"""

import time
from collections.abc import Callable

import igl
import numpy as np
import qdldl
from harness import Bench, Cost, main
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh, splu

import paramgrid as pg
from paramgrid.diffusion import heat_time
from paramgrid.diffusion.heat import fitted
from paramgrid.linalg.arrays import Sparse
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.dissection import dissect
from paramgrid.linalg.lanczos import largest
from paramgrid.mesh.delaunay import intrinsic_delaunay
from paramgrid.mesh.elements import cotangent_stiffness
from paramgrid.mesh.geometry import side_lengths

SOLVES, MODES = fitted().solves, 200


def _timed(call: Callable[[], object]) -> tuple[Cost, object]:
    start = time.perf_counter()
    answer = call()
    return Cost(time.perf_counter() - start, 0), answer


def _compare(
    bench: Bench, case: str, ours: Callable, peer: Callable, as_array: Callable = np.asarray, note: str = ""
) -> None:
    """Print a row. Ours runs once unmeasured, to load its compiled code."""
    ours()
    pairs = []
    for _ in range(bench.repeats):
        (our_cost, our_answer), (peer_cost, peer_answer) = _timed(ours), _timed(peer)
        expected = as_array(peer_answer)
        difference = abs(as_array(our_answer) - expected).max() / abs(expected).max()
        if not difference < 1e-8:
            raise SystemExit(f"{case}: the answers differ by {difference:.2g}")
        pairs.append((our_cost, peer_cost))
    bench.row(case, pairs, note)


def _native(bench: Bench) -> pg.Surface:
    return pg.read_surface(bench.data / "subject1/surf/lh.white")


def _smoothing_matrix(bench: Bench) -> Sparse:
    """That of one Crank–Nicolson step, at FWHM 10."""
    duration = heat_time(fwhm=10)
    system = pg.MeshElements(_native(bench)).heat_system(duration)
    return (system.mass + duration * fitted().half_step * system.stiffness).tocsr()


def _superlu(matrix: Sparse, ordering: str = "MMD_AT_PLUS_A") -> SuperLU:
    """With the options for a symmetric positive definite matrix: one ordering for both sides, no pivoting."""
    symmetric = {"SymmetricMode": True}
    # Of the panel sizes 1, 4, 8 and the default, 4 is the quickest on a cortex.
    return splu(matrix.tocsc(), permc_spec=ordering, diag_pivot_thresh=0, panel_size=4, options=symmetric)


def cholesky(bench: Bench) -> None:
    matrix = _smoothing_matrix(bench)
    right_sides = np.random.default_rng(0).normal(size=(SOLVES, matrix.shape[0]))

    def solving_by(factorize: Callable) -> Callable:
        # One at a time, since each step of a flow needs the one before.
        return lambda: list(map(factorize(matrix).solve, right_sides))

    peers = {"SciPy's splu": _superlu, "qdldl": lambda symmetric: qdldl.Solver(symmetric.tocsc())}
    for name, factorize in peers.items():
        case = f"Order, factor and {SOLVES} solves, 149k vertices; {name}"
        _compare(bench, case, solving_by(Cholesky), solving_by(factorize))


def ordering(bench: Bench) -> None:
    """The same solver in our order and in its own, with the entries that each order leaves in the factor."""
    matrix = _smoothing_matrix(bench)
    right_side = np.random.default_rng(0).normal(size=matrix.shape[0])

    def dissected() -> tuple[np.ndarray, SuperLU]:
        order, _ = dissect(matrix.indptr, matrix.indices)
        return order, _superlu(matrix[order][:, order], "NATURAL")

    def ours() -> np.ndarray:
        order, factor = dissected()
        return factor.solve(right_side[order])[np.argsort(order)]

    entries = {
        "ours": dissected()[1].L.nnz,
        "splu's": _superlu(matrix).L.nnz,
        "qdldl's": qdldl.Solver(matrix.tocsc()).factors()[0].nnz + matrix.shape[0],
    }
    fill = "Million entries: " + ", ".join(f"{whose} {count / 1e6:.1f}" for whose, count in entries.items())
    case = "splu in our order, 149k vertices; in its own minimum-degree order"
    _compare(bench, case, ours, lambda: _superlu(matrix).solve(right_side), note=fill)


def delaunay(bench: Bench) -> None:
    surface = _native(bench)
    faces = np.array(surface.faces, np.int64)
    lengths = side_lengths(surface.vertices, faces)

    def libigl() -> tuple[np.ndarray, np.ndarray]:
        new_lengths, new_faces, *_ = igl.intrinsic_delaunay_triangulation(lengths, faces)
        return new_faces, new_lengths

    _compare(
        bench,
        "Intrinsic Delaunay triangulation, 149k vertices; libigl",
        lambda: intrinsic_delaunay(faces, lengths, surface.n_vertices),
        libigl,
        as_array=lambda triangulation: cotangent_stiffness(*triangulation, surface.n_vertices),
    )


def lanczos(bench: Bench) -> None:
    space = pg.MeshElements(pg.read_surface(bench.hcp()), delaunay=False)
    stiffness, mass, shift = space.stiffness(), space.mass, 1 / space.areas.sum()
    factor = Cholesky(stiffness + shift * mass)

    def ours() -> np.ndarray:
        inverted, _ = largest(lambda block: factor.solve(mass @ block), mass, MODES, block=8)
        return 1 / inverted - shift

    def arpack() -> np.ndarray:
        inverse = LinearOperator(mass.shape, factor.solve, dtype=float)
        values, _ = eigsh(stiffness, MODES, mass, sigma=-shift, OPinv=inverse, tol=1e-10)
        return np.sort(values)

    _compare(bench, f"{MODES} modes, 32k vertices; SciPy's eigsh with the same factor", ours, arpack)


if __name__ == "__main__":
    main(cholesky, ordering, delaunay, lanczos)
