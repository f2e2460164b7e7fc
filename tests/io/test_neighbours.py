"""Labels in MGH and NIfTI files, SUMA's columns, and other habits of the neighbouring programs."""

import gzip
import struct
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.errors import collected_notes
from paramgrid.io import Data, Label
from paramgrid.mesh.gallery import icosphere
from tests.support import refused

BALL = icosphere(2, 30)
NAMES = ["Unknown", "G_cuneus", "Medial_wall", "S_central"]
KEYS = np.arange(162, dtype="i4") % 4


def write_mgz(values, intent, table=True):
    """nibabel's image, with a transform, a command and the colour table of nibabel's annotation after it."""
    raw = nib.MGHImage(values.reshape(-1, 1, 1), np.eye(4)).to_bytes()
    tags = struct.pack(">ii3siq4s", 30, 3, b"ab", 3, 4, b"\0\0\0\1")
    if table:
        nib.freesurfer.write_annot("a.annot", KEYS, np.arange(1, 17).reshape(4, 4), NAMES)
        tags += Path("a.annot").read_bytes()[4 + 8 * len(KEYS) :]
    Path("a.mgz").write_bytes(gzip.compress(struct.pack(">i", intent << 8 | 1) + raw[4:] + tags))
    return "a.mgz"


@pytest.mark.parametrize(("intent", "dtype"), [(1, "i4"), (0, "i4"), (0, "f4"), (1, "u1")])
def test_an_annotation_saved_as_mgh_keeps_its_labels(intent, dtype):
    path = write_mgz(KEYS.astype(dtype), intent)
    data = pg.read_data(path)
    assert np.array_equal(data.values, KEYS)
    assert [label.name for label in data.labels.values()] == NAMES
    assert np.array_equal(pg.read_mask(path, BALL), KEYS % 2 == 1)


def test_a_label_intent_keeps_keys_from_being_averaged():
    pg.write_surface("s.surf.gii", BALL)
    image = nib.Nifti1Image(KEYS.reshape(-1, 1, 1), np.eye(4))
    image.header.set_intent("label")
    image.to_filename("a.nii")
    for path in (write_mgz(KEYS, 1, table=False), "a.nii"):
        assert np.array_equal(pg.read_data(path).values, KEYS)
        assert "labels cannot be averaged" in refused(
            "smooth", "s.surf.gii", path, "--fwhm", 9, "-o", "b.mgh"
        )


@pytest.mark.parametrize(
    ("values", "intent", "table"),
    [(KEYS % 2, 0, True), (KEYS * 9, 0, True), (KEYS, 2, False), (KEYS.astype("f4") / 2, 1, True)],
)
def test_numbers_in_mgh_stay_numbers(values, intent, table):
    assert pg.read_data(write_mgz(values, intent, table)).labels is None


def test_altered_tags_give_our_error_or_a_result():
    whole, rng = gzip.decompress(Path(write_mgz(KEYS, 1)).read_bytes()), np.random.default_rng(0)
    refusals = 0
    for at in rng.integers(284 + KEYS.nbytes, len(whole), 90):
        Path("a.mgh").write_bytes(whole[:at] + rng.bytes(2) + whole[at + 2 :])
        try:
            assert np.array_equal(pg.read_data("a.mgh").values, KEYS)
        except pg.InputError:
            refusals += 1
    assert refusals > 10


def test_fsaverage_folded_into_three_axes():
    values = np.arange(163842, dtype="f4")
    nib.Nifti1Image(values.reshape((42, 47, 83), order="F"), np.eye(4)).to_filename("a.nii")
    assert np.array_equal(pg.read_data("a.nii").values, values)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("# 1dindex i j k vals v0\n# ---\n5 4 5 6 1 0.5\n7 4 5 7 1 0.75\n", [0.5, 0.75]),
        ("# i j k v0\n4 5 6 0.5\n4 5 7 0.75\n", [0.5, 0.75]),
        ("# v0 v1\n905 4\n917 5\n", [[905, 4], [917, 5]]),
        ("# node 1dindex i j k nvox v0\n1 905 4 5 6 1 0.5\n", [np.nan, 0.5]),
    ],
)
def test_vol2surf_with_columns_left_out(text, values):
    Path("a.1D.dset").write_text(text)
    assert np.array_equal(pg.read_data("a.1D.dset").values, values, equal_nan=True)


def test_a_guessed_node_column_is_noted():
    Path("a.1D.dset").write_text("0 0.5\n2 0.7\n")
    with collected_notes() as notes:
        pg.read_data("a.1D.dset")
    assert "taken for vertex numbers" in notes[0]


@pytest.mark.parametrize(
    ("name", "raw", "cause"),
    [
        ("a.1D.dset", b"# node\n3\n5\n", "no values"),
        ("a.1D.roi", b"3 1\n5 1\n", "ROI2dataset"),
        ("a-lh.stc", struct.pack(">ff3I", 0, 1, 1, 999_999, 300) + bytes(1200), "does not list"),
    ],
    ids=["only nodes", "a drawn region", "a small file of a large array"],
)
def test_what_is_refused(name, raw, cause):
    Path(name).write_bytes(raw)
    with pytest.raises(pg.InputError, match=cause):
        pg.read_data(name)


@pytest.mark.parametrize(
    "name", ["corpuscallosum_1", "unknown_div2", "L_Medial_wall_ROI", "7Networks_LH_Medial_Wall"]
)
def test_a_wall_with_a_longer_name_is_masked(name):
    table = {key: Label(text, (1, 1, 1, 1)) for key, text in enumerate(["???", "a_1", name, "L_V1_ROI"])}
    assert np.array_equal(Data(KEYS, labels=table).as_mask(), KEYS % 2 == 1)
