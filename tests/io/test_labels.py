"""Keys that come without a table."""

import nibabel
import numpy as np
import pytest
from scipy.spatial import KDTree

import paramgrid as pg
from paramgrid.io import Data, Label
from paramgrid.io.labels import as_parcellation, look_like_keys
from paramgrid.mesh.gallery import icosphere

BALL = icosphere(5)
X, Y, Z = BALL.vertices.T
RANDOM = np.random.default_rng(0)


def parcels(number):
    return KDTree(BALL.vertices[RANDOM.choice(len(X), number, replace=False)]).query(BALL.vertices)[1]


KEYS = {
    "bands": np.array([1, 17, 31, 67])[np.digitize(Z, [-0.5, 0, 0.5])],
    "seven networks and a wall": (parcels(40) % 7 + 1) * (X < 0.8),
    "five hundred parcels": parcels(500),
    "with NaN": np.where(X < 0.8, parcels(30) + 1000, np.nan),
    "three small regions": 1 * (X > 0.95) + 2 * (Y > 0.95) + 3 * (Z > 0.95),
    "two columns": np.column_stack([parcels(10), parcels(50)]),
}
MEASURES = {
    "mask": X > 0,
    "mask of 255": 255 * (X > 0),
    "constant": np.full(len(X), 3),
    "counts": RANDOM.poisson(4, len(X)),
    "rare counts": RANDOM.poisson(0.1, len(X)),
    "counts in a spot": RANDOM.poisson(50 * np.exp(30 * (X - 1))),
    "scanner units": RANDOM.normal(1000, 20, (len(X), 5)).astype(np.int16) * (X < 0.8)[:, None],
    "rounded, with a wall": np.round(3 + Y) * (X < 0.8),
    "percent": np.round(100 * np.exp(8 * (X - 1))),
    "overlap of lesions": sum(BALL.vertices @ centre > 0.8 for centre in BALL.vertices[::400]),
    "means of regions": parcels(30) + 0.5,
}


@pytest.mark.parametrize("name", [*KEYS, *MEASURES])
def test_keys_are_told_from_measures(name):
    assert look_like_keys((KEYS | MEASURES)[name], BALL.faces) == (name in KEYS)


def test_gifti_gets_no_negative_key():
    names = {-3: "insula", -1: "???", 0: "cuneus", 2: "precuneus"}
    keys = np.array([-1, 0, 2, -3, -1])
    pg.write_data("x.label.gii", Data(keys, labels={k: Label(n, (1, 0, 0, 1)) for k, n in names.items()}))
    image = nibabel.load("x.label.gii")
    table = image.labeltable.get_labels_as_dict()
    assert min(table) >= 0
    assert [table[key] for key in image.agg_data()] == [names[key] for key in keys]


@pytest.mark.parametrize("keys", [[1, 17, 31, 67], [0, 1002, 1035, 2], [5, -4, 0, 9]])
def test_nibabel_names_the_keys_of_an_annot_across_gaps(keys):
    pg.write_data("x.annot", as_parcellation(Data(np.array(keys))))
    labels, _, names = nibabel.freesurfer.read_annot("x.annot")
    assert [names[label].decode() for label in labels] == [str(key or "???") for key in keys]
