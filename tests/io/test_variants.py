"""Sound files as other programs write them are read rightly, or else named for what they are."""

import bz2
import gzip
import struct
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.errors import collected_warnings
from paramgrid.io.coordinates import from_scanner, to_scanner
from paramgrid.io.volumes import read_volume
from paramgrid.mesh.gallery import icosphere
from tests.io.writers import SPARSE, SURFACE_NAMES, ply, quadrangles, write_any_surface
from tests.support import real, run

BALL = icosphere(2, 30)


def case(name):
    return real(f"../cases/{name}")


def test_the_footer_is_kept():
    pg.write_surface("lh.white", pg.read_surface(real("fsaverage5/lh.white")))
    assert pg.read_surface("lh.white").metadata["group_area"] == pytest.approx(84969.3)
    raw = Path("lh.white").read_bytes()
    assert b"valid = 0" in raw
    assert raw[-16:] == real("fsaverage5/lh.white").read_bytes()[-16:]


def test_tags_are_found_in_any_order_and_not_inside_others():
    pg.write_surface("lh.white", BALL)
    command = b"mris_make " + struct.pack(">iqf", 32, 4, 1.0) + bytes(20_000)
    with Path("lh.white").open("ab") as stream:
        stream.write(struct.pack(">iq", 3, len(command)) + command + struct.pack(">iqf2i", 32, 4, 7.5, 2, 1))
    metadata = pg.read_surface("lh.white").metadata
    assert (metadata["group_area"], metadata["scanner_ras"]) == (7.5, True)


def test_scanner_coordinates_of_a_volume_that_is_not_conformed():
    run(
        "landmarks",
        case("geometry/lh.ras.white"),
        real("fsaverage5/lh.aparc.annot"),
        "--c-ras",
        "-o",
        "a.dfc",
    )
    assert next(iter(pg.read_curves("a.dfc").values()))[0] == pytest.approx([48.5, -5.5, -26.3], abs=0.06)
    mesh = pg.read_surface(case("geometry/lh.ras.white"))
    first = next(iter(pg.read_curves("a.dfc", mesh, c_ras=True).values()))[0]
    assert np.linalg.norm(mesh.vertices - first, axis=1).min() < 1e-3


def test_an_oblique_volume_moves_points_as_its_matrices_do():
    affine = np.eye(4)
    affine[:3] = np.c_[nib.eulerangles.euler2mat(0.3, -0.2, 1) * [0.7, 1, 2], [5, -9, 30]]
    header = nib.MGHImage(np.zeros((4, 6, 9), "u1"), affine).header
    geometry = dict(zip(("xras", "yras", "zras"), header["Mdc"], strict=True), cras=header["Pxyz_c"])
    mesh = pg.Surface(BALL.vertices, BALL.faces, {"volume_geometry": geometry})
    expected = nib.affines.apply_affine(affine @ np.linalg.inv(header.get_vox2ras_tkr()), BALL.vertices)
    assert np.allclose(to_scanner(mesh, BALL.vertices), expected, atol=1e-4)
    assert np.allclose(from_scanner(mesh, expected), BALL.vertices, atol=1e-4)


def test_the_time_step_goes_from_nifti_to_mgh():
    run("smooth", case("time-step/L.surf.gii"), case("time-step/tr2.nii.gz"), "--fwhm", 20, "-o", "a.mgh")
    assert nib.MGHImage.from_bytes(Path("a.mgh").read_bytes()).header["tr"] == 2000


@pytest.mark.parametrize(
    ("unit", "stored", "step"),
    [("msec", 720, 0.72), ("sec", 120, 120), ("unknown", 1, None), ("hz", 2, None)],
)
def test_nifti_time_units(unit, stored, step):
    image = nib.Nifti1Image(np.zeros((12, 1, 1, 3), "f4"), np.eye(4))
    image.header.set_xyzt_units("mm", unit)
    image.header["pixdim"][4] = stored
    image.to_filename("a.nii")
    pg.write_data("a.mgz", pg.read_data("a.nii"))
    assert pg.read_data("a.mgz").time_step == step


def test_annotations_keep_their_names_and_keys():
    data = pg.read_data(case("annot-table/blk2.annot"))
    assert [data.labels[key].name for key in data.values[:3]] == ["unknown", "cac", "insula"]
    pg.write_data("a.annot", pg.read_data(case("annot-table/sp.annot")))
    assert pg.read_data("a.annot").values[:3].tolist() == [1000, 1002, 1035]
    assert nib.freesurfer.read_annot("a.annot")[0][:3].tolist() == [1000, 1002, 1035]


def test_mgh_with_an_intent():
    assert pg.read_data(case("mgh-intent/intent.mgh")).values.tolist() == list(range(1, 163))
    image = nib.MGHImage(np.arange(24, dtype="i4").reshape(2, 3, 4), np.diag([2.0, -1, 3, 1]))
    Path("a.mgz").write_bytes(gzip.compress(struct.pack(">i", 257) + image.to_bytes()[4:]))
    voxels, affine = read_volume("a.mgz")
    assert np.array_equal(voxels, image.dataobj)
    assert np.allclose(affine, image.affine)


