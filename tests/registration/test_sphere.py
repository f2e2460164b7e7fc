from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import deformed, icosphere, torus, uneven_sphere
from paramgrid.registration import Warp
from paramgrid.registration.sphere import checked_sphere
from tests.support import measured, real, scrambled, side_by_side, sphere_map


def overlaid(subject, atlas):
    """The warp that lays one map over the other as they are."""
    return Warp(subject, atlas, tuple(square.uv for square in subject.squares), 0.0, {})


def windings(sphere, centre=0):
    """The signs of the triangles, from coordinates as a file holds them."""
    stored = sphere.vertices.astype(np.float32).astype(float)
    return set(np.sign(np.linalg.det((stored - centre)[sphere.faces])))


@cache
def template():
    """The closed map of fsaverage6, and its sphere."""
    white, sphere = (
        pg.read_surface(real(f"../subjects/fsaverage6/surf/lh.{x}")) for x in ("white", "sphere")
    )
    return pg.flatten(white), sphere


def test_a_surface_onto_itself_gives_the_atlas_sphere():
    flat, centre = sphere_map(3, 30.0), np.array([5, -200, 7])
    ball = icosphere(3, 100)
    given = pg.Surface(ball.vertices + centre, ball.faces[::-1, ::-1])
    sphere = overlaid(flat, flat).sphere(given)
    assert np.abs(sphere.vertices - given.vertices).max() < 1e-6
    assert np.array_equal(sphere.faces, flat.surface.faces)


def test_a_degenerate_cortex_has_no_flipped_triangle_in_single_precision():
    subject = pg.read_surface(real("brainsuite/bci32kleft_orig.dfs"))
    atlas, atlas_sphere = template()
    sphere = overlaid(pg.flatten(subject), atlas).sphere(atlas_sphere)
    assert windings(sphere) == {-1}  # its own faces wind inward
    assert np.allclose(np.linalg.norm(sphere.vertices, axis=1), 100, atol=0.01)


@pytest.mark.parametrize("top", [0.8, -0.5])
def test_the_wall_of_a_disc_fills_the_rest_of_the_sphere(top):
    """Also where the wall is most of the sphere."""
    ours, theirs = uneven_sphere(1500, 30), icosphere(4, 100)
    maps = [pg.flatten(s, mask=s.vertices[:, 2] < top * s.vertices.max()) for s in (ours, theirs)]
    sphere = overlaid(*maps).sphere(theirs)
    assert windings(sphere) == {1}
    assert sphere.area == pytest.approx(4 * np.pi * 100**2, rel=0.03)
    assert sphere.vertices[maps[0].square_of < 0, 2].min() > 100 * top - 8


def test_an_open_atlas_and_unused_vertices():
    ball = icosphere(3, 100)
    opened = pg.Surface(ball.vertices, ball.faces[ball.vertices[ball.faces, 2].max(axis=1) < 80])
    flat = pg.flatten(opened)
    sphere = overlaid(flat, flat).sphere(ball)
    used = np.unique(opened.faces)
    assert np.abs(sphere.vertices - ball.vertices)[used].max() < 1e-6
    assert np.allclose(np.linalg.norm(sphere.vertices, axis=1), 100)


def test_a_bridged_hole_of_the_atlas_is_spanned():
    ball = icosphere(3, 100)
    heights = ball.vertices[ball.faces, 2]
    holed = pg.flatten(pg.Surface(ball.vertices, ball.faces[(heights.max(1) < 70) & (heights.min(1) > -95)]))
    whole = pg.flatten(pg.Surface(ball.vertices, ball.faces[heights.max(1) < 70]))
    sphere = overlaid(whole, holed).sphere(ball)
    assert windings(sphere) == {1}
    assert sphere.vertices[np.unique(whole.surface.faces), 2].min() < -99.5


def test_a_second_piece_is_named():
    ball = icosphere(2, 30)
    both = side_by_side(ball, ball, 100)
    cap = ball.vertices[:, 2] < 20
    warp = overlaid(pg.flatten(both, mask=np.r_[cap, np.zeros_like(cap)]), pg.flatten(ball, mask=cap))
    with pytest.warns(pg.ParamgridWarning, match="320 triangles in separate pieces"):
        assert warp.sphere(ball).n_vertices == both.n_vertices


def test_flips_in_the_atlas_sphere_are_mended_locally():
    flat, ball = sphere_map(3, 30.0), icosphere(3, 100)
    points = ball.vertices.copy()
    for first, second, _ in ball.faces[[10, 700]]:
        points[[first, second]] = points[[second, first]]
    flipped = pg.Surface(points, ball.faces)
    assert windings(flipped) == {-1, 1}
    sphere = overlaid(flat, flat).sphere(flipped)
    assert windings(sphere) == {1}
    assert measured((np.linalg.norm(sphere.vertices - points, axis=1) > 1e-6).sum()) < 30


def test_the_files_say_whose_sphere_it_is(tmp_path):
    geometry = pg.read_surface(real("../subjects/oasis1/surf/lh.white")).metadata["volume_geometry"]
    flat = sphere_map(3, 30.0)
    tags = {"structure": "CortexRight", "volume_geometry": geometry, "scanner_ras": True}
    subject = replace(flat, surface=pg.Surface(flat.surface.vertices, flat.surface.faces, tags))
    sphere = overlaid(subject, flat).sphere(icosphere(3, 100))
    for name in ("sphere.reg", "sphere.surf.gii"):
        pg.write_surface(tmp_path / name, sphere)
        found = pg.read_surface(tmp_path / name).metadata
        assert found["volume_geometry"] == geometry
        assert "scanner_ras" not in found
    assert (found["structure"], found["gifti"]["GeometricType"]) == ("CortexRight", "Spherical")


def test_a_wrong_sphere_is_refused_with_its_cause():
    ball = icosphere(3, 100)
    atlas = pg.Surface(deformed(ball, 20).vertices * [1, 2, 1], ball.faces, {"structure": "CortexLeft"})
    wrong = {
        "not a sphere": atlas,
        "162 vertices": icosphere(2),
        "as many vertices, but not": scrambled(ball)[0],
        "other hemisphere": pg.Surface(ball.vertices, ball.faces, {"structure": "CortexRight"}),
        "another order": pg.Surface(scrambled(ball)[0].vertices, ball.faces),
    }
    for cause, sphere in wrong.items():
        with pytest.raises(pg.InputError, match=cause):
            checked_sphere(atlas, sphere)


def test_a_mirror_image_keeps_its_faces_and_winds_the_other_way():
    flat, ball = sphere_map(3, 30.0), icosphere(3, 100)
    mirrored = pg.Surface(flat.surface.vertices * [-1, 1, 1], flat.surface.faces[:, ::-1])
    sphere = overlaid(replace(flat, surface=mirrored), flat).sphere(ball)
    assert np.array_equal(sphere.faces, mirrored.faces)
    assert windings(sphere) == {-1}


def test_a_handle_outside_the_mask_is_named():
    ring, ball = torus(segments=18), icosphere(2, 30)
    maps = pg.flatten(ring, mask=ring.vertices[:, 0] > 24), pg.flatten(ball, mask=ball.vertices[:, 2] < 20)
    with pytest.warns(pg.ParamgridWarning, match="may have handles"):
        overlaid(*maps).sphere(ball)
