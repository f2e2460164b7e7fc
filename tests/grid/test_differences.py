"""The metric from differences: in the plain form of Joshi et al. (2009), and on a finer lattice."""

import re
from itertools import product
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import paramgrid as pg
from paramgrid.diffusion import diffuse
from paramgrid.errors import ParamgridWarning
from paramgrid.flatten import Square
from paramgrid.mesh.gallery import deformed, icosphere, rectangle, sphere_heat_kernel, torus
from tests.support import (
    closed_map,
    cortex,
    measured,
    noise,
    refused,
    relative_error,
    run,
    side_by_side,
    sphere_map,
)

BLOB = deformed(icosphere(4, 30), 4)
KINDS = pytest.mark.parametrize("metric", ["differences", "plain-differences"])


def published(grid):
    """K and √g h², from the public matrices and NumPy alone."""
    d, x, lattice = grid.differences, grid.positions, grid.lattice
    # Four cells meet at a node, but two on a free edge or at a glued corner, and one at a free corner.
    weight = np.bincount(lattice.cells.ravel()) / 4 * lattice.spacing**2 / 4
    stiffness, areas = 0, 0
    for pairing in product((d.u_forward, d.u_backward), (d.v_forward, d.v_backward)):
        tangents = np.stack([matrix @ x for matrix in pairing], axis=1)
        g = tangents @ tangents.transpose(0, 2, 1)
        sqrt_g = np.maximum(np.sqrt(np.abs(np.linalg.det(g))), 1e-3 * np.trace(g, axis1=1, axis2=2))
        flux = np.array([[g[:, 1, 1], -g[:, 0, 1]], [-g[:, 1, 0], g[:, 0, 0]]]) / sqrt_g  # √g g^ij
        for i, j in product((0, 1), repeat=2):
            stiffness = stiffness + pairing[i].T @ sp.diags_array(weight * flux[i, j]) @ pairing[j]
        areas = areas + weight * sqrt_g
    return stiffness, areas


def kernel_errors(grid, time, places, steps=64):
    """In per cent, RMS by area, from impulses at the nodes nearest to `places` on the first square."""
    unit = grid.positions / np.linalg.norm(grid.positions, axis=1, keepdims=True)
    nodes = grid.lattice.index[0, *np.round(np.array(places) * (grid.lattice.size - 1)).astype(int).T]
    # A point source is a load. A node's hat would not do: on a sheared seam its centroid is off the node.
    impulses = spsolve(grid.mass.tocsc(), 1.0 * np.equal.outer(np.arange(len(unit)), nodes))
    found, exact = diffuse(grid, impulses, time, steps=steps), sphere_heat_kernel(unit @ unit[nodes].T, time)
    return 100 * np.sqrt(grid.areas @ (found - exact) ** 2 / (grid.areas @ exact**2))


def sphere_as_published(divisions=274):
    """A unit sphere of 4 · divisions² + 2 vertices, an octahedron's, with the paper's map of each half."""
    i, j = np.mgrid[-divisions : divisions + 1, -divisions : divisions + 1]
    height = divisions - np.abs(i) - np.abs(j)
    number = np.where(height >= 0, np.cumsum(height >= 0).reshape(i.shape) - 1, -1)
    faces = []
    for a, b in product((1, -1), repeat=2):
        q = number[divisions::a, divisions::b]
        for triangle in ((q[:-1, :-1], q[1:, :-1], q[:-1, 1:]), (q[1:, 1:], q[:-1, 1:], q[1:, :-1])):
            faces.append(np.stack(triangle, axis=-1).reshape(-1, 3)[:, :: -a * b])
    faces = np.vstack(faces)
    faces = faces[(faces >= 0).all(axis=1)]
    upper = np.column_stack([i[height >= 0], j[height >= 0], height[height >= 0]])
    upper = upper / np.linalg.norm(upper, axis=1, keepdims=True)
    x, y = (upper[:, :2] * np.abs(upper[:, :2])).T
    uv, lower, n = (np.column_stack([x + y, x - y]).round(14) + 1) / 2, upper * [1, 1, -1], len(upper)
    own = upper[:, 2] > 0
    below = np.where(own, n + np.cumsum(own) - 1, np.arange(n))
    ball = pg.Surface(np.vstack([upper, lower[own]]), np.vstack([faces[:, ::-1], below[faces]]))
    every, real = sp.eye_array(ball.n_vertices, format="csr"), np.ones(len(faces), bool)
    squares = Square(upper, uv, faces, every[:n], real), Square(lower, uv, faces, every[below], real)
    return pg.FlatMap(ball, np.ones(ball.n_vertices, bool), squares, ((0, 1),), 2.0, 0, True)


