"""What `paramgrid plot` and `pg.plot` draw."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import paramgrid as pg
from paramgrid.atlas.atlas import inflated_of
from paramgrid.io.data import Data, Label
from paramgrid.mesh.curvature import outward_normals
from paramgrid.mesh.gallery import icosphere, rectangle
from paramgrid.plot.borders import Regions
from paramgrid.plot.brain import Side, brain_figure
from paramgrid.plot.inflation import inflate
from paramgrid.plot.render import render
from paramgrid.plot.scale import GAP, scale_for
from tests.support import invoke, refused, run

BALL = icosphere(3, 50)
X, Y, Z = BALL.vertices.T
LEFT, RIGHT = (pg.Surface(BALL.vertices, BALL.faces, {"structure": f"Cortex{s}"}) for s in ("Left", "Right"))
SHEET = rectangle(10, 10)


def panels(figure):
    """RGBA by name, with row 0 at the bottom."""
    return {
        axes.get_label(): np.asarray(axes.images[0].get_array(), int) for axes in figure.axes if axes.images
    }


def warm(image):
    return image[..., 0] > image[..., 2] + 40


def cool(image):
    return image[..., 2] > image[..., 0] + 40


def place(pixels):
    """The centre of these pixels, across and up, from 0 to 1."""
    return (np.argwhere(pixels).mean(axis=0) / pixels.shape)[::-1]


@pytest.fixture
def files():
    for side, mesh in ("lh", LEFT), ("rh", RIGHT):
        pg.write_surface(f"{side}.white", mesh)
        pg.write_data(f"{side}.z.func.gii", Data(np.column_stack([Z, Y + 100]), ("up", "forward")))


def test_a_patch_is_in_its_own_place_in_each_view():
    patch = 5.0 * (BALL.vertices @ [-1, 1, 1] > 80)  # lateral on the left, to the front, and high
    views = "lateral,medial,dorsal,ventral,anterior,posterior"
    figure = pg.plot((LEFT, RIGHT), (patch, -patch), threshold=2, views=views, dpi=40)
    seen = panels(figure)
    assert {name for name in seen if warm(seen[name]).any()} == {"L lateral", "L dorsal", "L anterior"}
    assert {name for name in seen if cool(seen[name]).any()} == {"R medial", "R dorsal", "R anterior"}
    for name, expected in (
        ("L lateral", (0.23, 0.77)),
        ("L dorsal", (0.23, 0.77)),
        ("L anterior", (0.77, 0.77)),
    ):
        assert place(warm(seen[name])) == pytest.approx(expected, abs=0.05)
    left = {axes.get_label(): axes.get_position().x0 for axes in figure.axes}
    assert left["L dorsal"] < left["R dorsal"]
    assert left["L ventral"] > left["R ventral"]
    assert all(text.get_text() == axes.get_label()[0] for axes in figure.axes for text in axes.texts)


def test_the_hemispheres_are_at_one_scale():
    small = pg.Surface(BALL.vertices / 2, BALL.faces)
    widths = {a.get_label(): a.get_position().width for a in pg.plot((LEFT, small), (Z, Z), dpi=30).axes}
    assert widths["L lateral"] == pytest.approx(2 * widths["R lateral"])


def test_a_threshold_cuts_through_triangles_in_a_straight_line():
    x = SHEET.vertices[:, 0]
    ramp = (x - x.min()) / np.ptp(x)
    (image,) = panels(pg.plot(SHEET, ramp, threshold=0.737, dpi=50)).values()
    rows = image[10:-10]
    assert warm(rows).sum(axis=1) / rows[..., 3].astype(bool).sum(axis=1) == pytest.approx(0.263, abs=0.004)


def test_only_what_is_shown_known_and_in_the_mask_is_coloured():
    side = Side(LEFT, np.where(Z > 30, np.nan, 5), mask=Y > 0, shown=Z > 0)
    image = panels(brain_figure([side], threshold=5, dpi=40))["L lateral"]
    up, across = (np.argwhere(warm(image)) / image.shape[:2]).T
    assert (up.min(), up.max(), across.max()) == pytest.approx((0.5, 0.8, 0.5), abs=0.05)


def test_an_outline_follows_the_border():
    image = panels(pg.plot(LEFT, Y, threshold=45, outline=Z > 25, dpi=80))["L lateral"]
    ink = image[..., :3].max(axis=2) < 50
    assert np.argwhere(ink)[:, 0] / len(image) == pytest.approx(0.75, abs=0.04)
    assert ink.any(axis=0).mean() > 0.75


def test_smooth_borders_leave_each_vertex_in_its_region():
    keys = np.random.default_rng(0).integers(0, 3, BALL.n_vertices)
    rendering = render(BALL.vertices, BALL.faces, "left", 400)
    at_vertex = rendering.weights.max(axis=1) > 0.98
    assert at_vertex.sum() > 50
    assert (Regions(keys, BALL.faces).at_pixels(rendering) == rendering.nearest(keys))[at_vertex].all()


def test_scales():
    signed = scale_for(np.linspace(-1, 4, 101), None, None, None)
    assert signed.low == -signed.high
    assert scale_for(Z, None, (-1, 9), None).colors(np.zeros(1)).min() > 0.9
    gapped = scale_for(np.linspace(-3, 6, 101), 2.3, None, None)
    assert (gapped.low, gapped.high, gapped.extend) == (-6, 6, "neither")
    assert {"−2.3", "2.3"} <= set(gapped.ticks().values())
    grey = (gapped.bar().to_rgba(np.array([-2.4, -2.2, 2.2, 2.4]))[:, :3] == GAP).all(axis=1)
    assert grey.tolist() == [False, True, True, False]


def test_a_parcellation_has_its_own_colours_and_a_legend():
    table = {
        0: Label("unknown", (0, 1, 0, 1)),
        3: Label("_top $a$", (1, 0, 0, 1)),
        7: Label("low", (0, 0, 1, 1)),
    }
    figure = pg.plot(LEFT, Data(np.select([Z > 20, Z < -20], [3, 7]), labels=table), dpi=40)
    image = panels(figure)["L lateral"]
    assert place(warm(image))[1] > 0.7 > 0.3 > place(cool(image))[1]
    assert np.ptp(image[len(image) // 2, :, :3], axis=1).max() == 0
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_top $a$", "low"]


def test_inflation_opens_the_insula():
    atlas = pg.Atlas()
    white, parcels = atlas.surface("lh"), atlas.parcellation("lh")
    insula = parcels.values == next(key for key, label in parcels.labels.items() if label.name == "insula")

    def in_sight(mesh):
        return render(mesh.vertices, mesh.faces, "left", 300).project(mesh.vertices[insula])[1].mean()

    ours, theirs = inflate(white), inflated_of(atlas, "lh")
    assert in_sight(ours) > 0.9 * in_sight(theirs) > 1.2 * in_sight(white)
    assert np.median((outward_normals(ours) * outward_normals(theirs)).sum(axis=1)) > 0.95
    assert Side(LEFT, Z).opened is LEFT


@pytest.mark.parametrize(
    ("values", "words"), [(Z * np.nan, "no value"), (Z / 100, "nothing reaches"), (Z * 0 + 3, "3 everywhere")]
)
def test_data_with_nothing_to_show_is_drawn_with_a_warning(values, words):
    with pytest.warns(pg.ParamgridWarning, match=words):
        image = panels(pg.plot(LEFT, values, threshold=2, dpi=30))["L lateral"]
    assert warm(image).any() == (words == "3 everywhere")


def test_text_stays_text(files):
    words = r"<b>$\nope$ & 5%"
    for name in ("f.svg", "f.pdf"):
        run(
            "plot", "lh.white", "lh.z.func.gii", "--label", words, "--title", words, "--dpi", "30", "-o", name
        )
    texts = [element.text for element in ElementTree.parse("f.svg").iterfind(".//{*}text")]
    assert texts.count(words) == 2
    assert "L" in texts
    assert b"/FontFile2" in Path("f.pdf").read_bytes()


@pytest.mark.parametrize(
    "given",
    [
        "lh.white rh.white lh.z.func.gii rh.z.func.gii",
        "lh.white rh.white lh.z.func.gii+rh.z.func.gii",
        "lh.white+rh.white lh.z.func.gii rh.z.func.gii",
    ],
)
def test_the_spellings_of_two_sides(files, given):
    report = run("plot", *given.split(), "--column", "forward", "--dpi", "30", "-o", "f.png")
    assert (report["sides"], report["column"], report["name"]) == (["lh", "rh"], 2, "forward")
    assert report["range"] == pytest.approx([50, 150], abs=2)
    assert Image.open("f.png").width == 212


def test_one_side_of_an_atlas_is_told_by_the_name_or_by_side():
    for name in ("rh.x.mgh", "x.mgh"):
        pg.write_data(name, np.arange(10242.0))
    assert run("plot", "fsaverage5", "rh.x.mgh", "--outline", "aparc", "--dpi", "30", "-o", "f.png")[
        "sides"
    ] == ["rh"]
    assert "--side" in refused("plot", "fsaverage5", "x.mgh", "-o", "g.png")
    assert run("plot", "fsaverage5", "x.mgh", "--side", "lh", "--dpi", "30", "-o", "f.png")["sides"] == ["lh"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("lh.white rh.white rh.z.func.gii lh.z.func.gii -o f.png", "swapped"),
        ("rh.white lh.white lh.z.func.gii rh.z.func.gii -o f.png", "swapped"),
        ("fsaverage5 lh.z.func.gii -o f.png", "642 values but the surface has 10242"),
        ("lh.white missing.mgh -o f.jpg", ".png, .pdf or .svg"),
        ("lh.white lh.z.func.gii --column 3 -o f.png", "from 1 to 2"),
        ("lh.white lh.z.func.gii --range 2 1 -o f.png", "the lower first"),
        ("lh.white lh.z.func.gii --threshold -1 -o f.png", "--threshold"),
        ("lh.white lh.z.func.gii --cmap virids -o f.png", "viridis"),
        ("lh.white lh.z.func.gii --views top -o f.png", "dorsal"),
        ("lh.white lh.z.func.gii --side rh -o f.png", "the surface is lh"),
    ],
)
def test_bad_input_is_refused(files, given, words):
    assert words in refused("plot", *given.split())


def test_data_of_the_other_side_is_warned_of(files):
    result = invoke("plot", "lh.white", "rh.z.func.gii", "--dpi", "30", "-o", "f.png", "--json")
    assert "belongs to CortexRight" in json.loads(result.stdout)["warnings"][0]
