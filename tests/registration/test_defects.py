"""Registration by folding of surfaces with handles, non-manifold parts and thin tubes."""

from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.errors import collected_notes, collected_warnings
from paramgrid.io.template import fsaverage5
from paramgrid.mesh.gallery import torus
from paramgrid.mesh.points import project
from paramgrid.mesh.short_loops import short_loops
from paramgrid.mesh.surface import joined
from paramgrid.mesh.topology import Topology
from paramgrid.registration.folding.brain import prepared
from paramgrid.registration.folding.closed import closed_sheets
from paramgrid.registration.joining import side_by_side
from tests.support import real, refused, run, scrambled

pytestmark = pytest.mark.long


def gaps(first, second):
    return np.linalg.norm(first - second, axis=-1)


def centres(surface):
    return surface.vertices[surface.faces].mean(axis=1)


def normal(surface, face):
    a, b, c = surface.vertices[surface.faces[face]]
    return np.cross(b - a, c - a) / np.linalg.norm(np.cross(b - a, c - a))


def extended(surface, points, faces, without=()):
    kept = np.delete(surface.faces, list(without), axis=0)
    return pg.Surface(np.vstack([surface.vertices, np.reshape(points, (-1, 3))]), np.vstack([kept, faces]))


def walls(rings):
    return [
        face
        for a, b in pairwise(rings)
        for k in range(len(a))
        for face in ([a[k - 1], a[k], b[k]], [a[k - 1], b[k], b[k - 1]])
    ]


def with_tube(surface, face, rings=60, closed=True):
    """A triangle is drawn out along its normal, by 1 mm a ring."""
    foot = surface.faces[face]
    points = surface.vertices[foot] + np.arange(1, rings + 1)[:, None, None] * normal(surface, face)
    new = surface.n_vertices + np.arange(3 * rings).reshape(-1, 3)
    return extended(surface, points, walls([foot, *new]) + [new[-1]] * closed, [face])


def with_handle(surface, face, span=12.0, rings=6, twisted=False):
    """An arch from a triangle to one that is `span` away."""
    other = np.abs(gaps(centres(surface), centres(surface)[face]) - span).argmin()
    start, end = surface.faces[face], surface.faces[other][:: 1 if twisted else -1]
    along = np.linspace(0, 1, rings + 2)[1:-1, None, None]
    points = (1 - along) * surface.vertices[start] + along * surface.vertices[end]
    points += 4 * np.sin(np.pi * along) * normal(surface, face)
    new = surface.n_vertices + np.arange(3 * rings).reshape(-1, 3)
    return extended(surface, points, walls([start, *new, end]), [face, other])


def with_fin(surface, face):
    tip = centres(surface)[face] + 4 * normal(surface, face)
    return extended(surface, tip, [[*surface.faces[face, :2], surface.n_vertices]])


def with_blister(surface, face):
    """A tetrahedron that keeps its floor, so that three edges are non-manifold."""
    (a, b, c), tip = surface.faces[face], surface.n_vertices
    point = centres(surface)[face] + 2 * normal(surface, face)
    return extended(surface, point, [[a, b, tip], [b, c, tip], [c, a, tip]])


def with_flap(surface, face):
    """A triangle that hangs by one vertex."""
    points = surface.vertices[surface.faces[face, 1:]] + 3 * normal(surface, face)
    return extended(surface, points, [[surface.faces[face, 0], surface.n_vertices, surface.n_vertices + 1]])


def with_repeat(surface, face, winding=1):
    return extended(surface, [], [surface.faces[face, ::winding]])


def with_hole(surface, centre, radius):
    return pg.Surface(surface.vertices, surface.faces[gaps(centres(surface), centre) > radius])


def with_all(surface):
    surface = with_handle(with_handle(surface, 300), 7000, span=40, rings=40)
    surface = with_handle(with_tube(with_tube(surface, 2000), 9000, rings=100), 15000, twisted=True)
    return with_repeat(with_repeat(with_blister(with_fin(surface, 4000), 12000), 5000), 6000, -1)


ALL = {"handle": 3, "thin tube": 2, "non-manifold edge": 4, "repeated triangle": 2}


@cache
def clean(side="right"):
    surface = fsaverage5(side=side)[0]
    return pg.Surface(surface.vertices, surface.faces)


@cache
def atlas():
    return prepared(fsaverage5()[0], None, "atlas")


def places(warp):
    return warp.points(np.arange(warp.subject.surface.n_vertices))


@cache
def clean_places():
    return places(pg.register(clean(), atlas()))


@cache
def mended():
    return pg.register(with_all(clean()), atlas())


