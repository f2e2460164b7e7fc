"""Tables as spreadsheets leave them give the clean file's result, or a message that names the cause."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.cohort.manifest import read_manifest
from paramgrid.io.dispatch import read_scattered
from paramgrid.workflows.batch.rows import RowRunner
from tests.support import real

NAN = np.nan
ERRORS = ["#DIV/0!", "#VALUE!", "#NAME?", "#SPILL!", "#N/A", "#NV", "#¡DIV/0!", "#ЗНАЧ!", "#Н/Д", "Err:502"]


def read(reader, text):
    """The result, and the warnings as one text."""
    Path("a.csv").write_text(text, "utf-8")
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", pg.ParamgridWarning)
        return reader("a.csv"), "\n".join(str(warning.message) for warning in warned)


@pytest.mark.parametrize(
    ("name", "middle", "warning"),
    [("error-cell", NAN, ""), ("units-row", 2.6, "line 2 ('mm,-')"), ("text-column", 2.6, "'remarks'")],
)
def test_the_cases_of_data(name, middle, warning):
    data, warned = read(pg.read_data, real(f"../cases/tables/{name}.csv").read_text())
    np.testing.assert_array_equal(data.values, [[2.5, 1.1], [middle, 1.2], [2.7, 1.3]])
    assert data.names == ("thickness", "myelin") and warning in warned and bool(warned) == bool(warning)


@pytest.mark.parametrize("error", ERRORS)
def test_an_error_cell_is_missing_wherever_it_stands(error):
    for text, values in [
        ("a,b\n?,1\n2,?\n?,?\n", [[NAN, 1], [2, NAN], [NAN, NAN]]),
        ("?;1,5\n2;?\n", [[NAN, 1.5], [2, NAN]]),
        ("a\n?\n2.5\n?\n", [NAN, 2.5, NAN]),
        ("?\n2.5\n", [NAN, 2.5]),
    ]:
        data, warned = read(pg.read_data, text.replace("?", error))
        np.testing.assert_array_equal(data.values, values)
        assert not warned
    with pytest.raises(pg.InputError, match="line 3: the vertex"):
        read(lambda path: pg.read_points(path, unlabelled=True), f"vertex\n1\n{error}\n")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Title\na,b\n(mm),\n1.5,2\n3,1200.5\n", "units"),
        ("a;b\nmm²;a.u.\n1,5;2\n3;1.200,5\n", "units"),
        ('a,b\n# checked\n1.5,2\n3,"1,200.5"\n', ""),
        ("# a,b\n1.5,2\n3,1200.5\n", ""),
        ("# a b\n1.5 2\n3 1200.5\n", ""),
        ("a,b\n1.5,2\n#7,8\n3,1200.5\n", "left out line 3"),
        ("Left,Left\na,b\n1.5,2\n3,1200.5\n", "line 2 ('a,b') was taken for the names"),
        ("region,a,b\nleft insula,1.5,2\ncuneus,3,1200.5\n", "'region' holds text"),
        ("a\tday\tb\n1.5\t2024-01-02 10:30\t2\n3\t\t1200.5\n", "'day' holds text"),
        ('a,b,notes\n1.5,2\n3,1200.5,"redo, maybe"\n', "'notes' holds text"),
        ("a,b,notes\n1.5,2,ok\n3,1200.5\n", "'notes' holds text"),
        ("a,b,notes\n1.5,2,\n3,1200.5,\n", "'notes' is empty"),
        ("name,a,b\nx,1.5,2\nTotal,3,1200.5\n", "line 3 ('Total') looks like a summary"),
    ],
)
def test_variants_of_data(text, warning):
    data, warned = read(pg.read_data, text)
    assert (data.values.tolist(), data.names) == ([[1.5, 2], [3, 1200.5]], ("a", "b"))
    assert warning in warned and bool(warned) == bool(warning)


@pytest.mark.parametrize("text", [",0,1\n0,5,6\n1,7,8\n2,9,9\n", '"a" "b"\n"1" 5 6\n"2" 7 8\n"3" 9 9\n'])
def test_the_row_numbers_of_pandas_and_r_are_no_data(text):
    assert read(pg.read_data, text)[0].values.tolist() == [[5, 6], [7, 8], [9, 9]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,x\n2,3\n4,5\n", "line 2: 'x' is not a number"),
        ("a,b\n1,2\n3,4\nTotal,6\n", "line 4: 'Total' is not a number"),
        ("a,b\n1,12%\n2,13%\n", "line 2: '12%' is not a number"),
        ("a,b\n1,2\n3\n", "line 3 has 1 cells"),
        ('a,b,notes\n1,2,"odd\n3,4,\n5,6,\n', "line 2 opens a quotation mark"),
        ('a,b\n1.5,"1,200"\n2,3\n', "ambiguous"),
    ],
)
def test_data_that_is_refused(text, cause):
    with pytest.raises(pg.InputError, match=cause):
        read(pg.read_data, text)


@pytest.mark.parametrize(
    "text",
    [
        "vertex,depth\n-,mm\n3,1.5\n1207,#NUM!\n",
        "side,vertex,depth\nleft,3,1.5\nleft,1207,#NUM!\n",
        "vertex,depth,curv\n3,1.5,\n1207,,\n",
        "vertex;depth\n3;1,5\n1.207;\n",
        "# vertex depth\n3.000 1.5\n1207.000 nan\n",
    ],
)
def test_variants_of_scattered_values(text):
    (data, vertices), _ = read(read_scattered, text)
    np.testing.assert_array_equal(data.values, [1.5, NAN])
    assert (vertices.tolist(), data.names) == ([3, 1207], ("depth",))


def test_the_case_of_points_has_a_warning_for_each_doubtful_class():
    points, warned = read(pg.read_points, real("../cases/tables/points.csv").read_text())
    case, total = warned.splitlines()
    assert len(points.labels) == 7 and "'Thumb' (1 point) differs from 'thumb'" in case
    assert "'Total' (1 point) looks like a summary row" in total


@pytest.mark.parametrize("reader", [pg.read_points, pg.read_curves])
def test_doubtful_names_and_only_those(reader):
    doubtful = ["Ring Finger", "ring  finger", "ring_finger", "ringfinger.", "Grand total", "MEAN:", "#N/A"]
    names = [*doubtful, "ring finger", "ring finger", "CD4+", "CD4-", "1.1", "11", "summit"]
    _, warned = read(reader, "name,vertex\n" + "".join(f"{name},1\n" for name in names))
    assert [line.split("'")[1] for line in warned.splitlines()] == doubtful


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("label,x,y,z\n,mm,mm,mm\na,1,2,3\n", "line 2 (',mm,mm,mm')"),
        ("b,4,5,6\nlabel,x,y,z\na,1,2,3\n", "line 1 ('b,4,5,6'): above the header"),
    ],
)
def test_a_row_of_points_that_is_left_out_is_named(text, warning):
    points, warned = read(pg.read_points, text)
    assert points.places.tolist() == [[1, 2, 3]] and warning in warned


def test_an_open_quotation_mark_swallows_no_points():
    with pytest.raises(pg.InputError, match="line 2 opens a quotation mark"):
        read(pg.read_points, 'label,vertex,notes\na,1,"odd\na,2\nb,3\n')


def test_error_cells_in_a_manifest():
    text = "surface,data,fwhm,mask,output\n,,mm,,\ns,d,5,m,#REF!\ns,d,5,#N/A,o\n"
    (broken, unmasked), warned = read(lambda path: read_manifest(path, RowRunner.FORMS), text)
    assert "the output is '#REF!'" in broken.error and not unmasked.error
    assert "line 4: the mask is '#N/A'" in warned
