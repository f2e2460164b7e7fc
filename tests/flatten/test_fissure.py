"""The automatic cut: whole brains are cut at the fissure, and nothing else is taken for a whole brain."""

from functools import cache

import igl
import numpy as np
import pytest
from scipy.spatial import KDTree

import paramgrid as pg
from paramgrid.flatten.build import flattenable_pieces
from paramgrid.flatten.cut import automatic_cut, has_fissure
from paramgrid.flatten.rim import faces_outward
from paramgrid.mesh.geometry import face_areas
from paramgrid.mesh.region import masked_region
from tests.support import hcp_mask_path, hcp_path, measured, real, scrambled


def without_wall(surface, cortex):
    """The faces outside the medial wall, and their rim from its front, with each point's share of the way."""
    wall = np.flatnonzero(~cortex[surface.faces].all(axis=1))
    piece = igl.facet_components(surface.faces[wall].astype(np.int64))[1]
    faces = np.delete(surface.faces, wall[piece == np.bincount(piece).argmax()], axis=0).astype(np.int64)
    piece = igl.facet_components(faces)[1]
    faces = faces[piece == np.bincount(piece).argmax()]
    rim = igl.boundary_loop(faces)
    return faces, np.roll(rim, -surface.vertices[rim, 1].argmax())


def shares(loop):
    lengths = np.linalg.norm(np.roll(loop, -1, axis=0) - loop, axis=1)
    return np.cumsum(lengths) / lengths.sum()


def sewn(left, right, left_cortex, right_cortex):
    """One closed surface: a band of triangles joins the two walls' rims. Also, which vertices are left."""
    (left_faces, ours), (right_faces, theirs) = (
        without_wall(left, left_cortex),
        without_wall(right, right_cortex),
    )
    vertices, n = np.vstack([left.vertices, right.vertices]), left.n_vertices
    theirs = n + np.roll(theirs[::-1], 1)
    steps_left = np.argsort(np.r_[shares(vertices[ours]), shares(vertices[theirs])]) < len(ours)
    a, b = ours[np.cumsum(steps_left) % len(ours)], theirs[np.cumsum(~steps_left) % len(theirs)]
    band = np.column_stack([np.roll(a, 1), np.roll(b, 1), np.where(steps_left, a, b)])
    used, faces = np.unique(np.vstack([left_faces, n + right_faces, band]), return_inverse=True)
    return pg.Surface(vertices[used], faces.reshape(-1, 3)), used < n


@cache
def whole_brain(name):
    if name.isdigit():
        files = [(hcp_path(name, side), hcp_mask_path(side)) for side in "LR"]
    else:
        folder = real(f"../subjects/{name}")
        files = [
            (folder / f"surf/{side}.white", folder / f"label/{side}.aparc.annot") for side in ("lh", "rh")
        ]
    halves = [pg.read_surface(path) for path, _ in files]
    return sewn(*halves, *(pg.read_mask(path, half) for (_, path), half in zip(files, halves, strict=True)))


def sheet_of(surface):
    (sheet,) = flattenable_pieces(masked_region(surface, np.ones(surface.n_vertices, bool)))
    return sheet if faces_outward(sheet) else sheet.reversed()


def misplaced(brain, on_left):
    """The share of the area that the automatic cut puts with the other hemisphere."""
    sheet, side = automatic_cut(sheet_of(brain))
    left = (sheet.blend @ on_left.astype(float))[sheet.faces].mean(axis=1)
    areas = face_areas(sheet.points, sheet.faces) * np.isin(left, [0, 1])  # the band belongs to neither
    share = areas @ (side != (left == 1)) / areas.sum()
    return min(share, 1 - share)


def test_a_full_size_brain_gets_a_square_for_each_hemisphere():
    brain, on_left = whole_brain("oasis1")
    flat = pg.flatten(brain)
    assert brain.n_vertices > 190_000
    assert flat.distortion.folded_triangles == 0
    astray = flat.square_of != np.where(on_left, 0, 1)
    assert measured(np.average(astray, weights=brain.vertex_areas)) < 0.002
    edges = igl.edges(brain.faces.astype(np.int64))
    rims = np.unique(edges[on_left[edges[:, 0]] != on_left[edges[:, 1]]])
    assert measured(KDTree(brain.vertices[rims]).query(brain.vertices[astray])[0].max()) < 2


@pytest.mark.parametrize("name", ["oasis1", "fsaverage6", "100408", "100610"])
def test_the_fissure_is_found_in_any_pose(name):
    brain, on_left = whole_brain(name)
    moved, order = scrambled(brain)
    assert measured(misplaced(moved, on_left[order])) < 0.005


@pytest.mark.parametrize(
    ("left", "right"),
    [([1.18, 1, 1], [1.18, 1, 1]), ([0.8, 1, 1], [0.8, 1, 1]), (1, 0.88)],
    ids=["as wide as long", "as wide as high", "one side smaller"],
)
def test_the_fissure_is_found_in_heads_of_other_shapes(left, right):
    brain, on_left = whole_brain("100408")
    vertices = brain.vertices * np.where(on_left[:, None], left, right)
    assert measured(misplaced(pg.Surface(vertices, brain.faces), on_left)) < 0.005


@pytest.mark.parametrize(
    "name",
    [
        "individuals_32k/s02.L.white.32k.surf.gii",
        "individuals_32k/sample.native.R.white.32k_fs_LR.surf.gii",
        "hcp_100610/100610.R.midthickness_MSMAll.32k_fs_LR.surf.gii",
        "brainsuite/bci32kleft_orig.dfs",
        "subject1/surf/lh.pialsurface6",
        "subject1/surf/lh.white",
        "../subjects/fsaverage6/surf/rh.white",
        "../subjects/oasis1/surf/rh.white",
    ],
)
def test_a_hemisphere_is_not_taken_for_a_whole_brain(name):
    assert not has_fissure(sheet_of(pg.read_surface(real(name))))
