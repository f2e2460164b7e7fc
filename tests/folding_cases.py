"""Real hemispheres to register onto fsaverage6, and measures of any program's sphere for them.

The measures read only a sphere, as a user's pipeline would.
"""

from dataclasses import dataclass
from functools import cached_property

import igl
import numpy as np
from scipy.spatial import KDTree

import paramgrid as pg


def landing(directions, sphere):
    """(Q, 3) corners and weights of the points of `sphere` that lie in these directions."""
    points, faces = sphere.vertices, np.ascontiguousarray(sphere.faces)
    queries = directions * np.linalg.norm(points, axis=1).mean() / np.linalg.norm(directions, axis=1)[:, None]
    _, face, nearest = igl.point_mesh_squared_distance(queries, points, faces)
    return faces[face], igl.barycentric_coordinates(nearest, *(points[corner] for corner in faces[face].T))


def flipped(sphere):
    """How many triangles are flat, or wind against the rest, as a file holds them."""
    a, b, c = sphere.vertices.astype(np.float32).astype(float)[sphere.faces].swapaxes(0, 1)
    volumes = np.einsum("fd,fd->f", np.cross(b - a, c - a), a)
    return int((volumes * np.sign(volumes.sum()) <= 0).sum())


@dataclass(frozen=True)
class Case:
    """Paths are within `data`. `reference` is another program's sphere, on fsaverage's."""

    data: object
    side: str
    surface: str
    mask: str | None = None
    reference: str | None = None
    folder: str | None = None  # FreeSurfer's, with an aparc or a curv

    def atlas_path(self, name):
        return self.data / "../subjects/fsaverage6" / name.format(self.side)

    @cached_property
    def subject(self):
        return pg.read_surface(self.data / self.surface)

    @cached_property
    def atlas(self):
        return pg.read_surface(self.atlas_path("surf/{}.white"))

    @cached_property
    def atlas_sphere(self):
        return pg.read_surface(self.atlas_path("surf/{}.sphere"))

    @cached_property
    def cortex(self):
        everywhere = np.ones(self.subject.n_vertices, bool)
        return pg.read_mask(self.data / self.mask, self.subject) if self.mask else everywhere

    def _both(self, name):
        own = self.data / (self.folder or "none") / name.format(self.side)
        return (
            [pg.read_data(path).values.ravel() for path in (own, self.atlas_path(name))]
            if own.exists()
            else None
        )

    def carry(self, sphere, values):
        corners, weights = landing(sphere.vertices, self.atlas_sphere)
        return np.einsum("qc,qc...->q...", weights, values[corners])

    def measures(self, sphere):
        """Over the cortex: "mm" from the reference, "dice" of aparc, r of "sulc" and "curv", and "areal"."""
        cortex, areas, places = (
            self.cortex,
            self.subject.vertex_areas,
            self.carry(sphere, self.atlas.vertices),
        )
        found = {}
        if self.reference:
            wanted = self.carry(pg.read_surface(self.data / self.reference), self.atlas.vertices)
            found["mm"] = np.average(np.linalg.norm(places - wanted, axis=1), weights=areas * cortex)
        if labels := self._both("label/{}.aparc.annot"):
            ours, theirs = labels[0], labels[1][KDTree(self.atlas.vertices).query(places)[1]]
            parcels = [(ours == key, theirs == key) for key in np.unique(ours[cortex])]
            found["dice"] = np.mean([2 * (a & b).sum() / (a.sum() + b.sum()) for a, b in parcels])
        for name in ("sulc", "curv"):
            if maps := self._both(f"surf/{{}}.{name}"):
                found[name] = np.corrcoef(maps[0][cortex], self.carry(sphere, maps[1])[cortex])[0, 1]
        moved = pg.Surface(places, self.subject.faces).vertex_areas[cortex]
        found["areal"] = np.abs(np.log2(moved / moved.sum() / (areas[cortex] / areas[cortex].sum()))).mean()
        return found | {"flipped": flipped(sphere)}


def cases(data):
    """By name. The constants were settled on those that `TUNED_ON` names."""

    def freesurfer(folder, side, labelled=True, registered=True):
        mask = f"{folder}/label/{side}.aparc.annot" if labelled else None
        reference = f"{folder}/surf/{side}.sphere.reg" if registered else None
        return Case(data, side, f"{folder}/surf/{side}.white", mask, reference, folder)

    def fs_lr(surface, side):
        mask = f"fs_LR_32k/{side}.atlasroi.32k_fs_LR.shape.gii"
        reference = f"fs_LR_32k/fs_LR-deformed_to-fsaverage.{side}.sphere.32k_fs_LR.surf.gii"
        return Case(data, f"{side.lower()}h", surface, mask, reference)

    on_fsaverage6 = "../subjects/fsaverage6/surf/lh.sphere"  # FreeSurfer resampled the pial surface to it
    return {
        "oasis1, left": freesurfer("../subjects/oasis1", "lh"),
        "oasis1, right": freesurfer("../subjects/oasis1", "rh"),
        "s02, left": fs_lr("individuals_32k/s02.L.white.32k.surf.gii", "L"),
        "sample, right": fs_lr("individuals_32k/sample.native.R.white.32k_fs_LR.surf.gii", "R"),
        "subject1, left": freesurfer("subject1", "lh", registered=False),
        "subject1, left, pial": Case(
            data, "lh", "subject1/surf/lh.pialsurface6", "subject1/label/lh.cortex6.label", on_fsaverage6
        ),
        "oasis3, left": freesurfer("../subjects/oasis3", "lh", labelled=False, registered=False),
    }


TUNED_ON = "oasis1, left", "s02, left", "subject1, left", "subject1, left, pial"
COLUMNS = {"mm": ".2f", "dice": ".3f", "sulc": ".2f", "curv": ".2f", "areal": ".2f", "flipped": "d"}


def table_row(name, measures):
    cells = [format(measures[key], form) if key in measures else "" for key, form in COLUMNS.items()]
    return f"| {' | '.join([name, *cells])} |"
