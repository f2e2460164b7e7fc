"""The pages as their readers get them: from disk, in Chromium, with the network off."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageColor

import paramgrid as pg
from paramgrid.plot.study_report import GroupMap, ReportRow, report_page
from tests.browser import browser
from tests.plot.cases import ODD_NAMES, Packed, ball
from tests.support import run

ROWS = 2000


@pytest.fixture(scope="module")
def chromium():
    with browser(900, 640) as opened:
        yield opened


def simulated_rows(folder):
    """Ordinary subjects, and then the odd names, which alternate between doubtful and failed."""
    depths = np.random.default_rng(0).permutation(np.linspace(-0.2, 0.9, ROWS))
    rows = []
    for index, depth in enumerate(depths[len(ODD_NAMES) :]):
        name, side = f"s{index // 2}", ("lh", "rh")[index % 2]
        rows.append(ReportRow(name, side, index // 2, "ok", "", 0.5, depth, 0.3, 0.4, f"p/{index}.png"))
    for index, name in enumerate(ODD_NAMES):
        if index % 2:
            rows.append(ReportRow(name, "lh", None, "doubtful", name, 0.5, 0.95, 0.3, 0.4, f"p/{name}.png"))
        else:
            rows.append(ReportRow(name, "lh", None, "failed", name, None, None, None, None, None))
    Image.new("RGB", (76, 25), "grey").save(folder / "picture.png")
    for path in (folder / row.picture for row in rows if row.picture):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.hardlink_to(folder / "picture.png")
    return rows


def share(pixels, color):
    red, _, blue = np.moveaxis(pixels, 2, 0)
    found = {
        "red": red > blue + 40,
        "blue": blue > red + 40,
        "grey": (np.ptp(pixels, axis=2) < 6) & (red < 200),
    }
    return found[color].mean()


def test_a_report_of_a_thousand_subjects(chromium, tmp_path):
    surface = ball()
    x, _, z = surface.vertices.T
    maps = [
        GroupMap(name, surface, x < 12, sign * z, x**2, 1000) for name, sign in [("lh", 1), ("</script>", -1)]
    ]
    Path("report.html").write_text(report_page(simulated_rows(tmp_path), maps, "<b>x</b>"), encoding="utf-8")
    chromium.open("report.html")

    def column(number):
        return chromium.texts(f"tbody tr:not([hidden]) td:nth-child({number})")

    odd = len(ODD_NAMES)
    assert column(4) == 4 * ["failed"] + 4 * ["doubtful"] + (ROWS - odd) * ["ok"]
    assert sorted(column(1)[:odd]) == sorted(column(5)[:odd]) == sorted(ODD_NAMES)
    assert np.all(np.diff(np.array(column(7)[odd:], float)) >= 0)
    assert chromium.texts(".methods") == ["<b>x</b>"]
    assert chromium.texts("#scene option")[1] == "</script> (1000 subjects)"

    # Only the pictures in view are fetched, whatever their names.
    chromium.run("document.querySelector('.doubtful').scrollIntoView()")
    chromium.wait("[...document.querySelectorAll('.doubtful img')].every(image => image.naturalWidth)")
    assert 4 <= sum(url.endswith(".png") for url in chromium.requests()) < 20

    chromium.press("Depth r after")
    rising = column(7)
    assert rising[-4:] == 4 * [""] and rising[:-4] == sorted(rising[:-4], key=float)
    chromium.press("Depth r after")
    assert column(7) == rising[:-4][::-1] + 4 * [""]
    chromium.find("#find").send_keys("=1")
    assert column(1) == ["=1+1"]

    # From the left: red above and blue below, and the wall out of sight.
    top, bottom = np.array_split(chromium.surface(), 2)
    assert min(share(top, "red"), share(bottom, "blue")) > 0.1
    assert max(share(top, "blue"), share(bottom, "red")) < 0.001
    chromium.point(10, -40)
    chromium.wait("document.getElementById('readout').textContent.startsWith('Vertex')")
    vertex, value = re.fullmatch(r"Vertex (\d+): (.*)", chromium.texts("#readout")[0]).groups()
    assert x[int(vertex)] < -20 and float(value) == pytest.approx(z[int(vertex)], rel=1e-3)
    chromium.choose("scene", "</script> (1000 subjects)")
    before = chromium.surface()
    assert share(np.array_split(before, 2)[0], "blue") > 0.1
    chromium.drag(180, 0)
    assert share(chromium.surface(), "grey") > share(before, "grey") + 0.1
    chromium.choose("layer", "spread")
    assert share(chromium.surface(), "grey") > 0.1  # it stays turned
    assert chromium.texts("#unit") == ["standard deviation"]
    chromium.assert_clean()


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
