import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere
from tests.support import noise, sphere_map


def altered(**changes):
    pg.save_map("map.npz", sphere_map(2))
    np.savez("map.npz", **(dict(np.load("map.npz")) | changes))
    return "map.npz"


def test_a_saved_map_gives_the_same_results():
    flat = sphere_map(4, 50.0)
    pg.save_map("map.npz", flat)
    results = [pg.smooth(m, noise(2562), fwhm=30, grid=32) for m in (flat, pg.load_map("map.npz"))]
    assert np.array_equal(*results)


def test_format_version_1_opens():
    """The fields are spelled out here, so that no change to the writer can alter them."""
    uv, faces = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), np.array([[0, 1, 2], [0, 2, 3]], np.int32)
    points = np.column_stack([10 * uv, np.zeros(4)])
    np.savez(
        "map.npz", format="paramgrid map", format_version=1, paramgrid_version="0.1.0", vertices=points,
        faces=faces, fingerprint="e08fcb821ac273600eabbcb2517424dfb5d57013955380b324a475d5509df9cf",
        metadata='{"structure": "CortexLeft"}', mask=np.ones(4, bool), squares=1, glued=np.zeros((0, 2), int),
        p=4.0, iterations=3, converged=True, square0_points=points, square0_uv=uv, square0_faces=faces,
        square0_real=np.ones(2, bool), square0_blend_data=np.ones(4), square0_blend_indices=np.arange(4),
        square0_blend_indptr=np.arange(5),
    )  # fmt: skip
    flat = pg.load_map("map.npz")
    assert np.array_equal(flat.uv, uv)
    assert (flat.p, flat.surface.metadata["structure"]) == (4, "CortexLeft")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"vertices": 2 * icosphere(2).vertices}, "fingerprint"),
        ({"mask": np.array([{}])}, "pickled"),
        ({"format": "paramgrid warp"}, "not a map"),
    ],
)
def test_foreign_and_altered_maps_are_refused(changes, message):
    with pytest.raises(pg.InputError, match=message):
        pg.load_map(altered(**changes))
