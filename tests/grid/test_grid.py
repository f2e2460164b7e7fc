import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paramgrid as pg
from paramgrid.diffusion import diffuse
from paramgrid.grid import Lattice
from paramgrid.mesh.gallery import rectangle, uneven_sphere
from tests.support import cortex_map, noise, sphere_map


def test_a_step_across_the_seam_enters_the_other_square():
    lattice = Lattice(9)
    values, index, d = noise(lattice.n_nodes), lattice.index, lattice.differences
    assert lattice.n_nodes == 2 * 81 - 32 == len(np.unique(index))
    for matrix, here, there, sign in [
        (d.u_forward, (0, 8, 3), (1, 7, 3), 1),
        (d.u_backward, (0, 0, 3), (1, 1, 3), -1),
        (d.v_forward, (0, 3, 8), (1, 3, 7), 1),
        (d.v_backward, (0, 3, 0), (1, 3, 1), -1),
        (d.u_forward, (1, 7, 3), (0, 8, 3), 1),
    ]:
        assert np.isclose(
            (matrix @ values)[index[here]], 8 * sign * (values[index[there]] - values[index[here]])
        )


def test_differences_are_first_order_across_the_seam():
    errors = []
    for size in (33, 65):
        lattice = Lattice(size)
        (u, v), sign = lattice.uv.T, 1 - 2 * lattice.square_of
        odd = sign * np.sin(np.pi * u) * np.sin(np.pi * v)
        exact = np.pi * (sign * np.cos(np.pi * u) * np.sin(np.pi * v) - np.sin(np.pi * u))
        errors.append(np.abs(lattice.differences.u_forward @ (odd + np.cos(np.pi * u)) - exact).max())
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.05)


def test_metric_and_laplacian_of_a_flat_square():
    grid = pg.Grid(pg.flatten(rectangle(30, 30)), 16)
    assert np.allclose(grid.metric.g, 900 * np.eye(2), atol=1e-3)
    assert np.allclose(grid.metric.g @ grid.metric.inverse, np.eye(2))
    assert np.allclose(grid.metric.sqrt_g, 900)
    inner = grid.lattice.index[0, 1:-1, 1:-1]
    assert np.allclose((grid.laplace_beltrami @ (grid.positions**2).sum(axis=1))[inner], 4)
    assert np.allclose(grid.squared_gradient(grid.positions @ [3, 4, 0]), 25)


def test_metric_gives_the_area_and_laplacian_of_the_sphere():
    grid = pg.Grid(sphere_map(6), 64)
    assert grid.metric.sqrt_g.sum() * grid.lattice.spacing**2 == pytest.approx(4 * np.pi, rel=2e-3)
    z = grid.positions[:, 2]
    assert np.median(np.abs(grid.laplace_beltrami @ z + 2 * z)) < 0.02


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(4, 16), st.booleans())
def test_operator_is_symmetric_semi_definite_and_conservative(seed, size, closed):
    ball = uneven_sphere(300, seed=seed)
    grid = pg.Grid(pg.flatten(ball, mask=None if closed else ball.vertices[:, 2] > -0.4), size)
    stiffness = grid.stiffness(np.random.default_rng(seed).random(len(grid.element_areas))).toarray()
    assert np.allclose(stiffness, stiffness.T, atol=1e-12)
    assert np.abs(stiffness.sum(axis=1)).max() < 1e-10
    lowest = np.linalg.eigvalsh(stiffness)[:2]
    assert abs(lowest[0]) < 1e-10 < lowest[1]
    assert np.linalg.eigvalsh(grid.mass.toarray()).min() > 0


def test_transfer_and_flow_keep_the_integral_on_a_cortex():
    grid = pg.Grid(cortex_map("100408.L"))
    elements = pg.MeshElements(grid.surface, mask=grid.flat_map.mask)
    areas, values = elements.to_vertices(elements.areas), 1 + noise(grid.surface.n_vertices)
    nodes = grid.to_nodes(values)
    later = diffuse(grid, nodes, 9.0)
    assert grid.areas @ nodes == pytest.approx(areas @ values, rel=1e-10)
    assert grid.areas @ later == pytest.approx(areas @ values, rel=1e-10)
    assert areas @ grid.to_vertices(later, conserve=True) == pytest.approx(areas @ values, rel=1e-10)
    assert areas @ grid.to_vertices(later) == pytest.approx(areas @ values, rel=1e-3)
    assert abs(grid.stiffness() - grid.stiffness().T).max() < 1e-12


@pytest.mark.parametrize("size", [3, 4097, 16.5])
def test_sizes_beyond_the_limits_are_refused(size):
    with pytest.raises(pg.InputError, match="4 to 4096"):
        pg.Grid(sphere_map(2), size)
