"""The pages as their readers get them: from disk, in Chromium, with the network off.

A study's report is opened by tests/workflows/test_study.py.
"""

from pathlib import Path

import numpy as np
import pytest
from PIL import ImageColor

import paramgrid as pg
from tests.browser import browser
from tests.plot.cases import Packed, ball, share
from tests.support import run


@pytest.fixture(scope="module")
def chromium():
    with browser(900, 640) as opened:
        yield opened


def test_the_page_of_classify_shows_points_and_keeps_labels_as_text(chromium):
    surface = ball()
    x, _, z = surface.vertices.T
    rows = [
        f"{'<i>up</i>' if z[v] > 0 else '</script>'},{v}" for v in np.flatnonzero((x < -20) & (abs(z) > 10))
    ]
    Path("p.csv").write_text("\n".join(["label,vertex", *rows]))
    pg.write_surface("s.surf.gii", surface)
    run("classify", "s.surf.gii", "p.csv", "--method", "mesh", "-o", "c.label.gii", "--plot", "c.html")
    chromium.open("c.html")
    assert sorted(name.split(" ")[0] for name in chromium.texts("#key li")) == ["</script>", "<i>up</i>"]
    pixels = chromium.surface()
    for _, color in Packed(Path("c.html")).scenes["Surface"]["layers"][0]["key"]:  # the partition is paler
        assert (abs(pixels - ImageColor.getrgb(color)).max(axis=2) < 8).sum() > len(rows)
    chromium.choose("layer", "Fitted densities")
    near = share(chromium.surface(), "red")
    chromium.press("right")
    assert share(chromium.surface(), "red") < 0.01 < near
    chromium.assert_clean()
