"""Packed arrays and brief maps come back bit for bit."""

import json

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io.saved.maps import pack_map, unpack_map
from paramgrid.io.saved.packing import packed, unpacked
from paramgrid.mesh.gallery import deformed, icosphere
from tests.support import scrambled


@pytest.mark.parametrize("seed", range(3))
def test_any_array_comes_back(seed):
    rng = np.random.default_rng(seed)
    doubles = rng.normal(size=(700, 3)) * 10.0 ** rng.integers(-300, 300, (700, 3))
    arrays = {"doubles": doubles, "twin": doubles.copy(), "columns": np.asfortranarray(doubles[::-1])}
    arrays["singles"] = np.r_[rng.normal(size=2000).astype(np.float32), np.nan, np.inf, 0.0]
    for kind in (np.int8, np.int32, np.int64):
        limits = np.iinfo(kind)
        arrays[kind.__name__] = rng.integers(limits.min, limits.max, (400, 3), kind, endpoint=True)
    arrays["rising"] = np.arange(5000)
    stored = packed(arrays)
    assert {"singles.3", "rising.0"} <= stored.keys() and not {
        "twin.0",
        "singles.4",
        "rising.1",
    } & stored.keys()
    for name, found in unpacked(stored).items():
        assert found.dtype == arrays[name].dtype and np.array_equal(found, arrays[name], equal_nan=True)


def test_the_layout_is_as_the_manual_gives_it():
    index = {"n": {"dtype": "<i4", "shape": [3, 2], "stored": "<u2"}, "m": {"same": "n"}}
    planes = np.array([[2, 1, 0, 4, 0, 0], [0, 0, 0, 0, 1, 0]], np.uint8)
    assert unpacked({"n.0": planes[0], "n.1": planes[1], "packed": json.dumps(index)})["m"].tolist() == [
        [1, 2],
        [0, 130],
        [0, 130],
    ]


@pytest.mark.parametrize("closed", [True, False])
def test_a_brief_map_is_the_same_map(closed):
    surface = scrambled(deformed(icosphere(3, 30), 3))[0]
    height = surface.vertices[:, 2] - surface.vertices[:, 2].mean()
    flat = pg.flatten(surface, mask=None if closed else height > -10)
    brief = pack_map(flat, brief=True)
    assert len(brief["square0_faces"]) < len(flat.squares[0].faces) / 2
    found = unpack_map({name: np.asarray(value) for name, value in brief.items()})
    for ours, theirs in zip(found.squares, flat.squares, strict=True):
        assert np.array_equal(ours.points, theirs.points) and np.array_equal(ours.faces, theirs.faces)
