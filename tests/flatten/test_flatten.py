import igl
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, rectangle, torus, uneven_sphere
from paramgrid.mesh.geometry import face_areas, signed_areas
from paramgrid.mesh.points import closest
from tests.support import cortex, cortex_map, real, scrambled, side_by_side

HCP = ["100408.L", "100408.R", "100610.L", "100610.R"]


def assert_one_to_one(flat):
    for square in flat.squares:
        areas = signed_areas(square.uv, square.faces)
        assert areas.min() > 0
        assert np.isclose(areas.sum(), 1)


@pytest.mark.parametrize("p", [2, 4, 6])
@pytest.mark.parametrize(
    ("name", "masked"),
    [*((name, True) for name in ["subject1", "pial", *HCP]), ("pial", False), ("100610.R", False)],
)
def test_real_cortex_has_no_fold(name, masked, p):
    surface, mask = cortex(name)
    flat = pg.flatten(surface, mask=mask if masked else None, p=p)
    assert_one_to_one(flat)
    assert flat.converged
    assert len(flat.squares) == (1 if masked else 2)
    assert (flat.square_of[mask] >= 0).all()


def test_whole_brain_is_cut_along_its_fissure():
    brain = pg.Surface(*igl.read_triangle_mesh(real("whole_brain/brain.off")))
    flat = pg.flatten(brain)
    assert_one_to_one(flat)
    square = flat.squares[0]
    seam = square.points[np.isin(square.uv, [0, 1]).any(axis=1)]
    x = brain.vertices[:, 0]
    assert np.abs(seam[:, 0] - (x.min() + x.max()) / 2).max() < 0.06 * np.ptp(x)
    assert np.ptp(seam[:, 1:], axis=0).min() > 0.2 * np.ptp(x)


def test_p_2_is_the_harmonic_map():
    flat = pg.flatten(ball := icosphere(3), mask=ball.vertices[:, 2] > -0.3, p=2)
    (square,) = flat.squares
    rim = np.flatnonzero(np.isin(square.uv, [0, 1]).any(axis=1))
    assert np.allclose(igl.harmonic(square.points, square.faces, rim, square.uv[rim], 1), square.uv)


@pytest.mark.parametrize("p", [3, 4, 6, 20])
def test_no_nearby_map_has_less_energy(p):
    (square,) = pg.flatten(ball := icosphere(3), mask=ball.vertices[:, 2] > -0.3, p=p).squares
    gradient, areas = igl.grad(square.points, square.faces), face_areas(square.points, square.faces)

    def energy(uv):
        return areas @ ((gradient @ uv) ** 2).reshape(3, -1, 2).sum(axis=(0, 2)) ** (p / 2)

    bump = np.prod(np.sin(np.pi * square.uv), axis=1)[:, None]
    for push in (square.uv - 0.5, 0.5 - square.uv, [1, 0], [0, -1]):
        assert energy(square.uv + 0.02 * bump * push) > energy(square.uv)


def test_a_square_maps_without_distortion():
    distortion = pg.flatten(rectangle(20, 20)).distortion
    assert distortion.angle_error_95th < 1e-3
    assert np.allclose([distortion.area_ratio_5th, distortion.area_ratio_95th], 1)


def test_pose_numbering_and_winding_do_not_matter():
    surface, mask = cortex("fsaverage5")
    other, order = scrambled(surface)
    assert np.nanmax(abs(pg.flatten(other, mask=mask[order]).uv - cortex_map("fsaverage5").uv[order])) < 1e-4


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(0, 0.3))
def test_any_ragged_mask_flattens(seed, holes):
    ball = uneven_sphere(600, seed=seed)
    mask = (ball.vertices[:, 2] > -0.5) & (np.random.default_rng(seed).random(600) > holes)
    with pytest.warns() as caught:
        pg.errors.warn("")
        assert_one_to_one(pg.flatten(ball, mask=mask))
    assert all("islands" in str(warning.message) for warning in caught[1:])


def test_a_given_fissure_is_the_seam():
    ball = icosphere(4)
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    stops = (ball.vertices[:, :2] @ [np.cos(angles), np.sin(angles)]).argmax(axis=0)
    flat = pg.flatten(ball, fissure=stops)
    assert np.isin(flat.uv[stops], [0, 1]).any(axis=1).all()
    north, south = (set(flat.square_of[sign * ball.vertices[:, 2] > 0.15]) for sign in (1, -1))
    assert len(north) == len(south) == 1
    assert north != south


@pytest.mark.parametrize("glue", [False, True])
def test_two_discs_exchange_heat_only_if_glued(glue):
    both = side_by_side(ball := icosphere(4, 30), ball, 70)
    mask, left = np.abs(both.vertices[:, 0] - 35) > 15, both.vertices[:, 0] < 35
    flat = pg.flatten(both, mask=mask, glue=glue)
    assert np.array_equal(flat.square_of[mask], 1 - left[mask])
    leaked = pg.smooth(flat, 1.0 * left, fwhm=20, method="grid", grid=48)[mask & ~left].max()
    assert leaked > 0.3 if glue else leaked == 0


def test_holes_mixed_winding_and_stray_vertices_are_ordinary():
    sheet = rectangle(20, 20)
    faces = sheet.faces[np.linalg.norm(sheet.vertices[sheet.faces].mean(axis=1) - [9, 9, 0], axis=1) > 3]
    faces[::3] = faces[::3, ::-1]
    holed = pg.Surface(sheet.vertices, [*faces, [0, 0, 1]])
    flat = pg.flatten(holed)
    assert_one_to_one(flat)
    assert np.isclose(pg.Grid(flat, 32).areas.sum(), holed.area)


@pytest.mark.parametrize(
    ("surface", "options", "message"),
    [
        (torus(), {}, "genus 1"),
        (icosphere(2), {"p": 1.5}, "2 or more"),
        (icosphere(2), {"mask": np.zeros(162)}, "empty"),
        (icosphere(2), {"fissure": [0, 1, 999]}, "vertex 999"),
        (rectangle(4, 4), {"fissure": [0, 1, 7]}, "closed surface"),
        (rectangle(4, 4), {"glue": True}, "1 disc"),
    ],
)
def test_refusals(surface, options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.flatten(surface, **options)


def test_closest_points_are_libigls_even_among_degenerate_triangles():
    surface, rng = cortex("fsaverage5")[0], np.random.default_rng(0)
    points, faces = surface.vertices.copy(), np.array(surface.faces, np.int64)
    points[faces[::50, 0]] = points[faces[::50, 1]]
    queries = points[::5] + rng.normal(size=points[::5].shape) * rng.choice([0, 1, 50], (len(points[::5]), 1))
    face, weights, gaps = closest(points, faces, queries)
    assert np.allclose(gaps**2, igl.point_mesh_squared_distance(queries, points, faces)[0])
    found = np.einsum("qc,qcx->qx", weights, points[faces[face]])
    assert np.median(np.abs(np.linalg.norm(found - queries, axis=1) - gaps)) < 1e-9
