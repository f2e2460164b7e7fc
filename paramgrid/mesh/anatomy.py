"""Whether lengths on a surface are those of a brain."""

import numpy as np

from paramgrid.errors import warn
from paramgrid.linalg.arrays import norm
from paramgrid.mesh.geometry import enclosed_volume
from paramgrid.mesh.surface import Surface, facts

_TAGS = {"Spherical": "a sphere", "Inflated": "inflated", "VeryInflated": "inflated", "Flat": "flat"}
# A hemisphere has 2.5 to 5 times the area of a ball of its volume, and under 1.5 times when it is inflated.
LEAST_FOLDED = 1.6
_METRES = 0.5  # a brain is under this across in metres, and even a mouse's is far over it in mm


def unanatomical(surface: Surface) -> str | None:
    """What the surface is, if that makes a width on it differ from a width on the cortex."""
    points = surface.vertices[:: 1 + surface.n_vertices // 20_000]
    extent, centred = np.ptp(points, axis=0).max(), points - points.mean(axis=0)
    if tag := _TAGS.get(facts(surface).geometric_type or ""):
        return tag
    spreads = np.linalg.eigvalsh(centred.T @ centred)
    if spreads[0] < 1e-8 * spreads[2]:
        return "flat"
    centre = np.linalg.lstsq(np.column_stack([2 * centred, np.ones(len(points))]), norm(centred) ** 2)[0][:3]
    radii = norm(centred - centre)
    if radii.std() < 0.01 * radii.mean() and radii.mean() < extent:
        return "a sphere"
    if extent < _METRES:
        return f"only {extent:.2g} across, and seems to be in metres"
    if extent > 100 and len(surface.faces) in (2 * surface.n_vertices - 4, 2 * surface.n_vertices - 8):
        volume = enclosed_volume(surface.vertices, surface.faces, points.mean(axis=0))
        if surface.area < LEAST_FOLDED * (36 * np.pi * volume**2) ** (1 / 3):
            return "hardly folded, and seems to be inflated"
    return None


def warn_if_in_metres(surface: Surface) -> None:
    """For a job to which a sphere, or an inflated or flat surface, is as good as any."""
    if np.ptp(surface.vertices, axis=0).max() < _METRES:
        warn_if_unanatomical(surface)


def warn_if_unanatomical(surface: Surface) -> None:
    if kind := unanatomical(surface):
        warn(
            f"the surface is {kind}, so widths on it are not anatomical; use the white, "
            "pial or midthickness surface in mm"
        )
