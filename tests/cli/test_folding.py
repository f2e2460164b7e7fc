from pathlib import Path

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io.template import fsaverage5
from tests.folding_cases import flipped
from tests.support import invoke, measured, real, refused, run, workbench


def test_workbench_resamples_through_our_sphere_as_we_do():
    subject, atlas = real("../subjects/oasis3/surf"), real("../subjects/fsaverage6/surf")
    spheres = ["--atlas-sphere", atlas / "lh.sphere", "--sphere", "lh.reg.surf.gii"]
    summary = run("register", subject / "lh.white", atlas / "lh.white", *spheres, "-o", "warp.npz")
    assert summary["depth_before"] < 0.75 < 0.8 < summary["depth_after"]
    assert (summary["doubt"], summary["warnings"], summary["cross_validated"]) == ("", [], False)
    assert 0.2 < summary["areal_distortion"] < 0.55
    sphere = pg.read_surface("lh.reg.surf.gii")
    assert np.array_equal(sphere.faces, pg.read_surface(subject / "lh.white").faces)
    assert flipped(sphere) == summary["folded_triangles"] == 0

    pg.write_surface("atlas.surf.gii", pg.read_surface(atlas / "lh.sphere"))
    pg.write_data("curv.func.gii", pg.read_data(subject / "lh.curv"))
    run("resample", "warp.npz", "curv.func.gii", "-o", "ours.func.gii")
    workbench(
        "-metric-resample", "curv.func.gii", "lh.reg.surf.gii", "atlas.surf.gii", "BARYCENTRIC", "wb.func.gii"
    )
    ours, theirs = (pg.read_data(f"{name}.func.gii").values for name in ("ours", "wb"))
    assert measured(np.corrcoef(ours, theirs)[0, 1]) > 0.99

    warp = pg.load_warp("warp.npz")
    areas = warp.subject.surface.vertex_areas
    assert warp.resample(areas, method="sum").sum() == pytest.approx(areas.sum(), rel=1e-6)
    assert np.allclose(warp.resample(np.full(len(areas), 3.0), method="average"), 3)
    assert warp.folding.depth_after == summary["depth_after"]


@pytest.fixture
def templates():
    for side, name in (("left", "lh"), ("right", "rh")):
        white, maps = fsaverage5(side=side)
        pg.write_surface(f"{name}.white", white)
        pg.write_surface(f"{name}.sphere", fsaverage5("sphere", side)[0])
        pg.write_data(f"{name}.thickness", maps["thickness"])


def test_a_batch_row_gives_what_the_command_gives(templates):
    options = ["--feature", "lh.thickness", "rh.thickness", 2, "--atlas-mask", "rh.thickness"]
    options += ["--atlas-sphere", "rh.sphere", "--sphere", "lh.reg"]
    result = invoke("register", "lh.white", "rh.white", *options, "-o", "one.npz", "--plot", "folds.png")
    assert "as a mirror image" in result.stdout
    assert Path("folds.png").stat().st_size > 100_000
    Path("jobs.csv").write_text(
        "command,subject,atlas,subject_features,atlas_features,feature_weights,atlas_mask,atlas_sphere,sphere,output\n"
        "register,lh.white,rh.white,lh.thickness,rh.thickness,2,rh.thickness,rh.sphere,row.reg,row.npz\n"
    )
    run("batch", "jobs.csv", "--jobs", 1)
    assert np.allclose(pg.read_surface("row.reg").vertices, pg.read_surface("lh.reg").vertices, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--sphere", "out"], "--atlas-sphere"),
        (["--side", "lh"], "--side"),
        (["--atlas-sphere", "rh.white", "--sphere", "out"], "not a sphere"),
        (["--atlas-sphere", "lh.sphere", "--sphere", "out"], "other hemisphere"),
        (["--atlas-sphere", "small.sphere", "--sphere", "out"], "small.sphere"),
        (["--atlas-sphere", "rh.sphere", "--sphere", "rh.sphere"], "replace an input"),
        (["--penalty", 1], "--penalty"),
        (["--masks", "a", "b", "--atlas-mask", "b"], "either"),
    ],
)
def test_bad_options_write_nothing(templates, options, cause):
    pg.write_surface("small.sphere", pg.mesh.gallery.icosphere(3, 100))
    assert cause in refused("register", "lh.white", "rh.white", *options, "-o", "warp.npz")
