from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from matplotlib.image import imread

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, torus
from tests.support import cortex, cortex_map, invoke, noise, real, refused, run, workbench

BALL = icosphere(3, 40)


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    pg.write_surface("ball.surf.gii", BALL)
    pg.write_data("x.func.gii", pg.io.Data(noise(642, 2), ("first", "second"), structure="CortexLeft"))
    Path("out.func.gii").write_text("an earlier result")


def test_the_command_in_the_readme():
    folder = real("subject1")
    files = [
        folder / "surf/lh.white",
        folder / "surf/lh.thickness",
        "--mask",
        folder / "label/lh.aparc.annot",
    ]
    summary = run("smooth", *files, "--fwhm", 10, "-o", "out.mgh")
    assert (summary["method"], summary["warnings"]) == ("grid", [])
    surface, mask = cortex("subject1")
    on_mesh = pg.smooth(surface, pg.read_data(files[1]), fwhm=10, mask=mask, method="mesh")
    result = nib.load("out.mgh").get_fdata().ravel()
    assert np.sqrt(np.mean((result - on_mesh) ** 2)) < 0.02
    assert not result[~mask].any()


def test_outputs_open_in_workbench_and_pictures_are_drawn():
    run("flatten", "ball.surf.gii", "-o", "flat.surf.gii", "--plot", "flat.png")
    run("smooth", "ball.surf.gii", "x.func.gii", "--sigma", 4, "-o", "out.func.gii", "--plot", "out.png")
    assert "642" in workbench("-file-information", "flat.surf.gii")
    described = workbench("-file-information", "out.func.gii")
    assert all(word in described for word in ("CortexLeft", "second", "642"))
    assert all(imread(name)[..., :3].std(axis=2).mean() > 0.01 for name in ("flat.png", "out.png"))


def test_a_saved_map_stands_for_its_surface_and_mask():
    flat = cortex_map("fsaverage5")
    run("flatten", real("fsaverage5/lh.white"), "--mask", real("fsaverage5/lh.aparc.annot"), "-o", "map.npz")
    pg.write_data("y.mgh", values := noise(10242).astype("f4"))
    run("smooth", "map.npz", "y.mgh", "--fwhm", 15, "-o", "lh.out")
    assert np.allclose(pg.read_data("lh.out"), pg.smooth(flat, values, fwhm=15), atol=1e-5)
    assert run("check", "map.npz")["masked_vertices"] == (~flat.mask).sum()


def test_fissure_from_a_table():
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    Path("cut.csv").write_text(
        "curve,x,y,z\n" + "".join(f"c,{40 * np.cos(a)},{40 * np.sin(a)},0\n" for a in angles)
    )
    run("flatten", "ball.surf.gii", "--fissure", "cut.csv", "-o", "map.npz")
    assert len(set(pg.load_map("map.npz").square_of[BALL.vertices[:, 2] > 10])) == 1


def test_check_explains_and_quiet_is_quiet():
    pg.write_surface("torus.surf.gii", torus())
    assert "--method mesh" in invoke("check", "torus.surf.gii").stdout
    assert invoke("check", "torus.surf.gii", "--quiet").output == ""


def smoothing(surface="ball.surf.gii", data="x.func.gii", fwhm=5):
    return refused("smooth", surface, data, "--fwhm", fwhm, "-o", "out.func.gii")


def test_wrong_vertex_count():
    pg.write_data("short.mgh", np.zeros(100))
    assert "short.mgh: the data has 100 values but the surface has 642" in smoothing(data="short.mgh")


@pytest.mark.parametrize("name", ["cut.surf.gii", "cut.surf.gii.gz", "lh.cut"])
def test_truncated_surface(name):
    pg.write_surface(name, BALL)
    Path(name).write_bytes(Path(name).read_bytes()[:-2000])
    assert f"{name}: the file is truncated" in smoothing(surface=name)


def test_nan_coordinate_and_one_based_faces():
    nib.freesurfer.write_geometry("lh.nan", np.vstack([BALL.vertices[:-1], [0, np.nan, 0]]), BALL.faces)
    nib.freesurfer.write_geometry("lh.one", BALL.vertices, BALL.faces + 1)
    assert "lh.nan: NaN" in smoothing(surface="lh.nan")
    assert "1-based" in smoothing(surface="lh.one")


def test_other_mistakes():
    pg.write_surface("torus.surf.gii", torus())
    assert "genus 1" in refused("flatten", "torus.surf.gii", "-o", "map.npz")
    assert "positive number, not -5" in smoothing(fwhm=-5)
    assert "order of the arguments" in smoothing("x.func.gii", "ball.surf.gii")
    assert "no such file" in smoothing(data="absent.mgh")
    assert "replace an input" in smoothing(data="out.func.gii")
    assert "one column" in refused("smooth", "ball.surf.gii", "x.func.gii", "--fwhm", 5, "-o", "lh.curv")
