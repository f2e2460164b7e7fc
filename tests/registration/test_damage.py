"""Real hemispheres with simulated resections and roughness; the confidence; and the verdict by place."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.cohort.workers import ThisProcess
from paramgrid.errors import collected_warnings
from paramgrid.mesh.surface import joined
from tests import damage
from tests.cohort_truth import hemisphere, scores
from tests.support import real, run

pytestmark = pytest.mark.long


@cache
def atlas():
    return pg.Atlas()


@cache
def whole():
    return hemisphere(real("../cohort"), "trt09", "lh")[0]


@cache
def clean():
    return damage.registered(whole(), atlas())


@cache
def without_frontal_pole():
    removed = damage.removed_at(whole(), "frontal", share=1 / 6, ball=False)
    surface = damage.closed_over(whole(), removed)
    return surface, removed, *damage.registered(surface, atlas())


def test_a_whole_hemisphere_lacks_nothing():
    warp, _, told = clean()
    assert (warp.missing, warp.folding.doubt, told) == (None, "", [])


@pytest.mark.parametrize(
    ("pole", "how"), [("frontal", "open"), ("occipital", "closed"), ("top", "bumpy"), ("temporal", "masked")]
)
def test_after_a_resection_the_rest_lands_where_it_would_have(pole, how):
    removed = damage.removed_at(whole(), pole, share=1 / 6, ball=False)
    if how == "open":
        cut = damage.left_open(whole(), removed)
    else:
        cut = damage.closed_over(whole(), removed, 1.0 * (how == "bumpy"))
    found = damage.outcome(cut, removed, clean(), atlas(), ~removed if how == "masked" else None)
    assert found.distance < 3
    assert found.precentral > 0.85
    assert found.overlap > 0.7
    assert not found.doubt
    assert any(f"{found.found:.0%} of the atlas found no partner" in message for message in found.warnings)


def test_what_is_gone_is_missing_in_resampled_data_and_in_the_regions(tmp_path):
    surface, _, warp, regions, told = without_frontal_pole()
    pg.save_warp(tmp_path / "warp.npz", warp)
    again = pg.load_warp(tmp_path / "warp.npz")
    assert np.array_equal(again.missing, warp.missing)
    assert np.allclose(again.folding.confidence, warp.folding.confidence, atol=1e-3)
    for method in ("interpolate", "average"):
        carried = again.resample(np.ones(surface.n_vertices), method=method)
        assert np.isnan(carried[warp.missing]).all()
        assert np.isfinite(carried[~warp.missing]).mean() > 0.98
    keys = {label.name: key for key, label in pg.label(whole(), warp=clean()[0]).labels.items()}
    assert keys["frontalpole"] in clean()[1]
    assert keys["frontalpole"] not in regions
    assert any("got no vertex" in message and "frontalpole" in message for message in told)
    assert any("lacks a part" in message and "superiorfrontal" in message for message in told)


def test_the_confidence_falls_where_the_folds_are_gone():
    flat, front = damage.flattened(whole(), 0.15)
    ours, theirs = damage.registered(flat, atlas())[0].folding.confidence, clean()[0].folding.confidence
    assert ours[front].mean() < 0.7 * theirs[front].mean()
    assert ours[~front].mean() > 0.9 * theirs[~front].mean()


@pytest.mark.parametrize("harm", [damage.rounded, damage.noisy])
def test_roughness_of_the_size_of_a_voxel_changes_neither_the_places_nor_the_verdict(harm):
    surface = pg.read_surface(real("../subjects/oasis1/surf/lh.white"))
    rough, warp = damage.registered(harm(surface), atlas()), pg.register(surface)
    everywhere = np.arange(surface.n_vertices)
    assert (rough[0].folding.doubt, rough[2]) == ("", [])
    assert np.linalg.norm(rough[0].points(everywhere) - warp.points(everywhere), axis=1).mean() < 0.6


@pytest.mark.parametrize("neighbour", ["precentral", "postcentral"])
def test_a_central_sulcus_that_is_taken_for_its_neighbour_is_seen(neighbour):
    """A wrong landmark forces the mistake."""
    ours, theirs = pg.trace_sulci(whole(), warp=clean()[0]), pg.trace_sulci(atlas().surface("lh"))
    with collected_warnings():
        warp = pg.register(whole(), atlas(), {"a": ours[neighbour]}, {"a": theirs["central"]}, folding=True)
    assert "probably its neighbour" in warp.folding.doubt


def test_wrong_labels_are_commonest_where_the_confidence_is_low():
    people = [hemisphere(real("../cohort"), f"trt{n:02}", "rh") for n in (7, 9, 10, 11)]
    found = scores([pg.register(surface) for surface, _ in people], [manual for _, manual in people])
    wrong, sure = (np.concatenate([getattr(s, name) for s in found]) for name in ("wrong", "of_labels"))
    assert wrong[sure < np.quantile(sure, 0.1)].mean() > 2 * wrong.mean()
    assert sure.mean() == pytest.approx(1 - wrong.mean(), abs=0.06)


def resected_template(side):
    surface = atlas().surface(side)
    removed = damage.removed_at(surface, "occipital", share=0.12, ball=False)
    return damage.closed_over(surface, removed), removed


def test_the_cut_face_of_a_right_side_has_no_region_beside_a_whole_left_one():
    right, removed = resected_template("rh")
    with collected_warnings():
        keys = pg.label(joined(atlas().surface("lh"), right)).values[-len(removed) :]
        alone = pg.label(right).values
    assert np.mean((keys == 0) != (alone == 0)) < 0.002
    assert (alone[removed] == 0).mean() > 0.5


def test_a_resection_is_missing_in_a_study_and_is_no_atrophy(monkeypatch):
    monkeypatch.setattr("paramgrid.workflows.study.job.start_workers", lambda *_: ThisProcess())
    surface, removed = resected_template("lh")
    Path("p/surf").mkdir(parents=True)
    pg.write_surface("p/surf/lh.white", surface)
    run("study", "p", "--measure", "area", "--fwhm", 0, "--fwhm", 10, "-o", "out")
    raw, smooth = (pg.read_data(f"out/lh.area.fwhm{width}.mgh").values for width in (0, 10))
    assert np.isnan(smooth[removed]).mean() > 0.8
    assert np.array_equal(np.isnan(smooth), np.isnan(raw))
    assert np.nansum(smooth, dtype=float) == pytest.approx(np.nansum(raw, dtype=float), rel=1e-4)

    pg.write_surface("sphere.surf.gii", atlas().sphere("lh"))
    pg.write_data("mask.mgh", 1.0 * atlas().mask("lh"))
    pg.write_data("face.mgh", 1.0 * removed)
    route = "--onto", "sphere.surf.gii", "--mask", "mask.mgh", "--method", "sum"
    run("resample", "out/subjects/p/lh.warp.npz", "face.mgh", *route, "-o", "x.mgh")
    assert np.nansum(pg.read_data("x.mgh").values) < 0.3 * removed.sum()


def test_a_small_temporal_resection_is_found():
    removed = damage.removed_at(whole(), "temporal", share=0.05)
    assert damage.outcome(damage.closed_over(whole(), removed), removed, clean(), atlas()).overlap > 0.6


def test_the_long_triangles_of_a_wide_cut_do_not_stall_the_match():
    surface, fine = hemisphere(real("../cohort"), "trt09", "rh")[0], pg.Atlas(real("../subjects/fsaverage6"))
    removed, before = damage.removed_at(surface, "temporal", share=1 / 6), damage.registered(surface, fine)
    assert damage.outcome(damage.left_open(surface, removed), removed, before, fine).distance < 3
