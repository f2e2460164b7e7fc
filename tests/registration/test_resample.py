from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, rectangle, uneven_sphere
from paramgrid.registration import Warp
from tests.support import measured, noise, real, refused, run, scrambled, sphere_map, workbench

METHODS = ["interpolate", "average", "sum"]
RADIUS = 50.0


def overlaid(subject, atlas):
    return Warp(subject, atlas, tuple(square.uv for square in subject.squares), 0.0, {})


def masked(warp, subject_mask, atlas_mask):
    """With masks that are smaller than the maps, as the folding makes them."""
    return replace(
        warp, subject=replace(warp.subject, mask=subject_mask), atlas=replace(warp.atlas, mask=atlas_mask)
    )


@cache
def closed_warp():
    """From a fine sphere to a coarse one, across the seam in both directions."""
    fine, coarse = pg.flatten(uneven_sphere(4000, RADIUS)), sphere_map(3, RADIUS)
    uv = tuple(
        s.uv + 0.05 * np.sin(2 * np.pi * s.uv[:, ::-1]) * [sign, sign]
        for s, sign in zip(fine.squares, (1, -1), strict=True)
    )
    warp = Warp(fine, coarse, uv, 0.0, {})
    assert warp.folded_triangles == 0
    return warp


@cache
def still_warp():
    return overlaid(sphere_map(4, RADIUS), sphere_map(4, RADIUS))


@cache
def disc_warp():
    balls = icosphere(4, RADIUS), icosphere(3, RADIUS)
    return overlaid(*(pg.flatten(ball, mask=ball.vertices[:, 2] < 40) for ball in balls))


def sides(warp, inverse):
    return (warp.atlas, warp.subject) if inverse else (warp.subject, warp.atlas)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(path, warp):
    """A saved warp of these maps, which needs a curve to be of every format version."""
    place = np.zeros((1, 3))
    pg.save_warp(path, replace(warp, curves={"a": pg.registration.CurveFit(place, place, 0, 0, 0, False)}))


@pytest.mark.parametrize("method", METHODS)
def test_a_mesh_onto_itself_keeps_every_value(method):
    values = noise(2562, 2)
    values[::7, 1] = np.nan
    np.testing.assert_allclose(still_warp().resample(values, method=method), values, atol=1e-6)


@pytest.mark.parametrize("inverse", [False, True])
def test_a_sheet_s_areas_sum_to_those_of_the_other_mesh(inverse):
    """Both maps are the plane itself, so the regions' overlaps must add up to the regions."""
    maps = []
    for edge in (1, 2.5):
        flat = pg.flatten(rectangle(20, 20, edge))
        (square,) = flat.squares
        faces = (
            square.faces
            if np.linalg.det(np.diff(square.points[square.faces[0], :2], axis=0)) > 0
            else square.faces[:, ::-1]
        )
        maps.append(replace(flat, squares=(replace(square, uv=square.points[:, :2] / 20, faces=faces),)))
    warp = overlaid(*maps)
    source, target = (flat.surface for flat in sides(warp, inverse))
    summed = warp.resample(source.vertex_areas, inverse=inverse, method="sum")
    np.testing.assert_allclose(summed, target.vertex_areas, rtol=1e-7)


@pytest.mark.parametrize("inverse", [False, True])
def test_the_average_keeps_constants_and_the_mean(inverse):
    warp = closed_warp()
    areas = sides(warp, inverse)[0].surface.vertex_areas
    values = np.column_stack([np.full(len(areas), 3.0), noise(len(areas))])
    result = warp.resample(values, inverse=inverse, method="average")
    received = warp.resample(areas, inverse=inverse, method="sum")
    np.testing.assert_allclose(result[:, 0], 3)
    assert received @ result[:, 1] == pytest.approx(areas @ values[:, 1], rel=1e-6)
    assert warp.resample(values.astype(np.float32), inverse=inverse, method="average").dtype == np.float32


def test_the_average_does_not_alias():
    warp, values = closed_warp(), noise(4000)
    spreads = measured([warp.resample(values, method=method).std() for method in ("interpolate", "average")])
    assert spreads[1] < 0.6 * spreads[0]


@pytest.mark.parametrize("inverse", [False, True])
def test_the_sum_keeps_the_total_where_the_masks_differ(inverse):
    warp = closed_warp()
    warp = masked(warp, warp.subject.surface.vertices[:, 0] < 20, warp.atlas.surface.vertices[:, 2] < 20)
    source, target = sides(warp, inverse)
    values = 1 + noise(len(source.mask), 2) ** 2
    values[::5, 1] = np.nan
    with pytest.warns(pg.ParamgridWarning, match="lands outside the"):
        result = warp.resample(values, inverse=inverse, method="sum")
    np.testing.assert_allclose(np.nansum(result, axis=0), np.nansum(values[source.mask], axis=0), rtol=1e-10)
    assert not result[~target.mask].any()


