import csv
from pathlib import Path

import nibabel
import numpy as np

import paramgrid as pg
from paramgrid.mesh.gallery import blob
from tests.support import hcp_path, invoke, real, refused, run, workbench


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_one_bad_subject_does_not_lose_the_others():
    for seed, folder in enumerate("abc"):
        Path(folder).mkdir()
        mask, affine = blob(seed, 0.8)
        nibabel.Nifti1Image(np.uint8(mask * (5 if folder == "b" else 18)), affine).to_filename(
            f"{folder}/seg.nii.gz"
        )
    assert (
        "has 5" in refused("shape", "b/seg.nii.gz", "--label", 18, "-o", "out") and not Path("out").exists()
    )
    result = invoke(
        "shape", *(f"{folder}/seg.nii.gz" for folder in "abc"), "--label", 18, "--degree", 6, "-o", "out"
    )
    assert result.exit_code == 1 and "left out b/seg.nii.gz" in result.stderr
    assert [bool(row["error"]) for row in table("out/subjects.csv")] == [False, True, False]
    surfaces = [pg.read_surface(f"out/{name}.surf.gii") for name in ("a_seg", "c_seg", "template")]
    assert all(np.array_equal(surface.faces, surfaces[0].faces) for surface in surfaces)
    assert "10242" in workbench("-file-information", "out/template.surf.gii")
    assert len(table("out/spharm.csv")) == len(table("out/pullback.csv")) == 2 * 49
    assert Path("out/shapes.png").stat().st_size > 10_000


def test_surfaces_with_their_own_sphere_keep_their_vertices():
    sphere = real("fs_LR_32k/L.sphere.32k_fs_LR.surf.gii")
    summary = run(
        "shape", hcp_path(), hcp_path(100610), "--sphere", sphere, "--degree", 10, "--world", "-o", "out"
    )
    written = pg.read_surface(f"out/{summary['subjects'][1]['subject']}.surf.gii")
    np.testing.assert_allclose(written.vertices, pg.read_surface(hcp_path(100610)).vertices, atol=1e-3)
    assert "needs its --sphere" in refused("shape", hcp_path(), "-o", "other")
