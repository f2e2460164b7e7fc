import nibabel as nib
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io import Data, Label
from paramgrid.mesh.gallery import icosphere
from tests.support import cortex, noise, real


@pytest.mark.parametrize("name", ["a.surf.gii", "a.surf.gii.gz", "lh.white"])
def test_surfaces_keep_their_volume_geometry(name):
    geometry = cortex("subject1")[0].metadata["volume_geometry"]
    ball = pg.Surface(icosphere(2).vertices.astype("f4"), icosphere(2).faces, {"volume_geometry": geometry})
    pg.write_surface(name, ball)
    back = pg.read_surface(name)
    assert back.fingerprint == ball.fingerprint
    assert all(np.allclose(back.metadata["volume_geometry"][key], geometry[key]) for key in geometry)


@pytest.mark.parametrize("name", ["a.func.gii", "a.func.gii.gz", "a.mgh", "a.mgz"])
def test_time_series_round_trip(name):
    values = noise(162, 5).astype("f4")
    pg.write_data(name, Data(values, time_step=0.72))
    back = pg.read_data(name)
    assert np.array_equal(back.values, values)
    assert back.time_step == pytest.approx(0.72)


@pytest.mark.parametrize("name", ["a.label.gii", "a.annot"])
def test_labels_round_trip_even_when_colours_repeat(name):
    table = {key: Label(text, (1.0, 0.0, 0.0, 1.0)) for key, text in enumerate(["unknown", "a <&> b", "é"])}
    pg.write_data(name, Data(np.arange(162) % 3, labels=table))
    back = pg.read_data(name)
    assert [back.labels[key].name for key in back.values] == ["unknown", "a <&> b", "é"] * 54
    assert pg.read_mask(name, icosphere(2)).sum() == 108


def test_freesurfer_files_read_as_in_nibabel():
    thickness = nib.freesurfer.read_morph_data(real("subject1/surf/lh.thickness"))
    for name in ("lh.thickness", "lh.thickness.mgh"):
        assert np.array_equal(pg.read_data(real(f"subject1/surf/{name}")).values, thickness)
    label = real("subject1/label/lh.entorhinal_exvivo.label")
    assert set(np.flatnonzero(pg.read_mask(label, cortex("subject1")[0]))) == set(
        nib.freesurfer.read_label(label)
    )
    annot = real("subject1/label/lh.aparc.annot")
    assert np.array_equal(pg.read_data(annot).values, nib.freesurfer.read_annot(annot)[0])
