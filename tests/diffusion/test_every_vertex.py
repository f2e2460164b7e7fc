"""Default options at the worst vertex and on average: the grid against the mesh, the mesh against libigl."""

from functools import cache

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import rectangle
from tests.hard_cases import RMS_BOUND, WORST_BOUND, by_libigl, errors, hard_case
from tests.support import closed_map, cortex, measured, real, run

WIDTHS = pytest.mark.parametrize("fwhm", [10, 20])
TRIDENT, CEREBELLUM = "../cases/peninsula/trident20.surf.gii", "cerebellum/PIAL_SUIT.surf.gii"
MESH_BOUNDS = 0.015, 0.45  # RMS and worst vertex; libigl's stiffness is ours, but not its mass or its steps


def checked(method, surface, fwhm, mask=None, rms_bound=RMS_BOUND, asked="auto", **options):
    """The smoother, which must have taken `method`."""
    smoother = pg.Smoother(surface, fwhm=fwhm, mask=mask, method=asked, **options)
    assert smoother.method == method, smoother.reason
    if method == "grid":
        found, bounds = errors(surface, smoother, fwhm, mask), (rms_bound, WORST_BOUND)
    else:
        found, bounds = errors(surface, smoother, fwhm, mask, reference=by_libigl), MESH_BOUNDS
    rms, worst = measured(found)
    print(smoother.method, smoother.reason)
    assert rms <= bounds[0]
    assert worst <= bounds[1]
    return smoother


@WIDTHS
@pytest.mark.parametrize("masked", [True, False])
@pytest.mark.parametrize("name", ["oasis1", "subject1"])
def test_a_native_cortex_is_on_the_grid_and_one_closed_map_serves_every_mask(name, masked, fwhm):
    checked("grid", closed_map(name), fwhm, cortex(name)[1] if masked else None, 0.02)


def test_a_cortex_with_blobs_from_topology_correction_stays_on_the_grid():
    checked("grid", pg.read_surface(real("../subjects/oasis3/surf/lh.white")), 10, None, 0.02)


@WIDTHS
@pytest.mark.parametrize("part", ["all", "cortex", *range(1, 8)])
def test_an_hcp_surface_and_its_networks(part, fwhm):
    surface, mask = cortex("100408.L")
    networks = pg.read_data(real("fs_LR_32k/Yeo_JNeurophysiol11_7Networks.32k.L.label.gii")).values
    mask = {"all": None, "cortex": mask}.get(part, networks == part)
    checked("grid" if fwhm == 20 and part in ("all", "cortex") else "mesh", surface, fwhm, mask)
    checked("grid", closed_map("100408.L"), fwhm, mask, asked="grid")


@cache
def other_map(name, p, masked):
    surface, mask = cortex(name)
    return pg.flatten(surface, mask=mask if masked else None, p=p)


@WIDTHS
@pytest.mark.parametrize(
    ("name", "p", "masked"),
    [("oasis1", 8, False), ("100408.L", 8, True), ("100408.L", 2, False), ("oasis1", 4, True)],
)
def test_the_map_does_not_matter(name, p, masked, fwhm):
    too_narrow_for_the_edges = name == "100408.L" and fwhm == 10
    checked("mesh" if too_narrow_for_the_edges else "grid", other_map(name, p, masked), fwhm, cortex(name)[1])


@WIDTHS
@pytest.mark.parametrize("name", [TRIDENT, CEREBELLUM])
def test_peninsulas_go_to_the_mesh_with_the_reason_and_the_place(name, fwhm):
    smoother = checked("mesh", pg.read_surface(real(name)), fwhm)
    assert "coarsest at vertex" in smoother.reason


@pytest.mark.parametrize("seed", [*range(21), 2035, 3116])
def test_generated_hard_cases(seed):
    """scripts/hard_cases.py runs many more."""
    surface, options = hard_case(seed)
    checked("mesh" if seed in (0, 5, 6, 7, 8, 9, 12, 14, 15, 19, 20) else "grid", surface, **options)


@pytest.mark.parametrize(
    ("surface", "data", "vertex", "right"),
    [
        (TRIDENT, "../cases/peninsula/trident20.func.gii", 4429, 0.548),
        (CEREBELLUM, "cerebellum/MDTB08_Math.func.gii", 16790, 0.0288),
    ],
)
def test_values_at_the_ends_of_peninsulas(surface, data, vertex, right):
    run("smooth", real(surface), real(data), "--fwhm", 10, "-o", "out.func.gii")
    assert measured(pg.read_data("out.func.gii").values[vertex]) == pytest.approx(right, rel=0.01)


def test_points_at_the_ends_of_peninsulas():
    def classified(surface, points):
        summary = run("classify", real(surface), real(f"../cases/peninsula/{points}"), "-o", "out.label.gii")
        assert summary["method"] == "mesh"
        return summary["classes"]

    tip, vermis = classified(TRIDENT, "tri.csv")["tip"], classified(CEREBELLUM, "suitpts.csv")["vermisA"]
    assert measured([tip["position"][1], tip["sigma"]]) == pytest.approx([70.9, 3.7], abs=0.1)
    assert (
        measured(np.linalg.norm(vermis["position"] - np.array([-0.3, -71.7, -38.7])))
        < vermis["confidence_radius"]
        < 3
    )
    assert measured(vermis["sigma"]) == pytest.approx(4, abs=1)


@cache
def comb():
    sheet = rectangle(60, 70)
    x, y, _ = sheet.vertices.T
    kept = (y < 15) | (x % 20 < 8)
    return pg.Surface(sheet.vertices, sheet.faces[kept[sheet.faces].all(axis=1)])


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize(
    "job",
    [
        lambda surface, method: pg.Smoother(surface, fwhm=10, method=method),
        lambda surface, method: pg.curvature(surface, method=method),
        lambda surface, method: pg.eigenbasis(surface, 30, method=method),
        lambda surface, method: pg.HeatKernel(surface, method=method).fit([60, 65, 202, 280], bootstrap=0),
    ],
    ids=["smooth", "curvature", "eigenbasis", "kernel"],
)
def test_every_job_leaves_or_warns_of_a_grid_that_falls_short(job, saved):
    surface = pg.flatten(comb()) if saved else comb()
    found = job(surface, "auto")
    assert found.method == "mesh"
    assert "coarsest at vertex" in found.reason
    with pytest.warns(pg.ParamgridWarning, match=r"coarsest at vertex \d+ .* may be wrong"):
        assert job(surface, "grid").method == "grid"


def test_a_cortex_with_long_slivers():
    checked("grid", pg.read_surface(real("brainsuite/bci32kleft_orig.dfs")), 20)
