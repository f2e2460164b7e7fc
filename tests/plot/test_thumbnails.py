from dataclasses import replace
from io import BytesIO

import numpy as np
from PIL import Image

import paramgrid as pg
from paramgrid.plot.thumbnails import FoldPictures
from tests.support import cortex, measured


def colored_share(png):
    pixels = np.array(Image.open(BytesIO(png)).convert("RGB"), int)
    return (np.ptp(pixels, axis=2) > 80).sum() / (pixels.min(axis=2) < 250).sum()


def test_a_wrong_warp_is_colored_and_a_right_one_grey():
    """The subject is the atlas's mirror image in another place, so only its folds can make it grey."""
    atlas, mask = cortex("fsaverage5")
    subject = pg.Surface(atlas.vertices * [-1.1, 1.1, 1.1] + 50, atlas.faces)
    warp = pg.register(subject, atlas, subject_mask=mask, atlas_mask=mask)
    wrong = replace(warp, uv=tuple(uv + 0.1 * np.sin(np.pi * uv).prod(axis=1)[:, None] for uv in warp.uv))
    pictures = FoldPictures(atlas, mask)
    good, bad = pictures.png(warp), pictures.png(wrong)
    assert measured(colored_share(good)) < 0.01
    assert measured(colored_share(bad)) > 0.15
    assert max(len(good), len(bad)) < 60_000
    assert good == FoldPictures(atlas, mask).png(warp)
