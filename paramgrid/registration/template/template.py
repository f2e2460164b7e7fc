"""What a template knows of its subjects at each vertex, and the hemisphere that is made of that."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from paramgrid.flatten.sheet import Sheet
from paramgrid.linalg.arrays import Array, Sparse, largest_in_rows
from paramgrid.mesh.geometry import centroid
from paramgrid.mesh.surface import Surface
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.net import NET
from paramgrid.registration.from_spheres import ASKEW, map_through, shaped

IMAGE_OF_COLUMN = np.array([0, 1, 2, 2, 2, 3, 3, 3])  # broad and fine depth, broad and fine normals
EXAMPLES = 24  # the most subjects whose own labels are kept
UNKNOWN = "unknown"  # the label of all that is not cortex
FLIP = np.array([-1.0, 1.0, 1.0])
_SIDES = {"L": "R", "lh": "rh", "LH": "RH", "left": "right", "Left": "Right"}
_OTHER_SIDE = _SIDES | {right: left for left, right in _SIDES.items()}
_VARIANCE_BLUR = 4.0  # σ, in mm
_LEAST_VARIANCE = 1.5, 0.002  # as a share of the mean variance; and for subjects that hardly differ
_WEIGHTS = np.array([5.0, 1.0, 1.0, 1.0])  # of each mean image, against that of one surface's


@dataclass(frozen=True, eq=False)
class Probabilities:
    """(M, K) `shares` of the subjects in which each vertex has each of the K labels `names`.

    Of a few examples it keeps the (E, M) `keys`, which count through the names, and (E, M, 3) `normals`.
    """

    names: tuple[str, ...]
    shares: Sparse
    keys: Array
    normals: Array

    @property
    def likeliest(self) -> Array:
        """(M,) numbers into `names`."""
        return largest_in_rows(self.shares)


@dataclass(frozen=True, eq=False)
class Template:
    """One side, of M vertices. `directions` (M, 3) are their mean places on the subjects' own spheres.

    `folds` (M, 8) is the mean of the images that registration matches, and `variance` (M, 4) each image's.
    `maps` are (M,) by name: the "scatter" of the subjects' positions in mm, and means such as "sulc".
    """

    surface: Surface
    directions: Array
    folds: Array
    variance: Array
    maps: Mapping[str, Array]
    probabilities: Mapping[str, Probabilities]
    subjects: int
    symmetric: bool = False

    def mirrored(self) -> "Template":
        """The other side, with the same vertices."""
        return replace(
            self,
            surface=mirror_image(self.surface),
            directions=self.directions * FLIP,
            folds=self.folds * np.r_[1, 1, FLIP, FLIP],
            probabilities={
                key: replace(p, names=(*map(mirrored_name, p.names),), normals=p.normals * FLIP)
                for key, p in self.probabilities.items()
            },
        )


def mirrored_name(name: str) -> str:
    """
    >>> [mirrored_name(name) for name in ("R_V1_ROI", "ctx-lh-insula", "lingual")]
    ['L_V1_ROI', 'ctx-rh-insula', 'lingual']
    """
    return "".join(_OTHER_SIDE.get(word, word) for word in re.split(r"([-_. ])", name))


def mirror_image(surface: Surface) -> Surface:
    """In the plane x = 0, and still wound outward."""
    kept = {key: value for key, value in surface.metadata.items() if key == "group_area"}
    return Surface(surface.vertices * FLIP, np.ascontiguousarray(surface.faces[:, ::-1]), kept)


def hemisphere_of(template: Template, surface: Surface, mask: Array, sheet: Sheet) -> Hemisphere:
    """For `prepared`. Its images are the subjects' mean, and each is trusted by its variance.

    A mean surface is shrunken where people differ, so the squares come from the mean sphere instead.
    """
    flat = map_through(Surface(template.directions, sheet.faces))
    whole = shaped(flat, Surface(sheet.points, sheet.faces), np.ones(len(sheet.points), bool))
    made = Hemisphere(surface, mask, sheet, (whole, NET.hemispheres @ ASKEW.T))
    images = made.sheet_image(np.hstack([template.folds, template.variance]))
    made.depths, made.normals = images[:, :2], [images[:, 2:5], images[:, 5:8]]
    if template.subjects > 1:
        variance = np.maximum(made.blurred(images[:, 8:], _VARIANCE_BLUR), 0)
        trust = 1 / (variance + _LEAST_VARIANCE[0] * centroid(variance, made.areas) + _LEAST_VARIANCE[1])
        made.trust = (_WEIGHTS * trust / centroid(trust, made.areas))[:, IMAGE_OF_COLUMN]
    return made
