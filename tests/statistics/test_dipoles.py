"""Simulated dipoles between two walls, and the reach of a class on a plane."""

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, rectangle

BALL = icosphere(4, 30)
# A flattened ball: two walls, 4 mm apart in the middle, whose outward normals are +z above and −z below.
BLADE = pg.Surface(BALL.vertices * [1, 1, 1 / 15], BALL.faces)
ABOVE, UP = [[1.0, 2.0, 1.0]], [[0, 0, 1e-9]]


@pytest.mark.parametrize(
    "faces",
    [BLADE.faces, BLADE.faces[:, ::-1], np.where(BLADE.faces[:, :1] % 2, BLADE.faces, BLADE.faces[:, ::-1])],
)
def test_the_polarity_chooses_the_wall_whatever_the_winding(faces):
    surface = pg.Surface(BLADE.vertices, faces)
    for current, height in (("outward", 2), ("inward", -2), ("either", 2)):
        assert np.allclose(pg.place_dipoles(surface, ABOVE, UP, current=current), [[1, 2, height]], atol=0.03)


def test_without_a_polarity_only_the_axis_counts():
    up, down = (pg.place_dipoles(icosphere(5, 30), [[3, 0, 31]], [[sign, 0, sign]]) for sign in (1, -1))
    assert np.array_equal(up, down)
    assert up[0, 0] > 3.5  # drawn towards where the normal is (1, 0, 1)


def test_the_mask_and_the_largest_distance_bound_the_search():
    for limit in ({"mask": BLADE.vertices[:, 2] > 0}, {"max_distance": 2.5}):
        assert pg.place_dipoles(BLADE, ABOVE, UP, current="inward", **limit)[0, 2] > 1.9


def test_points_without_an_orientation_or_on_the_surface_go_to_the_nearest_place():
    assert pg.place_dipoles(BLADE, ABOVE, [[0, 0, 0]], current="inward")[0, 2] > 1.9
    on = BLADE.vertices[:5]
    assert np.allclose(pg.place_dipoles(BLADE, on, UP * 5, current="inward"), on)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"orientations": [[0, 0, np.nan]]}, "three finite numbers"),
        ({"orientations": UP * 2}, "each of the 1 dipoles"),
        ({"current": "in"}, "either, outward, inward"),
        ({"positions": [[0, 0, 40]]}, "the limit is 20"),
    ],
)
def test_bad_dipoles(change, message):
    with pytest.raises(pg.InputError, match=message):
        pg.place_dipoles(BLADE, **{"positions": ABOVE, "orientations": UP} | change)


def test_a_class_reaches_as_far_as_a_gaussians_disc():
    sheet = rectangle(60, 60)
    points = [[26, 30, 0], [34, 30, 0], [30, 26, 0], [30, 34, 0]]
    model = pg.HeatKernelClassifier(sheet, method="mesh", bootstrap=0).fit(points, list("aaaa"))
    for coverage in (0.8, 0.99):
        radius = model.fits_["a"].sigma * np.sqrt(-2 * np.log(1 - coverage))
        area = sheet.vertex_areas[model.assigned(coverage=coverage)].sum()
        assert area == pytest.approx(np.pi * radius**2, rel=0.1)
        near_and_far = [[30 + 0.9 * radius, 30, 0], [30 + 1.1 * radius, 30, 0]]
        assert model.assigned(near_and_far, coverage=coverage).tolist() == [True, False]
    with pytest.raises(pg.InputError, match="between 0 and 1"):
        model.assigned(coverage=99)