def kinds(warp):
    return Counter(defect.kind for defect in warp.defects)


def flipped(sphere):
    signs = np.sign(np.linalg.det(sphere.vertices.astype(np.float32).astype(float)[sphere.faces]))
    return signs != np.sign(signs.sum())


def with_loose_parts(surface, face):
    near = np.argsort(gaps(centres(surface), centres(surface)[face]))
    surface = with_flap(with_blister(with_fin(surface, face), near[20]), near[40])
    return with_tube(with_repeat(surface, near[60], -1), near[10], closed=False)


@pytest.mark.parametrize(
    ("spoil", "found", "most_flips"),
    [
        (with_handle, {"handle": 1}, 6),
        (
            with_loose_parts,
            {"thin tube": 1, "non-manifold edge": 4, "non-manifold vertex": 1, "repeated triangle": 1},
            1,
        ),
    ],
)
def test_a_defect_is_placed_and_moves_nothing_else(spoil, found, most_flips):
    surface, there = spoil(clean(), 2000), centres(clean())[2000]
    with collected_notes() as notes:
        warp = pg.register(surface, atlas())
        flips = flipped(warp.sphere(fsaverage5("sphere")[0])).sum()
    assert kinds(warp) == found
    assert all(gaps(surface.vertices[defect.vertex], there) < 16 for defect in warp.defects)
    assert f"{warp.defects[0].vertex} (" in notes[0]
    assert np.array_equal(warp.subject.surface.faces, surface.faces)
    assert gaps(places(warp)[: clean().n_vertices], clean_places()).mean() < 0.3
    assert flips <= most_flips
    assert f"sphere, {flips} triangle" in notes[-1] if flips else len(notes) == 1


def test_a_tube_lands_at_its_foot():
    surface, repair = mended().subject.surface, mended().subject.repair
    tip = 10242 + 3 * (6 + 40 + 60) - 1  # after two handles, the last vertex of the first tube
    foot = gaps(clean().vertices, surface.vertices[tip - 3 * 59]).argmin()
    assert tip in repair.left_out
    assert gaps(places(mended())[tip], clean_places()[foot]) < 5


@pytest.mark.parametrize("saved", [False, True])
def test_every_vertex_is_carried(saved, tmp_path):
    warp = mended()
    if saved:
        pg.save_warp(tmp_path / "warp.npz", warp)
        warp = pg.load_warp(tmp_path / "warp.npz")
    assert kinds(warp) == ALL
    assert np.isfinite(warp.displacement).all()
    assert np.array_equal(places(warp), places(mended()))
    for inverse, source in ((False, warp.subject.surface), (True, warp.atlas.surface)):
        ones = np.ones(source.n_vertices, int)
        for method in ("interpolate", "average"):
            assert np.allclose(warp.resample(ones, inverse=inverse, method=method), 1)
            assert warp.resample_labels(ones, inverse=inverse, method=method).all()
        shares = warp.resample(ones, inverse=inverse, method="sum")
        assert shares.sum() == pytest.approx(len(ones)) and shares.min() > 0
    shaped = warp.resample_surface(warp.atlas.surface, inverse=True)
    assert gaps(shaped.vertices, places(warp)).max() < 1e-3
    sphere = warp.sphere(fsaverage5("sphere")[0])
    assert np.array_equal(sphere.vertices, mended().sphere(fsaverage5("sphere")[0]).vertices)


def test_an_altered_record_is_refused(tmp_path):
    pg.save_warp(tmp_path / "warp.npz", mended())
    arrays = dict(np.load(tmp_path / "warp.npz"))
    np.savez(tmp_path / "bad.npz", **arrays | {"subject_repair_stand_ins": arrays["subject_repair_cut"]})
    with pytest.raises(pg.InputError, match="altered"):
        pg.load_warp(tmp_path / "bad.npz")


def test_the_atlas_may_have_the_defects():
    with collected_notes() as notes:
        warp = pg.register(atlas(), with_all(clean()))
    assert "of the atlas: 3 handles" in notes[0]
    assert np.allclose(warp.resample(np.ones(warp.subject.surface.n_vertices), method="average"), 1)


def test_the_numbering_and_winding_do_not_matter():
    (ready,) = prepared(scrambled(with_all(clean()))[0], None, "subject").hemispheres
    assert Counter(defect.kind for defect in ready.sheet.repair.defects) == ALL


