"""Finding an atlas, reading it from each layout, and keeping what was prepared."""

import pickle
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
from nilearn.datasets import fetch_surf_fsaverage

import paramgrid as pg
from paramgrid.atlas.atlas import ready
from paramgrid.compiled import store
from paramgrid.registration.folding import hemisphere
from tests.support import real, refused

BUILT_IN = pg.Atlas()


@pytest.fixture(autouse=True)
def _a_home_of_its_own(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("SUBJECTS_DIR", "FREESURFER_HOME", "MNE_DATA", "NILEARN_DATA", "TEMPLATEFLOW_HOME"):
        monkeypatch.delenv(name, raising=False)


def write_freesurfer(folder, side="lh"):
    for name in ("surf", "label"):
        Path(folder, name).mkdir(parents=True, exist_ok=True)
    pg.write_surface(f"{folder}/surf/{side}.white", BUILT_IN.surface(side))
    pg.write_surface(f"{folder}/surf/{side}.sphere", BUILT_IN.sphere(side))
    pg.write_data(f"{folder}/label/{side}.aparc.annot", BUILT_IN.parcellation(side))


def assert_like_the_built_in(atlas, side="lh"):
    np.testing.assert_array_equal(atlas.surface(side).vertices, BUILT_IN.surface(side).vertices)
    np.testing.assert_array_equal(atlas.sphere(side).vertices, BUILT_IN.sphere(side).vertices)
    np.testing.assert_array_equal(atlas.parcellation(side).values, BUILT_IN.parcellation(side).values)
    np.testing.assert_array_equal(atlas.mask(side), BUILT_IN.mask(side))


@pytest.mark.parametrize("side", ["lh", "rh"])
def test_the_built_in_atlas_is_freesurfers_but_for_the_callosum(side):
    keys, colours, names = nibabel.freesurfer.read_annot(real(f"fsaverage5/{side}.aparc.annot"))
    ours = BUILT_IN.parcellation(side)
    np.testing.assert_array_equal(ours.values, np.where(keys == 4, 0, keys))
    assert [label.name.encode() for label in ours.labels.values()] == names
    assert np.allclose(
        [255 * np.array(label.color[:3]) for label in ours.labels.values()], colours[:, :3], atol=0.01
    )
    theirs = pg.read_surface(real(f"../subjects/fsaverage6/surf/{side}.white"))
    assert BUILT_IN.surface(side).metadata["group_area"] == theirs.metadata["group_area"]


@pytest.mark.parametrize(
    ("variable", "folder"),
    [
        ("SUBJECTS_DIR", "x"),
        ("FREESURFER_HOME", "x/subjects"),
        ("MNE_DATA", "x/MNE-fsaverage-data"),
        ("", "home/mne_data/MNE-fsaverage-data"),
    ],
)
def test_a_finer_fsaverage_is_found_by_name_and_never_by_chance(variable, folder, monkeypatch):
    write_freesurfer(f"{folder}/fsaverage")
    if variable:
        monkeypatch.setenv(variable, str(Path("x").resolve()))
    assert_like_the_built_in(pg.Atlas("fsaverage"))
    assert pg.Atlas("fsaverage").sides == ("lh",) and "built-in" in repr(pg.Atlas())
    message = refused("label", "lh.white", "--atlas", "fsaverage7", "-o", "lh.annot")
    assert "fsaverage5 (built in), fsaverage (" in message


def test_templateflow_and_nilearn_keep_their_own_names():
    folder = Path("home/.cache/templateflow/tpl-fsaverage")
    folder.mkdir(parents=True)
    stem = f"{folder}/tpl-fsaverage_hemi-R_den-41k_"
    pg.write_surface(stem + "white.surf.gii", BUILT_IN.surface("rh"))
    pg.write_surface(stem + "sphere.surf.gii", BUILT_IN.sphere("rh"))
    pg.write_data(stem + "atlas-Desikan2006_seg-aparc_dseg.label.gii", BUILT_IN.parcellation("rh"))
    Path(stem.replace("41k", "164k") + "white.surf.gii").touch()  # not fetched
    for atlas in (pg.Atlas("fsaverage6"), pg.Atlas(folder)):
        assert_like_the_built_in(atlas, "rh")
        assert set(atlas.parcellations) == {"aparc", "Desikan2006_aparc"}
    with pytest.raises(pg.InputError, match=r"Those found are: fsaverage5 \(built in\), fsaverage6 \("):
        pg.Atlas("fsaverage")
    shutil.copytree(Path(fetch_surf_fsaverage().white_left).parent, "home/nilearn_data/fsaverage")
    assert_like_the_built_in(pg.Atlas("fsaverage"))  # it has no labels of its own


def test_a_manifest_a_lone_surface_and_sphere_reg():
    write_freesurfer("a")
    Path("atlas.csv").write_text(
        "Side,Surface,Sphere,Mask,aparc\nleft,a/surf/lh.white,a/surf/lh.sphere,"
        + ",".join(["a/label/lh.aparc.annot"] * 2)
    )
    for source in ("atlas.csv", "a/surf/lh.white"):
        assert_like_the_built_in(pickle.loads(pickle.dumps(pg.Atlas(source))))
    turned = BUILT_IN.sphere("lh").vertices[:, [1, 2, 0]]
    pg.write_surface("a/surf/lh.sphere.reg", (turned, BUILT_IN.sphere("lh").faces))
    np.testing.assert_array_equal(pg.Atlas("a").sphere("lh").vertices, turned)
    with pytest.raises(pg.InputError, match="the atlas has no rh"):
        pg.Atlas("a").surface("rh")


def test_a_parcellation_that_does_not_belong_is_refused():
    pg.write_data("small.annot", pg.io.Data(np.zeros(642, int), labels=BUILT_IN.parcellation("lh").labels))
    pg.write_data("rh.other.annot", BUILT_IN.parcellation("rh"))
    pg.write_data("numbers.mgh", np.ones(10242))
    pg.write_surface("lh.white", BUILT_IN.surface("lh"))
    causes = {
        "small.annot": "another mesh: it has 642",
        "rh.other.annot": "CortexRight",
        "numbers.mgh": "no table",
        "a2009s": "it has aparc",
    }
    for name, cause in causes.items():
        assert cause in refused("label", "lh.white", "--parcellation", name, "-o", "lh.annot")


def test_what_is_prepared_is_kept_and_made_again_if_damaged(monkeypatch, tmp_path):
    made, flatten = [], hemisphere.Hemisphere._on_squares
    ready(BUILT_IN, "lh", None)  # loads the machine code, which is kept in the same folders
    monkeypatch.setattr(store, "folders", lambda: [tmp_path])
    monkeypatch.setattr(
        hemisphere.Hemisphere, "_on_squares", lambda *given: made.append(1) or flatten(*given)
    )

    def images():
        (side,) = ready(pg.Atlas(), "lh", None).hemispheres
        return np.r_[side.nodes.ravel(), side.depths.ravel(), side.flat_map.uv.ravel()]

    fresh = images()
    assert np.array_equal(images(), fresh) and len(made) == 1
    (file,) = tmp_path.glob("atlas.*")
    for damaged in (file.read_bytes()[:-100], file.read_bytes()[:5000] + b"x" + file.read_bytes()[5001:]):
        file.write_bytes(damaged)
        assert np.array_equal(images(), fresh)
    assert len(made) == 3
