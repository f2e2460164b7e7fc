"""Named regions and sulci, against FreeSurfer's, manual ones, and other programs' readers."""

import csv
from functools import cache
from pathlib import Path

import mne
import nibabel
import numpy as np
import pytest
from matplotlib.image import imread
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import paramgrid as pg
from paramgrid.io.data import labelled
from paramgrid.mesh.gallery import deformed, icosphere
from paramgrid.mesh.measures import depth_potential, thickness
from paramgrid.mesh.points import project
from paramgrid.workflows.measures import computed
from tests.cohort_truth import dice, from_borders, hemisphere, names_of
from tests.support import measured, real, refused, run, scrambled, workbench

ATLAS = pg.Atlas()


@cache
def bent(side):
    """A simulated subject on the atlas's own mesh, so that its regions are known; and its warp."""
    surface = deformed(ATLAS.surface(side), 4.0, seed=1)
    return surface, pg.register(surface, ATLAS)


def pieces(surface, keys):
    """How many connected parts each key has."""
    a, b = surface.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).T
    same = keys[a] == keys[b]
    piece = connected_components(coo_array((np.ones(same.sum()), (a[same], b[same])), (len(keys),) * 2))[1]
    return {key: len(np.unique(piece[keys == key])) for key in np.unique(keys).tolist()}


@pytest.mark.parametrize(
    ("folder", "side"), [("../subjects/oasis1", "lh"), ("../subjects/oasis1", "rh"), ("subject1", "lh")]
)
def test_a_nameless_surface_gets_its_side_and_freesurfers_regions(folder, side):
    white = pg.read_surface(real(f"{folder}/surf/{side}.white"))
    nibabel.freesurfer.write_geometry("cortex", white.vertices, white.faces)
    measure = real(f"{folder}/surf/{side}.thickness")
    summary = run("label", "cortex", "--table", "t.csv", "--measure", measure, "-o", "regions.annot")
    assert (summary["side"], summary["warnings"]) == (side, []) and "by the subject's shape" in summary[
        "notes"
    ][0]
    keys, _, names = nibabel.freesurfer.read_annot("regions.annot")
    ours, theirs = (
        np.array(names).astype(str)[keys],
        names_of(pg.read_data(real(f"{folder}/label/{side}.aparc.annot"))),
    )
    for areas in (white.vertex_areas, np.ones(len(keys))):
        assert measured(np.mean(list(dice(ours, theirs, areas).values()))) >= 0.88
    assert set(pieces(white, keys).values()) == {1} and (keys[theirs == "???"] == 0).mean() > 0.85

    a, b, c = white.vertices[white.faces].swapaxes(0, 1)
    areas = np.bincount(white.faces.ravel(), np.repeat(np.linalg.norm(np.cross(b - a, c - a), axis=1) / 6, 3))
    values, rows = (
        nibabel.freesurfer.read_morph_data(measure),
        list(csv.reader(Path("t.csv").read_text().splitlines())),
    )
    assert (
        rows[0] == ["side", "region", "vertices", "area", "thickness_mean", "thickness_sd", "confidence"]
        and len(rows) == 35
    )
    for own_side, region, *numbers, _ in rows[1:]:
        x, w = values[ours == region], areas[ours == region]
        mean = (w * x).sum() / w.sum()
        wanted = [len(x), w.sum(), mean, np.sqrt((w * (x - mean) ** 2).sum() / w.sum())]
        assert own_side == side and np.allclose(np.array(numbers, float), wanted, rtol=1e-9)


def test_the_side_is_found_in_any_pose_and_a_wrong_name_is_told():
    surface, order = scrambled(bent("rh")[0])
    regions = pg.label(surface, ATLAS)
    assert regions.structure == "CortexRight"
    assert measured((regions.values == ATLAS.parcellation("rh").values[order]).mean()) > 0.9
    with pytest.warns(pg.ParamgridWarning, match="only as a mirror image"):
        pg.register(pg.Surface(surface.vertices, surface.faces, {"structure": "CortexLeft"}), ATLAS)


def test_any_parcellation_keeps_its_names_pieces_and_wall():
    (surface, warp), sphere = bent("lh"), ATLAS.sphere("lh").vertices
    caps = (np.abs(sphere[:, 1]) > 90).astype(int)  # a network in two pieces
    caps[np.argmin(sphere[:, 0])] = 1  # and a slip
    table = {0: pg.io.Label("rest", (1, 0, 0, 1)), 7: pg.io.Label("=poles", (0, 0, 1, 1))}
    pg.write_data("net.label.gii", pg.io.Data(7 * caps, labels=table))
    pg.write_surface("lh.white", surface)
    pg.save_warp("warp.npz", warp)
    run(
        "label",
        "lh.white",
        "--warp",
        "warp.npz",
        "--parcellation",
        "net.label.gii",
        "--table",
        "t.csv",
        "-o",
        "lh.annot",
    )
    keys, _, names = nibabel.freesurfer.read_annot("lh.annot")
    found = np.array(names).astype(str)[keys]
    assert pieces(surface, keys) == {0: 1, 1: 1, 8: 2} and "'=poles" in Path("t.csv").read_text()
    assert (found == np.where(ATLAS.mask("lh"), np.where(caps, "=poles", "rest"), "???")).mean() > 0.97


