import numpy as np
import pytest

import paramgrid as pg
from paramgrid.grid import node_curvature
from paramgrid.io.template import fsaverage5
from paramgrid.mesh.gallery import icosphere, torus
from tests.support import measured, relative_error, scrambled

SHAPES = pytest.mark.parametrize(
    "axes", [np.array([50, 50, 50]), np.array([60, 45, 30])], ids=["sphere", "ellipsoid"]
)


def ellipsoid(axes):
    return pg.Surface(icosphere(5).vertices * axes, icosphere(5).faces)


def exact(points, axes):
    q, volume = ((points / axes**2) ** 2).sum(axis=1), float(axes.prod())
    return ((points**2).sum(axis=1) - axes @ axes) / (2 * volume**2 * q**1.5), 1 / (volume * q) ** 2


@SHAPES
def test_with_nodes_on_the_surface_seam_included(axes):
    grid = pg.Grid(pg.flatten(ellipsoid(axes)))
    points = grid.positions / np.linalg.norm(grid.positions / axes, axis=1)[:, None]
    found, uv = node_curvature(grid, points), grid.lattice.uv
    away = np.linalg.norm(np.minimum(uv, 1 - uv), axis=1) > 0.05
    errors = np.abs(np.divide([found.mean, found.gaussian], exact(points, axes)) - 1)
    assert (measured(errors[:, away].max(axis=1)) < 0.01).all()


@SHAPES
@pytest.mark.parametrize("method", ["grid", "mesh"])
def test_from_a_mesh_in_any_pose_and_winding(axes, method):
    surface, order = scrambled(ellipsoid(axes))
    found, (mean, gaussian) = (
        pg.curvature(surface, method=method),
        exact(ellipsoid(axes).vertices[order], axes),
    )
    assert max(measured([relative_error(found.mean, mean), relative_error(found.gaussian, gaussian)])) < 0.03
    assert measured(surface.vertex_areas @ found.gaussian / (4 * np.pi)) == pytest.approx(1, abs=0.02)


def test_a_torus_falls_back_on_the_mesh():
    found = pg.curvature(torus(30, 10, 96))
    ring = np.hypot(*torus(30, 10, 96).vertices.T[:2])
    assert found.method == "mesh"
    assert relative_error(found.gaussian, (ring - 30) / (100 * ring)) < 0.01


@pytest.mark.parametrize("method", ["grid", "mesh"])
def test_against_freesurfer(method):
    white, maps = fsaverage5()
    ours = pg.curvature(white, fwhm=10, method=method).mean
    assert measured(np.corrcoef(ours, pg.smooth(white, maps["curv"], fwhm=10, method=method))[0, 1]) >= 0.9
