from functools import cache

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.diffusion import diffuse, explicit_diffuse, stable_step
from paramgrid.diffusion.heat import CrankNicolson, steps_for
from paramgrid.mesh.gallery import icosphere, sphere_heat_kernel
from tests.support import measured, noise, relative_error, sphere_map

SOURCES = {"mid-square": (0.5, 0.5), "seam": (0.5, 0.0), "corner": (0.0, 0.0)}


@cache
def sphere_grid(size):
    return pg.Grid(sphere_map(7), size)


def kernel_errors(size, time, tolerance=2e-5):
    grid = sphere_grid(size)
    unit = grid.positions / np.linalg.norm(grid.positions, axis=1)[:, None]
    nodes = [grid.lattice.index[0, round(u * (size - 1)), round(v * (size - 1))] for u, v in SOURCES.values()]
    impulses = np.equal.outer(np.arange(len(unit)), nodes) * 1.0
    kernels = CrankNicolson(grid.mass, grid.stiffness(), time, steps_for(tolerance))(impulses)
    exact = sphere_heat_kernel(unit @ unit[nodes].T, time)
    return np.array([relative_error(k, e, grid.areas) for k, e in zip(kernels.T, exact.T, strict=True)])


@pytest.mark.parametrize("time", [0.1, 0.5, 1.0])
@pytest.mark.long
def test_sphere_kernel_matches_the_legendre_series(time):
    assert measured(kernel_errors(256, time)).max() <= 5e-4


def test_second_order_in_grid_size():
    orders = np.log(kernel_errors(24, 0.1) / kernel_errors(70, 0.1)) / np.log(69 / 23)
    assert measured(orders).min() > 1.8


def test_second_order_in_the_step_and_within_the_tolerance():
    grid = sphere_grid(70)
    rough = noise(len(grid.areas))
    exact = diffuse(grid, rough, 0.01, steps=1024)
    errors = np.array([relative_error(diffuse(grid, rough, 0.01, steps=n), exact) for n in (8, 16, 32)])
    assert np.allclose(measured(np.log2(errors[:-1] / errors[1:])), 2, atol=0.15)
    for tolerance in (1e-2, 1e-3):
        assert relative_error(diffuse(grid, rough, 0.01, tolerance=tolerance), exact) < 1.2 * tolerance


def test_explicit_stepping_finds_a_stable_step():
    space = pg.MeshElements(icosphere(4))
    z = space.surface.vertices[:, 2]
    assert np.allclose(explicit_diffuse(space, z, 0.3), np.exp(-0.6) * z, atol=2e-3)
    rough = noise(len(z))
    assert (
        np.abs(explicit_diffuse(space, rough, 0.1, step=2 * stable_step(space))).max() < np.abs(rough).max()
    )
    with pytest.raises(pg.InputError, match="diverge"):
        explicit_diffuse(space, z, 0.3, step=3 * stable_step(space))