@pytest.mark.parametrize("closed", [True, False])
def test_the_operator_is_the_sum_over_the_public_differences(closed):
    flat = pg.flatten(BLOB, mask=None if closed else BLOB.vertices[:, 2] > -10)
    grid, overlay = pg.Grid(flat, 24, metric="differences"), pg.Grid(flat, 24)
    found, (stiffness, areas) = grid.stiffness(), published(grid)
    assert abs(found - stiffness).max() < 1e-8 < 0.1 < abs(found - overlay.stiffness()).max()
    assert abs(grid.mass - sp.diags_array(areas)).max() < 1e-9
    assert abs(grid.laplace_beltrami + sp.diags_array(1 / areas) @ stiffness).max() < 1e-6
    assert abs(found - found.T).max() < 1e-12
    assert np.abs(found @ np.ones(len(areas))).max() < 1e-10
    lowest = np.linalg.eigvalsh(found.toarray())[:2]
    assert abs(lowest[0]) < 1e-10 < 1e-4 < lowest[1]

    u, conductance = noise(len(areas)), np.random.default_rng(0).random(len(grid.element_areas))
    energy = (conductance * grid.element_areas) @ grid.squared_gradient(u)
    assert u @ grid.stiffness(conductance) @ u == pytest.approx(energy)

    values = noise(BLOB.n_vertices)
    assert np.array_equal(grid.to_nodes(values), overlay.to_nodes(values))
    assert np.array_equal(grid.to_vertices(u), overlay.to_vertices(u))
    assert np.array_equal(grid.metric.g, overlay.metric.g)

    system = grid.heat_system(9.0)
    by_hand = system.readout @ diffuse(grid, grid.to_nodes(values), 9.0)
    with pytest.warns(ParamgridWarning, match="differences are inaccurate here"):
        assert np.allclose(pg.smooth(flat, values, time=9.0, grid=24, metric="plain-differences"), by_hand)


@pytest.mark.parametrize("subdivisions", [None, 3])
def test_the_error_falls_at_second_order_on_the_seam_too(subdivisions):
    places, options = [(0.5, 0.5), (0.25, 0), (0, 0)], {"metric": "differences", "subdivisions": subdivisions}
    errors = [kernel_errors(pg.Grid(sphere_map(6), n, **options), 0.1, places) for n in (17, 33, 65)]
    inside, on_seam, at_corner = measured(np.log2(errors[0] / errors[2]) / 2)
    assert inside > 1.9 and on_seam > 1.9 and at_corner > 1.5  # a corner is a cone point of the map


def test_the_papers_experiment_on_the_sphere():
    flat = sphere_as_published()
    assert flat.surface.n_vertices > 300_000
    grid = pg.Grid(flat, 256, metric="differences")
    for time, theirs in ((0.1, 2.31), (0.5, 2.1), (1.0, 1.32)):
        errors = kernel_errors(grid, time, [(0.5, 0.5), (0.5, 0.25), (0.25, 0), (0, 0)], steps=16)
        assert measured(errors).max() < theirs


def test_finer_differences_tend_to_the_triangles_own_metric():
    flat = pg.flatten(BLOB)
    overlay, errors = pg.Grid(flat, 16), []
    for parts in (2, 8):
        grid = pg.Grid(flat, 16, metric="differences", subdivisions=parts)
        errors.append(
            [
                relative_error(grid.areas, overlay.areas),
                relative_error(grid.stiffness().toarray(), overlay.stiffness().toarray()),
            ]
        )
        assert np.linalg.eigvalsh(grid.mass.toarray())[0] > 0
    assert (measured(np.divide(*errors)) > 3).all() and min(errors[1]) > 0


