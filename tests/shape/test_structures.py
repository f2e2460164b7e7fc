from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import paramgrid as pg
from paramgrid.io.volumes import read_volume
from paramgrid.mesh.gallery import blob
from paramgrid.mesh.points import project
from paramgrid.shape import extract_structure, harmonics, heat_equilibrium, pullback_basis, sphere_map
from tests.support import measured, noise, real

X, Y, Z = np.indices((44, 44, 44)) - 21.3
BALL = X**2 + Y**2 + Z**2 < 18**2
AMYGDALAE = [f"brain{n}_amygdala_{side}" for side in "LR" for n in range(1, 6)]


@cache
def real_map(name):
    path = "subject1/mri/aseg.mgz" if isinstance(name, int) else f"segmentations/{name}.nii.gz"
    return sphere_map(
        extract_structure(*read_volume(real(path)), label=name if isinstance(name, int) else None)
    )


def test_a_ball_has_the_closed_form_potential_and_a_radial_map():
    voxels = ((np.indices((66, 66, 66)) - 32.3) ** 2).sum(axis=0) < 30**2
    ball = extract_structure(voxels, np.diag([0.3, 0.3, 0.3, 1]))
    potential, directions = heat_equilibrium(ball), noise(3000, 3)
    radii = np.linspace(9.2, 0.99 * potential.radius, 3000)
    points = potential.centre + directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
    exact = -1 + 2 * (1 / radii - 1 / potential.radius) / (1 / 9 - 1 / potential.radius)
    assert measured(np.abs(potential(points) - exact).max() / 2) < 0.02
    outward = ball.surface.vertices - potential.centre
    cosines = (sphere_map(ball).sphere.vertices * outward).sum(axis=1) / np.linalg.norm(outward, axis=1)
    assert measured(np.degrees(np.arccos(cosines.min()))) < 1.5


@pytest.mark.parametrize("name", [*AMYGDALAE, "brain1_hippocampus_L", "brain2_hippocampus_L", 17, 18, 53, 54])
def test_real_masks_give_spheres_without_a_fold(name):
    found = real_map(name)
    points, faces = found.sphere.vertices, found.sphere.faces
    assert 2 * len(points) - len(faces) == 4 and np.linalg.det(points[faces]).min() > 0
    cosines = (points[faces] * points[np.roll(faces, 1, axis=1)]).sum(axis=(1, 2))
    assert 2 * np.arctan2(np.linalg.det(points[faces]), 1 + cosines).sum() == pytest.approx(4 * np.pi)
    assert measured(found.structure.volume / found.structure.mask_volume) == pytest.approx(1, abs=0.05)


def test_amygdalae_are_fitted_to_a_third_of_a_millimetre():
    group = pg.shape([real_map(name) for name in AMYGDALAE], mirror=[False] * 5 + [True] * 5)
    for kind, errors in group.errors.items():
        assert measured(errors[:, [5, 10, 15, 20]].mean(axis=0))[-1] < 0.3
        gaps = group.reconstruct(group.coefficients[kind][7], kind).vertices - group.surfaces[7].vertices
        assert np.average(
            np.linalg.norm(gaps, axis=1), weights=group.surfaces[7].vertex_areas
        ) == pytest.approx(errors[7, -1])
    measured(list(group.variability.values()))
    ours, theirs = pullback_basis(group.template, group.sphere, 20), harmonics(group.sphere.vertices, 20)
    np.testing.assert_allclose(
        ours.T * group.template.vertex_areas @ ours, theirs.T * group.sphere.vertex_areas @ theirs, atol=1e-12
    )


def test_storage_order_and_voxel_shape_leave_the_shape():
    mask, affine = blob(voxel=0.4)
    plain = extract_structure(mask, affine).surface
    flip = np.array([[0, 0, -1, 79], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    flipped = extract_structure(mask[::-1].transpose(1, 2, 0), affine @ flip).surface
    np.testing.assert_allclose(flipped.vertices, plain.vertices, atol=1e-4)
    thick = extract_structure(mask[:, ::2, ::3], affine * [1, 2, 3, 1]).surface
    assert measured(project(plain, thick.vertices).distances.mean()) < 0.15


def test_a_turned_copy_gets_the_same_coefficients():
    mask, affine = blob(3)
    turn = np.eye(4)
    turn[:3] = np.column_stack([Rotation.from_rotvec([1.2, -0.8, 1.5]).as_matrix(), [9, 30, -4]])
    group = pg.shape([(mask, affine), (mask, turn @ affine)], degree=8)
    np.testing.assert_allclose(group.motions[1] @ turn, np.eye(4), atol=0.1)
    np.testing.assert_allclose(*group.coefficients["spharm"], atol=0.03)


def test_islands_cavities_and_handles_are_mended_and_reported():
    mask = BALL & ((X - 13) ** 2 + Y**2 > 3)
    mask[20:23, 20:23, 20:23], mask[1:3, 1:3, 1:3] = False, True
    found = extract_structure(mask, np.eye(4))
    assert (found.island_volume, found.cavity_volume, found.handles) == (8, 27, 1)
    assert 0 < found.handle_volume < 40 and sphere_map(found).folded_triangles == 0


@pytest.mark.parametrize(
    ("image", "label", "message"),
    [
        (0 * BALL, None, "empty"),
        (BALL * (3 + (X > 0)), 7, "no label 7; the image has 3, 4"),
        (BALL * (3 + (X > 0)), None, "several labels"),
        (np.stack([BALL, BALL], axis=-1), None, "single 3-D volume"),
        (BALL & (np.abs(X) > 3), None, "separate parts"),
        (BALL & (X**2 + Y**2 > 9**2), None, "too large to mend"),
        (X**2 + Y**2 + Z**2 < 2, None, "only 1. voxels"),
    ],
)
def test_bad_masks_are_plain_errors(image, label, message):
    with pytest.raises(pg.InputError, match=message):
        extract_structure(image, np.eye(4), label=label)


def test_a_structure_at_the_edge_is_closed_with_a_warning():
    with pytest.warns(pg.ParamgridWarning, match="touches the image's edge"):
        found = extract_structure(BALL[12:, :, :, None], np.eye(4))
    assert found.volume == pytest.approx(BALL[12:].sum(), rel=0.01)
