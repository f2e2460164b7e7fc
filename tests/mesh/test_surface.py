import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, rectangle, torus
from tests.support import cortex, side_by_side

BALL = icosphere(2)


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        (BALL.vertices, BALL.faces + 1, "1-based"),
        (BALL.vertices, BALL.faces - 1, "vertex -1"),
        (BALL.vertices, BALL.faces + 0.5, "whole numbers"),
        (BALL.vertices, BALL.faces[:0], "triangles"),
        (BALL.vertices[:, :2], BALL.faces, r"\(N, 3\)"),
        (np.where(np.arange(162)[:, None] == 7, np.nan, BALL.vertices), BALL.faces, "first at vertex 7"),
    ],
)
def test_bad_meshes_are_refused(vertices, faces, message):
    with pytest.raises(pg.InputError, match=message):
        pg.Surface(vertices, faces)


@pytest.mark.parametrize(
    ("surface", "expected"),
    [
        (BALL, {"components": 1, "genus": 0, "boundary_loops": 0, "winding": "outward", "can_flatten": True}),
        (torus(), {"genus": 1, "can_flatten": False}),
        (rectangle(5, 3), {"genus": 0, "boundary_loops": 1, "area": 15}),
        (side_by_side(BALL, BALL, 5), {"components": 2, "islands": 0}),
        (pg.Surface(BALL.vertices, BALL.faces[:, ::-1]), {"winding": "inward"}),
        (pg.Surface(BALL.vertices, [*BALL.faces[1:], BALL.faces[0, ::-1]]), {"winding": "mixed"}),
        (pg.Surface([*BALL.vertices, [9, 9, 9]], BALL.faces), {"unused_vertices": 1, "genus": 0}),
        (
            pg.Surface([*BALL.vertices, [2, 2, 2]], [*BALL.faces, [*BALL.faces[0, :2], 162]]),
            {"non_manifold_edges": 1, "genus": None, "can_flatten": False},
        ),
    ],
)
def test_check_counts(surface, expected):
    report = pg.check(surface)
    assert {name: getattr(report, name) for name in expected} == expected
    assert report.findings


def test_check_on_real_defects():
    surface, mask = cortex("subject1")
    report = pg.check(surface, mask=mask)
    assert (report.mask_holes, report.boundary_loops, report.can_flatten) == (1, 1, True)
    assert pg.check(cortex("pial")[0]).degenerate_faces == 56