@KINDS
@pytest.mark.parametrize("perona_malik", [False, True])
def test_heat_crosses_a_glued_pair_as_if_there_were_no_gap(perona_malik, metric):
    ball = icosphere(5, 30)
    x, results = ball.vertices[:, 0], []
    options = {"perona_malik": True, "edge_scale": 10.0} if perona_malik else {}
    for gap in (65, 200):
        both, mask = side_by_side(ball, ball, gap), np.r_[x < 1e-6, x > -1e-6]
        glued, right = pg.flatten(both, mask=mask, glue=True), np.arange(len(mask)) >= len(x)
        results.append(pg.smooth(glued, right, fwhm=15, grid=96, metric=metric, **options))
    at_seam = ((glued.uv == 0) | (glued.uv == 1)).any(axis=1)
    assert np.abs(results[0] - results[1]).max() < 5e-3
    assert measured(np.abs(results[1][at_seam] - 0.5).max()) < 0.02
    assert (
        measured(np.abs(results[1] - pg.smooth(glued, right, fwhm=15, grid=96, method="grid")).max()) < 0.02
    )


@KINDS
def test_heat_does_not_cross_a_slit_in_the_mask_that_is_narrower_than_a_cell(metric):
    sheet = rectangle(60, 60, 0.5)
    x = sheet.vertices[:, 0]
    mask = np.abs(x - 30.5) > 0.1
    smoother = pg.Smoother(sheet, fwhm=15, mask=mask, grid=32, metric=metric)
    assert np.allclose(smoother(x > 30.5), x > 30.6, atol=1e-6)
    assert smoother.method == "grid" and "keeps its own triangles" in smoother.reason


@KINDS
def test_perona_malik_keeps_an_edge_that_isotropic_flow_blurs(metric):
    ball = icosphere(5, 30)
    step = 1.0 * (ball.vertices @ [1, 2, 3] > 5)
    given, options = step + 0.1 * noise(len(step)), {"fwhm": 12, "grid": 128, "metric": metric}
    flat = pg.flatten(ball)
    kept, blurred = (pg.smooth(flat, given, perona_malik=keep, **options) for keep in (True, False))
    assert measured(relative_error(kept, step)) < 0.35 * relative_error(blurred, step)
    assert kept.min() > -0.3 and kept.max() < 1.3
    assert np.allclose(
        pg.smooth(flat, given, perona_malik=True, edge_scale=1e6, **options), blurred, atol=1e-3
    )


def test_corrected_areas_change_the_mass_alone():
    flat = pg.flatten(BLOB)
    plain = pg.Grid(flat, 16, metric="differences")
    larger = pg.Grid(flat, 16, metric="differences", areas=2 * pg.MeshElements(BLOB).areas)
    assert np.allclose(larger.areas, 2 * plain.areas, rtol=1e-3)
    assert abs(larger.stiffness() - plain.stiffness()).max() < 1e-12


@pytest.mark.parametrize(("name", "fwhm"), [("oasis1", 10), ("subject1", 20)])
def test_a_native_cortex_is_smoothed_as_on_the_mesh(name, fwhm):
    surface, mask = cortex(name)
    given = noise(surface.n_vertices, 8, seed=1)
    smoother = pg.Smoother(closed_map(name), fwhm=fwhm, mask=mask, metric="differences")
    wanted = pg.smooth(surface, given, fwhm=fwhm, mask=mask, method="mesh")[mask]
    errors = (smoother(given)[mask] - wanted) / wanted.std()
    assert smoother.method == "grid" and float(re.search(r"([\d.]+)% of the area", smoother.reason)[1]) < 10
    assert measured(np.sqrt(np.mean(errors**2))) < 0.025 and measured(np.abs(errors).max()) < 0.5


def test_plain_differences_warn_of_their_error_on_a_native_cortex():
    surface, mask = cortex("oasis1")
    given = np.column_stack([noise(surface.n_vertices), np.ones(surface.n_vertices)])
    with pytest.warns(ParamgridWarning, match=r"by \d\.\d% RMS, and by .* at vertex \d+"):
        found = pg.smooth(closed_map("oasis1"), given, fwhm=10, mask=mask, metric="plain-differences")[mask]
    wanted = pg.smooth(surface, given[:, 0], fwhm=10, mask=mask, method="mesh")[mask]
    assert measured(relative_error(found[:, 0], wanted)) < 0.06
    assert np.abs(found[:, 1] - 1).max() < 1e-8


def test_a_width_that_is_too_narrow_is_not_sent_to_the_mesh_which_differences_refuse():
    with pytest.warns(ParamgridWarning, match="may be wrong; leave out `metric`"):
        pg.Smoother(BLOB, fwhm=8, grid=24, metric="differences")


