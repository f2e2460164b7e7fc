"""Files are read and written without other libraries' remarks, and without silencing those globally."""

import contextlib
import logging
import os
import re
import struct
import warnings
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.errors import collected_warnings
from paramgrid.io.data import labelled
from paramgrid.io.volumes import read_volume
from paramgrid.mesh.gallery import icosphere
from tests.io.writers import SURFACE_NAMES, numbered_as_welded, small_cifti, write_any_surface

SMALL = numbered_as_welded(icosphere(0, 30))
VALUES = np.arange(12, dtype="f4")
GEOMETRY = {
    "volume": [256, 256, 256],
    **{key: [1.0, 0.5, -2.25] for key in ("voxelsize", "xras", "yras", "zras", "cras")},
}
GLOBAL_SETTERS = [
    (warnings.catch_warnings, "__enter__"),
    (warnings, "simplefilter"),
    (warnings, "filterwarnings"),
    (warnings, "resetwarnings"),
    (logging.Logger, "setLevel"),
    (logging, "disable"),
    (os, "putenv"),
    (os, "unsetenv"),
]


@contextlib.contextmanager
def global_changes():
    """Each call that changes a filter, a logger's level or the environment, even if it is undone."""
    calls = []

    def recorded(function):
        return lambda *args, **kwargs: calls.append(function.__qualname__) or function(*args, **kwargs)

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in GLOBAL_SETTERS:
            patch.setattr(owner, name, recorded(getattr(owner, name)))
        yield calls


@pytest.fixture
def remarks(recwarn, caplog):
    """A function that lists other libraries' warnings and log records so far."""
    warnings.simplefilter("always")
    with collected_warnings():
        yield lambda: [*(str(warning.message) for warning in recwarn), *caplog.messages]


def scaled_nifti(name, image_class=nib.Nifti1Image):
    image = image_class(VALUES.reshape(12, 1, 1) / 7, np.diag([2.0, 2, 2, 1]), dtype="i2")
    image.header.extensions.append(nib.nifti1.Nifti1Extension(6, b"a comment"))
    image.to_filename(name)


def written_files():
    """The name of a small file in each format, with its reader."""
    for name in SURFACE_NAMES:
        write_any_surface(name, SMALL)
        yield name, pg.read_surface
    metadata = {"volume_geometry": GEOMETRY, "scanner_ras": True}
    pg.write_surface("lh.scanner", pg.Surface(SMALL.vertices, SMALL.faces, metadata))
    yield "lh.scanner", pg.read_surface
    for name in ("a.func.gii", "a.mgh", "a.curv", "a.npy", "a.csv"):
        pg.write_data(name, VALUES)
        yield name, pg.read_data
    pg.write_data("a.annot", labelled(np.arange(12) % 2, ["a", "b"]))
    yield "a.annot", pg.read_data
    for name in ("a.dfc", "a.border", "curves.csv"):
        pg.write_curves(name, {"a": [0, 1, 2]}, SMALL)
        yield name, lambda path: pg.read_curves(path, SMALL)


def foreign_files():
    scaled_nifti("a.nii")
    small_cifti("a.dtseries.nii", 12, 1)
    nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(VALUES, encoding="ASCII")]).to_filename("text.gii")
    return [
        *((name, pg.read_data) for name in ("a.nii", "a.dtseries.nii", "text.gii")),
        ("a.nii", read_volume),
    ]


def edited(name, pattern, replacement):
    raw, changes = re.subn(pattern, replacement, Path(name).read_bytes(), count=1, flags=re.DOTALL)
    assert changes
    Path(name).write_bytes(raw)
    return name


def test_a_change_that_is_undone_is_seen():
    with global_changes() as calls, warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        patch.setenv("PARAMGRID_UNUSED", "1")
    assert calls == ["catch_warnings.__enter__", "putenv", "unsetenv"]


def test_nothing_global_changes_even_for_a_moment():
    foreign = foreign_files()

    def write_and_read():
        for name, read in [*written_files(), *foreign]:
            read(name)

    write_and_read()  # what other libraries do as they are imported is not ours
    with global_changes() as calls:
        write_and_read()
    assert calls == []


def test_damaged_files_draw_no_remarks(remarks):
    rng = np.random.default_rng(1)
    patches = [b"\x7f\xff\xff\x7f", b"\xff\x80\x00\x01", b"99999999", b"    ", b"\\", b"\0", b"if"]
    for name, read in [*written_files(), *foreign_files()]:
        sound = Path(name).read_bytes()
        for _ in range(int(os.environ.get("PARAMGRID_TRIALS", 40))):
            start, patch = int(len(sound) * rng.random() ** 2), patches[rng.integers(len(patches))]
            Path(name).write_bytes(sound[:start] + patch + sound[start + len(patch) :])
            with contextlib.suppress(pg.InputError):
                read(name)
        Path(name).write_bytes(sound)
        assert remarks() == [], name


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("a.func.gii", rb'NumberOfDataArrays="1"', b'NumberOfDataArrays="2"'),
        ("a.npy", rb"\(12,\), \} ", b"(12L,), }"),
        ("a.surf.gii", rb"<MatrixData>.*?</", b"<MatrixData>\n</"),
        ("text.stl", rb"normal \S+", b"normal -1.#IND00"),
        ("binary.ply", rb"end_header", b"element note 1\nend_header"),
    ],
)
def test_harmless_oddities_read_alike_and_in_silence(name, pattern, replacement, remarks):
    read = dict(written_files())[name]
    result = read(edited(name, pattern, replacement))
    if read is pg.read_surface:
        assert result.fingerprint == SMALL.fingerprint
    else:
        assert np.array_equal(result.values, VALUES)
    assert remarks() == []


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("a.mgh", rb"\x01", b"\x02"),
        ("text.gii", rb"<Data>.*?</", b"<Data> </"),
        ("a.npy", rb"descr", rb"\\escr"),
    ],
)
def test_damage_is_refused_in_our_words_alone(name, pattern, replacement, remarks):
    read = dict([*written_files(), *foreign_files()])[name]
    with pytest.raises(pg.InputError, match="damaged"):
        read(edited(name, pattern, replacement))
    assert remarks() == []


def test_a_nifti_header_that_nibabel_mends_is_read_in_silence(remarks):
    scaled_nifti("a.nii")
    expected, raw = np.asarray(nib.load("a.nii").dataobj).ravel(), bytearray(Path("a.nii").read_bytes())
    struct.pack_into("=f", raw, 80, -2.0)  # a negative voxel size
    struct.pack_into("=i", raw, 352, 20)  # an extension that is no multiple of 16 bytes
    Path("a.nii").write_bytes(raw)
    assert np.array_equal(pg.read_data("a.nii").values, expected)
    assert remarks() == []


@pytest.mark.parametrize("image_class", [nib.Nifti1Image, nib.Nifti2Image])
def test_scaled_volumes_read_as_in_nibabel(image_class):
    scaled_nifti("a.nii.gz", image_class)
    (voxels, affine), image = read_volume("a.nii.gz"), nib.load("a.nii.gz")
    assert np.array_equal(voxels, np.asarray(image.dataobj))
    assert np.array_equal(affine, image.affine)


def test_nibabel_reads_our_volume_geometry():
    pg.write_surface("lh.white", pg.Surface(SMALL.vertices, SMALL.faces, {"volume_geometry": GEOMETRY}))
    footer = nib.freesurfer.read_geometry("lh.white", read_metadata=True)[2]
    assert {key: footer[key].tolist() for key in GEOMETRY} == GEOMETRY
