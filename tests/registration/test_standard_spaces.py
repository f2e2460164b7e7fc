"""`resample --onto` and `--spheres` against Workbench, and the CIFTI files that they write."""

from functools import cache

import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import paramgrid as pg
from paramgrid.mesh.gallery import deformed, icosphere
from paramgrid.registration import between_spheres
from tests.support import hcp_mask_path, measured, noise, real, refused, run, workbench


def fs_lr(side="L"):
    return real(f"fs_LR_32k/fs_LR-deformed_to-fsaverage.{side}.sphere.32k_fs_LR.surf.gii")


def values(path):
    return pg.read_data(path).values


@pytest.mark.parametrize("route", ["--onto", "--spheres"])
def test_fs_lr_is_reached_as_workbench_reaches_it(route):
    folder = real("../subjects/oasis1/surf")
    maps = [values(folder / f"lh.{name}") for name in ("thickness", "sulc", "curv")]
    pg.write_data("x.func.gii", np.column_stack([*maps, noise(len(maps[0]))]))
    if route == "--onto":
        run("register", folder / "lh.white", "--sphere", "lh.surf.gii", "-o", "warp.npz")
        way = "warp.npz", "--onto", fs_lr()
    else:
        pg.write_surface("lh.surf.gii", pg.read_surface(folder / "lh.sphere.reg"))
        way = "--spheres", folder / "lh.sphere.reg", fs_lr()
    spheres = "x.func.gii", "lh.surf.gii", fs_lr()
    workbench("-metric-resample", *spheres, "BARYCENTRIC", "interpolate.func.gii")
    workbench("-metric-resample", *spheres, "ADAP_BARY_AREA", "average.func.gii", "-area-surfs", *spheres[1:])
    for method, columns in (("interpolate", 4), ("average", 3)):  # two ways to average differ on white noise
        run("resample", *way, "x.func.gii", "--method", method, "-o", "ours.func.gii")
        ours, theirs = values("ours.func.gii").T, values(f"{method}.func.gii").T
        assert min(measured([np.corrcoef(ours[k], theirs[k])[0, 1] for k in range(columns)])) >= 0.998


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_function_arrives_at_every_vertex_and_a_total_is_kept(seed):
    source, target = icosphere(4, 100), icosphere(3 + seed % 2, 1)
    bent = deformed(source, 10, seed).vertices
    directions = bent / np.linalg.norm(bent, axis=1, keepdims=True)
    turned = Rotation.random(random_state=seed).apply(target.vertices.copy()) * (-1) ** (seed // 2)
    warp = between_spheres((100 * directions + 7, source.faces), (turned, target.faces))
    assert measured(np.abs(warp.resample(directions) - turned).max()) < 0.015  # of an edge of 0.07
    assert (
        warp.resample(np.ones(2562), method="sum").sum() == pytest.approx(2562) and not warp.folded_triangles
    )


@cache
def warp(side):
    return pg.register(deformed(pg.Atlas().surface(side), 4.0))


@pytest.fixture
def warps():
    atlas = pg.Atlas()
    for side in ("lh", "rh"):
        pg.save_warp(f"{side}.npz", warp(side))
        series = pg.io.Data(atlas.surface(side).vertices, time_step=0.72)
        pg.write_data(f"{side}.x.func.gii", series)
        pg.write_data(f"{side}.aparc.annot", atlas.parcellation(side))
    return "lh.npz+rh.npz"


def test_left_and_right_become_the_hcps_grayordinates(warps):
    onto = "--onto", f"{fs_lr()}+{fs_lr('R')}", "--onto-mask", f"{hcp_mask_path()}+{hcp_mask_path('R')}"
    run("resample", "rh.npz", "rh.x.func.gii", "--onto", fs_lr("R"), "-o", "alone.func.gii")
    for data, kind in (("x.func.gii", "dscalar"), ("x.func.gii", "dtseries"), ("aparc.annot", "dlabel")):
        run("resample", warps, f"lh.{data}", f"rh.{data}", *onto, "-o", f"x.{kind}.nii")
        assert "59412" in workbench("-file-information", f"x.{kind}.nii")
    image, cortex = nibabel.load("x.dtseries.nii"), values(hcp_mask_path("R")) > 0
    assert image.header.get_axis(0).step == pytest.approx(0.72)
    np.testing.assert_allclose(
        image.get_fdata().T[-cortex.sum() :], values("alone.func.gii")[cortex], atol=1e-4
    )
    theirs = pg.read_data(real("fs_LR_32k/cvs_avg35_inMNI152.aparc.32k_fs_LR.dlabel.nii"))
    central = [
        np.isin(own.values, [key for key, label in own.labels.items() if label.name.endswith("precentral")])
        for own in (pg.read_data("x.dlabel.nii"), theirs)
    ]
    assert measured(2 * (central[0] & central[1]).sum() / np.sum(central)) > 0.85


def test_a_wrong_sphere_is_told(warps):
    data = "lh.npz", "lh.x.func.gii"
    plain = run("resample", *data, "--onto", real("fs_LR_32k/L.sphere.32k_fs_LR.surf.gii"), "-o", "a.mgh")
    assert "not in register" in plain["warnings"][0]
    assert not run("resample", *data, "--onto", fs_lr(), "-o", "a.mgh")["warnings"]
    own, ours = real("fs_LR_32k/L.sphere.32k_fs_LR.surf.gii"), real("../subjects/fsaverage6/surf/lh.sphere")
    sulc = real("../subjects/fsaverage6/surf/lh.sulc")
    assert "not in register" in run("resample", "--spheres", ours, own, sulc, "-o", "c.mgh")["warnings"][0]
    assert "not in register" in run("resample", "--spheres", own, ours, "c.mgh", "-o", "d.mgh")["warnings"][0]
    assert not run("resample", "--spheres", fs_lr(), ours, "c.mgh", "-o", "d.mgh")["warnings"]
    assert "CortexLeft is needed" in refused("resample", *data, "--onto", fs_lr("R"), "-o", "b.mgh")
    assert "not a sphere" in refused("resample", *data, "--onto", real("fsaverage5/lh.white"), "-o", "b.mgh")
    assert "LEFT+RIGHT" in refused(
        "resample", warps, "lh.x.func.gii", "rh.x.func.gii", "--onto", fs_lr(), "-o", "b.mgh"
    )
    assert "swapped" in refused("resample", "rh.npz+lh.npz", "lh.x.func.gii", "rh.x.func.gii", "-o", "b.mgh")
    assert "not labels" in refused("resample", "lh.npz", "lh.aparc.annot", "-o", "b.dscalar.nii")
