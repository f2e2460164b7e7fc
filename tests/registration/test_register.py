import warnings
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import paramgrid as pg
from paramgrid.flatten.place import nearest_on_map
from paramgrid.mesh.gallery import rectangle
from paramgrid.mesh.geometry import signed_areas
from paramgrid.registration import desikan_curves, trace_curve
from paramgrid.registration.landmarks.spline import LandmarkSpline
from tests.support import cortex, cortex_map, measured, noise, real, scrambled, sphere_map

SHEET = rectangle(60, 60, 2)
LINES = {
    "a": [[10, 5, 0], [12, 40, 0]],
    "b": [[20, 8, 0], [50, 12, 0]],
    "c": [[25, 25, 0], [40, 50, 0]],
    "d": [[50, 25, 0], [53, 50, 0]],
}


@cache
def sulci():
    return pg.read_curves(real("fs_LR_32k/L.sulci.csv"))


@cache
def hcp_warp():
    return pg.register(cortex_map("100610.L"), cortex_map("100408.L"), sulci(), sulci())


def distances(a, b):
    return np.linalg.norm(a - b, axis=1)


def test_hcp_subjects_whatever_the_pose_numbering_winding_and_direction_of_curves():
    (subject, mask), atlas = cortex("100610.L"), cortex("100408.L")[0]
    other, order = scrambled(subject)
    renumbered, inside = np.argsort(order), np.flatnonzero(mask)
    curves = {name: renumbered[curve][:: (-1) ** k] for k, (name, curve) in enumerate(sulci().items())}
    warp = pg.register(other, cortex_map("100408.L"), curves, sulci(), subject_mask=mask[order])
    moved = warp.points(renumbered[inside])
    assert (
        measured(np.average(distances(moved, atlas.vertices[inside]), weights=atlas.vertex_areas[inside]))
        <= 4.5
    )
    assert [warp.curves[name].turned for name in curves] == [False, True] * 9
    assert measured(distances(moved, hcp_warp().points(inside)).mean()) < 0.05
    # Folds are counted from the outside: where the subject's triangles land on the atlas's map.
    uv = np.zeros((subject.n_vertices, 2))
    uv[inside] = nearest_on_map(warp.atlas, moved)[0].uv
    faces = subject.faces[mask[subject.faces].all(axis=1)]
    assert (
        signed_areas(uv, faces[~np.isin(warp.subject.uv[renumbered], [0, 1]).any(axis=1)[faces].all(axis=1)])
        > 0
    ).all()
    assert warp.folded_triangles == 0


def test_left_onto_right_without_being_told():
    (left, mask), (right, right_mask) = cortex("100408.L"), cortex("100408.R")
    warp = pg.register(
        (left.vertices, left.faces), cortex_map("100408.R"), sulci(), sulci(), subject_mask=mask
    )
    both = np.flatnonzero(mask & right_mask)
    assert measured(distances(warp.points(both), right.vertices[both]).mean()) < 5


def test_forward_then_inverse_returns():
    surface, mask = cortex("100610.L")
    points = surface.vertices[surface.faces[mask[surface.faces].all(axis=1)]].mean(axis=1)
    assert measured(distances(hcp_warp().points(hcp_warp().points(points), inverse=True), points).max()) < 0.1


@pytest.mark.parametrize("masked", [True, False])
def test_a_surface_registered_to_itself_stays(masked):
    surface, mask = cortex("fsaverage5")
    curves = desikan_curves(surface, pg.read_data(real("fsaverage5/lh.aparc.annot")))
    other, order = scrambled(surface)
    masks = {"subject_mask": mask[order], "atlas_mask": mask} if masked else {}
    warp = pg.register(
        other, surface, {k: np.argsort(order)[v] for k, v in curves.items()}, curves, terms=8, **masks
    )
    assert (
        measured(distances(warp.resample(surface.vertices[order])[mask], surface.vertices[mask]).max()) < 0.01
    )