def test_any_file_may_be_gzipped():
    assert pg.read_surface(case("gzipped/lh.s.gz")).n_vertices == 162
    assert [len(pg.read_data(case(f"gzipped/lh.{x}.gz")).values) for x in ("x", "a.annot")] == [162, 162]
    for name in SURFACE_NAMES:
        write_any_surface(name, icosphere(0))
    pg.save_map("a.npz", pg.flatten(BALL))
    for name in [*SURFACE_NAMES, "a.npz"]:
        Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
        assert pg.read_surface(f"{name}.gz").fingerprint == pg.read_surface(name).fingerprint


@pytest.mark.parametrize(
    ("name", "vertices", "faces", "area"),
    [
        *((name, 162, 320, None) for name in ("lh.onenewline", "latin.white", "named_cells51a.vtk")),
        ("lh.oldquad", 8, 12, 600),
        ("lh.quad", 8, 12, 600),
        ("cube.off", 8, 12, 24),
        ("triquad1.ply", 8, 5, 2.5),
        ("mixed.off", 8, 6, 3),
    ],
)
def test_surface_variants(name, vertices, faces, area):
    mesh = pg.read_surface(case(f"surface-variants/{name}"))
    assert (mesh.n_vertices, len(mesh.faces)) == (vertices, faces)
    assert area is None or mesh.area == pytest.approx(area)


@pytest.mark.parametrize("old", [True, False])
def test_quadrangles_are_split_as_in_freesurfer(old):
    # √0 + √3.5 rounds to 2, which is even; √3.8 + √10.5 rounds to 5. nibabel would split both alike.
    Path("lh.orig").write_bytes(quadrangles(BALL.vertices[:6], [[0, 1, 4, 5], [2, 3, 4, 1]], old))
    assert pg.read_surface("lh.orig").faces.tolist() == [[0, 1, 5], [4, 5, 1], [2, 3, 4], [2, 4, 1]]


@pytest.mark.parametrize("encoding", ["ascii", "binary_big_endian"])
def test_a_polygon_that_is_not_convex_keeps_its_area(encoding):
    letter_u = np.array([[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2], [0, -1]])
    for start in range(8):
        polygons = [[0, 8, 1], np.roll(np.arange(8), start).tolist()]
        Path("a.ply").write_bytes(ply(np.insert(letter_u, 1, 0, axis=1), polygons, encoding))
        assert pg.read_surface("a.ply").area == pytest.approx(1.5 + 5)


def test_a_patch_is_named():
    with pytest.raises(pg.InputError, match="is a FreeSurfer patch"):
        pg.read_surface(case("surface-variants/lh.patch.flat"))


UNREAD = {
    "lh.patch.asc": (b"#!ascii version of patch lh.white\n3 1\n1 vno=0\n0 0 0\n", "FreeSurfer patch"),
    "lh.oldpatch": (struct.pack(">ii3h", 1, 1, 0, 0, 0), "FreeSurfer patch"),
    "a.niml.dset": (b'<AFNI_dataset\n dset_type="Node_Bucket" >', "ConvertDset"),
    "a.vtk": (b'<?xml version="1.0"?>\n<VTKFile type="PolyData">', "XML"),
    "a.mgh": (bz2.compress(bytes(400)), "unpack it"),
    "a.func.gii": (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
    "a-vl.stc": (SPARSE["a-lh.stc"]([1], np.ones((1, 1))), "in a volume"),
    "a.annot": (struct.pack(">5i", 2, 0, 7, 1, 7), "no colour table"),
    "lh.a.w": (bytes(12), "mri_surf2surf"),
}


@pytest.mark.parametrize("name", UNREAD)
def test_what_we_do_not_read_is_named(name):
    Path(name).write_bytes(UNREAD[name][0])
    with pytest.raises(pg.InputError, match=UNREAD[name][1]) as caught:
        pg.read_data(name)
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("name", SPARSE)
def test_files_that_list_some_vertices_are_smoothed(name):
    write_any_surface("a.asc", BALL)
    listed = np.setdiff1d(np.arange(150), [3, 70])
    Path(name).write_bytes(SPARSE[name](listed, np.full((148, 2), 2.5)))
    run("smooth", "a.asc", name, "--fwhm", 15, "-o", "out.func.gii")
    out = pg.read_data("out.func.gii")
    assert len(out.values) == 162
    assert np.allclose(out.values[listed], 2.5)
    if name.endswith(".stc"):
        assert (out.time_step, out.structure) == (0.004, "CortexLeft")


@pytest.mark.parametrize(
    ("text", "values", "warned"),
    [
        ("3\n1\n2\n", [3, 1, 2], False),
        ("0.5 1\n1.5 2\n", [[0.5, 1], [1.5, 2]], False),
        ("1 7\n1 8\n", [[1, 7], [1, 8]], False),
        ("2 7\n0 8\n", [8, np.nan, 7], True),
        ('# ColumnLabels = "a ; b"\n2 7\n0 8\n', [[2, 7], [0, 8]], False),
        ("# node 1dindex i j k vals v0\n# ---\n1 99 4 5 6 1 0.5\n", [np.nan, 0.5], False),
    ],
)
def test_a_node_column_is_told_from_data(text, values, warned):
    Path("a.1D.dset").write_text(text)
    with collected_warnings() as warnings:
        assert np.array_equal(pg.read_data("a.1D.dset").values, values, equal_nan=True)
    assert bool(warnings) == warned


def test_a_surface_is_not_written_under_a_name_for_data():
    with pytest.raises(pg.InputError, match="for data, not a surface"):
        pg.write_surface("a.func.gii", BALL)
