import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import spsolve

from paramgrid.linalg import cholesky
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh import MeshElements
from paramgrid.mesh.gallery import icosphere, uneven_sphere
from tests.support import noise


@given(st.integers(1, 150), st.floats(0, 0.3), st.integers(1, 9), st.integers(0, 99))
def test_agrees_with_dense_solve_on_any_pattern(size, density, columns, seed):
    half = sp.random_array((size, size), density=density, rng=seed)
    matrix = sp.csr_array(half @ half.T + sp.eye_array(size))
    right = noise(size, columns, seed=seed)
    assert np.allclose(Cholesky(matrix).solve(right), np.linalg.solve(matrix.toarray(), right))


@pytest.mark.parametrize("pieces", [1, 2, 3, 90])
@pytest.mark.parametrize("hubs", [0, 1, 45])
def test_cliques_and_stars_in_two_threads(monkeypatch, pieces, hubs):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr(cholesky, "_THREADS_FROM", 1)
    joined = np.pad(np.kron(np.eye(pieces), np.ones((180 // pieces,) * 2)), (0, hubs), constant_values=1)
    matrix, wanted = sp.csr_array(np.diag(joined.sum(axis=1) + 1) - joined), noise(len(joined), 2)
    assert np.allclose(Cholesky(matrix).solve(matrix @ wanted), wanted)


def test_agrees_with_superlu_on_a_mesh_and_reuses_the_pattern():
    space = MeshElements(uneven_sphere(8000))
    right, first = noise(8000), Cholesky(space.mass + space.stiffness())
    other = space.mass + 0.01 * space.stiffness()
    assert np.allclose(Cholesky(other, first.pattern).solve(right), spsolve(other.tocsc(), right))


def test_a_pattern_that_is_too_small_is_found_again():
    matrix = sp.csr_array(np.eye(40) + 0.5)
    factor = Cholesky(matrix, Cholesky(sp.eye_array(40, format="csr")).pattern)
    assert np.allclose(matrix @ factor.solve(np.ones(40)), 1)


def test_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(sp.csr_array([[1.0, 2.0], [2.0, 1.0]]))


def test_two_threads_give_the_factor_of_one(monkeypatch):
    space = MeshElements(icosphere(6))
    matrix, factors = space.mass + space.stiffness(), []
    for threads in "12":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        factors.append(Cholesky(matrix))
    np.testing.assert_allclose(factors[0].values, factors[1].values, atol=1e-10)
    np.testing.assert_allclose(
        factors[1].solve(matrix @ space.surface.vertices), space.surface.vertices, atol=1e-8
    )
