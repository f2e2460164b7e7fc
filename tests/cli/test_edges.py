from pathlib import Path

import numpy as np

import paramgrid as pg
from tests.support import invoke, real, refused, run


def test_curvature_then_edge_preserving_smoothing():
    surface, mask = real("fsaverage5/lh.white"), ["--mask", real("fsaverage5/lh.cortex.label")]
    assert (
        run("curvature", surface, *mask, "--kind", "both", "-o", "c.shape.gii", "--plot", "c.png")["method"]
        == "grid"
    )
    found = pg.read_data("c.shape.gii")
    assert found.names == ("Mean curvature", "Gaussian curvature")
    assert not found.values[~pg.read_mask(mask[1], pg.read_surface(surface))].any()
    assert Path("c.png").stat().st_size > 10_000
    smooth = ["smooth", surface, "c.shape.gii", *mask, "--fwhm", 15, "-o", "s.mgh"]
    scale = run(*smooth, "--perona-malik")["edge_scale"][0]
    first = pg.read_data("s.mgh").values[:, 0]
    assert (
        f"steeper than {scale:.3g} per mm" in invoke(*smooth, "--perona-malik", "--edge-scale", scale).stdout
    )
    assert np.allclose(pg.read_data("s.mgh").values[:, 0], first, atol=1e-6)
    assert "positive" in refused(*smooth, "--perona-malik", "--edge-scale", 0)
    assert "--perona-malik" in refused(*smooth, "--edge-scale", 1)
    assert "one column" in refused("curvature", surface, "--kind", "both", "-o", "lh.both")
