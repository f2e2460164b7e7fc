"""How far a map is from keeping areas and angles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paramgrid.flatten.square import Square
from paramgrid.linalg.arrays import Array, dot, weighted_quantile
from paramgrid.mesh.geometry import face_areas, side_lengths, signed_areas


@dataclass(frozen=True)
class Distortion:
    """How far a map is from keeping areas and angles, as `FlatMap.distortion` gives it.

    A triangle's area ratio is its share of its square over its share of that piece of surface: 1 is faithful.
    Its angle error is the mean absolute change of its three angles. Means and percentiles are weighted by
    area on the surface.

    Attributes
    ----------
    folded_triangles
        Triangles that are turned over, or have no area, on the square.
    area_ratio_5th
        The 5th percentile of the area ratio.
    area_ratio_median
        Its median.
    area_ratio_95th
        Its 95th percentile.
    angle_error_mean
        The mean angle error, in degrees.
    angle_error_95th
        Its 95th percentile, in degrees.

    Examples
    --------
    >>> from paramgrid.flatten import flatten_surface
    >>> from paramgrid.mesh.gallery import rectangle
    >>> distortion = flatten_surface(rectangle(4, 4)).distortion
    >>> distortion.folded_triangles, round(distortion.area_ratio_median, 2)
    (0, 1.0)
    """

    folded_triangles: int
    area_ratio_5th: float
    area_ratio_median: float
    area_ratio_95th: float
    angle_error_mean: float
    angle_error_95th: float


def _angles(points: Array, faces: Array, areas: Array) -> Array:
    lengths = side_lengths(points, faces)
    return np.degrees(np.arctan2(4 * areas[:, None], dot(lengths, lengths)[:, None] - 2 * lengths**2))


def measure_distortion(squares: Sequence[Square]) -> Distortion:
    columns, folded = [], 0
    for square in squares:
        flat_areas, surface_areas = (
            signed_areas(square.uv, square.faces),
            face_areas(square.points, square.faces),
        )
        folded += int((flat_areas <= 0).sum())
        error = np.abs(
            _angles(square.uv, square.faces, flat_areas) - _angles(square.points, square.faces, surface_areas)
        )
        kept = square.real & (surface_areas > 0)
        columns.append(
            [
                surface_areas[kept],
                flat_areas[kept] * surface_areas.sum() / surface_areas[kept],
                error[kept].mean(axis=1),
            ]
        )
    areas, ratios, errors = np.hstack(columns)
    low, median, high = weighted_quantile(ratios, areas, [0.05, 0.5, 0.95]).tolist()
    mean, worst = float(np.average(errors, weights=areas)), float(weighted_quantile(errors, areas, 0.95))
    return Distortion(folded, low, median, high, mean, worst)