def test_what_differences_cannot_do_is_refused():
    values = noise(BLOB.n_vertices)
    with pytest.raises(pg.InputError, match="differences needs the grid"):
        pg.smooth(BLOB, values, fwhm=10, method="mesh", metric="differences")
    with pytest.raises(pg.InputError, match="one of overlay, differences"):
        pg.smooth(BLOB, values, fwhm=10, metric="chords")
    with pytest.raises(pg.InputError, match="one of overlay, differences"):
        pg.Grid(sphere_map(2), 8, metric="chords")
    with pytest.raises(pg.InputError, match="subdivisions` needs"):
        pg.Grid(sphere_map(2), 8, subdivisions=2)
    with pytest.raises(pg.InputError, match="subdivisions"):
        pg.Grid(sphere_map(2), 8, metric="differences", subdivisions=0)
    with pytest.raises(pg.InputError, match="at its rim"):
        pg.Smoother(BLOB, fwhm=10, mask=np.abs(BLOB.vertices[:, 2]) < 2, grid=16, metric="plain-differences")
    with pytest.raises(pg.TopologyError, match="without `metric`"):
        pg.Smoother(torus(), fwhm=10, metric="differences")


def test_commands_take_the_grid_where_auto_would_not_and_name_the_metric(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = noise(BLOB.n_vertices).astype(np.float32)
    pg.write_surface("lh.surf.gii", BLOB)
    pg.write_data("x.func.gii", values)
    vertices = nib.cifti2.BrainModelAxis.from_mask(np.ones(len(values)), "CortexLeft")
    series = nib.Cifti2Image(values[None], (nib.cifti2.SeriesAxis(0, 1, 1), vertices))
    series.to_filename("x.dtseries.nii")
    options = {"fwhm": 9, "grid": 64}
    flags = "--fwhm", 9, "--grid", 64
    wanted = pg.smooth(BLOB, values, metric="differences", **options)
    assert np.allclose(pg.smooth(BLOB, series, metric="differences", **options).dataobj, wanted, atol=1e-3)

    assert run("smooth", "lh.surf.gii", "x.func.gii", *flags, "-o", "auto.func.gii")["metric"] is None
    for kind in ("func.gii", "dtseries.nii"):
        report = run(
            "smooth", "lh.surf.gii", f"x.{kind}", *flags, "--metric", "differences", "-o", f"y.{kind}"
        )
        assert (report["method"], report["metric"]) == ("grid", "differences")
        assert np.allclose(pg.read_data(f"y.{kind}").values, wanted, atol=1e-3)
    assert nib.load("y.func.gii").meta["paramgrid_metric"] == "differences"
    both = "--metric", "differences", "--method", "mesh"
    assert "needs the grid" in refused(
        "smooth", "lh.surf.gii", "x.func.gii", *flags, *both, "-o", "z.func.gii"
    )

    rows = [
        f"smooth,lh.surf.gii,x.func.gii,9,64,{metric},{metric}.func.gii"
        for metric in ("overlay", "differences")
    ]
    Path("jobs.csv").write_text("\n".join(["command,surface,data,fwhm,grid,metric,output", *rows]))
    assert [job["method"] for job in run("batch", "jobs.csv", "--jobs", 1)["jobs"]] == ["mesh", "grid"]
    assert np.allclose(pg.read_data("differences.func.gii").values, wanted, atol=1e-3)


def test_a_glued_map_keeps_its_glue_for_a_cifti_image():
    ball = icosphere(4, 30)
    x = ball.vertices[:, 0]
    glued = pg.flatten(side_by_side(ball, ball, 70), mask=np.r_[x < 1e-6, x > -1e-6], glue=True)
    left, right = (
        nib.cifti2.BrainModelAxis.from_mask(x < 99, side) for side in ("CortexLeft", "CortexRight")
    )
    step, options = np.repeat([0.0, 1.0], len(x)), {"fwhm": 20, "grid": 64}
    image = nib.Cifti2Image(step[None], (nib.cifti2.ScalarAxis(["step"]), left + right))
    assert np.allclose(
        pg.smooth(glued, image, **options).dataobj, pg.smooth(glued, step, **options), atol=1e-5
    )
