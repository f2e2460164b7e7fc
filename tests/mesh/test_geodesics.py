import igl
import numpy as np
import pytest

from paramgrid.mesh.gallery import rectangle, uneven_sphere
from paramgrid.mesh.geodesics import Geodesics
from tests.support import cortex, measured, noise

NO_STITCHES = np.zeros((0, 2), int)


def test_exact_on_a_plane_with_obtuse_triangles():
    sheet = rectangle(30, 30)
    points = sheet.vertices @ [[1, 0, 0], [2, 1, 0], [0, 0, 1]]
    corners = sheet.faces[700]
    source = [0.2, 0.3, 0.5] @ points[corners]
    found = Geodesics(points, sheet.faces, NO_STITCHES).from_point(corners, source)
    assert np.allclose(found, np.linalg.norm(points - source, axis=1), rtol=5e-3)


def test_arcs_of_a_sphere():
    ball = uneven_sphere(8000)
    found = Geodesics(ball.vertices, ball.faces, NO_STITCHES).from_vertex(0)
    arcs = np.arccos(np.clip(ball.vertices @ ball.vertices[0], -1, 1))
    assert measured(np.abs(found - arcs)[arcs < 2.8].max()) < 0.03


def test_against_exact_geodesics_on_a_cortex():
    surface = cortex("100408.L")[0]
    points, faces, none = np.array(surface.vertices), np.array(surface.faces), np.zeros(0, np.int64)
    exact = igl.exact_geodesic(points, faces, np.array([5000]), none, np.arange(len(points)), none)
    found = Geodesics(points, faces, NO_STITCHES).from_vertex(5000)
    assert measured(np.abs(found / np.maximum(exact, 1e-9) - 1)[exact > 5].mean()) < 0.03


def test_a_chart_of_a_plane_keeps_all_distances():
    sheet = rectangle(10, 10)
    points = sheet.vertices + 0.1 * noise(121, 3) * [1, 1, 0]
    geodesics = Geodesics(points, sheet.faces, NO_STITCHES)
    reach = geodesics.from_vertex(60)
    near = np.flatnonzero(reach < 3)
    chart = geodesics.chart(60, near, reach[near])
    on_chart, true = (np.linalg.norm(x[:, None] - x, axis=2) for x in (chart, points[near]))
    assert on_chart == pytest.approx(true, abs=0.02)
