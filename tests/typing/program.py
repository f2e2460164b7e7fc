"""A user's program that calls each top-level function. mypy reads it; it is never run."""

from pathlib import Path
from typing import Any, assert_type

from nibabel.cifti2.cifti2 import Cifti2Image
from nibabel.gifti.gifti import GiftiImage

import paramgrid as pg
from paramgrid.linalg.arrays import BoolArray, FloatArray, IntArray
from paramgrid.mesh.gallery import blob


def smoothing(gifti: GiftiImage, cifti: Cifti2Image) -> None:
    surface = assert_type(pg.read_surface("lh.white"), pg.Surface)
    cortex = assert_type(pg.read_mask(Path("lh.aparc.annot"), surface), BoolArray)
    thickness = assert_type(pg.read_data("lh.thickness"), pg.io.Data)
    assert_type(pg.check(surface, mask=cortex), pg.mesh.SurfaceReport)

    smoothed = assert_type(pg.smooth(surface, thickness.values, fwhm=10, mask=cortex), FloatArray)
    assert_type(pg.smooth(surface, gifti, fwhm=10, method="mesh"), GiftiImage)
    assert_type(pg.smooth((surface, surface), cifti, fwhm=6, volume_fwhm=2), Cifti2Image)
    assert_type(pg.Smoother(surface, fwhm=10)(smoothed), FloatArray)
    assert_type(pg.curvature(surface, fwhm=5).mean, FloatArray)
    assert_type(pg.write_data("smoothed.mgh", smoothed), None)


def plotting(surface: pg.Surface, data: pg.io.Data) -> None:
    assert_type(pg.plot.draw_brain(surface, data, threshold=2.0, range=(-5, 5)).get_figwidth(), float)
    pg.plot.draw_brain("fsaverage5", (data, data.values), outline="aparc", views=["dorsal"])


def flattening(surface: pg.Surface) -> None:
    flat = assert_type(pg.flatten_surface(surface, p=4), pg.FlatMap)
    assert_type(pg.save_map("map.npz", flat), None)
    assert_type(pg.load_map("map.npz"), pg.FlatMap)
    assert_type(pg.join_hemispheres(surface, surface), pg.Surface)


def registration(subject: pg.Surface, atlas: pg.Surface) -> None:
    curves = assert_type(pg.read_curves("curves.csv", subject), dict[str, FloatArray | IntArray])
    assert_type(pg.write_curves("curves.border", curves, subject), None)
    warp = assert_type(pg.register(subject, atlas, curves, curves), pg.Warp)
    assert_type(pg.save_warp("warp.npz", warp), None)
    assert_type(pg.load_warp("warp.npz"), pg.Warp)


def regions(subject: pg.Surface) -> None:
    atlas = assert_type(pg.Atlas("fsaverage6"), pg.Atlas)
    warp = assert_type(pg.register(subject, atlas, side="lh"), pg.Warp)
    named = assert_type(pg.label(subject, atlas, warp=warp), pg.io.Data)
    assert_type(pg.region_table(subject, named, {"area": subject.vertex_areas}), list[dict[str, Any]])
    assert_type(pg.label_confidence(named, warp), FloatArray)
    assert_type(pg.trace_sulci(subject, warp=warp), dict[str, FloatArray])


def spectra(surface: pg.Surface, values: FloatArray) -> None:
    patch = assert_type(pg.cut_patch(surface, through=[120, 455, 470]), pg.mesh.Patch)
    assert_type(pg.write_surface("patch.surf.gii", patch.surface), None)
    basis = assert_type(pg.eigenbasis(surface, 200, mask=patch.mask), pg.Eigenbasis)
    assert_type(pg.save_basis("basis.npz", basis), None)
    assert_type(pg.load_basis("basis.npz"), pg.Eigenbasis)
    assert_type(pg.spline(basis, values, gamma=0.5), pg.spectral.SplineFit)


def points_and_shapes(surface: pg.Surface) -> None:
    dipoles = assert_type(pg.read_points("dipoles.csv", surface), pg.io.Points)
    assert_type(pg.place_dipoles(surface, dipoles.places, [[0, 0, 1]], current="inward"), FloatArray)
    assert_type(pg.HeatKernel(surface).fit(dipoles.places), pg.statistics.KernelFit)
    assert_type(pg.shape_group([blob(0), blob(1)], degree=10), pg.shape.ShapeGroup)


def groups() -> None:
    mine = pg.template(["s01", "s02"], "mine", labels="manual", symmetric=True)
    assert_type(pg.template("subjects.csv", "mine"), pg.Atlas)
    assert_type(pg.label_probabilities(pg.read_surface("lh.white"), mine, parcellation="manual"), pg.io.Data)
    assert_type(pg.glm("people.csv", "out", formula="group + age", test="group"), pg.workflows.GroupTest)
