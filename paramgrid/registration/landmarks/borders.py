"""Landmark curves from the borders between parcels of the Desikan–Killiany atlas (Desikan et al. 2006)."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, note, warn
from paramgrid.linalg.arrays import Array, IntArray, components, norm, sparse
from paramgrid.mesh.hemispheres import PREFIXES
from paramgrid.mesh.surface import SurfaceLike, as_surface, sides, vertex_values
from paramgrid.mesh.topology import Topology, proper

# Borders that are long and in one piece in most brains. The first parcel's vertices carry the curve.
_BORDERS = """
precentral/postcentral precentral/caudalmiddlefrontal superiorfrontal/rostralmiddlefrontal
superiorfrontal/caudalmiddlefrontal superiortemporal/middletemporal middletemporal/inferiortemporal
superiorparietal/inferiorparietal postcentral/supramarginal cuneus/precuneus pericalcarine/lingual
superiorfrontal/caudalanteriorcingulate paracentral/posteriorcingulate fusiform/lingual
fusiform/inferiortemporal insula/superiortemporal lateralorbitofrontal/medialorbitofrontal
parstriangularis/rostralmiddlefrontal lateraloccipital/inferiorparietal bankssts/inferiorparietal
bankssts/middletemporal bankssts/superiortemporal caudalmiddlefrontal/rostralmiddlefrontal
cuneus/pericalcarine cuneus/superiorparietal entorhinal/fusiform fusiform/lateraloccipital
fusiform/parahippocampal inferiorparietal/supramarginal insula/lateralorbitofrontal insula/postcentral
insula/transversetemporal isthmuscingulate/precuneus lateraloccipital/pericalcarine
lateraloccipital/superiorparietal lateralorbitofrontal/parsorbitalis
lateralorbitofrontal/rostralmiddlefrontal lingual/parahippocampal
medialorbitofrontal/rostralanteriorcingulate paracentral/precentral paracentral/precuneus
paracentral/superiorfrontal parsopercularis/parstriangularis parsopercularis/precentral
parsorbitalis/parstriangularis parsorbitalis/rostralmiddlefrontal postcentral/superiorparietal
posteriorcingulate/superiorfrontal precentral/superiorfrontal precuneus/superiorparietal
rostralanteriorcingulate/superiorfrontal superiortemporal/supramarginal superiortemporal/transversetemporal
""".split()  # noqa: SIM905
# The DKT protocol (Klein and Tourville 2012) keeps the parcels' names, but drops these and redraws many more.
_NOT_IN_DKT = {"bankssts", "frontalpole", "temporalpole"}
# Borders that it leaves in place: on a brain with both parcellations they are within 4 mm, point for point.
_SAME_IN_DKT = """
precentral/postcentral precentral/caudalmiddlefrontal superiorfrontal/caudalmiddlefrontal
middletemporal/inferiortemporal superiorparietal/inferiorparietal postcentral/supramarginal
pericalcarine/lingual paracentral/posteriorcingulate fusiform/lingual insula/superiortemporal
lateralorbitofrontal/medialorbitofrontal lateraloccipital/inferiorparietal
caudalmiddlefrontal/rostralmiddlefrontal cuneus/pericalcarine fusiform/lateraloccipital
fusiform/parahippocampal insula/transversetemporal isthmuscingulate/precuneus lateraloccipital/pericalcarine
lingual/parahippocampal paracentral/precentral paracentral/precuneus parsopercularis/precentral
precentral/superiorfrontal superiortemporal/supramarginal superiortemporal/transversetemporal
""".split()  # noqa: SIM905
_FEWEST_DKT_PARCELS = 28  # of its 31; with fewer, this may be a part of a Desikan parcellation
_LEAST_SHARE = 0.7  # of a border, in its longest piece; with less it has no ends that could be matched
_SIDE = re.compile(r"^(ctx[-_])?([lr])(h|eft|ight)?[-_. ]")


class NamedLabel(Protocol):
    """An entry of a label table, such as `paramgrid.io.Label`."""

    @property
    def name(self) -> str: ...


def _border(points: Array, topology: Topology, first: Array, second: Array) -> Array | None:
    """Vertices of the parcel `first` along its border with `second`, if that is in one piece."""
    from scipy.sparse.csgraph import dijkstra

    tails, heads = topology.edges
    crossing = (first[tails] & second[heads]) | (second[tails] & first[heads])
    if crossing.sum() < 4:
        return None
    # The border runs from one crossed edge to the next, through the triangles that hold two of them.
    sides = topology.edge_of[crossing[topology.edge_of].reshape(-1, 3).sum(axis=1).repeat(3) == 2]
    a, b = (np.cumsum(crossing) - 1)[sides[crossing[sides]]].reshape(-1, 2).T
    own = np.where(first[tails], tails, heads)[crossing]
    piece = components(a, b, len(own))[1]
    longest = np.flatnonzero(piece == np.bincount(piece).argmax())
    ends = longest[np.bincount(np.r_[a, b], minlength=len(own))[longest] == 1]
    if len(longest) < _LEAST_SHARE * len(own) or len(ends) != 2:
        return None
    steps = dijkstra(sparse(np.ones(1), a, b, (len(own),) * 2), directed=False, indices=ends[0])
    path = own[longest[np.argsort(steps[longest])]]
    path = path[np.diff(path, prepend=-1) != 0]
    if not norm(np.diff(points[path], axis=0)).any():
        return None
    return path if points[path[0], 1] >= points[path[-1], 1] else path[::-1]


def _curve_names(parcels: set[str]) -> dict[str, str]:
    """The borders to look for among these parcels, and the name of each one's curve."""
    known = {parcel for border in _BORDERS for parcel in border.split("/")}
    if parcels & _NOT_IN_DKT or len(parcels & known) < _FEWEST_DKT_PARCELS:
        return {border: border for border in _BORDERS}
    note(
        "The parcellation is DKT: it has no bankssts, frontalpole or temporalpole. Borders that differ from "
        'Desikan\'s are named "... (DKT)", and are paired only with those of another DKT parcellation.'
    )
    return {
        border: border if border in _SAME_IN_DKT else f"{border} (DKT)"
        for border in _BORDERS
        if _NOT_IN_DKT.isdisjoint(border.split("/"))
    }


