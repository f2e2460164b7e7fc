import numpy as np
import pytest
from scipy.spatial import KDTree

from paramgrid.mesh.neighbours import Neighbours
from tests.support import noise


@pytest.mark.parametrize("columns", [2, 3, 4, 7])
@pytest.mark.parametrize("size", [1, 37, 900])
def test_the_nearest_are_scipys(size, columns):
    points, queries = (1e6 + noise(n, columns, seed=n) for n in (size, 200))
    distances, found = Neighbours(points).query(queries)
    wanted = KDTree(points).query(queries)
    assert np.array_equal(found, wanted[1]) and np.allclose(distances, wanted[0])