def test_a_region_that_is_lost_is_named_and_a_mask_is_kept():
    surface, warp = bent("lh")
    mask = (keys := ATLAS.parcellation("lh").values) > 0
    mask[np.linalg.norm(surface.vertices - surface.vertices[keys == 32].mean(axis=0), axis=1) < 20] = False
    with pytest.warns(pg.ParamgridWarning, match="1 region of the atlas got no vertex: frontalpole"):
        assert not pg.label(surface, ATLAS, mask=mask, warp=warp).values[~mask].any()


def test_hundreds_of_small_parcels_all_arrive():
    (surface, warp), sphere = bent("lh"), ATLAS.sphere("lh").vertices
    index = np.where(ATLAS.mask("lh"), KDTree(sphere[:642]).query(sphere)[1], -1)
    index[np.isin(index, np.flatnonzero(np.bincount(index + 1)[1:] < 8))] = -1
    pg.write_data("many.annot", labelled(index, [f"parcel {k}" for k in range(642)]))
    keys = pg.label(surface, ATLAS, parcellation="many.annot", warp=warp).values
    assert set(keys) == set(index + 1) and (keys == index + 1).mean() > 0.7


@pytest.fixture
def folder():
    for name in ("surf", "label"):
        Path("s", name).mkdir(parents=True)
    for side in ("lh", "rh"):
        surface, warp = bent(side)
        pg.write_surface(f"s/surf/{side}.white", surface)
        pg.write_surface(f"s/surf/{side}.pial", (1.02 * surface.vertices, surface.faces))
        pg.write_data(f"s/surf/{side}.myelin", surface.vertices[:, 2])
        pg.save_warp(f"{side}.npz", warp)
    return "s"


def test_a_folder_gives_both_sides_in_files_that_other_programs_read(folder):
    extras = "--table", "t.csv", "--measure", "myelin", "--measure", "thickness", "--sulci", "sulci.border"
    summary = run("label", folder, *extras, "--plot", "p.png", "-o", "s/label/aparc.annot")
    assert [row["side"] for row in summary["regions"]] == ["lh"] * 34 + ["rh"] * 34
    assert any(note.startswith("Computed thickness") for note in summary["notes"])
    assert 0.2 < np.median([row["thickness_mean"] for row in summary["regions"]]) < 2
    assert imread("p.png")[..., :3].std(axis=2).mean() > 0.02
    regions = {
        label.name: label for label in mne.read_labels_from_annot("s", subjects_dir=".", verbose=False)
    }
    for row in summary["regions"]:
        assert len(regions[f"{row['region']}-{row['side']}"].vertices) == row["vertices"]
    for side in ("lh", "rh"):
        pg.write_surface(f"{side}.surf.gii", bent(side)[0])
        lengths = workbench("-border-length", f"{side}.sulci.border", f"{side}.surf.gii")
        assert len(lengths.strip().splitlines()) == 11 and "calcarine" in lengths

    both = "s/surf/lh.white", "s/surf/rh.white", "--warp", "lh.npz+rh.npz"
    run("label", *both, "-o", "a.dlabel.nii")
    run("label", *both, "-o", "a.label.gii")
    assert "rh.precentral" in workbench("-file-information", "a.dlabel.nii")
    assert "CortexRight" in workbench("-file-information", "rh.a.label.gii")
    image = nibabel.load("a.dlabel.nii")
    table, right = image.header.get_axis(0).label[0], image.get_fdata()[0, 10242:]
    assert [table[key][0].removeprefix("rh.") for key in right] == names_of(
        pg.read_data("s/label/rh.aparc.annot")
    ).tolist()
    assert run("label", folder, "--warp", "rh.npz", "-o", "rh.x.annot")["side"] == "rh"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("s/surf/lh.white -o x.mgh", "end the name in .annot"),
        ("s/surf/lh.white --warp lh.npz -o rh.annot", "for the other side"),
        ("s/surf/lh.white --warp rh.npz -o x.annot", "different sides"),
        ("s/surf/lh.white s/surf/rh.white -o lh.annot", "lh.annot+rh.annot"),
        ("s --measure myelin -o x.annot", "--table"),
        ("s --measure absent --table t.csv -o x.annot", "absent: no such file"),
        ("s --surface midthickness -o x.annot", "midthickness"),
    ],
)
def test_bad_input_is_refused(folder, arguments, cause):
    assert cause in refused("label", *arguments.split())


