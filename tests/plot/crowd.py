"""A thousand simulated subjects and two plain maps to add to a study's report, and what it must then do."""

import re

import numpy as np
import pytest
from PIL import Image

from paramgrid.plot.study_report import GroupMap, ReportRow
from tests.plot.cases import ODD_NAMES, ball, share

ROWS = 2000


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


def simulated_maps():
    surface = ball()
    x, _, z = surface.vertices.T
    signs = {"lh": 1, "</script>": -1}
    return [GroupMap(name, surface, x < 12, sign * z, x**2, 1000) for name, sign in signs.items()]


def check_table(chromium, rows):
    def column(number):
        return chromium.texts(f"tbody tr:not([hidden]) td:nth-child({number})")

    odd = [row for row in rows if row.status != "ok"]
    assert column(4) == 4 * ["failed"] + (len(odd) - 4) * ["doubtful"] + (len(rows) - len(odd)) * ["ok"]
    assert sorted(column(1)) == sorted(row.subject for row in rows)
    assert sorted(zip(column(1), column(5), strict=True)) == sorted((row.subject, row.reason) for row in rows)
    assert np.all(np.diff(np.array(column(7)[len(odd) :], float)) >= 0)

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
    assert column(1) == [row.subject for row in rows if row.subject == "=1+1"]


def check_maps(chromium):
    x, _, z = ball().vertices.T
    chromium.choose("scene", "lh (1000 subjects)")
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
