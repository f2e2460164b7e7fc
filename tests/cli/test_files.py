"""The smooth command on the files, and with the options, that users of other tools have."""

import nibabel as nib
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io import Data
from paramgrid.mesh.gallery import deformed, icosphere, rectangle
from paramgrid.smoothing import grayordinates
from tests.io.writers import small_cifti
from tests.support import cortex, hcp_mask_path, hcp_path, measured, noise, real, refused, run, workbench

MYELIN = "formats/Conte69.MyelinAndCorrThickness.32k_fs_LR.dtseries.nii"
PARCELS = "fs_LR_32k/cvs_avg35_inMNI152.aparc.32k_fs_LR.dlabel.nii"
BLOB = deformed(icosphere(3, 25), 5)


@pytest.fixture
def sides():
    pg.write_surface("lh.blob", BLOB)
    pg.write_surface("rh.blob", deformed(icosphere(3, 25), 5, seed=1))
    return "lh.blob", "rh.blob"


def matrix(name):
    return nib.load(name).get_fdata()


def test_myelin_agrees_with_workbench_which_opens_it():
    left, right = hcp_path(), hcp_path(side="R")
    run("smooth", left, right, real(MYELIN), "--fwhm", 6, "-o", "ours.dtseries.nii")
    surfaces = ("-left-surface", left, "-right-surface", right)
    workbench("-cifti-smoothing", real(MYELIN), 6, 6, "COLUMN", "wb.dtseries.nii", "-fwhm", *surfaces)
    workbench(
        "-cifti-math",
        "a - b",
        "d.dtseries.nii",
        "-var",
        "a",
        "ours.dtseries.nii",
        "-var",
        "b",
        "wb.dtseries.nii",
    )
    assert measured(np.corrcoef(matrix("ours.dtseries.nii")[0], matrix("wb.dtseries.nii")[0])[0, 1]) > 0.99
    assert "paramgrid_fwhm" in workbench("-file-information", "ours.dtseries.nii", "-only-metadata")


def test_zero_pixdim_one_hemisphere_and_a_dlabel_mask():
    series = real("formats/Conte69.LR.midthickness.32k_fs_LR_MNIcoords.dtseries.nii")
    summary = run(
        "smooth", hcp_path(side="R"), series, "--mask", real(PARCELS), "--fwhm", 4, "-o", "a.dscalar.nii"
    )
    assert "CortexLeft, which is passed through" in summary["warnings"][0]
    assert "Scalar" in workbench("-file-information", "a.dscalar.nii")
    before, after = (pg.read_data(path).values for path in (series, "a.dscalar.nii"))
    assert np.array_equal(before[:32492], after[:32492], equal_nan=True)
    assert not np.nan_to_num(after[32492:][~pg.read_mask(real(PARCELS), cortex("100408.R")[0])]).any()
    assert 0 < np.nanmedian(np.abs(before - after)[32492:]) < 1


def test_a_dlabel_gives_landmarks_that_workbench_opens():
    assert len(run("landmarks", hcp_path(), real(PARCELS), "-o", "a.border")["curves"]) > 10
    assert "precentral" in workbench("-border-length", "a.border", hcp_path())


def test_streamed_blocks_equal_the_whole_and_voxels_stay_in_their_structure(sides, monkeypatch):
    image = small_cifti("in.dtseries.nii", 642, 9)
    summary = run("smooth", *sides, "in.dtseries.nii", "--fwhm", 10, "-o", "a.dtseries.nii")
    assert "3456 subcortical voxels are passed through" in summary["warnings"][0]
    assert np.array_equal(matrix("a.dtseries.nii")[:, 1264:], image.get_fdata()[:, 1264:])
    monkeypatch.setattr(grayordinates, "_BLOCK_VALUES", 2000)
    options = ("--fwhm", 10, "--volume-fwhm", 6, "--columns", "2,4,6,8")
    run("smooth", *sides, "in.dtseries.nii", *options, "-o", "b.dtseries.nii")
    assert np.allclose(matrix("b.dtseries.nii")[:, :1264], matrix("a.dtseries.nii")[1::2, :1264], atol=1e-5)
    assert np.allclose(nib.load("b.dtseries.nii").header.get_axis(0).time, 3.72 + 1.44 * np.arange(4))
    surfaces = ("-left-surface", _gifti(sides[0]), "-right-surface", _gifti(sides[1]))
    workbench("-cifti-smoothing", "in.dtseries.nii", 0, 6, "COLUMN", "wb.dtseries.nii", "-fwhm", *surfaces)
    ours, theirs = matrix("b.dtseries.nii")[:, 1264:], matrix("wb.dtseries.nii")[1::2, 1264:]
    assert measured(np.abs(ours - theirs).max() / theirs.std()) < 0.1


