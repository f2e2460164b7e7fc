"""Every format gives the same numbers, and damage gives our own error."""

import contextlib
import gzip
import os
import struct
import tracemalloc
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import paramgrid as pg
from paramgrid.io import Data
from paramgrid.io.disk.files import writing
from paramgrid.mesh.gallery import deformed, icosphere
from tests.io.writers import (
    SPARSE,
    SURFACE_NAMES,
    numbered_as_welded,
    ply,
    quadrangles,
    small_cifti,
    write_any_surface,
)
from tests.support import cortex, noise, real

BLOB = numbered_as_welded(deformed(icosphere(2, 30), 5))
SMALL = numbered_as_welded(icosphere(0, 30))


def test_every_real_file_loads():
    hcp = cortex("100408.L")[0]
    labelled = {"lh.cortex6.label": "pial", "lh.entorhinal_exvivo.label": "subject1"}
    for path in real(".").rglob("*.*"):
        name = path.name
        if name.endswith((".nii.gz", "aseg.mgz")):
            with pytest.raises(pg.InputError, match="volume, not data on a surface"):
                pg.read_data(path)
        elif name.endswith((".foci", ".border", ".dip", "sulci.csv")):
            assert len(pg.read_points(path, hcp).places)
        elif name.endswith(".label"):
            mesh = cortex(labelled.get(name, "fsaverage5"))[0]
            assert pg.read_mask(path, pg.Surface(mesh.vertices, mesh.faces)).any()
        elif name.endswith(
            (".dfs", ".vtk", ".stl", ".ply", ".obj", ".off", "surf.gii", "Order.gii", "white", "6")
        ):
            assert pg.read_surface(path).area > 0
        elif path.is_file() and path.suffix != ".md":
            assert np.nanmax(np.abs(pg.read_data(path).values)) > 0


@pytest.mark.parametrize("name", SURFACE_NAMES)
def test_one_surface_in_every_format_smooths_alike(name):
    write_any_surface(name, BLOB)
    back = pg.read_surface(name)
    assert back.fingerprint == BLOB.fingerprint
    assert np.array_equal(pg.smooth(back, noise(162), fwhm=15), pg.smooth(BLOB, noise(162), fwhm=15))


@pytest.mark.parametrize("kind", [">f4", ">f8", "<f8", "<i2", ">i2"])
def test_every_kind_of_array_smooths_alike(kind):
    values = np.round(100 * noise(162, 3))
    np.save("a.npy", np.asfortranarray(values.astype(kind)))
    mesh = pg.Surface(
        np.asfortranarray(BLOB.vertices.astype(">f4")), np.asfortranarray(BLOB.faces.astype(">i2"))
    )
    for given_values in (pg.read_data("a.npy").values, np.load("a.npy")):
        assert np.allclose(
            pg.smooth(mesh, given_values, fwhm=15), pg.smooth(BLOB, values, fwhm=15), atol=1e-3
        )


@given(
    points=arrays("f4", (12, 3), elements=st.floats(-1e6, 1e6, width=32)),
    labels=arrays("u2", 12),
    attributes=arrays("f4", 12),
    name=st.sampled_from(
        [n for n in SURFACE_NAMES if n.endswith(("dfs", "vtk", "obj", "asc", "big.ply", "white"))]
    ),
)
def test_surfaces_round_trip_exactly(points, labels, attributes, name):
    blocks = {"labels": labels, "attributes": attributes, "uv": points[:, :2]}
    write_any_surface(name, pg.Surface(points, SMALL.faces, blocks))
    back = pg.read_surface(name)
    assert np.array_equal(back.vertices, points)
    assert np.array_equal(back.faces, SMALL.faces)
    if name == "a.dfs":
        assert all(np.array_equal(back.metadata[k], blocks[k], equal_nan=True) for k in blocks)


@given(
    values=arrays(st.sampled_from(["f4", "f8"]), st.sampled_from([(7,), (7, 2), (7, 3)])),
    name=st.sampled_from(["a.npy", "a.csv", "a.tsv", "a.txt"]),
)
def test_arrays_round_trip_exactly(values, name):
    pg.write_data(name, values)
    assert np.array_equal(pg.read_data(name).values.astype(values.dtype), values, equal_nan=True)


@given(
    values=arrays("f4", st.sampled_from([(7, 1), (7, 3)]), elements=st.floats(-1e6, 1e6, width=32)),
    vertices=st.sets(st.integers(0, 11), min_size=7, max_size=7).map(sorted).filter(lambda v: v[-1] > 6),
    name=st.sampled_from(list(SPARSE)),
)
def test_listed_vertices_round_trip_exactly(values, vertices, name):
    Path(name).write_bytes(SPARSE[name](vertices, values))
    expected = np.full((12, values.shape[1]), np.nan)
    expected[vertices] = values
    expected = expected[:, :1] if name == "curv.asc" else expected
    assert np.array_equal(pg.read_data(name).on(SMALL).columns, expected, equal_nan=True)


@given(keys=st.lists(st.integers(0, 15000), min_size=1, max_size=9), shade=st.sampled_from([0.0, 0.5]))
def test_annotations_round_trip_with_their_keys(keys, shade):
    labels = {key: pg.io.Label(f"é{key}", (shade, 0.0, 0.0, 1.0)) for key in keys}
    pg.write_data("a.annot", Data(np.array(keys), labels=labels))
    back = pg.read_data("a.annot")
    assert back.values.tolist() == keys
    assert {key: label.name for key, label in back.labels.items()} == {key: f"é{key}" for key in keys}


