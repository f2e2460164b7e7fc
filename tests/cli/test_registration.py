from pathlib import Path

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io import Data, read_points
from paramgrid.mesh.gallery import deformed
from tests.support import cortex, real, refused, run, workbench


def test_from_parcellations_to_resampled_files():
    (atlas, mask), annot = cortex("fsaverage5"), real("fsaverage5/lh.aparc.annot")
    pg.write_surface("lh.subject", subject := deformed(atlas, 6.0))
    run("landmarks", "lh.subject", annot, "-o", "ours.dfc", "--plot", "curves.png")
    run("landmarks", white := real("fsaverage5/lh.white"), annot, "-o", "theirs.border")
    both = ["lh.subject", white, "--landmarks", "ours.dfc", "theirs.border", "--masks", annot, annot]
    summary = run("register", *both, "-o", "warp.npz", "--plot", "warp.png")
    assert summary["mean"]["after"] < summary["mean"]["left_out"] < summary["mean"]["before"]

    run("resample", "warp.npz", annot, "-o", "parcels.label.gii", "--plot", "parcels.png")
    parcels, original = pg.read_data("parcels.label.gii"), pg.read_data(annot)
    assert (parcels.values == original.values)[mask].mean() > 0.99
    assert "precentral" in workbench("-file-information", "parcels.label.gii")

    pg.write_data("series.mgh", Data(atlas.vertices, time_step=2.0))
    run("resample", "warp.npz", "series.mgh", "--inverse", "-o", "back.func.gii")
    series = pg.read_data("back.func.gii")
    assert series.time_step == 2
    assert np.linalg.norm(series.values - atlas.vertices, axis=1)[mask].mean() < 1  # a third of an edge

    Path("peaks.csv").write_text("label,vertex,z score\nthumb,100,3.2\nindex,2000,4.1\n")
    run("resample", "warp.npz", "peaks.csv", "-o", "there.csv", "--plot", "peaks.png")
    run("resample", "warp.npz", "there.csv", "--inverse", "-o", "here.csv")
    points = read_points("here.csv")
    assert (points.labels, points.columns) == (["thumb", "index"], {"z score": ["3.2", "4.1"]})
    assert np.allclose(points.places, subject.vertices[[100, 2000]], atol=1e-3)

    assert "149244 values" in refused("resample", "warp.npz", real("subject1/surf/lh.sulc"), "-o", "x.mgh")
    pg.write_curves("right.csv", {"precentral/postcentral": atlas.vertices[:30] * [-1, 1, 1]})
    message = refused("register", white, white, "--landmarks", "right.csv", "theirs.border", "-o", "x.npz")
    assert "right.csv" in message
    assert "mm off the surface" in message


def a_saved_map():
    uv, faces = (
        np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]]),
        [[k, (k + 1) % 4, 4] for k in range(4)],
    )
    points = np.column_stack([10 * uv, np.zeros(5)])
    square = {"points": points, "uv": uv, "faces": faces, "real": [True] * 4, "blend_data": np.ones(5)}
    square |= {"blend_indices": np.arange(5), "blend_indptr": np.arange(6)}
    flat = {"vertices": points, "faces": faces, "fingerprint": pg.Surface(points, faces).fingerprint}
    flat |= {"metadata": "{}", "mask": [True] * 5, "squares": 1, "glued": np.zeros((0, 2), int), "p": 4.0}
    flat |= {"iterations": 1, "converged": True} | {
        f"square0_{name}": value for name, value in square.items()
    }
    return uv, flat


def test_warp_format_version_1_opens():
    uv, flat = a_saved_map()
    np.savez(
        "warp.npz", format="paramgrid warp", format_version=1, paramgrid_version="0.1.0", penalty=0.5,
        uv0=[*uv[:4], [0.6, 0.5]], curve_names=["a"], curve_sizes=[1], curve_points=[[5.0, 5, 0, 6, 5, 0]],
        curve_errors=[[1.0, 0, 1]], curve_turned=[False],
        **{side + name: value for side in ("subject_", "atlas_") for name, value in flat.items()},
    )  # fmt: skip
    warp = pg.load_warp("warp.npz")
    assert warp.points([4])[0] == pytest.approx([6, 5, 0])
    assert (warp.penalty, warp.curves["a"].before) == (0.5, 1)


def test_warp_format_version_2_opens():
    uv, flat = a_saved_map()
    sphere = {f"sphere_{name}": flat[name] for name in ("vertices", "faces", "fingerprint", "metadata")}
    np.savez(
        "warp.npz", format="paramgrid warp", format_version=2, paramgrid_version="0.1.0", penalty=0.0,
        penalty_lowered=False, uv0=[*uv[:4], [0.6, 0.5]], curve_names=np.array([], str), curve_sizes=[],
        curve_points=np.zeros((0, 6)), curve_errors=[], curve_turned=[], folding_depth_before=0.6,
        folding_depth_after=0.8, folding_mirrored=True, folding_doubt="why", missing=np.arange(5) == 1,
        folding_displacement=np.arange(5) / 7, folding_confidence=np.full(5, 0.3), **sphere,
        **{side + name: value for side in ("subject_", "atlas_") for name, value in flat.items()},
    )  # fmt: skip
    pg.save_warp("again.npz", pg.load_warp("warp.npz"))
    for warp in map(pg.load_warp, ("warp.npz", "again.npz")):
        assert warp.points([4])[0] == pytest.approx([6, 5, 0])
        assert (warp.folding.depth_after, warp.folding.mirrored, warp.folding.doubt) == (0.8, True, "why")
        assert np.array_equal(warp.displacement, np.arange(5) / 7) and (warp.folding.confidence == 0.3).all()
        assert np.flatnonzero(warp.missing).tolist() == [1] and warp.atlas_sphere.n_vertices == 5