def _gifti(name):
    pg.write_surface(f"{name}.surf.gii", pg.read_surface(name))
    return f"{name}.surf.gii"


def test_wrong_cifti_arguments_are_refused(sides):
    small_cifti("in.dtseries.nii", 642, 2)
    rest = ("in.dtseries.nii", "--fwhm", 6, "-o")
    assert "give the left one, then the right" in refused("smooth", *sides[::-1], *rest, "a.dtseries.nii")
    assert "replace an input" in refused("smooth", *sides, *rest, "./in.dtseries.nii")
    assert "end the name in .dtseries.nii" in refused("smooth", *sides, *rest, "a.dlabel.nii")
    assert "32492 vertices" in refused("smooth", hcp_path(), *rest, "a.dtseries.nii")
    assert "labels cannot be averaged" in refused(
        "smooth", hcp_path(), real(PARCELS), "--fwhm", 6, "-o", "a.dscalar.nii"
    )


def test_data_without_its_medial_wall_is_recognised():
    np.save("a.npy", noise(29696))
    message = refused("smooth", hcp_path(), "a.npy", "--fwhm", 6, "-o", "b.npy")
    assert all(words in message for words in ("29696", "32492", "medial wall"))


def test_zeros_columns_and_a_mask_for_each(sides):
    inside = noise(642, 3, seed=1) > -1
    pg.write_data("in.func.gii", Data(5.0 * inside * [1, 2, 3], ("a", "b", "c"), time_step=2))
    pg.write_data("mask.func.gii", 1.0 * inside)
    for option in (("--zeros-missing",), ("--mask", "mask.func.gii")):
        run(
            "smooth", sides[0], "in.func.gii", "--fwhm", 10, "--columns", "c,1", *option, "-o", "out.func.gii"
        )
        result = pg.read_data("out.func.gii")
        assert (result.names, result.structure) == (("c", "a"), "CortexLeft")
        assert np.allclose(result.values, inside[:, [2, 0]] * [15, 5], atol=1e-3)
    assert "c" in workbench("-file-information", "out.func.gii", "-only-map-names")


@pytest.mark.parametrize("method", ["grid", "mesh"])
def test_corrected_areas_undo_a_shrunken_surface(method):
    blob = deformed(icosphere(4, 25), 5)
    shrunken, values = pg.Surface(0.7 * blob.vertices, blob.faces), noise(blob.n_vertices)
    options = {"fwhm": 12, "method": method, "grid": 96}
    corrected = pg.smooth(shrunken, values, areas=blob.vertex_areas, **options)
    assert np.allclose(corrected, pg.smooth(blob, values, **options), atol=2e-3)


@pytest.mark.parametrize(
    ("surface", "cause"),
    [
        (icosphere(3, 100), "a sphere"),
        (rectangle(20, 20), "flat"),
        (pg.Surface(BLOB.vertices / 1000, BLOB.faces), "metres"),
        (pg.Surface(icosphere(3).vertices * [40, 100, 60], BLOB.faces), "inflated"),
    ],
)
def test_a_surface_that_is_not_anatomical_is_told(surface, cause):
    pg.write_surface("a.surf.gii", surface)
    np.save("a.npy", noise(surface.n_vertices))
    summary = run("smooth", "a.surf.gii", "a.npy", "--fwhm", 6, "--method", "mesh", "-o", "b.npy")
    assert cause in summary["warnings"][0]


def test_left_data_on_a_right_surface_is_told():
    summary = run("smooth", hcp_path(side="R"), hcp_mask_path("L"), "--fwhm", 4, "-o", "a.shape.gii")
    assert "belongs to CortexLeft" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("brainsuite/bci32kleft_orig.dfs", "grid"),
        ("brainsuite/bci32k.dfs", "grid"),
        ("brainsuite/mouse_pts2q.res1.dfs", "mesh"),
        ("formats/hippocampus_left_2700.obj", "mesh"),
        ("formats/simplify_brain.obj", "mesh"),
    ],
)
def test_awkward_real_meshes_smooth(name, method):
    surface = pg.read_surface(real(name))
    values = noise(surface.n_vertices)
    np.savetxt("a.txt", values)
    summary = run("smooth", real(name), "a.txt", "--fwhm", surface.area**0.5 / 12, "-o", "b.dfs")
    result = pg.read_data("b.dfs").values
    assert summary["method"] == method
    assert np.median(np.abs(result)) < 0.3 * np.median(np.abs(values))
    assert abs((result - values) @ surface.vertex_areas) < 2e-3 * surface.area


def test_the_degenerate_cortex_flattens_into_its_own_file():
    assert run("flatten", real("brainsuite/bci32kleft_orig.dfs"), "-o", "a.dfs")["folded_triangles"] == 0
    assert len(np.unique(pg.read_surface("a.dfs").metadata["uv"], axis=0)) > 32000
