"""Commands on the GIFTI and CIFTI files of neighbouring programs."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, rectangle
from tests.io.test_gifti import case, element, gifti
from tests.support import measured, noise, refused, run, workbench

MESH = ("--method", "mesh")
VOXELS = [f"cifti-voxels/{name}" for name in ("L.surf.gii", "R.surf.gii", "a.dtseries.nii")]
BALL = icosphere(2, 30)


def matrix(name):
    return nib.load(name).get_fdata()


def cat12(mesh, values):
    """As SPM saves it: triangles first, by columns, with the numbers in a .dat file."""
    arrays = {"TRIANGLE": mesh.faces.astype("i4"), "POINTSET": mesh.vertices.astype("f4"), "NONE": values}
    return gifti("x.gii", *(element(a, "ExternalFileBinary", intent, "F") for intent, a in arrays.items()))


def dscalar(name, sizes):
    """With the names put in as text, since nibabel does not know them all."""
    stand_ins = ["DIENCEPHALON_VENTRAL_LEFT", "DIENCEPHALON_VENTRAL_RIGHT", "CEREBRAL_WHITE_MATTER_LEFT"]
    models = [
        nib.cifti2.BrainModelAxis.from_surface(np.arange(size), size, f"CIFTI_STRUCTURE_{stand_in}")
        for stand_in, size in zip(stand_ins, sizes.values(), strict=False)
    ]
    values = noise(sum(sizes.values())).astype("f4")
    image = nib.Cifti2Image(values[None], (nib.cifti2.ScalarAxis(["a"]), sum(models[1:], models[0])))
    image.nifti_header.set_intent(3006)
    raw = image.to_bytes()
    for old, new in zip(stand_ins, sizes, strict=False):
        raw = raw.replace(f'{old}"'.encode(), f'{new}"'.ljust(len(old) + 1).encode())
    Path(name).write_bytes(raw.replace(b" 7 8 ", b" 7\n8 "))
    return values


def test_labels_without_an_intent_are_not_smoothed():
    files = case("label-spaces/s.surf.gii"), case("label-intent/parcels.label.gii")
    assert "labels cannot be averaged" in refused("smooth", *files, "--fwhm", 6, "-o", "a.func.gii")


def test_freesurfers_time_step_survives_smoothing():
    files = case("time-step/L.surf.gii"), case("time-step/fs_tr.func.gii")
    run("smooth", *files, "--fwhm", 6, *MESH, "-o", "a.func.gii")
    assert {array.meta["TimeStep"] for array in nib.load("a.func.gii").darrays} == {"2000.000000"}


def test_cat12_files_keep_their_mesh_unless_the_name_is_for_data():
    cat12(BALL, noise(162).astype("f4"))
    for name in ("y.gii", "y.func.gii", "y.shape.gii"):
        run("smooth", "x.gii", "x.gii", "--fwhm", 10, *MESH, "-o", name)
        assert len(nib.load(name).darrays) == (3 if name == "y.gii" else 1)
        assert np.allclose(pg.read_data(name), pg.smooth(BALL, noise(162), fwhm=10, method="mesh"), atol=1e-5)
    assert pg.read_surface("y.gii").fingerprint == BALL.fingerprint


def test_resample_keeps_labels_and_a_mesh():
    sheet = rectangle(40, 40, 2)
    curves = {"a": [0, 15], "b": [215, 380], "c": [260, 330]}
    pg.save_warp("w.npz", pg.register(sheet, sheet, curves, curves))
    keys = np.where(sheet.vertices[:, 0] > sheet.vertices[:, 0].mean(), 10, 40).astype("i4")
    np.save("keys.npy", keys)
    for source in ([gifti("a.label.gii", element(keys))], ["keys.npy", "--labels"]):
        run("resample", "w.npz", *source, "-o", "b.label.gii")
        result = nib.load("b.label.gii")
        assert result.darrays[0].intent == 1002
        assert np.array_equal(result.darrays[0].data, keys)
        assert result.labeltable.get_labels_as_dict() == {0: "???", 10: "10", 40: "40"}
    own = pg.Surface(2 * sheet.vertices, sheet.faces)
    run("resample", "w.npz", cat12(own, keys.astype("f4")), "-o", "y.gii")
    assert np.allclose(pg.read_surface("y.gii").vertices, own.vertices, atol=0.01)
    assert np.allclose(pg.read_data("y.gii"), keys, atol=0.1)


@pytest.mark.filterwarnings("ignore:the surface is hardly folded")
def test_cifti_voxels_are_masked_as_in_workbench():
    (left, right, series), roi = map(case, VOXELS), case("cifti-voxels/roi.dscalar.nii")
    widths = "--fwhm", 20, "--volume-fwhm", 4
    run("smooth", left, right, series, *widths, "--mask", roi, "-o", "a.dtseries.nii")
    options = "-fwhm", "-left-surface", left, "-right-surface", right, "-cifti-roi", roi
    workbench("-cifti-smoothing", series, 20, 4, "COLUMN", "wb.dtseries.nii", *options)
    voxels = nib.load(series).header.get_axis(1).volume_mask
    ours, theirs = matrix("a.dtseries.nii")[:, voxels], matrix("wb.dtseries.nii")[:, voxels]
    assert not ours[:, -100:].any()
    assert measured(np.abs(ours - theirs).max() / theirs[:, :-100].std()) < 0.1
    surfaces = pg.read_surface(left), pg.read_surface(right)
    image = pg.smooth(surfaces, nib.load(series), fwhm=20, volume_fwhm=4, mask=nib.load(roi))
    assert np.allclose(image.get_fdata()[:, voxels], ours, atol=1e-5)


def test_cifti_columns_in_steps_get_a_header_for_each_frame():
    run("smooth", *map(case, VOXELS), "--fwhm", 20, "--columns", "1,3", "-o", "a.dtseries.nii")
    before, after = (nib.load(name).header.get_axis(0) for name in (case(VOXELS[2]), "a.dtseries.nii"))
    assert np.allclose(after.time, before.time[[0, 2]])
    assert workbench("-file-information", "a.dtseries.nii", "-only-number-of-maps").strip() == "2"


def test_each_cifti_map_keeps_its_own_label_names():
    path = case("dlabel-tables/both.dlabel.nii")
    data, image = pg.read_data(path), nib.load(path)
    ours = data.values[data.metadata["listed"]].T
    for keys, original, table in zip(ours, image.get_fdata(), image.header.get_axis(0).label, strict=True):
        assert [data.labels[key].name for key in keys.tolist()] == [table[key][0] for key in original]
    assert {data.labels[key].name for key in ours[1].tolist()} - {"???"} == {"top", "bottom"}


@pytest.mark.parametrize("name", ["nointent", "h"])
def test_cifti_without_an_intent_or_of_a_hippocampus_is_smoothed(name):
    surface, path = case("cifti-variants/s.surf.gii"), case(f"cifti-variants/{name}.dscalar.nii")
    values = np.frombuffer(path.read_bytes()[-4 * 162 :], "<f4")
    expected = pg.smooth(pg.read_surface(surface), values, fwhm=10, method="mesh")
    for output in ("a.dscalar.nii", "a.func.gii"):
        run("smooth", surface, path, "--fwhm", 10, *MESH, "-o", output)
        assert np.allclose(pg.read_data(output), expected, atol=1e-4)
    workbench("-file-information", "a.dscalar.nii")


def test_cifti_1_is_named_with_its_conversion():
    files = case("cifti-variants/s.surf.gii"), case("cifti-variants/v1.dscalar.nii")
    message = refused("smooth", *files, "--fwhm", 6, "-o", "a.dscalar.nii")
    assert "wb_command -file-convert -cifti-version-convert" in message
    assert "damaged" not in message


@pytest.mark.parametrize(
    ("sizes", "surfaces", "smoothed"),
    [
        ({"HIPPOCAMPUS_LEFT": 162, "HIPPOCAMPUS_RIGHT": 162}, ["lh.a", "rh.a"], [0, 1]),
        ({"HIPPOCAMPUS_LEFT": 162, "HIPPOCAMPUS_RIGHT": 162}, ["rh.a"], [1]),
        ({"HIPPOCAMPUS_DENTATE_LEFT": 162, "HIPPOCAMPUS_LEFT": 42}, ["lh.a"], [0]),
        ({"CORTEX_LEFT": 42, "CORTEX_RIGHT": 42, "CEREBELLUM": 162}, ["a"], [2]),
    ],
)
def test_each_surface_finds_its_cifti_structure(sizes, surfaces, smoothed):
    ends = np.cumsum([*sizes.values()])[:-1]
    expected = np.split(dscalar("in.dscalar.nii", sizes), ends)
    for name, part in zip(surfaces, smoothed, strict=True):
        pg.write_surface(name, BALL)
        expected[part] = pg.smooth(BALL, expected[part], fwhm=10, method="mesh")
    run("smooth", *surfaces, "in.dscalar.nii", "--fwhm", 10, *MESH, "-o", "a.dscalar.nii")
    raw, expected = Path("a.dscalar.nii").read_bytes(), np.concatenate(expected)
    assert np.allclose(np.frombuffer(raw[-4 * len(expected) :], "<f4"), expected, atol=1e-4)
    assert all(f'CIFTI_STRUCTURE_{name}"'.encode() in raw for name in sizes)