def test_a_hole_beside_a_handle_stays_a_hole():
    handled = with_handle(clean(), 2000)
    foot = centres(clean())[2000]
    beside = clean().vertices[np.abs(gaps(clean().vertices, foot) - 25).argmin()]
    (sheet,) = closed_sheets(with_hole(handled, beside, 21), np.ones(handled.n_vertices, bool))
    assert [defect.kind for defect in sheet.repair.defects] == ["handle"]
    assert not sheet.real.all() and len(sheet.faces) == 2 * len(sheet.points) - 4
    assert all(square.real.all() for square in mended().subject.squares)


def test_each_side_of_a_whole_brain_is_mended():
    left = with_tube(clean("left"), 2000)
    both = joined(left, with_fin(with_handle(clean(), 300), 4000))
    warp = pg.register(both, "fsaverage5")
    assert {(defect.kind, defect.vertex >= left.n_vertices) for defect in warp.defects} == {
        ("thin tube", False),
        ("handle", True),
        ("non-manifold edge", True),
    }
    assert np.allclose(warp.resample(np.ones(warp.atlas.surface.n_vertices), inverse=True), 1)
    assert 0 < flipped(warp.sphere()).sum() <= 6
    other = replace(mended(), atlas=replace(mended().atlas, surface=clean("left")))
    assert np.array_equal(*np.split(side_by_side(other, other).subject.uv, 2))


def test_the_command_says_what_was_mended_and_labels_cover_it(tmp_path):
    left, cortex = clean("left"), np.flatnonzero(pg.Atlas().mask("lh")[clean("left").faces].all(axis=1))
    surface = with_fin(with_handle(with_tube(left, cortex[9000]), cortex[4000]), cortex[2000])
    pg.write_surface(path := tmp_path / "lh.white", surface)
    said = run("register", path, "--sphere", tmp_path / "lh.sphere.reg", "-o", tmp_path / "warp.npz")
    assert all(words in str(said) for words in ("1 handle at vertex", "1 thin tube", "cannot help"))
    keys = np.ravel(pg.label(surface, warp=pg.load_warp(tmp_path / "warp.npz")).values)
    assert (keys[left.n_vertices :] > 0).all()
    pg.write_surface(tmp_path / "torus.surf.gii", torus())
    assert "too large" in refused("register", tmp_path / "torus.surf.gii", "-o", tmp_path / "no.npz")


def test_the_shortest_loop_of_a_torus_runs_around_its_tube():
    ring = torus(30, 10)
    topology = Topology(ring.faces, ring.n_vertices)
    points = ring.vertices[short_loops(ring.vertices, topology, 500.0)[0]]
    assert gaps(points, np.roll(points, 1, axis=0)).sum() == pytest.approx(2 * np.pi * 10, rel=0.02)
    assert short_loops(ring.vertices, topology, 60.0) == []


def test_a_large_handle_is_refused():
    """Two wide holes are joined by a tunnel."""
    surface = clean()
    order = np.argsort(fsaverage5("sphere", "right")[0].vertices[:, 1])
    faces = surface.faces[~np.isin(surface.faces, np.r_[order[:300], order[-300:]]).any(axis=1)]
    one, other = Topology(faces, surface.n_vertices).boundary_loops()
    size = min(len(one), len(other))
    tunnel = extended(pg.Surface(surface.vertices, faces), [], walls([one[:size][::-1], other[:size]]))
    with pytest.raises(pg.InputError, match=r"1 handle.*too large"):
        pg.register(tunnel, atlas())


def test_real_thin_tubes():
    surface = pg.read_surface(real("../cohort/trt02/surf/lh.white"))
    (ready,) = prepared(surface, None, "subject").hemispheres
    assert {defect.kind for defect in ready.sheet.repair.defects} == {"thin tube"}


def test_a_raw_segmentation_lands_where_its_corrected_twin_does():
    raw, twin = (pg.read_surface(real(f"../cohort/trt01/surf/lh.white{end}")) for end in (".raw", ""))
    with collected_warnings():
        warp, wanted = pg.register(raw, atlas()), pg.register(twin, atlas())
    assert kinds(warp) == {"handle": 9}
    assert gaps(places(warp), wanted.points(project(twin, raw.vertices).positions)).mean() < 2


def test_data_go_on_from_a_mended_surface_to_another_mesh():
    warp, sphere = mended(), pg.Atlas().sphere("lh")
    pg.save_warp("w.npz", warp)
    pg.write_surface("sphere", pg.Surface(sphere.vertices, sphere.faces))
    pg.write_data("y.mgh", heights := warp.subject.surface.vertices[:, 1])
    run("resample", "w.npz", "y.mgh", "--atlas-sphere", "sphere", "--onto", "sphere", "-o", "z.mgh")
    assert np.quantile(np.abs(pg.read_data("z.mgh").values - warp.resample(heights)), 0.99) < 0.5  # of 3 mm
