"""A subject's folds against the atlas's, in a picture small enough for a table of a thousand subjects."""

from io import BytesIO

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.panels import side_views
from paramgrid.plot.render import render
from paramgrid.registration.warp import Warp

FOLD_COLORS = {
    "gyrus in both": "#f2f2f2",
    "sulcus in both": "#808080",
    "sulcus in the subject only": "#f26100",
    "sulcus in the atlas only": "#1a73e8",
    "outside the cortex": "#c9c4b5",
}
_GYRUS, _SULCUS, _SUBJECT, _ATLAS, _WALL = (np.array(to_rgb(color)) for color in FOLD_COLORS.values())
# In standard deviations of depth: on the banks of a sulcus, a difference under the first is usual.
_USUAL, _GLARING = 0.5, 1.3
_PIXELS, _OVERSAMPLING = 380, 2


def fold_colors(subject: Array, atlas: Array) -> Array:
    """(N, 3) greys where the two depths agree, and colour where one has a sulcus and the other has none."""
    outside = np.isnan(subject + atlas)[:, None]
    subject, atlas = np.nan_to_num(subject)[:, None], np.nan_to_num(atlas)[:, None]
    grey = _GYRUS + np.clip(0.5 + 2 * subject, 0, 1) * (_SULCUS - _GYRUS)
    # A sulcus that is merely deeper in one of them is no mismatch.
    gap = np.clip(subject, -0.8, 0.8) - np.clip(atlas, -0.8, 0.8)
    strength = np.clip((np.abs(gap) - _USUAL) / (_GLARING - _USUAL), 0, 1)
    return np.where(outside, _WALL, grey + strength * (np.where(gap > 0, _SUBJECT, _ATLAS) - grey))


def subject_depth(warp: Warp, atlas: Inflated) -> Array:
    """(M,) the depth of the subject's folds, on the atlas's mesh; NaN outside either's cortex."""
    carried = warp.resample(warp.subject.surface.vertices)
    return atlas.depth_of(carried, warp.atlas.mask & np.isfinite(carried).all(axis=1))


class FoldPictures:
    """Draws warps onto one `atlas`, which is inflated and rendered once. `mask` is its cortex."""

    def __init__(self, atlas: Surface, mask: Array) -> None:
        self._inflated = Inflated(atlas)
        self._depth = self._inflated.depth_of(atlas.vertices, np.asarray(mask, bool))
        points, pixels = self._inflated.surface.vertices, _PIXELS * _OVERSAMPLING
        self._views = [render(points, atlas.faces, view, pixels) for view in side_views(atlas)]

    def png(self, warp: Warp) -> bytes:
        """The lateral and the medial view, side by side, in `FOLD_COLORS`."""
        if warp.atlas.surface.n_vertices != len(self._depth):
            raise InputError("the warp leads to another atlas than the one that is drawn")
        colors = fold_colors(subject_depth(warp, self._inflated), self._depth)
        heights, widths = zip(*(view.hit.shape for view in self._views), strict=True)
        sheet = Image.new("RGB", (sum(widths), max(heights)), "white")
        for view, left in zip(self._views, (0, widths[0]), strict=True):
            pixels = np.full((*view.hit.shape, 3), 255, np.uint8)
            light = np.minimum(0.35 + 0.65 * view.light, 1)
            pixels[view.hit] = 255 * np.clip(view.interpolate(colors) * light[:, None], 0, 1)
            sheet.paste(Image.fromarray(pixels[::-1]), (left, 0))
        file = BytesIO()
        sheet.reduce(_OVERSAMPLING).quantize(256, Image.Quantize.FASTOCTREE).save(file, "png")
        return file.getvalue()
