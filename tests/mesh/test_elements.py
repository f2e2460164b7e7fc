import igl
import numpy as np

import paramgrid as pg
from paramgrid.mesh.gallery import rectangle, uneven_sphere
from tests.support import cortex


def test_plain_matrices_equal_libigl():
    sphere = uneven_sphere(500)
    space, mesh = pg.MeshElements(sphere, delaunay=False), (sphere.vertices.copy(), sphere.faces.copy())
    assert abs(space.stiffness() + igl.cotmatrix(*mesh)).max() < 1e-8
    assert abs(space.mass - igl.massmatrix(*mesh, igl.MASSMATRIX_TYPE_FULL)).max() < 1e-12


def test_delaunay_stiffness_equals_libigl_on_obtuse_cortex():
    surface, _ = cortex("100408.L")
    theirs = igl.intrinsic_delaunay_cotmatrix(surface.vertices.copy(), surface.faces.copy())[0]
    assert abs(pg.MeshElements(surface).stiffness() + theirs).max() < 1e-6


def test_gradient_and_conductance_of_a_linear_function():
    space = pg.MeshElements(rectangle(6, 4))
    values = space.surface.vertices @ [3, 4, 0]
    assert np.allclose(space.squared_gradient(values), 25)
    assert np.isclose(values @ space.stiffness(np.full(len(space.element_areas), 0.5)) @ values, 300)


def test_the_intrinsic_delaunay_stiffness_is_libigls():
    import igl

    surface = cortex("100408.L")[0]
    theirs = igl.intrinsic_delaunay_cotmatrix(surface.vertices, surface.faces)[0]
    assert abs(pg.MeshElements(surface).stiffness() + theirs).max() < 1e-8
