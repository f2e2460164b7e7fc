import nibabel as nib
import numpy as np
from nilearn.surface import InMemoryMesh, SurfaceImage

import paramgrid as pg
from paramgrid.mesh.gallery import deformed, icosphere
from paramgrid.mesh.surface import as_surface
from tests.io.writers import small_cifti
from tests.support import noise

LEFT, RIGHT = (deformed(icosphere(3, 25), 5, seed) for seed in (0, 1))
VALUES = noise(642, 3).astype("f4")
EXPECTED = [pg.smooth(side, VALUES, fwhm=10) for side in (LEFT, RIGHT)]


def test_nibabel_images_come_back_as_the_same_kind():
    gifti = nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(v, meta={"Name": "a"}) for v in VALUES.T])
    result = pg.smooth(LEFT, gifti, fwhm=10)
    assert np.allclose(np.column_stack(result.agg_data()), EXPECTED[0], atol=1e-5)
    assert result.darrays[2].meta["Name"] == "a"
    for kind in (nib.MGHImage, nib.Nifti1Image):
        result = pg.smooth(LEFT, kind(VALUES.reshape(321, 1, 2, 3, order="F"), np.eye(4)), fwhm=10)
        assert isinstance(result, kind)
        assert np.allclose(result.get_fdata().reshape(642, 3, order="F"), EXPECTED[0], atol=1e-5)


def test_a_cifti_image_keeps_its_axes():
    image = small_cifti("a.dtseries.nii", 642, 3)
    result = pg.smooth((LEFT, RIGHT), image, fwhm=10, volume_fwhm=4)
    right = np.vstack([np.zeros((10, 3)), image.get_fdata()[:, 632:1264].T])
    expected = pg.smooth(RIGHT, right, fwhm=10, mask=np.arange(642) >= 10)
    assert np.allclose(result.get_fdata()[:, 632:1264].T, expected[10:], atol=1e-5)
    assert all(result.header.get_axis(k) == image.header.get_axis(k) for k in (0, 1))


def test_a_surface_image_brings_its_own_mesh():
    meshes = {
        "left": InMemoryMesh(LEFT.vertices, LEFT.faces),
        "right": InMemoryMesh(RIGHT.vertices, RIGHT.faces),
    }
    result = pg.smooth(SurfaceImage(meshes, {"left": VALUES, "right": VALUES}), fwhm=10)
    assert isinstance(result, SurfaceImage)
    assert np.allclose([result.data.parts[side] for side in meshes], EXPECTED, atol=1e-5)


def test_a_gifti_image_keeps_its_group_area_as_its_file_does():
    pg.write_surface("a.surf.gii", pg.Surface(LEFT.vertices, LEFT.faces, {"group_area": 4 * LEFT.area}))
    image, read = nib.load("a.surf.gii"), pg.read_surface("a.surf.gii")
    assert as_surface(image).metadata == read.metadata
    # Four times the area is twice the length, so half the width on the mesh as it is.
    halved = pg.smooth(LEFT, VALUES, fwhm=10, method="mesh")
    assert np.allclose(pg.smooth(image, VALUES, fwhm=20, method="mesh"), halved, atol=1e-3)
    assert np.array_equal(pg.smooth(image, VALUES, fwhm=20), pg.smooth(read, VALUES, fwhm=20))


def test_a_gifti_image_built_in_memory_may_name_its_spaces():
    frame = nib.gifti.GiftiCoordSystem("NIFTI_XFORM_SCANNER_ANAT", "talairach")
    points = nib.gifti.GiftiDataArray(LEFT.vertices.astype("f4"), "pointset", coordsys=frame)
    image = nib.GiftiImage(darrays=[points, nib.gifti.GiftiDataArray(LEFT.faces.astype("i4"), "triangle")])
    nib.save(image, "a.surf.gii")
    assert as_surface(image).metadata == pg.read_surface("a.surf.gii").metadata
    assert as_surface(image).metadata["gifti_frame"][:2] == [1, 3]
