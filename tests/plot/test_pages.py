"""What the pages hold, and when they are refused."""

import sys
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.errors import ParamgridWarning
from paramgrid.plot.pages import curvature_page
from paramgrid.plot.study_report import GroupMap, ReportRow, report_page
from tests.plot.cases import Packed, ball
from tests.support import hcp_path, noise, real, refused, run

ROW = ReportRow("s1", "lh", 0, "ok", "", 0.5, 0.8, 0.3, 0.4, "subjects/s 1/lh.folds.png")


def group(seed=0):
    surface = ball()
    mean, spread = noise(surface.n_vertices, 2, seed=seed).T
    return GroupMap(f"map{seed}", surface, surface.vertices[:, 0] < 10, mean, abs(spread), 2)


def test_a_report_is_repeatable_and_holds_each_mesh_once():
    page = report_page([ROW], [group(0), group(1)], "Methods")
    assert page == report_page([ROW], [group(0), group(1)], "Methods")
    packed, shown = Packed(page), group(1)
    assert len(packed.data["arrays"]) == 3 + 2 * 2  # faces and two shapes; each map's mean and spread
    for name in ("mean", "spread"):
        expected = np.where(shown.mask, getattr(shown, name), np.nan)
        np.testing.assert_allclose(packed.values("map1 (2 subjects)", name), expected, rtol=2e-5)


def test_a_report_with_little_to_show():
    failed = ReportRow("bad\udcff", "", None, "failed", "truncated", None, np.nan, None, None, None)
    page = report_page([failed], [], "")
    assert b"truncated" in page.encode() and ">nan" not in page and "viewer-data" not in page
    unknown = replace(group(), mean=np.full(ball().n_vertices, np.nan), subjects=1)
    (scene,) = Packed(report_page([ROW], [unknown], "")).scenes.values()
    assert [layer["name"] for layer in scene["layers"]] == ["mean"]


def test_without_plotly_a_report_keeps_its_table(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.warns(ParamgridWarning, match="pip install plotly") as warnings:
        page = report_page([ROW], [group(0), group(1)], "Methods")
    assert len(warnings) == 1
    assert "subjects/s%201/lh.folds.png" in page and "pip install plotly" in page


@pytest.mark.parametrize(
    "command",
    [
        "smooth s.gii x.mgh --fwhm 5 -o y.mgh",
        "curvature s.gii -o y.mgh",
        "register s.gii a.gii -o w.npz",
        "classify s.gii p.csv -o y.label.gii",
    ],
)
def test_without_plotly_a_page_is_refused_before_any_file_is_read(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    assert "pip install plotly" in refused(*command.split(), "--plot", "x.html")


def test_other_commands_and_endings_are_refused():
    assert "only smooth, curvature" in refused("flatten", "s.gii", "-o", "m.npz", "--plot", "x.html")
    assert "or in .html" in refused("curvature", "s.gii", "-o", "y.mgh", "--plot", "x.html.gz")


def test_the_page_of_smooth_has_the_values_before_and_after():
    surface = ball()
    pg.write_surface("s.surf.gii", surface)
    pg.write_data("x.mgh", noise(surface.n_vertices))
    run("smooth", "s.surf.gii", "x.mgh", "--fwhm", 12, "--method", "mesh", "-o", "y.mgh", "--plot", "y.html")
    packed = Packed(Path("y.html"))
    for name, path in {"Input": "x.mgh", "FWHM 12 mm": "y.mgh"}.items():
        np.testing.assert_allclose(packed.values("Surface", name), pg.read_data(path).values, rtol=2e-5)


def test_the_page_of_curvature_has_both_kinds():
    pg.write_surface("s.surf.gii", ball())
    run("curvature", "s.surf.gii", "--kind", "both", "-o", "k.mgh", "--plot", "k.HTML")
    packed = Packed(Path("k.HTML"))
    for name, values in zip(("Mean", "Gaussian"), pg.read_data("k.mgh").values.T, strict=True):
        np.testing.assert_allclose(packed.values("Surface", f"{name} curvature"), values, rtol=2e-5)


def test_the_page_of_register_has_the_curves_where_they_land():
    sheet = pg.mesh.gallery.rectangle(40, 40, 2)
    pg.write_surface("s.surf.gii", sheet)
    pg.write_curves("c.csv", {"a": [0, 15], "b": [215, 380], "c": [260, 330]}, sheet)
    run("register", *2 * ["s.surf.gii"], "--landmarks", "c.csv", "c.csv", "-o", "w.npz", "--plot", "w.html")
    packed = Packed(Path("w.html"))
    curves = [packed.array(marks["folded"]) for marks in packed.scenes["On the atlas"]["marks"]]
    assert len(curves) == 6
    np.testing.assert_allclose(np.concatenate(curves[::2]), np.concatenate(curves[1::2]), atol=0.01)
    assert np.nanmax(abs(packed.values("On the atlas", "Areal distortion"))) < 0.01


def test_joined_hemispheres_are_shown_together_and_apart():
    left, right = ball(2, -40), ball(3, 40)
    brain = pg.join_hemispheres(left, right)
    packed = Packed(curvature_page(brain, {"x": brain.vertices[:, 0]}, ["mm"]))
    for title, surface in {"Together": brain, "Left": left, "Right": right}.items():
        np.testing.assert_allclose(packed.values(title, "x"), surface.vertices[:, 0], rtol=2e-5)
    assert len(packed.data["arrays"]) == 2 * 4


def test_the_page_of_a_cifti_file_has_both_sides():
    data, surfaces = (
        real("formats/Conte69.MyelinAndCorrThickness.32k_fs_LR.dtseries.nii"),
        map(hcp_path, 2 * [100408], "LR"),
    )
    run("smooth", *surfaces, data, "--fwhm", 4, "-o", "y.dtseries.nii", "--plot", "y.html")
    packed = Packed(Path("y.html"))
    for name, path in {"Input": data, "FWHM 4 mm": "y.dtseries.nii"}.items():
        shown = np.concatenate([packed.values(side, name) for side in ("Left", "Right")])
        np.testing.assert_allclose(shown[np.isfinite(shown)], nibabel.load(path).dataobj[0], rtol=2e-5)