@pytest.mark.parametrize("masked", [True, False])
@pytest.mark.parametrize("saved", ["subject", "atlas"])
def test_a_surface_stays_on_its_own_saved_map(tmp_path, masked, saved):
    surface, mask = cortex("fsaverage5")
    curves = desikan_curves(surface, pg.read_data(real("fsaverage5/lh.aparc.annot")))
    used = mask if masked else None
    pg.save_map(tmp_path / "map.npz", pg.flatten(surface, mask=used))
    flat = pg.load_map(tmp_path / "map.npz")
    pair = (flat, surface) if saved == "subject" else (surface, flat)
    warp = pg.register(*pair, curves, curves, subject_mask=used, atlas_mask=used, terms=8)
    assert distances(warp.resample(surface.vertices)[mask], surface.vertices[mask]).max() < 0.01


def test_native_subject_onto_the_template():
    ours, theirs = (
        pg.read_data(real(name)) for name in ("subject1/label/lh.aparc.annot", "fsaverage5/lh.aparc.annot")
    )
    subject, atlas = cortex_map("subject1"), cortex_map("fsaverage5")
    warp = pg.register(subject, atlas, desikan_curves(subject, ours), desikan_curves(atlas, theirs))
    unwarped = pg.Warp(warp.subject, atlas, (warp.subject.squares[0].uv,), 0, {})

    def dice(labels):
        keys = np.unique(theirs.values[atlas.mask])
        a, b = np.equal.outer(labels, keys), np.equal.outer(theirs.values, keys)
        return np.mean(2 * (a & b).sum(axis=0) / (a.sum(axis=0) + b.sum(axis=0)))

    before, after = measured([dice(w.resample_labels(ours.values)) for w in (unwarped, warp)])
    assert after > max(0.85, before + 0.15)
    before, _, unseen = measured(
        np.mean([(c.before, c.after, c.left_out) for c in warp.curves.values()], axis=0)
    )
    assert unseen < 2 / 3 * before


@pytest.mark.parametrize("cut", range(8))
def test_a_warp_of_the_sphere_that_crosses_the_seam_is_recovered(cut):
    flat = sphere_map(5, 50.0, cut)

    def known(points):
        twisted = Rotation.from_rotvec(np.outer(points @ [2e-3, 2e-3, 1e-3], [0.6, 0, 0.8])).apply(
            points.copy()
        )
        bent = twisted + 4 * np.sin(points[:, [1, 2, 0]] / 30)
        return 50 * bent / np.linalg.norm(bent, axis=1, keepdims=True)

    arc = 50 * np.column_stack([np.cos(angles := np.linspace(0, 1, 20)), np.sin(angles), 0 * angles])
    curves = {str(k): Rotation.random(random_state=k).apply(arc) for k in range(40)}
    warp = pg.register(flat, flat, curves, {name: known(curve) for name, curve in curves.items()}, terms=12)
    points, faces = flat.surface.vertices, flat.surface.faces
    moved = warp.points(points)
    crossed = nearest_on_map(flat, known(points))[0].square != flat.square_of
    assert crossed.sum() > 200
    assert any(np.abs(uv - 0.5).max() > 0.502 for uv in warp.uv)
    errors = distances(moved, known(points))
    assert measured(errors.mean()) < 0.1 * measured(distances(points, known(points)).mean())
    assert measured(errors[crossed].mean()) < 0.6
    assert measured(errors.max()) < 2.5
    assert (distances(*moved[faces[:, :2].T]) / distances(*points[faces[:, :2].T])).max() < 2
    assert distances(warp.points(moved, inverse=True), points).max() < 0.1


def test_resampling_treats_masks_gaps_and_labels():
    warp, mask = hcp_warp(), cortex("100408.L")[1]
    values = np.where(mask[:, None], [[3.0, 5.0]], 1e9)
    values[noise(len(mask)) > 0, 1] = np.nan
    result = warp.resample(values, inverse=True)
    assert np.allclose(result[:, 0], 3 * mask)
    assert np.nanmax(np.abs(result[mask, 1] - 5)) < 1e-9
    assert set(warp.resample_labels(np.where(noise(len(mask)) > 0, 10, 20), outside=-1)) == {-1, 10, 20}


