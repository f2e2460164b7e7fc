"""Files as fMRIPrep, dHCP, CIVET, CAT12, Mindboggle and the HCP write them."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis, LabelAxis, SeriesAxis

import paramgrid as pg
from paramgrid.io.data import structure_from_name
from paramgrid.mesh.gallery import deformed, icosphere, torus
from tests.support import noise, real, refused, run, side_by_side

BALL = deformed(icosphere(3, 25), 2)
N, WALL = BALL.n_vertices, BALL.vertices[:, 0] > 20
SMALL = pg.Surface(BALL.vertices / 2, BALL.faces)
CORTEX = BrainModelAxis.from_mask(np.ones(N, bool), "CortexLeft")
OPTIONS = "--fwhm", 10, "--method", "mesh"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pg.write_surface("lh.ball", BALL)


def warnings_for(values, *options):
    np.save("x.npy", values)
    return run("smooth", "lh.ball", "x.npy", *OPTIONS, *options, "-o", "out.npy")["warnings"]


def walled(columns):
    return np.where(WALL[:, None], 0, 1000 + noise(N, columns))


def save_series(values):
    nibabel.Cifti2Image(values.T, (SeriesAxis(0, 1, values.shape[1]), CORTEX)).to_filename("x.dtseries.nii")


@pytest.mark.parametrize("columns", [1, 20])
def test_a_wall_of_zeros_is_counted_unless_it_is_left_out(columns):
    (warning,) = warnings_for(walled(columns))
    assert f"0 at {WALL.sum()} vertices" in warning and "--mask or --zeros-missing" in warning
    np.save("mask.npy", ~WALL)
    assert not warnings_for(walled(columns), "--mask", "mask.npy")
    assert not warnings_for(walled(columns), "--zeros-missing")
    with pytest.warns(pg.ParamgridWarning, match=f"0 at {WALL.sum()} vertices"):
        pg.smooth(BALL, walled(columns), fwhm=10, method="mesh")


def test_a_streamed_wall_must_be_zero_in_every_block(monkeypatch):
    monkeypatch.setattr("paramgrid.smoothing.grayordinates._BLOCK_VALUES", 10 * N)
    command, values = ("smooth", "lh.ball", "x.dtseries.nii", *OPTIONS, "-o", "o.dtseries.nii"), walled(30)
    values[:, 0] = np.nan  # a censored frame
    save_series(values)
    assert f"CortexLeft is 0 at {WALL.sum()} vertices in every column" in run(*command)["warnings"][-1]
    values[:, 0], values[:, -1] = values[:, 1], 1000
    save_series(values)
    assert not run(*command)["warnings"]


def test_zeros_that_are_data_pass():
    height, counts = BALL.vertices[:, 2], np.random.default_rng(0).poisson(2, N)
    thresholded, signed = np.where(height > 5, height, 0), noise(N) * ~WALL
    for values in (thresholded, signed, 1.0 * ~WALL, counts, np.eye(N, 10), np.zeros(N)):
        assert not warnings_for(values)


def test_labels_without_a_table_are_not_averaged_in_silence():
    keys = np.array([1, 17, 31, 67])[(BALL.vertices[:, :2] > 0) @ [1, 2]]
    assert "look like labels" in warnings_for(keys)[0]


@pytest.mark.parametrize(
    ("name", "side"),
    [
        ("sub-01_hemi-left_thickness.shape.gii", "CortexLeft"),
        ("sub-01_ses-1_hemi-right_sulc.shape.gii", "CortexRight"),
        ("sub-01_task-left_hemi-R_bold.func.gii", "CortexRight"),
        ("s01_native_rms_rsl_tlink_0mm_left.txt", "CortexLeft"),
        ("s01_mid_surface_rsl_right_native_area_40mm.txt", "CortexRight"),
        ("s01_gray_surface_left_81920.obj", "CortexLeft"),
        ("thick_right.gii.gz", "CortexRight"),
        ("rh.thickness_left.mgh", "CortexRight"),
        ("hand_left.txt", None),
        ("tapping_6mm_left.txt", None),
        ("sub-01_task-left_bold.func.gii", None),
        ("thickness_left_minus_thickness_right.txt", None),
    ],
)
def test_a_name_tells_a_side_only_where_it_is_no_condition(name, side):
    assert structure_from_name(Path(name)) == side


@pytest.fixture
def _merged():
    pg.write_surface("mesh.central.gii", side_by_side(SMALL, SMALL, 30))
    for side, value in (("lh", 2.0), ("rh", 3.0)):
        pg.write_data(f"{side}.thickness", np.full(N, value))
        pg.write_data(f"{side}.mask", 1.0 * ~WALL)


@pytest.mark.usefixtures("_merged")
def test_one_mesh_of_both_sides_takes_a_file_for_each():
    files = "mesh.central.gii", "lh.thickness", "rh.thickness", "--masks", "lh.mask", "rh.mask"
    assert not run("smooth", *files, *OPTIONS, "-o", "lh.out+rh.out")["warnings"]
    for side, value in (("lh", 2), ("rh", 3)):
        assert np.allclose(pg.read_data(f"{side}.out").values, value * ~WALL)
    assert "lh.thickness+rh.thickness" in refused("smooth", *files[:2], *OPTIONS, "-o", "o.mgh")
    pg.write_surface("mesh.central.gii", side_by_side(SMALL, SMALL, -30))
    assert "first seems to be the right" in refused("smooth", *files, *OPTIONS, "-o", "o.mgh")


@pytest.mark.parametrize("encoding", ["ASCII", "BINARY"])
def test_vtk_point_data_becomes_named_columns(encoding):
    def section(line, values, kind):
        array = np.asarray(values).astype(kind).ravel()
        body = array.tobytes() if encoding == "BINARY" else " ".join(map(str, array)).encode()
        return f"{line}\n".encode() + body + b"\n"

    faces, values = len(BALL.faces), np.column_stack([noise(N, 3), np.arange(N) % 200])
    parts = [
        f"# vtk DataFile Version 4.2\nmade up\n{encoding}\nDATASET POLYDATA\n".encode(),
        section(f"POINTS {N} float", BALL.vertices, ">f4"),
        section(f"POLYGONS {faces} {4 * faces}", np.insert(BALL.faces, 0, 3, axis=1), ">i4"),
        section(f"POINT_DATA {N}\nNORMALS Normals float", BALL.vertices, ">f4"),
        section("SCALARS travel%20depth float\nLOOKUP_TABLE depth", values[:, 0], ">f4"),
        section(f"FIELD FieldData 2\nk 2 {N} double", values[:, 1:3], ">f8"),
        b"METADATA\nINFORMATION 1\nNAME L2_NORM_RANGE LOCATION vtkDataArray\nDATA 2 0 1\n\n",
        section(f"count 1 {N} unsigned_char", values[:, 3], "u1"),
        section(f"CELL_DATA {faces}\nSCALARS area float 1\nLOOKUP_TABLE default", BALL.face_areas, ">f4"),
    ]
    Path("a.vtk").write_bytes(b"".join(parts))
    run("smooth", "a.vtk", "a.vtk", "--fwhm", 0, "--method", "mesh", "-o", "o.func.gii")
    data = pg.read_data("o.func.gii")
    assert data.names == ("travel depth", "k 1", "k 2", "count") and np.allclose(data.values, values)
    Path("a.vtk").write_bytes(b"".join(parts[:3] + parts[-1:]))
    assert "no values under POINT_DATA" in refused("smooth", "a.vtk", "a.vtk", *OPTIONS, "-o", "o.mgh")


def test_a_map_that_labels_only_the_wall_masks_the_wall():
    table = {0: ("???", (1, 1, 1, 0)), 1: ("MEDIAL.WALL", (0, 0, 0, 1))}
    for name, maps in (("wall", "a"), ("three", "abc")):
        axes = LabelAxis(list(maps), table), CORTEX
        nibabel.Cifti2Image(np.tile(1.0 * WALL, (len(maps), 1)), axes).to_filename(f"{name}.dlabel.nii")
    save_series(np.ones((N, 2)))
    command = "smooth", "lh.ball", "x.dtseries.nii", *OPTIONS, "-o", "o.dtseries.nii", "--mask"
    assert not run(*command, "wall.dlabel.nii")["warnings"]
    assert np.allclose(nibabel.load("o.dtseries.nii").get_fdata(), ~WALL)
    message = refused(*command, "three.dlabel.nii")
    assert message.startswith("error: three.dlabel.nii") and "-column N" in message


@pytest.mark.parametrize(
    ("name", "way"),
    [
        ("left.srf", "BrainVoyager as GIFTI"),
        ("fiducial.coord", "caret_command"),
        ("closed.topo", "caret_command"),
        ("model.txt", "vertstats_extract"),
        ("model.vertstats", "vertstats_extract"),
        ("spmT.dat", "give the .gii"),
    ],
)
@pytest.mark.parametrize("read", [pg.read_surface, pg.read_data])
def test_a_foreign_format_is_named_with_the_way_to_convert_it(name, way, read):
    with pytest.raises(pg.InputError, match=way):
        read(real(f"../cases/foreign-formats/{name}"))


def test_check_tells_of_metres_and_of_what_handles_allow():
    pg.write_surface("metres.gii", (BALL.vertices / 1000, BALL.faces))
    pg.write_surface("sphere.gii", icosphere(2, 100))
    pg.write_surface("torus.gii", torus())
    assert "in metres" in run("check", "metres.gii")["warnings"][0]
    assert not run("check", "sphere.gii")["warnings"]
    assert "registered by folding" in run("check", "torus.gii")["findings"][0]


@pytest.mark.parametrize(
    ("command", "work", "output"),
    [
        ("smooth x.npy --fwhm 5", "shared_smoothers", "o.dscalar.nii"),
        ("curvature", "curvature", "o.dscalar.nii"),
        ("spline x.npy", "spline", "o.dscalar.nii"),
        ("spline x.npy", "spline", "lh.o.mgh+rh.o.mgh"),
        ("eigenbasis -k 3", "eigenbasis", "o.dscalar.nii"),
        ("patch --through 1,2,3", "cut_patch", "o.annot"),
        ("flatten", "flatten_surface", "o.func.gii"),
        ("flatten", "flatten_surface", "lh.o.surf.gii+rh.o.surf.gii"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_the_work(command, work, output, monkeypatch):
    name, *rest = command.split()
    monkeypatch.setattr(f"paramgrid.workflows.{name}.job.{work}", None)
    pg.write_surface("ball.gii", BALL)
    np.save("x.npy", noise(N))
    assert output in refused(name, "ball.gii", *rest, "-o", output)
