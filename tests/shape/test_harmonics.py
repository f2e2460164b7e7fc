import numpy as np
import pytest
from scipy.special import eval_legendre

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, uneven_sphere
from paramgrid.shape import fit_harmonics, harmonics, pullback_basis, sphere_map
from tests.support import cortex, measured, noise, real


def gram(basis, surface):
    return basis.T * surface.vertex_areas @ basis


def test_the_papers_figures_on_the_sphere_of_2562_vertices():
    sphere = icosphere(4)
    found = gram(harmonics(sphere.vertices, 20), sphere)
    off = found[~np.eye(441, dtype=bool)]
    figures = measured([sphere.area, found.diagonal().mean(), found.diagonal().std(), off.mean(), off.std()])
    np.testing.assert_allclose(figures, [12.5514, 0.9988, 0.0017, 0, 0.0005], atol=5e-5)


def test_degree_80_obeys_the_addition_theorem_at_the_poles_too():
    points = np.vstack([noise(30, 3), [0, 0, 1], [0, 0, -1], [1e-9, 0, 1]])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    top = harmonics(points, 80)[:, 80**2 :]
    np.testing.assert_allclose(
        top @ top.T, 161 / (4 * np.pi) * eval_legendre(80, points @ points.T), atol=1e-10
    )


def test_both_fits_recover_coefficients_on_an_uneven_mesh():
    sphere, truth = uneven_sphere(2000, radius=100), noise(81, 3)
    values = harmonics(sphere.vertices, 8) @ truth
    np.testing.assert_allclose(fit_harmonics(sphere, values, 8), truth, atol=1e-10)
    once, often = (np.abs(fit_harmonics(sphere, values, 8, passes=n) - truth).max() for n in (1, 10))
    assert often < 1e-8 < once < 0.2
    with pytest.raises(pg.InputError, match="2601 harmonics"):
        fit_harmonics(sphere, values, 50)


def test_the_pullback_basis_of_a_cortex_is_as_orthonormal_as_the_harmonics():
    found = sphere_map(cortex("100408.L")[0], pg.read_surface(real("fs_LR_32k/L.sphere.32k_fs_LR.surf.gii")))
    ours = gram(pullback_basis(found.surface, found.sphere, 20), found.surface)
    np.testing.assert_allclose(ours, gram(harmonics(found.sphere.vertices, 20), found.sphere), atol=1e-12)
    assert np.abs(ours - np.eye(441)).max() < 1e-3
    measured([ours.diagonal().mean(), ours.diagonal().std()])
    with pytest.raises(pg.InputError, match="not a sphere"):
        sphere_map(found.surface, found.surface)
