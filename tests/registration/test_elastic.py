"""The pieces of the folding registration, against closed forms."""

import numpy as np
import pytest

from paramgrid.grid import Grid
from paramgrid.linalg.arrays import unit
from paramgrid.mesh.geometry import face_areas, side_lengths
from paramgrid.registration.folding.elastic import Stretch, bending
from paramgrid.registration.folding.globe import Globe, net_lengths, rounded
from paramgrid.registration.folding.net import NET, PIXELS, Net
from tests.support import noise, sphere_map


@pytest.mark.parametrize("seed", range(3))
def test_gradients_are_the_derivatives_of_the_energies(seed):
    net = Net(9)
    rest, lengths = net.hemispheres, side_lengths(net.hemispheres, net.faces)
    nodes, step = unit(rest + 0.01 * noise(len(rest), 3, seed=seed)), 1e-7 * noise(len(rest), 3, seed=9)
    stretches = (Stretch(net.faces, lengths, 1.3, 0.7, firmness) for firmness in (1.0, 0.2))
    for term in (*stretches, bending(net.faces, lengths, rest, 2.0)):
        change = (term(nodes + step).energy - term(nodes - step).energy) / 2
        assert change == pytest.approx(np.sum(term(nodes).gradient * step), rel=1e-5)


def test_stretch_has_its_closed_form_and_forbids_a_fold():
    corners, face = np.array([[0.0, 0, 1], [1, 0, 1], [0, 1, 1]]), np.array([[0, 1, 2]])
    stretch = Stretch(face, side_lengths(corners, face), shape=1.0, area=3.0)
    expected = 0.5 * (np.cosh(np.log(3 / 2)) - 1 + 3 / 2 * np.log(6) ** 2)
    assert stretch(corners * [3, 2, 1]).energy == pytest.approx(expected)
    assert stretch(corners * [-1, 1, 1]).energy == np.inf


def test_the_squares_of_a_sphere_are_rounded_into_that_sphere():
    grid = Grid(sphere_map(5), PIXELS.lattice.size)
    nodes = rounded(net_lengths(grid))
    truth = grid.positions[NET.lattice.from_images(PIXELS.lattice.index[:, ::2, ::2])]
    left, _, right = np.linalg.svd(nodes.T @ truth)
    assert np.linalg.norm(nodes @ left @ right - truth, axis=1).max() < 0.02
    assert face_areas(nodes, NET.faces).sum() == pytest.approx(4 * np.pi, rel=0.01)


def test_the_globe_inverts_the_net():
    rng = np.random.default_rng(0)
    square, uv = rng.integers(0, 2, 2000), rng.random((2000, 2))
    found = Globe(NET.hemispheres).on_squares(3 * NET.interpolation(square, uv) @ NET.hemispheres)
    assert np.array_equal(found[0], square)
    assert np.allclose(found[1], uv, atol=1e-10)
