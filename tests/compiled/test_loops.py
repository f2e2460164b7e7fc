"""Compiled loops check no index, and may fuse a product with a sum. Neither may show."""

import numpy as np
import pytest
import scipy.sparse as sp

import paramgrid as pg
from paramgrid.linalg.arrays import components, graph_laplacian
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.geometry import face_normals, side_lengths
from tests.support import noise


def test_a_triangle_with_two_corners_in_one_place_has_no_area_at_all():
    points, each = noise(100, 3), np.arange(99)
    collapsed = pg.Surface(np.vstack([points, points]), np.column_stack([each, each + 1, each + 101]))
    assert not collapsed.face_areas.any()


@pytest.mark.parametrize(
    "call",
    [
        lambda: face_normals(np.eye(4)[:, :2], np.array([[0, 1, 2]])),
        lambda: face_normals(np.eye(3), np.array([[0, 1, 2, 0]])),
        lambda: side_lengths(np.eye(3), np.array([[0, 1, 2, 0]])),
        lambda: graph_laplacian(np.arange(3), np.arange(3), np.ones(1), 3),
        lambda: components(np.arange(2), np.arange(3), 3),
        lambda: Cholesky(sp.eye_array(4), Cholesky(sp.eye_array(3)).pattern),
        lambda: Cholesky(sp.eye_array(3, 4)),
    ],
)
def test_an_array_of_another_shape_reaches_no_loop(call):
    with pytest.raises(ValueError, match="must"):
        call()
