import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paramgrid.grid import Lattice
from paramgrid.registration import Connection
from paramgrid.registration.landmarks.basis import CosineBasis, NodeBasis
from paramgrid.registration.landmarks.spline import LandmarkSpline
from tests.support import measured, noise, relative_error, sphere_map

SQUARE, PAIR = Lattice(129, 1, ()), Lattice(65)


def coordinates(lattice):
    return np.meshgrid(*[np.linspace(0, 1, lattice.size)] * 2, indexing="ij")


def euclidean(lattice, scale=1.0):
    return Connection(lattice, np.broadcast_to(scale * np.eye(2), (*lattice.index.shape, 2, 2)))


def chart(bend):
    """The metric of a hill, and one vector field on it, in coordinates that are bent this much."""

    def plane(u, v):
        return u + bend * np.sin(np.pi * u) * np.cos(np.pi * v), v + bend * np.sin(2 * np.pi * v) * u / 2

    u, v = coordinates(SQUARE)
    x, y = plane(u, v)
    jacobian = np.moveaxis(np.imag([plane(u + 1e-20j, v), plane(u, v + 1e-20j)]) * 1e20, (0, 1), (-1, -2))
    slope = np.stack([0.9 * np.cos(3 * x) * np.sin(2 * y), 0.6 * np.sin(3 * x) * np.cos(2 * y)], axis=-1)
    g = jacobian.swapaxes(-1, -2) @ (np.eye(2) + slope[..., None] * slope[..., None, :]) @ jacobian
    field = np.stack([np.sin(3 * x + y), x * np.cos(4 * y)], axis=-1)
    return g[None], np.linalg.solve(jacobian, field[..., None])[None, ..., 0]


def test_energy_does_not_depend_on_the_parameterization():
    (g, field), (other_g, other_field) = chart(0), chart(0.15)
    ratio = Connection(SQUARE, other_g).bending_energy(other_field) / Connection(SQUARE, g).bending_energy(
        field
    )
    assert abs(measured(ratio) - 1) < 0.02
    assert (
        measured(euclidean(SQUARE).bending_energy(other_field) / euclidean(SQUARE).bending_energy(field))
        > 1.2
    )


@pytest.mark.parametrize("lattice", [SQUARE, Lattice(129)])
def test_flat_energy_is_the_thin_plate_energy(lattice):
    u, v = np.pi * np.array(coordinates(lattice))
    first, second = np.sin(2 * u) * np.cos(v), np.sin(u) * np.cos(3 * v)  # the second crosses the seam
    field = np.array([np.stack([first, sign * second], axis=-1) for sign in (1, -1)[: lattice.squares]])
    exact = lattice.squares * np.pi**4 * (5**2 + 10**2) / 4
    plane = euclidean(lattice, 900)
    assert measured(plane.bending_energy(field) / exact) == pytest.approx(1, rel=2e-3)
    assert field.ravel() @ plane.bending_matrix @ field.ravel() == pytest.approx(plane.bending_energy(field))


def test_christoffel_symbols_of_spherical_coordinates():
    polar = 0.5 + coordinates(SQUARE)[0]
    g = np.eye(2) * np.stack([np.ones_like(polar), np.sin(polar) ** 2], axis=-1)[None, ..., None]
    gamma = Connection(SQUARE, g).christoffel[0]
    assert np.allclose(gamma[..., 0, 1, 1], -np.sin(polar) * np.cos(polar), atol=1e-3)
    assert np.allclose(gamma[..., 1, 0, 1], 1 / np.tan(polar), atol=1e-3)


def test_ricci_identity_holds_across_the_seam():
    """φ^α_;στ − φ^α_;τσ is the curvature acting on φ, here on a conformal metric that is smooth at the
    seam.
    """
    u, v = np.pi * np.array(coordinates(PAIR))
    sign = np.array([1, -1])[:, None, None]
    log_scale = 0.3 * sign * np.sin(u) * np.sin(v)
    connection = Connection(PAIR, np.exp(2 * log_scale)[..., None, None] * np.eye(2))
    field = np.stack([np.sin(u) + sign * np.cos(u) * np.sin(v), sign * np.sin(u) + 0 * v], axis=-1)
    bend = connection.second(field)
    turned = 2 * np.pi**2 * log_scale[..., None] * field[..., ::-1] * [1, -1]
    assert np.allclose(bend[..., 1, 0] - bend[..., 0, 1], turned, atol=0.02)
    slope, gamma = connection.first(field), connection.christoffel
    nested = connection.partial(slope) + np.einsum("...akt,...ks->...ast", gamma, slope)
    assert np.allclose(bend, nested - np.einsum("...am,...mst->...ast", slope, gamma), atol=0.1)


def test_a_rotation_of_the_sphere_is_a_killing_field_up_to_the_seam():
    flat = sphere_map(6)
    connection, uv = Connection.of_map(flat, 33), np.stack(coordinates(Lattice(33)), axis=-1).reshape(-1, 2)
    x = np.array([square.interpolate(square.points, uv).reshape(33, 33, 3) for square in flat.squares])
    lowered = np.stack(
        [(t * np.cross([1, 2, 3], x)).sum(-1) for t in np.gradient(x, 1 / 32, axis=(1, 2), edge_order=2)], -1
    )
    slope = connection.metric.g @ connection.first((connection.metric.inverse @ lowered[..., None])[..., 0])
    strain = np.abs(slope + slope.swapaxes(-1, -2))[:, :, 8:-8].max(axis=(-1, -2)) / np.abs(slope).max()
    assert strain[:, [0, -1]].mean() < 0.05
    assert strain.mean() < 0.02


@given(st.integers(0, 999))
@settings(max_examples=5)
def test_every_field_of_either_basis_is_continuous_at_the_seam(seed):
    for field in (
        CosineBasis(PAIR, 5).field(noise(100, seed=seed)),
        NodeBasis(PAIR).field(noise(2 * PAIR.n_nodes - 8, seed=seed)),
    ):
        assert np.allclose(field[0, [0, -1]], field[1, [0, -1]] * [-1, 1])
        assert np.allclose(field[0, :, [0, -1]], field[1, :, [0, -1]] * [1, -1])


def landmark_problem(lattice, terms, kept=slice(None)):
    rng = np.random.default_rng(0)
    square, uv = rng.integers(lattice.squares, size=30), rng.uniform(0.05, 0.95, (30, 2))
    steps = 0.03 * np.sin(3 * uv[:, ::-1] + 1)
    return (
        LandmarkSpline(euclidean(lattice), terms, square[kept], uv[kept], steps[kept], np.ones(30)[kept]),
        square,
        uv,
    )


@pytest.mark.parametrize("lattice", [Lattice(41, 1, ()), Lattice(41)])
def test_the_basis_converges_to_the_full_solve(lattice):
    full = landmark_problem(lattice, None)[0].fit(300.0)
    errors = [relative_error(landmark_problem(lattice, terms)[0].fit(300.0), full) for terms in (4, 8, 20)]
    assert errors[0] > errors[1] > measured(errors[2])
    assert errors[2] < 0.03


def test_left_out_steps_equal_a_fit_without_that_curve():
    lattice, groups = Lattice(41, 1, ()), np.arange(30) // 5
    spline, _, uv = landmark_problem(lattice, 8)
    refit = landmark_problem(lattice, 8, groups != 2)[0].fit(300.0)
    assert np.allclose(
        spline.left_out(300.0, groups)[groups == 2],
        lattice.interpolation(0, uv[groups == 2]) @ refit.reshape(-1, 2),
    )