def test_the_sum_keeps_what_vertices_without_area_hold():
    sheet = rectangle(12, 12)
    points = np.vstack([sheet.vertices, [5, 5, 1]])  # and one that no triangle uses
    points[np.abs(points - [6, 6, 0]).max(axis=1) < 1.5] = [6, 6, 0]
    pinched = pg.Surface(points, sheet.faces)
    assert (pinched.vertex_areas == 0).sum() >= 2
    warp = overlaid(pg.flatten(pinched), pg.flatten(rectangle(12, 12, 3)))
    assert warp.resample(np.ones(len(points)), method="sum").sum() == pytest.approx(len(points), rel=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_strip_beyond_the_source_s_mask_takes_the_nearest_value(method):
    points = still_warp().subject.surface.vertices
    beyond = RADIUS * (np.arcsin((points[:, 2] / RADIUS).clip(-1, 1)) - 0.5)  # mm along the sphere
    warp = masked(still_warp(), beyond < 0, np.ones(len(points), bool))
    result = warp.resample(np.where(beyond < 0, points[:, 0], 1e9), method=method)
    assert np.isfinite(result[beyond < 5]).all()
    assert np.isnan(result[beyond > 10]).all()
    if method != "sum":
        assert np.nanmax(np.abs(result - points[:, 0])) < 10
        labels = warp.resample_labels(np.where(beyond < 0, 1, 2), outside=-1, method=method)
        assert np.array_equal(labels, np.where(np.isnan(result), -1, 1))


def test_a_hole_in_the_mask_of_a_disc_stays_missing():
    sheet = rectangle(20, 20)
    mask = np.abs(sheet.vertices - [10, 10, 0]).max(axis=1) > 2.5
    whole = pg.flatten(sheet)
    assert np.array_equal(np.isnan(overlaid(replace(whole, mask=mask), whole).resample(mask * 1.0)), ~mask)


def test_a_bridged_hole_gives_its_rim_s_values_nearby_and_keeps_totals():
    flat = still_warp().subject
    heights = flat.surface.vertices[:, 2]
    squares = tuple(replace(s, real=s.points[s.faces, 2].max(axis=1) < 35) for s in flat.squares)
    warp = overlaid(replace(flat, squares=squares, mask=heights < 35), flat)
    result = warp.resample(heights)
    assert np.isnan(result[heights > 45]).all()
    assert result[heights < 37].max() < 35
    with pytest.warns(pg.ParamgridWarning, match="lands outside the subject's mask"):
        assert warp.resample(heights**2, inverse=True, method="sum").sum() == pytest.approx(heights @ heights)


def test_averaged_labels_go_by_area():
    """A speck at each coarse vertex wins the interpolation, and has little area."""
    fine, coarse = (pg.flatten(rectangle(24, 24, edge)) for edge in (1, 6))
    warp = overlaid(fine, coarse)
    specks = np.zeros(fine.surface.n_vertices, int)
    places = warp.points(np.arange(coarse.surface.n_vertices), inverse=True)
    specks[np.linalg.norm(fine.surface.vertices[:, None] - places, axis=2).min(axis=1) < 0.75] = 1
    assert warp.resample_labels(specks).mean() > 0.9
    assert not warp.resample_labels(specks, method="average").any()
    with pytest.raises(pg.InputError, match="cannot be summed"):
        warp.resample_labels(specks, method="sum")
    with pytest.raises(pg.InputError, match="one of interpolate, average, sum"):
        warp.resample(specks, method="nearest")


def test_workbench_agrees_through_our_sphere(folder):
    warp, ball = closed_warp(), icosphere(3, 100)
    subject = warp.subject.surface
    values = np.column_stack([np.sin(subject.vertices[:, 0] / 6), noise(subject.n_vertices)])
    surfaces = {
        "ours": warp.sphere(ball),
        "ball": ball,
        "subject": subject,
        "atlas": warp.resample_surface(subject),
    }
    for name, surface in surfaces.items():
        pg.write_surface(f"{name}.surf.gii", surface)
    pg.write_data("in.func.gii", values)
    command = "-metric-resample", "in.func.gii", "ours.surf.gii", "ball.surf.gii"
    workbench(*command, "BARYCENTRIC", "interpolate.func.gii")
    workbench(
        *command, "ADAP_BARY_AREA", "average.func.gii", "-area-surfs", "subject.surf.gii", "atlas.surf.gii"
    )
    # Workbench's average weighs by hat functions, which are wider than regions, so it smooths noise more.
    for method, least in {"interpolate": (0.999, 0.95), "average": (0.99, 0.85)}.items():
        ours, theirs = warp.resample(values, method=method), pg.read_data(f"{method}.func.gii").values
        assert (
            measured([np.corrcoef(ours[:, k], theirs[:, k])[0, 1] for k in (0, 1)]) > np.array(least)
        ).all()


def test_a_surface_is_carried_whatever_the_masks():
    points = still_warp().subject.surface.vertices
    warp = masked(still_warp(), points[:, 0] < 0, points[:, 1] < 0)
    pial = pg.Surface(1.1 * points + 7, warp.subject.surface.faces[::-1, ::-1])
    np.testing.assert_allclose(warp.resample_surface(pial).vertices, pial.vertices, atol=1e-6)


@pytest.mark.parametrize("inverse", [False, True])
def test_the_wall_of_a_disc_spans_its_rim(inverse):
    source, target = sides(disc_warp(), inverse)
    shifted = source.surface.vertices + 200, source.surface.faces
    carried = disc_warp().resample_surface(shifted, inverse=inverse)
    radii = np.linalg.norm(carried.vertices - 200, axis=1)
    assert np.abs(radii[target.mask] - RADIUS).max() < 0.5
    assert np.abs(carried.vertices[target.square_of < 0, 2] - 237).max() < 4
    assert carried.face_areas.min() > 0


def test_a_surface_of_another_mesh_is_refused():
    warp = closed_warp()
    with pytest.raises(pg.InputError, match="atlas's mesh, not the subject's; add `inverse`"):
        warp.resample_surface(warp.atlas)
    with pytest.raises(pg.InputError, match="leave out `inverse`"):
        warp.resample_surface(warp.subject, inverse=True)
    with pytest.raises(pg.InputError, match="other triangles"):
        warp.resample_surface(scrambled(warp.subject.surface)[0])


def test_the_command_carries_surfaces(folder):
    save("w.npz", warp := closed_warp())
    geometry = pg.read_surface(real("../subjects/oasis1/surf/lh.white")).metadata["volume_geometry"]
    subject = warp.subject.surface
    pg.write_surface(
        "lh.pial", pg.Surface(2 * subject.vertices, subject.faces, {"volume_geometry": geometry})
    )
    for name in ("out.surf.gii", "out.dfs", "lh.out"):
        assert run("resample", "w.npz", "lh.pial", "-o", name)["carried"] == "a surface"
        run("resample", "w.npz", name, "--inverse", "-o", "back.gii")
        gaps = np.linalg.norm(pg.read_surface("back.gii").vertices - 2 * subject.vertices, axis=1)
        assert gaps.mean() < 2  # the atlas's edges are 15 mm long
    found = pg.read_surface("out.surf.gii").metadata
    assert (found["volume_geometry"], found["structure"]) == (geometry, "CortexLeft")
    assert "add --inverse" in refused("resample", "w.npz", "lh.out", "-o", "x.surf.gii")
    assert "leave out --method" in refused("resample", "w.npz", "lh.pial", "--method", "sum", "-o", "x.gii")
    assert "write .surf.gii" in refused("resample", "w.npz", "lh.pial", "-o", "x.func.gii")
    assert "cannot write a surface" in refused("resample", "w.npz", "lh.pial", "-o", "x.mgh")


def test_the_command_s_methods(folder):
    save("w.npz", closed_warp())
    pg.write_data("ones.mgh", np.ones(4000))
    (hint,) = run("resample", "w.npz", "ones.mgh", "-o", "x.mgh")["warnings"]
    assert "--method average" in hint
    assert not run("resample", "w.npz", "ones.mgh", "--method", "sum", "-o", "x.mgh")["warnings"]
    assert pg.read_data("x.mgh").values.sum(dtype=float) == pytest.approx(4000, rel=1e-6)
    assert not run("resample", "w.npz", "x.mgh", "--inverse", "-o", "y.mgh")["warnings"]
    assert "cannot be summed" in refused(
        "resample", "w.npz", "ones.mgh", "--labels", "--method", "sum", "-o", "z.mgh"
    )
    pg.write_curves("c.csv", {"a": closed_warp().subject.surface.vertices[:3]})
    assert "cannot be summed" in refused("resample", "w.npz", "c.csv", "--method", "sum", "-o", "z.csv")
