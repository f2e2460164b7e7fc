"""Simulated dipoles on each bank of a central sulcus: how many land on that bank, and how wide they seem.

A bank is the half of the precentral or postcentral parcel that is nearer, along the surface, to their common
border in the fundus than to the parcel's other borders. Sources are drawn by area from all of it that is in
the sulcus (sulc > 0), and point outward.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra

import paramgrid as pg
from paramgrid.linalg.arrays import Array, norm, sparse
from paramgrid.mesh.curvature import outward_normals
from paramgrid.mesh.points import project

ERRORS = {"3 mm RMS in all": 3 / np.sqrt(3), "3 mm sd on each axis": 3.0}
ANGLE = 20.0
SIGMA = 3.0  # of a cluster of sources, in mm


def measured(surface: pg.Surface, sources: Array, sd: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Positions with a Gaussian error of `sd` mm on each axis, and normals tilted by `ANGLE` any way."""
    normals = outward_normals(surface)[sources]
    aside = np.cross(normals, rng.normal(size=normals.shape))
    tilt = np.radians(ANGLE)
    orientations = np.cos(tilt) * normals + np.sin(tilt) * aside / norm(aside)[:, None]
    return surface.vertices[sources] + rng.normal(0, sd, normals.shape), orientations


def banks(surface: pg.Surface, parcels: pg.io.Data) -> dict[str, tuple[Array, Array]]:
    """For each bank, (N,) whether a vertex is on it, and its distance from the fundus along the edges."""
    keys = {label.name: key for key, label in parcels.labels.items()}
    tails, heads = surface.faces.ravel(), np.roll(surface.faces, 1, axis=1).ravel()
    lengths = norm(surface.vertices[tails] - surface.vertices[heads])
    edges = sparse(lengths, tails, heads, (surface.n_vertices, surface.n_vertices))
    front, back = (parcels.values == keys[name] for name in ("precentral", "postcentral"))
    found = {}
    for name, own, other in (("anterior", front, back), ("posterior", back, front)):
        fundus, rest = (
            dijkstra(edges, indices=np.unique(tails[own[tails] & beyond[heads]]), min_only=True)
            for beyond in (other, ~own & ~other)
        )
        found[name] = own & (fundus < rest), fundus
    return found


def placed(surface: pg.Surface, cortex: Array, positions: Array, orientations: Array) -> dict[str, Array]:
    return {
        "nearest": pg.place_dipoles(surface, positions, 0 * orientations, mask=cortex),
        "axis": pg.place_dipoles(surface, positions, orientations, mask=cortex),
        "polarity": pg.place_dipoles(surface, positions, orientations, mask=cortex, current="outward"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subject", type=Path, help="a FreeSurfer folder")
    folder = parser.parse_args().subject
    warnings.filterwarnings("ignore", ".*mm from the cortex")
    surface, aparc = pg.read_surface(folder / "surf/lh.white"), folder / "label/lh.aparc.annot"
    cortex, deep = pg.read_mask(aparc, surface), pg.read_data(folder / "surf/lh.sulc").values > 0
    kernel, rng = pg.HeatKernel(surface, mask=cortex, method="mesh"), np.random.default_rng(0)
    for name, (bank, fundus) in banks(surface, pg.read_data(aparc)).items():
        wall = np.flatnonzero(bank & deep)
        areas = surface.vertex_areas[wall]
        sources = rng.choice(wall, 1000, p=areas / areas.sum())
        middle = wall[np.abs(fundus[wall] - np.median(fundus[wall])) < 1]
        centre = middle[np.argsort(surface.vertices[middle, 2])[len(middle) * 2 // 3]]
        cluster = kernel.sample(centre, SIGMA**2 / 2, 300)
        print(
            f"{name} bank (simulated): the true sources have σ {kernel.fit(cluster, bootstrap=0).sigma:.1f}"
        )
        for error, sd in ERRORS.items():
            spread = placed(surface, cortex, *measured(surface, cluster, sd, rng))
            for way, places in placed(surface, cortex, *measured(surface, sources, sd, rng)).items():
                right, clear = bank[project(surface, places).vertices], fundus[sources] > 3
                sigma = kernel.fit(spread[way], bootstrap=0).sigma
                print(
                    f"  {error}, {way}: {right.mean():.1%} on the bank, and {right[clear].mean():.1%} of the "
                    f"{clear.sum()} over 3 mm from the fundus; σ {sigma:.1f}"
                )


if __name__ == "__main__":
    main()
