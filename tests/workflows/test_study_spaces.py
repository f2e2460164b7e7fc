"""`study` from bare surfaces: computed measures, regions, other meshes, CIFTI, and spheres that exist."""

import csv
import json
from pathlib import Path

import nibabel
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.cohort.workers import ThisProcess
from paramgrid.mesh.curvature import outward_normals
from paramgrid.mesh.gallery import deformed
from tests.support import hcp_mask_path, invoke, measured, real, refused, run, workbench

pytestmark = pytest.mark.long

ATLAS = pg.Atlas()


@pytest.fixture(autouse=True)
def _no_workers(monkeypatch):
    monkeypatch.setattr("paramgrid.workflows.study.job.start_workers", lambda *_: ThisProcess())


def bare(name, sides, thick):
    """A simulated subject with a white and a pial surface, and FreeSurfer's sphere.reg."""
    Path(name, "surf").mkdir(parents=True)
    for side in sides:
        white = deformed(ATLAS.surface(side), 3.0, seed=len(sides))
        pg.write_surface(f"{name}/surf/{side}.white", white)
        pg.write_surface(
            f"{name}/surf/{side}.pial", (white.vertices + thick * outward_normals(white), white.faces)
        )
        pg.write_surface(f"{name}/surf/{side}.sphere.reg", ATLAS.sphere(side))
    return name


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_bare_surfaces_give_regions_and_cifti_on_fs_lr():
    subjects = bare("a", ["rh"], 1.0), bare("b", ["lh", "rh"], 0.5)
    spheres = [real(f"fs_LR_32k/fs_LR-deformed_to-fsaverage.{s}.sphere.32k_fs_LR.surf.gii") for s in "LR"]
    onto = "--onto", "{}+{}".format(*spheres), "--onto-mask", f"{hcp_mask_path()}+{hcp_mask_path('R')}"
    command = (
        "study",
        *subjects,
        "--measure",
        "thickness",
        "--measure",
        "sulc",
        "--parcellation",
        "aparc",
        "-o",
        "out",
    )
    summary = run(*command, *onto, "--format", "cifti")
    assert (
        summary["computed"] == ["thickness", "sulc"]
        and "thickness was computed" in Path("out/methods.txt").read_text()
    )
    assert [(row["subject"], row["column"], row["status"]) for row in rows("out/subjects.csv")] == [
        ("a", "0", "doubtful"),  # one is twice as thick as the other
        ("b", "1", "ok"),
        ("b", "1", "doubtful"),
    ]
    assert "59412" in workbench("-file-information", "out/thickness.fwhm10.dscalar.nii")
    image = nibabel.load("out/thickness.fwhm10.dscalar.nii")
    a, b = image.get_fdata()
    assert list(image.header.get_axis(0).name) == ["a", "b"] and np.isnan(a[:29696]).all()
    assert (
        0.95 < a[29696:].mean() < 1 and 0.475 < b.mean() < 0.5
    )  # a closest point is never further than a twin

    run("label", "b", "--measure", "thickness", "--measure", "sulc", "--table", "b.csv", "-o", "b.annot")
    table = rows("out/regions.csv")
    assert [row.pop("subject") for row in table] == ["a"] * 34 + ["b"] * 68
    for ours, alone in zip(table[34:], rows("b.csv"), strict=True):
        assert list(ours) == list(alone) and list(ours.values())[:3] == list(alone.values())[:3]
        assert np.allclose(*(np.array(list(row.values())[3:], float) for row in (ours, alone)), atol=1e-5)

    assert run("study", "b", "--fwhm", 0, "-o", "out")["registered"] == 0
    assert {"regions.csv", "thickness.fwhm10.dscalar.nii"} <= {
        path.name for path in Path("out/outdated/1").iterdir()
    }


def test_existing_spheres_are_used_and_computed_values_are_never_mixed_with_files():
    subjects = bare("a", ["lh"], 1.0), bare("b", ["lh"], 1.0)
    given = 2 + np.sin(ATLAS.surface("lh").vertices[:, 1] / 20)
    pg.write_data("a/surf/lh.thickness", given)
    command = "study", *subjects, "--use-spheres", "--fwhm", 0, "-o", "out"
    assert (
        invoke(*command).exit_code == 1
        and "`compute` gives thickness" in rows("out/subjects.csv")[1]["reason"]
    )
    cortex, column = ATLAS.mask("lh"), pg.read_data("out/lh.thickness.fwhm0.mgh").values
    assert measured(np.abs(column - given)[cortex].max()) < 1e-3  # the two spheres are one
    assert run(*command, "--compute")["computed"] == ["thickness"]
    assert np.allclose(
        np.median(pg.read_data("out/lh.thickness.fwhm0.mgh").values[cortex], axis=0), 1, atol=0.03
    )
    assert json.loads(Path("out/record.json").read_text())["options"]["use_spheres"]

    sphere = ATLAS.sphere("lh")
    pg.write_surface("b/surf/lh.sphere.reg", (sphere.vertices[:, [1, 2, 0]], sphere.faces))
    assert (
        invoke(*command, "--compute").exit_code == 1
        and "in register" in rows("out/subjects.csv")[1]["reason"]
    )
    assert "no such --parcellation" in refused(*command, "--parcellation", "x")
