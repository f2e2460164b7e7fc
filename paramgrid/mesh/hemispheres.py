"""A left and a right hemisphere as one brain, if they are that."""

import numpy as np

from paramgrid.errors import InputError, warn
from paramgrid.linalg.arrays import norm
from paramgrid.mesh.geometry import centroid
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, check_sides, facts, joined

SIDE_NAMES = ("left", "right")
STRUCTURES = ("CortexLeft", "CortexRight")
PREFIXES = ("lh.", "rh.")  # keep apart the two sides' curves and labels of one name

_LEAST_SIDE = 0.35  # of the vertices of a mesh that holds both hemispheres
_MOST_ACROSS = 0.2  # of a hemisphere's area, beyond the plane half way between the two


def join_hemispheres(left: SurfaceLike, right: SurfaceLike) -> Surface:
    """Make one mesh of a brain's two hemispheres, which remembers the vertices of each.

    Values on it are those of the left hemisphere, followed by those of the right. To let heat cross between
    the two, flatten it with a mask of both cortices and `glue=True`.

    Parameters
    ----------
    left
        The left hemisphere, of N vertices, in mm.
    right
        The right one, of M vertices, in the same coordinate frame.

    Returns
    -------
    Surface
        Of N + M vertices. Vertex k of `right` is its vertex N + k.

    Raises
    ------
    InputError
        If the two are swapped, are the same side twice, or overlap.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> ball = icosphere(2, radius=30)
    >>> left, right = ((ball.vertices + [x, 0, 0], ball.faces) for x in (-32, 32))
    >>> join_hemispheres(left, right)
    Surface(324 vertices, 640 faces)
    """
    first, second = as_surface(left), as_surface(right)
    if facts(first).is_joined or facts(second).is_joined:
        raise InputError("one of the two surfaces is a whole brain already; give one hemisphere each")
    if first.fingerprint == second.fingerprint:
        raise InputError(
            "the two surfaces are identical, as the same side twice or two spheres are; "
            "give the left white or pial surface, then the right"
        )
    check_sides(first, second)
    _check_places(first, second)
    origins = [facts(side).c_ras for side in (first, second)]
    if origins[0] is not None and origins[1] is not None and norm(np.subtract(origins[0], origins[1])) > 0.01:
        warn("the two surfaces record different scans (their c_ras differs); check that they are one brain")
    return joined(first, second)


def merged_sizes(surface: Surface) -> tuple[int, ...]:
    """The vertex counts of two pieces of like size that follow one another, as in CAT12's and CIVET's meshes
    of both hemispheres. Empty for any other mesh."""
    n, (a, b, c) = surface.n_vertices, surface.faces.T
    first, last = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    spanning = np.cumsum(np.bincount(first, minlength=n) - np.bincount(last, minlength=n))
    sizes = np.flatnonzero(spanning == 0) + 1  # no triangle has vertices on both sides of these
    size = int(sizes[np.abs(sizes - n / 2).argmin()])
    has_two = min(size, n - size) >= _LEAST_SIDE * n and first.min() < size <= first.max()
    return (size, n - size) if has_two else ()


def merged_sides(surface: Surface) -> tuple[Surface, Surface] | None:
    """Those two pieces, as the left and the right hemisphere; or None."""
    if not (sizes := merged_sizes(surface)):
        return None
    n, frame = sizes[0], facts(surface).frame
    is_left = surface.faces[:, 0] < n
    left = Surface(surface.vertices[:n], surface.faces[is_left], frame | {"structure": STRUCTURES[0]})
    right = Surface(surface.vertices[n:], surface.faces[~is_left] - n, frame | {"structure": STRUCTURES[1]})
    across = right.vertices.mean(axis=0) - left.vertices.mean(axis=0)
    if -across[0] > max(*np.abs(across[1:]), np.ptp(left.vertices[:, 0]) / 4):
        raise InputError(
            "the mesh holds two hemispheres, and the first seems to be the right one, if x runs rightwards; "
            "give one file for both, in the mesh's order"
        )
    return left, right


def _check_places(left: Surface, right: Surface) -> None:
    if not (left.area and right.area):
        raise InputError("one of the two surfaces has no area")
    centres = [centroid(side.vertices, side.vertex_areas) for side in (left, right)]
    across, middle = centres[1] - centres[0], (centres[0] + centres[1]) / 2
    share = max(
        np.average(sign * (side.vertices - middle) @ across >= 0, weights=side.vertex_areas)
        for sign, side in ((1, left), (-1, right))
    )
    if share > _MOST_ACROSS:
        raise InputError(
            f"the two surfaces overlap: their centres are {norm(across):.1f} mm apart, and {share:.0%} of "
            "one lies in the other's half. They may be the same side twice, or each be centred on its own, "
            "as inflated surfaces and spheres are; give one brain's left and right white or pial surface"
        )
    if -across[0] > np.abs(across[1:]).max():
        place = f"the first surface lies {-across[0]:.0f} mm to the right of the second, if x runs rightwards"
        if (facts(left).structure, facts(right).structure) != STRUCTURES:
            raise InputError(
                f"{place}, so they seem swapped; give the left one, then the right. If x runs leftwards, "
                "name the files lh.* and rh.*"
            )
        warn(f"{place}; they were taken as left and right, as they are named")
