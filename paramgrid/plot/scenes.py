"""What a viewer shows: surfaces, their colourings, and marks on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib.cm import ScalarMappable

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface, sides


@dataclass(frozen=True, eq=False)
class Layer:
    """One colouring of a scene. `values` has an array for each of the scene's surfaces.

    With a `scale` they are (N,) numbers, where NaN is grey. Without one, they are (N, 3) colours.
    `painted` has (N, 3) colours to show in place of the scale's, and `ticks` the words under its bar.
    """

    name: str
    values: Sequence[Array]
    scale: ScalarMappable | None = None
    unit: str = ""
    key: Mapping[str, str] = field(default_factory=dict)
    painted: Sequence[Array] = ()
    ticks: Mapping[float, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Marks:
    """(Q, 3) points on the scene's surface of number `on`; `size` is in pixels."""

    points: Array
    color: str
    size: float = 3
    joined: bool = False
    on: int = 0


@dataclass(frozen=True, eq=False)
class Scene:
    """Surfaces that are seen together. `eye` is the direction that they are first seen from.

    `outlines` has (N,) keys or None for each surface, whose borders are drawn.
    """

    title: str
    surfaces: Sequence[Surface]
    layers: Sequence[Layer]
    marks: Sequence[Marks] = ()
    eye: Array | None = None
    outlines: Sequence[Array | None] = ()


def together_and_apart(scene: Scene, names: Sequence[str]) -> list[Scene]:
    """`scene`, and then each of its surfaces alone, since they hide each other's medial sides."""
    if len(scene.surfaces) == 1:
        return [scene]
    scenes = [replace(scene, title="Together")]
    for index, (name, surface) in enumerate(zip(names, scene.surfaces, strict=True)):
        own = slice(index, index + 1)
        layers = [replace(each, values=each.values[own], painted=each.painted[own]) for each in scene.layers]
        marks = [replace(group, on=0) for group in scene.marks if group.on == index]
        scenes.append(Scene(name, [surface], layers, marks, outlines=scene.outlines[own]))
    return scenes


def by_side(scene: Scene) -> list[Scene]:
    """For a scene of one mesh that joins two hemispheres: both, the left and the right. Else itself."""
    if len(scene.surfaces) > 1 or (halves := sides(scene.surfaces[0])) is None:
        return [scene]
    n_left, marks = halves[0].n_vertices, []
    layers = [replace(layer, values=np.split(layer.values[0], [n_left])) for layer in scene.layers]
    if scene.marks:
        weights = project(scene.surfaces[0], np.vstack([group.points for group in scene.marks])).interpolation
        ends = np.cumsum([len(group.points) for group in scene.marks])
        for group, right in zip(
            scene.marks, np.split(weights.argmax(axis=1) >= n_left, ends[:-1]), strict=True
        ):
            marks += [
                replace(group, points=group.points[right == on], on=on)
                for on in (0, 1)
                if (right == on).any()
            ]
    return together_and_apart(Scene(scene.title, halves, layers, marks), ["Left", "Right"])
