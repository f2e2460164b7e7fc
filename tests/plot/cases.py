"""What the tests of pages share."""

import base64
import json
import re
import zlib
from pathlib import Path

import numpy as np

import paramgrid as pg

ODD_NAMES = [
    "<script>alert(1)</script>",
    "</script>",
    "<!--<script>",
    '"',
    "=1+1",
    "&amp;",
    "$body",
    "a b#c?%41",
]


def ball(level=3, shift=0):
    bent = pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(level, 30), 2)
    return pg.Surface(bent.vertices + np.array([shift, 0, 0]), bent.faces)


def share(pixels, color):
    red, _, blue = np.moveaxis(pixels, 2, 0)
    found = {
        "red": red > blue + 40,
        "blue": blue > red + 40,
        "grey": (np.ptp(pixels, axis=2) < 6) & (red < 200),
    }
    return found[color].mean()


class Packed:
    """The data of a page's viewer, read without a browser."""

    def __init__(self, page):
        page = page.read_text(encoding="utf-8") if isinstance(page, Path) else page
        self.data = json.loads(re.search('id="viewer-data"[^>]*>(.*?)</script>', page)[1])
        self.scenes = {scene["title"]: scene for scene in self.data["scenes"]}

    def array(self, number):
        planes = np.frombuffer(zlib.decompress(base64.b64decode(self.data["arrays"][number])), np.uint8)
        return planes.reshape(4, -1).T.copy().view("<f4").ravel()

    def values(self, scene, name):
        (layer,) = [layer for layer in self.scenes[scene]["layers"] if layer["name"] == name]
        return np.concatenate([self.array(number) for number in layer["values"]])
