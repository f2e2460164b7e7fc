"""A coarser copy of a closed mesh."""

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.decimation import decimated
from paramgrid.mesh.gallery import deformed, icosphere
from paramgrid.mesh.sphere_folds import folded_faces
from paramgrid.mesh.topology import Topology
from tests.support import noise, scrambled


@pytest.mark.parametrize("seed", range(4))
def test_the_copy_is_a_sphere_that_keeps_constants_and_integrals(seed):
    ball = icosphere(5, 30)
    points = deformed(ball, 4, seed).vertices + 0.05 * seed * noise(ball.n_vertices, 3, seed=seed)
    points[ball.faces[seed, 0]] = points[ball.faces[seed, 1]]  # an edge of no length
    coarse = decimated(points, ball.faces, 2000)
    topology = Topology(coarse.faces, len(coarse.kept))
    assert 1400 < len(coarse.kept) <= 2000 and len(coarse.faces) == 2 * len(coarse.kept) - 4
    assert (topology.valence == 2).all() and topology.opposed.all() and topology.fans[0] == len(coarse.kept)
    assert np.allclose(coarse.to_fine(np.ones(len(coarse.kept))), 1)
    values, areas = noise(len(points), 2), pg.Surface(points, ball.faces).vertex_areas
    assert coarse.coarse_areas @ coarse.to_coarse(values) == pytest.approx(areas @ values)


def test_the_fine_vertices_go_back_to_their_places():
    ball = icosphere(5)
    coarse = decimated(ball.vertices, ball.faces, 2000)
    found = coarse.to_fine(ball.vertices[coarse.kept])
    found /= np.linalg.norm(found, axis=1, keepdims=True)
    assert np.linalg.norm(found - ball.vertices, axis=1).max() < 1e-3  # an edge is 0.04
    assert not folded_faces(found, ball.faces).any()


def test_a_sharp_crest_keeps_its_vertices():
    ball = icosphere(5)
    points = ball.vertices * [1, 1, 0.02]
    kept = decimated(points, ball.faces, 2000).kept
    assert np.isin(np.flatnonzero(np.abs(points[:, 2]) < 1e-9), kept).mean() > 0.9


def test_numbering_and_pose_do_not_matter():
    blob = deformed(icosphere(4, 30), 4)
    moved, order = scrambled(blob)
    first, second = (decimated(mesh.vertices, mesh.faces, 800).kept for mesh in (blob, moved))
    assert np.array_equal(first, np.sort(order[second]))
