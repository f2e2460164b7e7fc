import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, rectangle, sphere_heat_kernel, uneven_sphere
from paramgrid.spectral import eigenpairs
from tests.support import cortex, measured, noise, relative_error, scrambled, side_by_side, sphere_map

DEGREES = np.repeat(np.arange(11), 2 * np.arange(11) + 1)


@pytest.mark.parametrize("method", ["mesh", "grid"])
@pytest.mark.long
def test_the_sphere_has_its_eigenvalues_and_multiplicities(method):
    basis = pg.eigenbasis(sphere_map(5), 122, method=method)
    assert basis.eigenvalues[0] == 0
    assert measured(np.abs(basis.eigenvalues[1:121] / (DEGREES * (DEGREES + 1))[1:] - 1).max()) < 0.012
    assert basis.eigenvalues[121] > 131
    np.testing.assert_allclose(basis.modes[:, 0], basis.surface.area**-0.5)
    np.testing.assert_allclose(basis.project(basis.modes), np.eye(122), atol=1e-8)


@pytest.mark.parametrize("method", ["mesh", "grid"])
def test_a_rectangle_has_its_neumann_spectrum(method):
    m, n = np.mgrid[:12, :12]
    exact = np.sort(np.pi**2 * ((m / 50) ** 2 + (n / 30) ** 2).ravel())[1:30]
    found = pg.eigenbasis(rectangle(50, 30, 0.4), 30, method=method, grid=128).eigenvalues
    assert measured(np.abs(found[1:] / exact - 1).max()) < 0.005


def test_modes_are_orthonormal_on_an_uneven_mesh_and_solve_the_equation():
    space = pg.MeshElements(uneven_sphere(3000), delaunay=False)
    values, modes = eigenpairs(space, 60)
    assert measured(1e15 * np.abs(modes.T @ space.mass @ modes - np.eye(60)).max()) < 1e7
    np.testing.assert_allclose(space.stiffness() @ modes, space.mass @ modes * values, atol=1e-8)


@pytest.mark.parametrize("k", [1, 2, 3, 7, 14, 23, 47, 100])
def test_no_copy_of_a_repeated_eigenvalue_is_missed(k):
    ball = icosphere(3)
    with pytest.warns(pg.ParamgridWarning, match="2 separate parts"):
        twins = pg.eigenbasis(side_by_side(ball, ball, 3), k)
    exact = np.repeat(pg.eigenbasis(ball, 642).eigenvalues, 2)
    np.testing.assert_allclose(twins.eigenvalues, exact[:k], rtol=1e-8)
    np.testing.assert_allclose(twins.project(twins.modes), np.eye(k), atol=1e-8)
    assert np.ptp(twins.modes[:, 0]) < 1e-12


def test_more_copies_than_a_block_holds_are_found():
    ball = many = icosphere(2)
    for shift in range(1, 7):
        many = side_by_side(many, ball, 3 * shift)
    with pytest.warns(pg.ParamgridWarning, match="7 separate parts"):
        found = pg.eigenbasis(many, 30).eigenvalues
    np.testing.assert_allclose(found, np.repeat(pg.eigenbasis(ball, 5).eigenvalues, 7)[:30], rtol=1e-8)


def test_modes_repeat_whatever_the_solver_pose_or_numbering():
    ball = icosphere(3)
    np.testing.assert_allclose(
        pg.eigenbasis(ball, 16).modes, pg.eigenbasis(ball, 600).modes[:, :16], atol=1e-7
    )
    uneven = uneven_sphere(1000)
    other, order = scrambled(uneven)
    np.testing.assert_allclose(
        pg.eigenbasis(other, 12).modes, pg.eigenbasis(uneven, 12).modes[order], atol=1e-6
    )


def test_eigenvalues_match_lapy():
    import lapy

    surface, _ = cortex("100408.L")
    theirs = lapy.Solver(lapy.TriaMesh(surface.vertices.copy(), surface.faces.copy())).eigs(200)[0]
    assert measured(1e12 * np.abs(pg.eigenbasis(surface).eigenvalues[1:] / theirs[1:] - 1).max()) < 1e6


def test_the_series_gives_the_heat_kernel_and_warns_when_it_is_too_short():
    basis = pg.eigenbasis(icosphere(4), 144)
    points = basis.surface.vertices
    assert relative_error(basis.heat_kernel(5, 0.1), sphere_heat_kernel(points @ points[5], 0.1)) < 0.01
    np.testing.assert_allclose(basis.smooth(points, time=0.3), np.exp(-0.6) * points, atol=2e-3)
    coefficients = noise(144, 2)
    np.testing.assert_allclose(basis.project(basis.reconstruct(coefficients)), coefficients, atol=1e-9)
    with pytest.warns(pg.ParamgridWarning, match="144 modes resolve"):
        basis.smooth(points, fwhm=0.1)


@pytest.mark.parametrize(("edge", "share"), [(1.5, 0.9), (0.6, 0.6)])
def test_a_share_takes_the_fewest_modes_that_carry_it(edge, share):
    from scipy.linalg import eigvalsh

    space = pg.MeshElements(rectangle(40, 28, edge), delaunay=False)
    carried = np.cumsum(1 / eigvalsh(space.stiffness().toarray(), space.mass.toarray())[1:])
    found = len(pg.eigenbasis(space.surface, share=share).eigenvalues)
    assert found == pytest.approx(np.searchsorted(carried, share * carried[-1]) + 2, abs=1)


def test_a_mask_is_the_patch_cut_out():
    sheet = rectangle(30, 20)
    mask = (np.linalg.norm(sheet.vertices - [12, 9, 0], axis=1) > 4) & (sheet.vertices[:, 0] < 25)
    basis, patch = pg.eigenbasis(sheet, 10, mask=mask), pg.cut_patch(sheet, mask=mask)
    np.testing.assert_allclose(basis.modes[patch.vertices], pg.eigenbasis(patch.surface, 10).modes, atol=1e-8)
    assert not basis.modes[~mask].any()


def test_bad_requests_are_plain_errors():
    with pytest.raises(pg.InputError, match="only 162 modes"):
        pg.eigenbasis(icosphere(2), 163)
    with pytest.raises(pg.InputError, match="needs about"):
        pg.eigenbasis(icosphere(5), share=0.999)
    with pytest.raises(pg.InputError, match="too coarse"):
        pg.eigenbasis(icosphere(1), 60, method="grid", grid=32)
    with pytest.raises(pg.InputError, match="NaN"):
        pg.eigenbasis(icosphere(2), 4).project(np.full(162, np.nan))


def test_a_saved_basis_of_version_1_opens_whole():
    basis = pg.eigenbasis(icosphere(2), 9)
    mesh = basis.surface
    np.savez(
        "old.npz", format="paramgrid basis", format_version=1, paramgrid_version="0.1.0", method="mesh",
        eigenvalues=basis.eigenvalues, modes=basis.modes, covered=basis.covered,
        vertices=mesh.vertices, faces=mesh.faces, fingerprint=mesh.fingerprint, metadata="{}",
    )  # fmt: skip
    pg.save_basis("new.npz", basis)
    for name in ("old.npz", "new.npz"):
        loaded = pg.load_basis(name, mesh)
        np.testing.assert_array_equal(loaded.project(mesh.vertices), basis.project(mesh.vertices))
        np.testing.assert_array_equal(loaded.eigenvalues, basis.eigenvalues)
    with pytest.raises(pg.InputError, match="another mesh"):
        pg.load_basis("new.npz", icosphere(2, radius=2))
