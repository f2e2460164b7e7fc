"""How far a map is from keeping areas and angles."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from paramgrid.linalg.arrays import Array, dot, weighted_quantile
from paramgrid.mesh.geometry import face_areas, side_lengths, signed_areas

if TYPE_CHECKING:
    from paramgrid.flatten.flatmap import Square


@dataclass(frozen=True)
class Distortion:
    """Figures over the mapped triangles, weighted by their area on the surface.

    The area ratio is a triangle's share of its square over its share of that piece of surface: 1 is
    faithful. The angle error is the mean absolute change of a triangle's three angles, in degrees.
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


def measure_distortion(squares: Sequence["Square"]) -> Distortion:
    columns, folded = [], 0
    for square in squares:
        flat, true = signed_areas(square.uv, square.faces), face_areas(square.points, square.faces)
        folded += int((flat <= 0).sum())
        error = np.abs(_angles(square.uv, square.faces, flat) - _angles(square.points, square.faces, true))
        kept = square.real & (true > 0)
        columns.append([true[kept], flat[kept] * true.sum() / true[kept], error[kept].mean(axis=1)])
    areas, ratios, errors = np.hstack(columns)
    low, median, high = weighted_quantile(ratios, areas, [0.05, 0.5, 0.95]).tolist()
    mean, worst = float(np.average(errors, weights=areas)), float(weighted_quantile(errors, areas, 0.95))
    return Distortion(folded, low, median, high, mean, worst)
