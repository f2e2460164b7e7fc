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


@pytest.mark.long
def test_the_page_of_plot_hides_what_is_under_the_threshold(chromium):
    surface, words = ball(), "</script><b>t</b>"
    x, _, z = surface.vertices.T
    pg.write_surface("lh.white", surface)
    pg.write_data("lh.t.mgh", np.where(x < 0, 3.0, 1.0))
    pg.write_data("lh.top.mgh", 1.0 * (z > 0))
    options = "--threshold", "2.5", "--range", "0", "30", "--outline", "lh.top.mgh", "--label", words
    run("plot", "lh.white", "lh.t.mgh", *options, "-o", "t.html")
    chromium.open("t.html")
    assert chromium.texts("#unit") == [words]
    assert "2.5" in chromium.texts("#ticks span")
    near = share(chromium.surface(), "red")
    chromium.press("right")
    assert share(chromium.surface(), "red") < 0.1 * near
    assert (chromium.surface().max(axis=2) < 60).sum() > 100
    chromium.assert_clean()
