"""Two hemispheres, glued at the rims of their cortices."""

from functools import cache

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.errors import collected_warnings
from paramgrid.flatten.stitches import stitches
from paramgrid.mesh.surface import joined, sides
from paramgrid.registration import desikan_curves
from tests.folding_cases import cases
from tests.support import measured, real, scrambled


def aparc(name, side):
    return real(f"../subjects/{name}/label/{side}.aparc.annot")


@cache
def glued(name):
    halves = {side: pg.read_surface(real(f"../subjects/{name}/surf/{side}.white")) for side in ("lh", "rh")}
    mask = np.concatenate([pg.read_mask(aparc(name, side), half) for side, half in halves.items()])
    with collected_warnings():  # one vertex of fsaverage6's parcels is an island
        return pg.flatten(joined(*halves.values()), mask=mask, glue=True)


def on_left(flat):
    return np.arange(flat.surface.n_vertices) < sides(flat.surface)[0].n_vertices


def test_a_rim_point_faces_its_mirror_image():
    flat = glued("oasis1")
    ours, theirs = flat.surface.vertices[stitches(flat).T]
    assert measured(np.linalg.norm(ours - theirs * [-1, 1, 1], axis=1).mean()) < 4
    assert flat.distortion.folded_triangles == 0


def test_the_pairing_does_not_depend_on_the_pose():
    flat = glued("fsaverage6")
    moved, order = scrambled(flat.surface)
    with collected_warnings():
        again = pg.flatten(moved, mask=flat.mask[order], glue=True)
    ours, theirs = flat.surface.vertices[order][stitches(again).T]
    assert measured(np.linalg.norm(ours - theirs * [-1, 1, 1], axis=1).mean()) < 2.2


@pytest.mark.parametrize("method", ["grid", "mesh"])
def test_a_step_between_the_sides_becomes_a_half_at_the_seam(method):
    flat = glued("oasis1")
    smoothed, areas = (
        pg.smooth(flat, on_left(flat), fwhm=10, method=method),
        flat.surface.vertex_areas * flat.mask,
    )
    seam = np.unique(stitches(flat))
    at_seam = smoothed[seam[flat.mask[seam]]]
    assert measured(at_seam.mean()) == pytest.approx(0.5, abs=0.02)
    assert measured(np.abs(at_seam - 0.5).max()) < 0.25  # a bend in the rim favours one side
    assert measured(areas @ smoothed / (areas @ on_left(flat))) == pytest.approx(1, abs=1e-4)


def borders(name):
    halves = zip(("lh", "rh"), sides(glued(name).surface), strict=True)
    return {
        f"{side}.{border}": half.vertices[path]
        for side, half in halves
        for border, path in desikan_curves(half, pg.read_data(aparc(name, side))).items()
    }


@pytest.mark.parametrize("by_landmarks", [False, True])
def test_whole_brains_are_registered_as_well_as_each_side(by_landmarks):
    subject, atlas = glued("oasis1"), glued("fsaverage6")
    curves = (borders("oasis1"), borders("fsaverage6")) if by_landmarks else ()
    pg.save_warp("w.npz", pg.register(subject, atlas, *curves))
    warp, misses = pg.load_warp("w.npz"), []
    for name, first in (("oasis1, left", 0), ("oasis1, right", on_left(subject).sum())):
        case = cases(real(""))[name]
        vertices = np.flatnonzero(case.cortex)
        wanted = case.carry(pg.read_surface(real(case.reference)), case.atlas.vertices)[vertices]
        gaps = np.linalg.norm(warp.points(first + vertices) - wanted, axis=1)
        misses.append(np.average(gaps, weights=case.subject.vertex_areas[vertices]))
    assert np.mean(measured(misses)) < 3.0
    assert warp.folded_triangles == 0
    if by_landmarks:  # exact borders of parcels, which predict each other better than traced sulci do
        errors = [(fit.before, fit.after, fit.left_out) for fit in warp.curves.values()]
        before, after, left_out = measured(np.mean(errors, axis=0))
        assert len(errors) > 90 and after < left_out < before / 2
    carried = warp.resample(on_left(subject))
    reached = atlas.mask & np.isfinite(carried)
    assert np.allclose(carried[reached], on_left(atlas)[reached])
    assert reached.sum() > 0.999 * atlas.mask.sum()