def desikan_curves(
    surface: SurfaceLike, labels: ArrayLike, names: Mapping[int, str | NamedLabel] | None = None
) -> dict[str, IntArray]:
    """Trace landmark curves along the borders of one hemisphere's Desikan–Killiany parcels.

    A border that is absent or in pieces is left out, with a warning.

    A DKT parcellation, as FastSurfer writes, is known by having no bankssts, frontalpole or temporalpole.
    Of its 49 borders, the 23 that run elsewhere than Desikan's get names such as "cuneus/precuneus (DKT)",
    so that registration pairs them only with their like.

    Parameters
    ----------
    surface : SurfaceLike
        A hemisphere of N vertices, or two from `join_hemispheres`, whose curves begin with "lh." and "rh.".
    labels : array_like, shape (N,)
        What `read_data` gives for an aparc file, or each vertex's key.
    names : mapping of int to str, optional
        The parcel of each key, as a name or a `Label`. By default, the table that came with `labels`.

    Returns
    -------
    dict of str to ndarray of int
        Up to 52 curves of vertex numbers, named as "precentral/postcentral". Each lies in the first
        parcel, and starts at its anterior end.

    Raises
    ------
    InputError
        If the labels have no names, hold both hemispheres, or show none of the borders.

    Examples
    --------
    >>> import warnings
    >>> from paramgrid.mesh.gallery import rectangle
    >>> sheet = rectangle(10, 10)
    >>> keys = np.where(sheet.vertices[:, 0] < 5, 1, 2)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore")  # the other 51 borders are absent
    ...     curves = desikan_curves(sheet, keys, {1: "precentral", 2: "postcentral"})
    >>> {name: len(curve) for name, curve in curves.items()}
    {'precentral/postcentral': 11}
    """
    mesh = as_surface(surface)
    keys = vertex_values(labels, mesh.n_vertices, "the parcellation")
    table = names or getattr(labels, "labels", None)
    if not table or keys.ndim != 1:
        raise InputError("the parcellation must be one column of labels, with their names")
    if halves := sides(mesh):
        starts = 0, halves[0].n_vertices
        return {
            prefix + name: start + curve
            for prefix, half, start in zip(PREFIXES, halves, starts, strict=True)
            for name, curve in desikan_curves(half, keys[start : start + half.n_vertices], table).items()
        }
    present = {
        key: str(getattr(name, "name", name)).strip().lower()
        for key, name in table.items()
        if (keys == key).any()
    }
    if len({side[2] for name in present.values() if (side := _SIDE.match(name))}) > 1:
        raise InputError("the parcellation holds both hemispheres; give one, with its own surface")
    topology, curves = Topology(mesh.faces[proper(mesh.faces)], mesh.n_vertices), {}
    wanted = _curve_names({_SIDE.sub("", name) for name in present.values()})
    for border, curve_name in wanted.items():
        first, second = (
            np.isin(keys, [key for key, name in present.items() if _SIDE.sub("", name) == parcel])
            for parcel in border.split("/")
        )
        if (path := _border(mesh.vertices, topology, first, second)) is not None:
            curves[curve_name] = path
    if not curves:
        raise InputError(
            f"found no border of a Desikan parcellation among its labels "
            f"({', '.join([*present.values()][:4])}, ...); "
            "give FreeSurfer's aparc"
        )
    if missing := [name for name in wanted.values() if name not in curves]:
        warn(f"left out borders that are absent or in pieces here: {', '.join(missing)}")
    return curves
