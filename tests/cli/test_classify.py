from pathlib import Path

import numpy as np

import paramgrid as pg
from paramgrid.io.template import DIGITS
from tests.support import cortex, hcp_mask_path, hcp_path, real, refused, run, workbench


def test_points_from_a_table():
    (surface, mask), white = cortex("fsaverage5"), real("fsaverage5/lh.white")
    near = {name: np.linalg.norm(surface.vertices - c, axis=1).argsort()[:20] for name, c in DIGITS.items()}
    rows = [f"{name},{x},{y},{z + 0.5}" for name, own in near.items() for x, y, z in surface.vertices[own]]
    Path("points.csv").write_text("\n".join(["label,x,y,z", *rows]))
    command = [
        "classify",
        white,
        "points.csv",
        "--mask",
        real("fsaverage5/lh.aparc.annot"),
        "-o",
        "out.label.gii",
    ]
    summary = run(
        *command, "--probabilities", "p.func.gii", "--confidence-regions", "c.mgh", "--plot", "out.png"
    )
    assert len(summary["distances"]) == 40
    assert max(summary["distances"]) <= 0.5001
    regions, chances = pg.read_data("out.label.gii"), pg.read_data("p.func.gii")
    assert np.array_equal(regions.values, np.where(mask, chances.values.argmax(axis=1) + 1, 0))
    assert regions.labels[regions.values[summary["classes"]["thumb"]["vertex"]]].name == "thumb"
    assert "index finger" in workbench("-file-information", "out.label.gii")
    assert "toe has a prior but no points" in refused(*command, "--priors", "thumb=1,toe=2")


def test_workbench_foci():
    foci = real("formats/ActivationFoci_ParietoFrontal.L.32k_fs_LR.wb.foci")
    summary = run("classify", hcp_path(), foci, "--mask", hcp_mask_path(), "--grid", 96, "-o", "out.annot")
    assert summary["classes"]["ActivationFoci"]["n_points"] == 26
    assert max(summary["distances"]) < 1e-6
