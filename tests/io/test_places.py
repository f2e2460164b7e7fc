import struct
from pathlib import Path

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io import read_points
from paramgrid.mesh.gallery import icosphere
from tests.support import cortex, hcp_path, real, workbench

BALL = icosphere(3, 40)
CURVES = {'a <&> "b"': [0, 5, 9], "=SUM(A1)": [7], "Çé, ;": [3, 2, 1, 100]}


@pytest.mark.parametrize("name", ["c.csv", "c.dfc", "c.border"])
def test_curves_round_trip(name):
    pg.write_curves(name, {key: BALL.vertices[curve] for key, curve in CURVES.items()}, BALL)
    back = pg.read_curves(name, BALL)
    assert list(back) == list(CURVES)
    assert all(np.allclose(back[key], BALL.vertices[curve], atol=1e-5) for key, curve in CURVES.items())


def test_borders_open_in_workbench_and_keep_their_lengths_there():
    pg.write_curves("bare.border", CURVES, BALL)
    assert "=SUM(A1)" in workbench("-file-information", "bare.border")
    surface = cortex("100408.L")[0]
    original = real("formats/L_Meridians3New_line_Gradient_ROI.border")
    pg.write_curves("ours.border", pg.read_curves(original, surface), surface)
    ours, theirs = (
        [float(line.split(":")[-1]) for line in workbench("-border-length", path, hcp_path()).splitlines()]
        for path in ("ours.border", original)
    )
    assert np.allclose(ours, theirs, rtol=0.02)
    with pytest.raises(pg.InputError, match="32492 vertices"):
        pg.read_curves("ours.border", BALL)


def test_dfc_as_svreg_writes_it():
    text = b'<CurveSet><Curve name="pre & post" color="1 0 0"/><Curve name="empty" color="0 1 0"/></CurveSet>'
    header = b"DFCLE\\00" + struct.pack("<4B6i", 0, 0, 0, 2, 32, 36 + len(text), 36, -1, 2, 2)
    Path("a.dfc").write_bytes(header + text + struct.pack("<i6fi", 2, 1, 2, 3, 4, 5, 6, 0))
    assert {k: v.tolist() for k, v in pg.read_curves("a.dfc").items()} == {
        "pre & post": [[1, 2, 3], [4, 5, 6]]
    }


def test_foci_by_projection_or_else_by_coordinates():
    path = real("formats/ActivationFoci_ParietoFrontal.L.32k_fs_LR.wb.foci")
    surface = cortex("100408.L")[0]
    own, foreign = read_points(path, surface), read_points(path, cortex("fsaverage5")[0], by_name=True)
    assert own.labels == ["ActivationFoci"] * 26
    assert np.linalg.norm(own.places[0] - surface.vertices[14443]) < 2
    assert np.allclose(foreign.places[0], [-27.27, -59.1, 49.12])
    assert foreign.labels[0].startswith("Shulman")


def test_dipoles():
    assert read_points(real("formats/sample_audvis_trunc_set1.dip")).places[0].tolist() == [
        5.3,
        14.53,
        108.53,
    ]
    assert read_points(real("formats/sample_audvis_trunc_xfit.dip")).places[0].tolist() == [47.7, 16.3, 82.1]
