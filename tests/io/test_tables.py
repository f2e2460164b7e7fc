"""One parser serves points, data and scattered values."""

from pathlib import Path

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io.dispatch import read_scattered

LAYOUTS = [
    "{header}\n3;1,5\n7;2\n",
    "Subject 1\n\n{header}\n# checked\n3;1,5\n;\n7;2\n",
    "{header};;\r\n3;1,5;;\r\n7;2;;\r\n",
    "{header}\n3;1,5\n{header}\n7;2\n",
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_kind_of_table_takes_the_same_layouts(layout):
    Path("a.csv").write_text(layout.format(header="vertex;depth"), newline="")
    data, vertices = read_scattered("a.csv")
    assert (vertices.tolist(), data.values.tolist(), data.names) == ([3, 7], [1.5, 2], ("depth",))
    assert pg.read_points("a.csv", unlabelled=True).places.tolist() == [3, 7]
    Path("a.csv").write_text(layout.format(header="curv;depth"), newline="")
    assert pg.read_data("a.csv").values.tolist() == [[3, 1.5], [7, 2]]


@pytest.mark.parametrize("name", ["a.csv", "a.npy", "a.func.gii"])
def test_other_files_are_not_scattered_values(name):
    pg.write_data(name, pg.io.Data(np.ones((5, 2)), ("a", "b")))
    assert read_scattered(name) is None