@pytest.mark.parametrize("penalty", [None, 1e6])
def test_crossing_curves_give_a_warning_and_no_fold(penalty):
    with pytest.warns(pg.ParamgridWarning, match="disagree|lowered"):
        warp = pg.register(
            SHEET, SHEET, LINES, LINES | {"c": LINES["d"], "d": LINES["c"]}, penalty=penalty, terms=10
        )
    areas = signed_areas(warp.points(SHEET.vertices)[:, :2], SHEET.faces)
    assert warp.folded_triangles == 0
    assert abs(areas.sum()) == pytest.approx(SHEET.area, rel=0.01)


@pytest.mark.parametrize(
    ("penalty", "message"), [(None, "cross-validation chose was lowered"), (1, "lowered")]
)
def test_a_lowered_penalty_is_told(monkeypatch, penalty, message):
    moved = {name: np.add(line, [1, 0, 0]) for name, line in LINES.items()}
    free = pg.register(SHEET, SHEET, LINES, moved, penalty=penalty, terms=6)
    assert not free.penalty_lowered
    fit = LandmarkSpline.fit
    monkeypatch.setattr(LandmarkSpline, "fit", lambda s, w: fit(s, w) if w < free.penalty / 2 else None)
    with pytest.warns(pg.ParamgridWarning, match=message):
        warp = pg.register(SHEET, SHEET, LINES, moved, penalty=penalty, terms=6)
    assert warp.penalty_lowered
    assert warp.penalty < free.penalty / 2


def test_a_warp_that_folds_at_every_penalty_is_an_error(monkeypatch):
    def folds(spline, penalty):
        assert penalty > 0, "the search has no end"

    monkeypatch.setattr(LandmarkSpline, "fit", folds)
    with pytest.raises(pg.TopologyError, match="no one-to-one warp"):
        pg.register(SHEET, SHEET, LINES, LINES, terms=6)


def test_odd_curves_are_skipped_or_used_as_points():
    ours = LINES | {"dot": [[30, 55, 0]], "half": [[5, 55, 0]], "extra": [3, 4]}
    theirs = LINES | {"dot": [[31, 55, 0]], "half": [[5, 55, 0], [9, 55, 0]]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warp = pg.register(SHEET, SHEET, ours, theirs, penalty=10, terms=10)
    assert [str(warning.message).split(": ")[1] for warning in caught] == ["extra", "half"]
    assert warp.curves["dot"].after < 0.1


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        ({"z": [1, 2]}, r"no curve name is common to the subject \(z\)"),
        ({"a": [1, 99999]}, "vertex 99999"),
        ({"a": [-1, 2]}, "vertex -1"),
        ({"a": [[10, 5, 40], [10, 9, 40]]}, "40.0 mm off the surface"),
        ({"a": [7]}, "single point"),
    ],
)
def test_bad_curves(curves, message):
    with pytest.raises(pg.InputError, match=message):
        pg.register(SHEET, SHEET, curves, LINES)


@pytest.mark.parametrize(("follow", "sign"), [("fundus", -1), ("crown", 1)])
def test_tracing_follows_a_winding_groove_or_ridge(follow, sign):
    sheet = rectangle(60, 30, 0.5)
    x, y, _ = sheet.vertices.T
    offset = y - 15 - 6 * np.sin(x * np.pi / 30)
    dome = -((x - 30) ** 2 + (y - 15) ** 2) / 200
    carved = pg.Surface(np.column_stack([x, y, dome + sign * 2 * np.exp(-(offset**2) / 8)]), sheet.faces)
    path = trace_curve(carved, np.flatnonzero((y == 15) & np.isin(x, [0, 60])), follow=follow)
    assert np.abs(offset[path]).mean() < 0.8


def test_borders_run_along_both_parcels():
    surface, parcels = cortex("fsaverage5")[0], pg.read_data(real("fsaverage5/lh.aparc.annot"))
    names = np.array([parcels.labels[key].name for key in parcels.values])
    for border, curve in desikan_curves(surface, parcels).items():
        first, second = border.split("/")
        assert set(names[curve]) == {first}
        assert np.isin(curve, surface.faces[(names[surface.faces] == second).any(axis=1)]).all()
    with pytest.raises(pg.InputError, match="Desikan"):
        desikan_curves(cortex("subject1")[0], pg.read_data(real("subject1/label/lh.aparc.a2009s.annot")))