def _sample(name):
    rings = np.arange(12).reshape(3, 4).tolist()
    if name.endswith(".gz"):
        read = _sample(name[:-3])
        Path(name).write_bytes(gzip.compress(Path(name[:-3]).read_bytes(), mtime=0))
        return read
    if name in SPARSE:
        Path(name).write_bytes(SPARSE[name](range(0, 24, 2), noise(12, 2)))
        return pg.read_data
    if name.endswith(".quad"):
        Path(name).write_bytes(quadrangles(SMALL.vertices, rings, name == "old.quad"))
        return pg.read_surface
    if name == "mixed.ply":
        Path(name).write_bytes(ply(SMALL.vertices, [[0, 1, 5], *rings], "binary_little_endian"))
        return pg.read_surface
    if name == "overlay.nii":
        nib.Nifti1Image(noise(12, 9).reshape(12, 1, 1, 9), np.eye(4)).to_filename(name)
        return pg.read_data
    if name in SURFACE_NAMES:
        write_any_surface(name, SMALL)
        return pg.read_surface
    if name.endswith((".dfc", ".border", "curves.csv")):
        pg.write_curves(name, {"a": [0, 1, 2], "b": [5, 6]}, SMALL)
        return lambda path: pg.read_curves(path, SMALL)
    if name.endswith(".nii"):
        small_cifti(name, 12, 1)
    elif name.endswith(".annot"):
        pg.write_data(name, pg.io.data.labelled(np.arange(12) % 2, ["a", "b"]))
    else:
        pg.write_data(name, noise(12))
    return pg.read_data


@pytest.mark.parametrize(
    "name",
    [
        *SURFACE_NAMES,
        "a.dfc",
        "a.border",
        "curves.csv",
        "a.dtseries.nii",
        "a.npy",
        "a.csv",
        "a.mgh",
        "a.curv",
        "a.annot",
        "a.func.gii",
        *SPARSE,
        "old.quad",
        "new.quad",
        "mixed.ply",
        "overlay.nii",
        "a.white.gz",
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows", "ignore:left out line", "ignore:.*taken for vertex numbers")
def test_damaged_bytes_give_our_error_or_a_result_in_little_memory(name):
    read, rng = _sample(name), np.random.default_rng(0)
    whole, refusals = Path(name).read_bytes(), 0
    read(name)
    tracemalloc.start()
    for trial in range(int(os.environ.get("PARAMGRID_TRIALS", 90))):
        raw, at = bytearray(whole), int(len(whole) * rng.random() ** 2)
        if trial % 3 == 0:
            del raw[at:]
        else:
            patch = (
                rng.bytes(rng.integers(1, 4))
                if trial % 3 == 1
                else (b"\x7f\xff\xff\x7f", b"99999999")[trial % 2]
            )
            raw[at : at + len(patch)] = patch
        Path(name).write_bytes(raw)
        try:
            read(name)
        except pg.InputError as error:
            refusals += name in str(error)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refusals > 10
    assert peak < 100e6


def test_a_header_that_claims_too_much_is_refused():
    pg.write_surface("a.dfs", SMALL)
    raw = Path("a.dfs").read_bytes()
    Path("a.dfs").write_bytes(raw[:28] + struct.pack("<i", 2**31 - 1) + raw[32:])
    with pytest.raises(pg.InputError, match="announces 2147483647 vertices"):
        pg.read_surface("a.dfs")


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_an_interrupted_write_leaves_the_earlier_file(failure):
    Path("a.txt").write_text("earlier")
    with contextlib.suppress(KeyboardInterrupt, pg.InputError), writing("a.txt") as temporary:
        temporary.write_text("half")
        raise failure
    assert [path.read_text() for path in Path().iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("épaisseur,b\r\n1.5,2\r\n\r\n3,4.25\r\n", "utf-8-sig"),
        ("épaisseur\tb\n1,5\t2\n3\t4,25\n", "utf-16"),
        ("My subject\n\n épaisseur ; b \n1,5;2\n;\n3;4,25\n", "cp1252"),
        (",épaisseur,b\n0,1.5,2\n1,3,4.25\n", "utf-8"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows")
def test_tables_as_people_save_them(text, encoding):
    Path("a.csv").write_bytes(text.encode(encoding))
    data = pg.read_data("a.csv")
    assert (data.values.tolist(), data.names) == ([[1.5, 2], [3, 4.25]], ("épaisseur", "b"))


def test_an_ambiguous_table_is_refused():
    Path("a.csv").write_text("2,5\n3,25\n")
    with pytest.raises(pg.InputError, match="line 1: '2,5' is ambiguous"):
        pg.read_data("a.csv")


@pytest.mark.parametrize("name", ["a.csv", "a.func.gii"])
def test_names_stay_text(name):
    names = ("=1+1", '<a b="c">&')
    pg.write_data(name, Data(noise(5, 2), names))
    assert pg.read_data(name).names == names
    assert not Path(name).read_text().startswith("=")


def test_c_ras_shifts_points_both_ways():
    surface = cortex("subject1")[0]
    shift = np.array(surface.metadata["volume_geometry"]["cras"])
    pg.write_curves("a.dfc", {"a": [5, 900]}, surface, c_ras=True)
    assert np.abs(shift).max() > 1
    assert np.allclose(pg.read_curves("a.dfc")["a"], surface.vertices[[5, 900]] + shift, atol=1e-4)
    assert np.allclose(
        pg.read_curves("a.dfc", surface, c_ras=True)["a"], surface.vertices[[5, 900]], atol=1e-4
    )
    pg.write_surface(
        "lh.scanner", pg.Surface(SMALL.vertices, SMALL.faces, surface.metadata | {"scanner_ras": True})
    )
    for other, cause in ((SMALL, "records no c_ras"), (pg.read_surface("lh.scanner"), "already")):
        with pytest.raises(pg.InputError, match=cause):
            pg.read_curves("a.dfc", other, c_ras=True)