def test_a_mirror_image_keeps_its_own_side_and_another_persons_warp_is_told(folder):
    summary = run("label", "s/surf/rh.white", "--side", "lh", "-o", "mirrored.label.gii")
    assert (summary["regions"][0]["side"], summary["warnings"]) == ("rh", [])
    assert pg.read_data("mirrored.label.gii").structure == "CortexRight"
    pg.write_surface("lh.other", deformed(ATLAS.surface("lh"), 8.0, seed=2))
    assert "of one person" in run("label", "lh.other", "--warp", "lh.npz", "-o", "x.annot")["warnings"][0]


def test_a_bids_folder_gives_its_native_mesh(folder):
    Path("sub-01/anat").mkdir(parents=True)
    pg.write_surface("sub-01/anat/sub-01_hemi-L_white.surf.gii", bent("lh")[0])
    pg.write_data("sub-01/anat/sub-01_hemi-L_thickness.shape.gii", np.full(10242, 2.5))
    pg.write_surface("sub-01/anat/sub-01_hemi-L_space-fsLR_den-32k_white.surf.gii", icosphere(3))
    summary = run(
        "label", "sub-01", "--warp", "lh.npz", "--measure", "thickness", "--table", "t.csv", "-o", "x.annot"
    )
    assert summary["regions"][0]["thickness_mean"] == pytest.approx(2.5)


def test_traced_sulci_go_straight_into_register(folder):
    run("label", "s/surf/lh.white", "--warp", "lh.npz", "--sulci", "s.csv", "-o", "lh.annot")
    summary = run("register", "s/surf/lh.white", "--landmarks", "s.csv", "sulci", "--terms", 8, "-o", "w.npz")
    assert len(summary["curves"]) == 11 and summary["mean"]["after"] < summary["mean"]["before"]
    errors = np.linalg.norm(
        pg.load_warp("w.npz").points(np.arange(10242)) - ATLAS.surface("lh").vertices, axis=1
    )
    assert measured(errors[ATLAS.mask("lh")].mean()) < 3


def test_sulci_of_unseen_people_lie_on_their_manual_borders():
    found = []
    for person, side in (("trt07", "lh"), ("trt09", "rh"), ("trt10", "lh"), ("trt11", "rh"), ("trt12", "lh")):
        surface, manual = hemisphere(real("../cohort"), person, side)
        curves = pg.trace_sulci(surface, warp=pg.register(surface, ATLAS))
        gaps = from_borders(surface, manual, curves)
        found.append([np.median(gaps[name]) for name in ("central", "collateral", "superior frontal")])
        depth = depth_potential(surface, 0.1)
        for curve in curves.values():
            assert depth[project(surface, curve).vertices].mean() > 0.5 * depth.std()
    assert (measured(np.median(found, axis=0)) <= 1.2).all()


def test_thickness_is_exact_for_a_shell():
    sheet = pg.mesh.gallery.rectangle(20, 20)
    assert np.allclose(
        thickness(sheet, pg.Surface(sheet.vertices + np.array([0, 0, 2.5]), sheet.faces)), 2.5, atol=1e-12
    )
    inner, outer = icosphere(5, 50), icosphere(5, 52.5)
    assert measured(np.abs(thickness(inner, outer) - 2.5).max()) < 1e-3  # the facets' own error
    with pytest.raises(pg.InputError, match="in one frame"):
        thickness(inner, pg.Surface(outer.vertices + 30, outer.faces))


def test_thickness_is_not_measured_from_the_midthickness():
    pg.write_surface("L.midthickness.surf.gii", icosphere(2, 51))
    pg.write_surface("L.pial.surf.gii", icosphere(2, 52))
    with pytest.raises(pg.InputError, match="not the white surface"):
        computed("thickness", "L.midthickness.surf.gii", "L.pial.surf.gii")


def test_computed_measures_follow_freesurfers():
    stem = str(real("hcp_100610/100610.L.{}.32k_fs_LR.{}.gii"))
    ours = thickness(*(pg.read_surface(stem.format(name, "surf")) for name in ("white", "pial")))
    theirs = pg.read_data(stem.format("thickness", "shape")).values
    assert measured(np.corrcoef(ours[theirs > 0], theirs[theirs > 0])[0, 1]) >= 0.8
    assert 0 < measured(np.mean((ours - theirs)[theirs > 0])) < 0.25
    folder = real("../subjects/oasis1/surf")
    depth = depth_potential(pg.read_surface(folder / "lh.white"))
    assert measured(np.corrcoef(depth, pg.read_data(folder / "lh.sulc").values)[0, 1]) > 0.9
