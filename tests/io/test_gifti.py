"""GIFTI as other programs write it."""

import base64
import re
import tracemalloc
import zlib
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import paramgrid as pg
from paramgrid.io import Data, Label
from paramgrid.mesh.gallery import icosphere
from tests.support import real

ENCODINGS = ["ASCII", "Base64Binary", "GZipBase64Binary", "ExternalFileBinary"]
TYPES = {"f4": "FLOAT32", "f8": "FLOAT64", "i4": "INT32", "u1": "UINT8"}


def case(name):
    return real(f"../cases/{name}")


def element(values, encoding="ASCII", intent="NONE", order="C", per_line=7, meta="", text=None):
    """A DataArray as the standard describes it, written without nibabel."""
    flat, offset = values.ravel(order) if text is None else None, 0
    if text is None and encoding == "ASCII":
        text = "".join(f"{x!r}" + " \n"[k % per_line == per_line - 1] for k, x in enumerate(flat.tolist()))
    elif text is None and encoding == "ExternalFileBinary":
        with open("a.dat", "ab") as stream:
            text, offset = "", stream.tell()
            stream.write(flat.tobytes())
    elif text is None:
        raw = flat.tobytes()
        text = base64.encodebytes(raw if encoding == "Base64Binary" else zlib.compress(raw)).decode()
    fields = {
        "Intent": f"NIFTI_INTENT_{intent}",
        "DataType": f"NIFTI_TYPE_{TYPES[values.dtype.str[1:]]}",
        "ArrayIndexingOrder": "RowMajorOrder" if order == "C" else "ColumnMajorOrder",
        "Dimensionality": values.ndim,
        **{f"Dim{k}": size for k, size in enumerate(values.shape)},
        "Encoding": encoding,
        "Endian": "BigEndian" if values.dtype.str[0] == ">" else "LittleEndian",
        "ExternalFileName": "a.dat" if encoding == "ExternalFileBinary" else "",
        "ExternalFileOffset": offset,
    }
    attributes = " ".join(f'{key}="{value}"' for key, value in fields.items())
    return f"<DataArray {attributes}>{meta}<Data>{text}</Data></DataArray>"


def gifti(name, *elements):
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n<GIFTI Version="1.0">{"".join(elements)}</GIFTI>'
    Path(name).write_bytes(text.encode("latin-1"))
    return name


def time_step(text):
    return f"<MetaData><MD><Name>TimeStep</Name><Value>{text}</Value></MD></MetaData>"


def test_label_names_are_trimmed_whatever_they_came_from():
    data = pg.read_data(case("label-spaces/lh.spaces.annot"))
    assert [label.name for label in data.labels.values()] == ["Unknown", "precentral"]
    assert np.array_equal(data.as_mask(), np.load(case("label-spaces/cortex.npy")))
    assert Data(np.zeros(3, int), labels={0: Label("\ta b\xa0\0", (0, 0, 0, 1))}).labels[0].name == "a b"


def test_labels_are_known_by_the_name_or_by_a_table():
    data = pg.read_data(case("label-intent/parcels.label.gii"))
    assert {key: label.name for key, label in data.labels.items() if key} == {
        key: str(key) for key in data.values.tolist() if key
    }
    keys = element(np.array([1, 2, 2, 1], "f4"))
    table = '<LabelTable><Label Key="1">pr\xe9central</Label><Label Key="2">b</Label></LabelTable>'
    assert pg.read_data(gifti("a.gii", table, keys)).labels[1].name == "pr\xe9central"
    assert pg.read_data(gifti("a.func.gii", table, keys)).labels is None
    assert pg.read_data(gifti("a.gii", keys)).labels is None
    floats = pg.read_data(gifti("a.label.gii", element(np.array([3, np.nan, 5], "f4"))))
    assert [floats.labels[key].name for key in floats.values.tolist()] == ["3", "???", "5"]


@pytest.mark.parametrize("name", ["rag.func.gii", "ni.func.gii"])
def test_ragged_text_and_a_whole_node_index(name):
    assert np.array_equal(pg.read_data(case(f"gifti-variants/{name}")).values, np.arange(1, 163))


@given(
    values=arrays(st.sampled_from(["<f4", ">f4", ">f8", "<i4", "u1"]), st.sampled_from([(7,), (7, 3)])),
    encoding=st.sampled_from(ENCODINGS),
    order=st.sampled_from("CF"),
    per_line=st.sampled_from([1, 2, 7, 10, 100]),
)
def test_every_encoding_gives_the_same_numbers(values, encoding, order, per_line):
    name = gifti("a.gii", element(values, encoding, "OF_OUR_OWN", order, per_line))
    assert np.array_equal(pg.read_data(name).values, values, equal_nan=True)


