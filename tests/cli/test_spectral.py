from pathlib import Path

import numpy as np

import paramgrid as pg
from tests.support import hcp_path, noise, real, refused, run, workbench


def test_a_parcel_gets_a_basis_and_a_spline_from_scattered_values():
    white, annot = real("fsaverage5/lh.white"), real("fsaverage5/lh.aparc.annot")
    run(
        "patch",
        white,
        "--mask",
        annot,
        "--label",
        "SuperiorTemporal",
        "-o",
        "patch.shape.gii",
        "--plot",
        "p.png",
    )
    assert "insula" in refused("patch", white, "--mask", annot, "--label", "nose", "-o", "x.shape.gii")
    surface, masked = pg.read_surface(white), ["--mask", "patch.shape.gii"]
    inside = pg.read_mask("patch.shape.gii", surface)
    run("eigenbasis", white, *masked, "-k", 40, "-o", "basis.npz", "--plot", "b.png")
    run("eigenbasis", white, *masked, "-k", 40, "-o", "modes.func.gii")
    assert "Mode 40" in workbench("-file-information", "modes.func.gii")
    np.testing.assert_allclose(
        pg.read_data("modes.func.gii").values, pg.load_basis("basis.npz").modes, atol=1e-7
    )

    truth, at = surface.vertices[:, 1] / 20, np.flatnonzero(inside)[::3]
    rows = [f"{v},{y}" for v, y in zip(at, truth[at] + 0.3 * noise(len(at)), strict=True)]
    Path("sites.csv").write_text("\n".join(["Vertex,signal", *rows]))
    for source in ([white, *masked], ["basis.npz"], [white, "--basis", "basis.npz"]):
        summary = run("spline", *source, "sites.csv", "-o", "out.func.gii", "--plot", "s.png")
        found = pg.read_data("out.func.gii")
        assert summary["cross_validated"] and found.names == ("signal",)
        assert np.std((found.values - truth)[inside]) < 0.2 and not found.values[~inside].any()
    assert "another mesh" in refused(
        "spline", hcp_path(), "sites.csv", "--basis", "basis.npz", "-o", "x.func.gii"
    )
    assert "modes here" in refused("eigenbasis", white, *masked, "-k", 3000, "-o", "x.npz")


def test_a_curve_cuts_out_either_side():
    pg.write_surface("sheet.surf.gii", pg.mesh.gallery.rectangle(10, 10))
    curve = ["patch", "sheet.surf.gii", "--through", "12,45,47,14", "-o", "patch.surf.gii"]
    assert run(*curve)["area"] == pg.read_surface("patch.surf.gii").area == 6
    assert run(*curve, "--inside", 100)["area"] == 94
    assert "on the curve" in refused(*curve, "--inside", 12)
