"""Registration by folding, on real hemispheres and against FreeSurfer's own."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import paramgrid as pg
from paramgrid.errors import collected_warnings
from paramgrid.io.template import fsaverage5
from paramgrid.mesh.gallery import deformed, icosphere, torus
from paramgrid.mesh.points import project
from paramgrid.registration import Feature
from paramgrid.registration.folding.brain import prepared
from paramgrid.workflows.demo.sulci import template_curves
from tests.folding_cases import cases, flipped, landing
from tests.support import cortex, measured, real, scrambled, side_by_side


@cache
def case(name):
    return cases(real(""))[name]


@cache
def fsaverage6(side):
    return prepared(pg.read_surface(real(f"../subjects/fsaverage6/surf/{side}.white")), None, "atlas")


@cache
def warp_of(name):
    return pg.register(case(name).subject, fsaverage6(case(name).side))


@cache
def measures(name):
    return case(name).measures(warp_of(name).sphere(case(name).atlas_sphere))


@cache
def template():
    return prepared(fsaverage5()[0], None, "atlas")


def places(warp):
    return warp.points(np.arange(warp.subject.surface.n_vertices))


def gaps(first, second):
    return np.linalg.norm(first - second, axis=1)


@pytest.mark.parametrize(
    ("side", "mm", "dice"),
    [("oasis1, left", 2.7, 0.897), ("oasis1, right", 3.05, 0.883)],
    ids=["tuned", "unseen"],
)
def test_oasis1_is_registered_as_freesurfer_does_with_less_distortion(side, mm, dice):
    """Each side by itself: the left one set the constants, and would hide a loss on the right."""
    ours, theirs = measures(side), case(side).measures(pg.read_surface(real(case(side).reference)))
    assert measured(ours["mm"]) <= mm
    assert measured(ours["dice"]) >= dice
    assert ours["curv"] >= theirs["curv"]
    assert ours["areal"] < theirs["areal"]
    assert ours["flipped"] == warp_of(side).folded_triangles == 0
    assert not warp_of(side).folding.mirrored


@pytest.mark.parametrize("name", ["s02, left", "sample, right"], ids=["tuned", "unseen"])
def test_other_people_land_near_their_own_registration(name):
    assert measured(measures(name)["mm"]) <= 2.75
    assert measures(name)["flipped"] == 0


def test_subject1_keeps_its_parcels():
    assert measures("subject1, left")["dice"] >= 0.88
    assert measures("subject1, left")["flipped"] == 0


def test_triangles_of_no_area_and_inward_normals_leave_no_flip():
    warp = pg.register(pg.read_surface(real("brainsuite/bci32kleft_orig.dfs")), fsaverage6("lh"))
    assert flipped(warp.sphere(case("s02, left").atlas_sphere)) == warp.folded_triangles == 0
    assert warp.folding.depth_after > 0.8


@pytest.mark.parametrize(("seed", "scale"), [(0, [1e-3] * 3), (1, [-10, 10, 10])])
def test_pose_scale_numbering_winding_and_mirroring_do_not_matter(seed, scale):
    moved, order = scrambled(case("s02, left").subject, seed)
    warp = pg.register((moved.vertices * scale, moved.faces), fsaverage6("lh"))
    assert warp.folding.mirrored == (scale[0] < 0)
    misses = gaps(places(warp), places(warp_of("s02, left"))[order])
    assert measured(misses.mean()) < 0.3
    assert misses.max() < 3


def test_a_surface_onto_itself_stays_still():
    surface = template().surface
    moved, order = scrambled(surface)
    warp = pg.register(moved, template())
    misses = gaps(places(warp), surface.vertices[order])
    assert np.quantile(misses, 0.999) < 1e-3
    assert misses.max() < 0.1  # the seam cuts a sliver or two anew
    assert warp.displacement.max() < 1e-3


def test_a_saved_native_warp_is_small_and_whole():
    warp = warp_of("oasis1, left")
    pg.save_warp("warp.npz", replace(warp, atlas_sphere=case("oasis1, left").atlas_sphere))
    loaded = pg.load_warp("warp.npz")
    assert measured(Path("warp.npz").stat().st_size) < 6e6
    assert np.array_equal(places(loaded), places(warp))
    assert np.array_equal(loaded.folding.confidence, warp.folding.confidence)


def test_a_native_mesh_onto_itself_stays_still():
    """Both are flattened by a coarser copy."""
    surface = case("oasis1, left").subject
    misses = gaps(places(pg.register(surface, surface)), surface.vertices)
    assert measured(np.quantile(misses, 0.999)) < 0.01 and measured(misses.max()) < 0.5


def test_a_known_deformation_is_undone():
    surface = template().surface
    warp = pg.register(deformed(surface, 8.0), template())
    misses = gaps(places(warp), surface.vertices)
    assert measured(misses.mean()) < 1.0 < np.mean(warp.displacement)
    assert misses.max() < 8


def test_left_onto_right_meets_the_symmetric_mesh():
    """In fs_LR, a vertex is the same place on both sides."""
    (left, mask), right = cortex("100408.L"), cortex("100408.R")[0]
    warp = pg.register(left, right)
    assert warp.folding.mirrored
    assert measured(gaps(places(warp), right.vertices)[mask].mean()) < 8


@pytest.mark.parametrize("masked", ["subject", "atlas", "both", "cut away"])
def test_masks_on_either_side_and_a_wall_that_is_cut_away(masked):
    own = case("s02, left")
    subject, options = own.subject, {}
    if masked in ("subject", "both"):
        options["subject_mask"] = own.cortex
    if masked in ("atlas", "both"):
        options["atlas_mask"] = pg.read_mask(own.atlas_path("label/{}.cortex.label"), own.atlas)
    if masked == "cut away":
        subject = pg.Surface(subject.vertices, subject.faces[own.cortex[subject.faces].all(axis=1)])
    warp = pg.register(subject, own.atlas if "atlas_mask" in options else fsaverage6("lh"), **options)
    vertices = np.flatnonzero(own.cortex & (warp.subject.square_of >= 0))
    wanted = own.carry(pg.read_surface(real(own.reference)), own.atlas.vertices)[vertices]
    assert measured(gaps(warp.points(vertices), wanted).mean()) < 3.2
    assert warp.folded_triangles == 0
    if masked == "both":
        carried = warp.resample(np.where(own.cortex, 1.0, 1e6))
        assert np.allclose(carried[options["atlas_mask"]], 1, equal_nan=False)


def slid(surface, sphere, angle):
    """Where each vertex lies when the mesh is turned along the surface: the same folds, other labels."""
    corners, weights = landing(
        Rotation.from_euler("z", angle, degrees=True).apply(sphere.vertices.copy()), sphere
    )
    return np.einsum("qc,qcd->qd", weights, surface.vertices[corners])


def test_a_feature_pulls_by_its_weight_whatever_its_units_and_gaps():
    surface, sphere = template().surface, fsaverage5("sphere")[0]
    wanted = slid(surface, sphere, 4)
    turned = Rotation.from_euler("z", 4, degrees=True).apply(sphere.vertices.copy())
    ours, theirs = 1000 * np.sin(turned / 15) + 7, np.sin(sphere.vertices / 15)
    ours[::9] = np.nan
    misses = [
        gaps(
            places(pg.register(template(), template(), features=[Feature(ours, theirs, weight)])), wanted
        ).mean()
        for weight in (1, 100)
    ]
    assert measured(misses)[1] < 0.3 * gaps(surface.vertices, wanted).mean()
    assert misses[1] < misses[0] < gaps(surface.vertices, wanted).mean()


def test_one_traced_sulcus_corrects_its_surroundings_and_no_more():
    surface, central = template().surface, template_curves()["central"]
    central = project(surface, central).vertices
    wanted = slid(surface, fsaverage5("sphere")[0], 7)[central]
    warp = pg.register(template(), template(), {"a": central[::-1]}, {"a": wanted}, folding=True)
    fit = warp.curves["a"]
    assert fit.turned
    assert measured([fit.left_out, fit.after])[1] < 0.3 * fit.left_out
    far = gaps(surface.vertices, wanted.mean(axis=0)) > 80
    assert gaps(places(warp), surface.vertices)[far].mean() < 0.3
    assert warp.folded_triangles == 0


def untagged(surface, scale=1.0):
    return pg.Surface(scale * surface.vertices, surface.faces)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: untagged(fsaverage5("sphere")[0]), "is a sphere"),
        (lambda: untagged(fsaverage5("infl")[0]), "inflated"),
        (lambda: untagged(fsaverage5("infl")[0], 0.2), "inflated"),
        (torus, "1 handle.*too large"),
        (lambda: side_by_side(fsaverage5()[0], fsaverage5(side="right")[0], 0), "separate pieces"),
        (lambda: deformed(icosphere(2, 50), 10.0), "too coarse"),
        (lambda: pg.read_surface(real("cerebellum/PIAL_SUIT.surf.gii")), "cerebellum"),
        (lambda: pg.read_surface(real("whole_brain/brain.off")), "whole brain"),
    ],
)
def test_what_is_no_hemisphere_is_refused(make, cause):
    with pytest.raises(pg.InputError, match=f"the subject.*{cause}"):
        pg.register(make(), template())


def test_a_folded_shape_that_is_no_hemisphere_is_doubted():
    ball = icosphere(5, 50)
    ripples = 1 + 0.24 * np.sin(ball.vertices / 2.2).prod(axis=1)
    with pytest.warns(pg.ParamgridWarning, match="probably failed: depth correlates only"):
        warp = pg.register((ball.vertices * ripples[:, None], ball.faces), template())
    assert warp.folding.doubt


def test_an_inverted_mask_is_doubted():
    with pytest.warns(pg.ParamgridWarning, match="is one inverted"):
        pg.register(template().surface, template(), subject_mask=fsaverage5()[1]["thickness"] == 0)


def test_a_curve_that_is_paired_with_another_sulcus_is_doubted():
    ours, theirs, *_ = template_curves().values()
    with collected_warnings() as messages:
        warp = pg.register(template(), template(), {"a": ours}, {"a": theirs}, folding=True, penalty=1e4)
    assert "the landmarks lower" in warp.folding.doubt
    assert any("far from their partners" in message for message in messages)
    assert (warp.penalty, warp.penalty_lowered) == (100, True)


def test_a_mask_picks_one_of_two_hemispheres():
    left, right = fsaverage5()[0], fsaverage5(side="right")[0]
    both = side_by_side(right, left, 0)
    warp = pg.register(both, template(), subject_mask=np.arange(both.n_vertices) >= right.n_vertices)
    assert np.quantile(gaps(warp.resample(both.vertices), left.vertices), 0.999) < 1e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"subject_curves": {"a": [1, 2]}}, "curves on both"),
        ({"penalty": 1.0}, "there are none"),
        ({"covariant": False}, "landmarks alone"),
        ({"features": [Feature(np.ones(10242), np.ones(10242))]}, "constant"),
        ({"features": [Feature(np.arange(5), np.arange(10242))]}, "feature 1"),
        ({"features": [Feature(np.arange(10242), np.arange(10242), -1)]}, "weight"),
        ({"features": [(1, 2)]}, "list of Feature"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, cause):
    with pytest.raises(pg.InputError, match=cause):
        pg.register(template(), template(), **options)