@given(order=st.permutations(range(12)), count=st.integers(2, 12))
@pytest.mark.filterwarnings("ignore:the data lists just the first")
def test_a_node_index_places_its_values_and_leaves_the_rest_missing(order, count):
    index, expected = np.array(order[:count], "i4"), np.full(12, np.nan)
    expected[index] = index + 1
    listed = element(index, intent="NODE_INDEX"), element(index + 1)
    assert np.array_equal(pg.read_data(gifti("a.gii", *listed)).on(icosphere(0)).values, expected, True)
    labels = pg.read_data(gifti("a.label.gii", *listed)).on(icosphere(0))
    assert np.array_equal(labels.values, np.nan_to_num(expected))


def test_a_doubtful_node_index_is_told():
    values = element(np.ones(3, "f4"))
    with pytest.raises(pg.InputError, match="more than once"):
        pg.read_data(gifti("a.gii", element(np.array([0, 2, 2], "i4"), intent="NODE_INDEX"), values))
    whole = pg.read_data(gifti("a.gii", element(np.array([0, 2, 1], "i4"), intent="NODE_INDEX"), values))
    with pytest.warns(pg.ParamgridWarning, match="first 3 of 12 vertices"):
        whole.on(icosphere(0))


def test_an_absent_external_file_is_named():
    gifti("a.gii", element(np.ones(3, "f4"), "ExternalFileBinary"))
    Path("a.dat").unlink()
    with pytest.raises(pg.InputError, match=r"another file, 'a\.dat', which is absent"):
        pg.read_data("a.gii")


@pytest.mark.parametrize(
    ("rows", "copies", "cause"),
    [(12, 1, "more than its stated 48"), (10**7, 200, "unpack"), (10**9, 1, "the limit is")],
)
def test_what_unpacks_too_far_is_refused_in_little_memory(rows, copies, cause):
    text = base64.b64encode(zlib.compress(bytes(4 * 10**7))).decode()
    gifti("a.gii", element(np.broadcast_to(np.float32(0), rows), "GZipBase64Binary", text=text) * copies)
    tracemalloc.start()
    with pytest.raises(pg.InputError, match=cause):
        pg.read_data("a.gii")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_altered_bytes_give_our_error_or_a_result(encoding):
    index, rng = np.arange(0, 24, 2, dtype="i4"), np.random.default_rng(0)
    name = gifti("a.label.gii", element(index, encoding, "NODE_INDEX"), element(index, encoding))
    whole, refusals = Path(name).read_bytes(), 0
    assert len(pg.read_data(name).values) == 23
    tracemalloc.start()
    for trial in range(90):
        at, patch = rng.integers(len(whole)), (rng.bytes(2), b"9", b"99999999")[trial % 3]
        Path(name).write_bytes(whole[:at] + patch + whole[at + len(patch) :])
        try:
            pg.read_data(name)
        except pg.InputError as error:
            refusals += name in str(error)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refusals > 10
    assert peak < 100e6


@pytest.mark.parametrize(
    ("text", "in_file", "seconds"),
    [
        ("2000.000000", False, 2),
        ("80.000000", False, 0.08),
        ("720", False, 0.72),
        ("2.000000", False, 2),
        ("120", False, 120),
        ("120.000000", True, 120),
    ],
)
def test_time_steps_are_read_and_written_again_in_their_writers_unit(text, in_file, seconds):
    frame = element(np.ones(3, "f4"), meta="" if in_file else time_step(text))
    data = pg.read_data(gifti("a.gii", time_step(text) * in_file, frame, frame))
    pg.write_data("b.func.gii", data)
    assert data.time_step == pg.read_data("b.func.gii").time_step == seconds
    assert float(nib.load("b.func.gii").darrays[0].meta["TimeStep"]) == float(text)


@pytest.mark.parametrize("seconds", [0.001, 120, 3600])
def test_any_time_step_reads_back(seconds):
    pg.write_data("a.func.gii", Data(np.ones((3, 2)), time_step=seconds))
    assert pg.read_data("a.func.gii").time_step == seconds


def test_freesurfers_geometry_passes_through_gifti():
    source = pg.read_surface(case("geometry/lh.scan.white"))
    source.metadata["group_area"] = 84969.25
    pg.write_surface("a.surf.gii", source)
    points = nib.load("a.surf.gii").darrays[0]
    assert len([key for key in points.meta if key.startswith("VolGeom")]) == 19
    assert points.meta["VolGeomFname"] == source.metadata["volume_file"]
    assert float(points.meta["TAG_GROUP_AVG_SURFACE_AREA"]) == 84969.25
    assert re.search(r"<DataSpace>NIFTI_XFORM_SCANNER_ANAT<", Path("a.surf.gii").read_text())
    pg.write_surface("lh.back", pg.read_surface("a.surf.gii"))
    back = pg.read_surface("lh.back")
    for key in ("volume_geometry", "volume_file", "scanner_ras", "group_area"):
        assert back.metadata[key] == source.metadata[key]


def test_a_geometry_that_is_not_valid_is_not_written():
    pg.write_surface("a.surf.gii", pg.read_surface(real("fsaverage5/lh.white")))
    assert "VolGeom" not in Path("a.surf.gii").read_text()
