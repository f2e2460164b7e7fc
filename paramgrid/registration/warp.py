"""A one-to-one map between two surfaces, and what it carries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, count, note, warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.locate import Locator
from paramgrid.flatten.place import MapPoints, at_uv, at_vertices, first_points, nearest_on_map
from paramgrid.flatten.stitches import crossings
from paramgrid.grid.tiling import into_squares
from paramgrid.linalg.arrays import Array, BoolArray, FloatArray, IntArray, Sparse
from paramgrid.mesh.cutting import among
from paramgrid.mesh.defects import Defect
from paramgrid.mesh.geometry import signed_areas
from paramgrid.mesh.points import SurfacePoints, project
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, vertex_values
from paramgrid.registration.fits import CurveFit, FoldingFit
from paramgrid.registration.overlap import WarpedTriangles, overlapping_areas, triangles_on_atlas
from paramgrid.registration.sphere import subject_on_sphere
from paramgrid.registration.surfaces import on_target_mesh
from paramgrid.registration.weights import (
    Direction,
    ResampleMethod,
    Weights,
    averaging,
    interpolating,
    summing,
)

_LARGE_SHARE = 0.05  # of the area, for a sum to move into the target's mask without a warning


@dataclass(frozen=True, eq=False, repr=False)
class Warp:
    """A one-to-one map from a subject's surface, of N vertices, to an atlas's, of M.

    `register` and `load_warp` make one. It is linear on the subject's triangles, so its inverse is exact.

    Attributes
    ----------
    subject : FlatMap
        The subject's map, laid over the atlas's. By folding, it is already warped, and covers the wall too.
    atlas : FlatMap
        The atlas's map.
    uv : tuple of ndarray, shape (points, 2)
        For each of the subject's squares, where its points go in the atlas's. Places beyond a glued edge lie
        in the other square.
    penalty : float
        The weight that the landmarks had, in mm⁻³; 0 without any.
    curves : mapping of str to CurveFit
        The fit of each pair of curves.
    penalty_lowered : bool
        Whether `penalty` is less than what was asked for or cross-validated, to keep the warp one-to-one.
    folding : FoldingFit or None
        How well the folds meet, or None if only landmarks drove the warp.
    atlas_sphere : Surface or None
        The atlas's mesh on its sphere, if the atlas had one.
    missing : ndarray of bool, shape (M,), or None
        The atlas's vertices that have no partner, if the subject lacks a part. Resampled data is NaN there.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> from paramgrid.registration import register
    >>> sheet = rectangle(40, 40)
    >>> ours = {"a": [[10, 5, 0], [10, 30, 0]], "b": [[20, 8, 0], [35, 8, 0]]}
    >>> ours["c"] = [[25, 20, 0], [30, 33, 0]]
    >>> theirs = ours | {"a": [[12, 5, 0], [12, 30, 0]]}
    >>> warp = register(sheet, sheet, ours, theirs, penalty=1, terms=8)
    >>> warp.points([[12, 15, 0]], inverse=True).round()
    array([[10., 15.,  0.]])
    >>> warp.resample(sheet.vertices[:, 0]).shape, warp.folded_triangles
    ((1681,), 0)
    """

    subject: FlatMap
    atlas: FlatMap
    uv: tuple[FloatArray, ...]
    penalty: float
    curves: Mapping[str, CurveFit]
    penalty_lowered: bool = False
    folding: FoldingFit | None = None
    atlas_sphere: Surface | None = None
    missing: BoolArray | None = None

    def __repr__(self) -> str:
        drivers = ["by folding"] if self.folding else []
        if self.curves:
            drivers.append(count(len(self.curves), "curve"))
        surfaces = f"{self.subject.surface} to {self.atlas.surface}"
        return f"Warp({surfaces}, {' and '.join(drivers)})" if drivers else f"Warp({surfaces})"

    @property
    def defects(self) -> tuple[Defect, ...]:
        """The subject's handles, thin tubes and non-manifold parts that were mended on a working copy."""
        return self.subject.repair.defects

    @property
    def folded_triangles(self) -> int:
        """How many triangles the warp turns over or flattens; 0 if it is one-to-one."""
        pairs = zip(self.uv, self.subject.squares, strict=True)
        return sum(int((signed_areas(uv, square.faces) <= 0).sum()) for uv, square in pairs)

    @cached_property
    def _triangles_on_atlas(self) -> list[WarpedTriangles]:
        return triangles_on_atlas(self.subject, self.uv)

    @cached_property
    def _locators(self) -> list[tuple[Locator, Array]]:
        """For each of the atlas's squares, what finds the subject's triangles on it, and their corners."""
        return [
            (Locator(part.uv.reshape(-1, 2), np.arange(part.faces.size).reshape(-1, 3)), part.faces)
            for part in self._triangles_on_atlas
        ]

    def _carry_to_subject(self, points: MapPoints) -> MapPoints:
        corners, weights, uv = np.zeros_like(points.corners), np.zeros_like(points.weights), points.uv
        for index, (locate, faces) in enumerate(self._locators):
            face, weights[points.square == index] = locate(uv[points.square == index])
            corners[points.square == index] = faces[face]
        square = np.searchsorted(first_points(self.subject), corners[:, 0], side="right") - 1
        return MapPoints(self.subject, square, corners, weights)

    def _source_and_target(self, inverse: bool) -> tuple[FlatMap, FlatMap]:
        return (self.atlas, self.subject) if inverse else (self.subject, self.atlas)

    def _landing(self, vertices: Array, *, on_atlas: bool) -> MapPoints:
        """Where these `vertices` of one map lie on the other."""
        here = at_vertices(self.subject if on_atlas else self.atlas, vertices)
        return carry_to_atlas(self, here) if on_atlas else self._carry_to_subject(here)

    def points(self, places: ArrayLike, *, inverse: bool = False) -> FloatArray:
        """Carry points from the subject to the atlas.

        Where the warp covers only a mask, a point outside it moves to its rim first, with a warning.

        Parameters
        ----------
        places : array_like, shape (Q,) or (Q, 3)
            Vertex numbers, or coordinates in mm.
        inverse : bool
            Go from the atlas to the subject instead.

        Returns
        -------
        ndarray, shape (Q, 3)
            Coordinates on the other surface, in mm.
        """
        source = self._source_and_target(inverse)[0]
        given = project(source.surface, places)
        if len(given.distances):
            given.require_near("the set of points")
        points, gaps = nearest_on_map(source, _on_working_copy(source, given))
        if outside := int((gaps > 1e-3 * np.sqrt(source.surface.area)).sum()):
            warn(
                f"{count(outside, 'point')} lay outside the mask, by up to {gaps.max():.1f} mm, "
                f"and moved to its rim"
            )
        carried = self._carry_to_subject(points) if inverse else carry_to_atlas(self, points)
        return carried.positions

    def _direction(self, inverse: bool) -> Direction:
        atlas = (
            self.atlas if self.missing is None else replace(self.atlas, mask=self.atlas.mask & ~self.missing)
        )
        source, target = (atlas, self.subject) if inverse else (self.subject, atlas)
        cut = np.zeros_like(target.mask) if inverse else self.atlas.mask & ~target.mask
        return Direction(source, target, partial(self._landing, on_atlas=inverse), cut)

    @cached_property
    def _overlaps(self) -> tuple[Sparse, Sparse]:
        return overlapping_areas(self.subject, self.atlas, self._triangles_on_atlas)

    @cached_property
    def _known_weights(self) -> dict[tuple[bool, str], Weights]:
        return {}

    def _weights(self, inverse: bool, method: ResampleMethod) -> Weights:
        if method not in get_args(ResampleMethod):
            raise InputError(f"`method` must be one of {', '.join(get_args(ResampleMethod))}, not {method!r}")
        if (inverse, method) not in self._known_weights:
            way = self._direction(inverse)
            if method == "interpolate":
                weights = interpolating(way)
            else:
                overlaps = self._overlaps[1 if inverse else 0]
                weights = summing(way, overlaps) if method == "sum" else averaging(way, overlaps)
            self._known_weights[inverse, method] = weights
        weights = self._known_weights[inverse, method]
        vertices, furthest = weights.beyond_rim
        if vertices:
            note(
                f"The two masks draw the medial wall differently: {count(vertices, 'vertex', 'vertices')} "
                f"beside it took the nearest value, from up to {furthest:.0f} mm away."
            )
        return weights

    def _source_values(self, values: ArrayLike, inverse: bool) -> Array:
        source, target = (len(flat.mask) for flat in self._source_and_target(inverse))
        if source != target and np.shape(values)[:1] == (target,):
            owner, advice = ("subject", "leave out") if inverse else ("atlas", "add")
            raise InputError(
                f"the data has {target} values, as the {owner} has, not {source}; {advice} `inverse`"
            )
        return vertex_values(values, source)

    def resample(
        self, values: ArrayLike, *, inverse: bool = False, method: ResampleMethod = "interpolate"
    ) -> FloatArray:
        """Carry the subject's values to the atlas's vertices.

        Parameters
        ----------
        values : array_like, shape (N,) or (N, columns)
            A row for each vertex. NaN and masked vertices give nothing.
        inverse : bool
            Go from the atlas to the subject instead.
        method : {"interpolate", "average", "sum"}
            "interpolate" takes the value at each target vertex. "average" takes the mean over its region, so
            that a coarser mesh does not alias. "sum" shares out each value, and keeps the total within the
            source's mask: it is for amounts, such as area and volume.

        Returns
        -------
        ndarray, shape (M,) or (M, columns)
            0 outside the mask, and NaN at a vertex that has only NaN or masked vertices around it. Between
            closed surfaces, a vertex that lands within 10 mm of the source's mask draws on the nearest
            vertex in it; so does one further out, where the masks draw the medial wall differently.
            float32 values stay float32.

        Notes
        -----
        A vertex's region is a third of each of its triangles. "average" and "sum" weigh by the area that two
        regions share under the warp, measured on the source's surface.

        So where the masks coincide, "average" keeps the mean by the source's vertex areas, if each target
        vertex counts for the source's area that it receives: `resample(areas, method="sum")`. The mean by
        the target's own areas differs as far as the values correlate with the warp's change of area.

        "sum" hands what lands outside the target's mask to the nearest vertices within it, with a warning if
        that is over 5% of the area.

        Examples
        --------
        >>> from paramgrid.flatten import flatten_surface
        >>> from paramgrid.mesh.gallery import rectangle
        >>> fine, coarse = (flatten_surface(rectangle(40, 40, edge)) for edge in (1, 4))
        >>> warp = Warp(fine, coarse, (fine.squares[0].uv,), 0.0, {})
        >>> areas = warp.resample(fine.surface.vertex_areas, method="sum")
        >>> areas.shape, round(float(areas.sum()), 6)
        ((121,), 1600.0)
        """
        given, weights = self._source_values(values, inverse), self._weights(inverse, method)
        if weights.moved_share > _LARGE_SHARE:
            source, target = ("atlas", "subject") if inverse else ("subject", "atlas")
            warn(
                f"{weights.moved_share:.0%} of the {source}'s area lands outside the {target}'s mask, and "
                "was added to the nearest vertices within it; set those values to 0 to leave them out"
            )
        mask = self._source_and_target(inverse)[1].mask
        result = weights.of_values(given.reshape(len(given), -1), mask, summed=method == "sum")
        return result.reshape(len(mask), *given.shape[1:])

    def resample_labels(
        self,
        labels: ArrayLike,
        *,
        inverse: bool = False,
        outside: int = 0,
        method: ResampleMethod = "interpolate",
    ) -> IntArray:
        """Give each of the atlas's vertices the subject's label that has most weight there.

        Parameters
        ----------
        labels : array_like of int, shape (N,) or (N, columns)
            A row of keys for each vertex.
        inverse : bool
            Go from the atlas to the subject instead.
        outside : int
            The key for vertices that no label reaches, such as those outside the mask.
        method : {"interpolate", "average"}
            A label's weight is that of interpolation at the vertex, or the area that it covers of the
            vertex's region.

        Returns
        -------
        ndarray of int, shape (M,) or (M, columns)
            The keys on the other surface.
        """
        if method == "sum":
            raise InputError('labels cannot be summed; `method="average"` takes the label with most area')
        given = self._source_values(labels, inverse)
        if not (np.isfinite(given).all() and (given == np.round(given)).all()):
            raise InputError("labels must be whole numbers")
        weights = self._weights(inverse, method)
        columns = [weights.of_labels(column, outside) for column in given.reshape(len(given), -1).T]
        return np.column_stack(columns).reshape(-1, *given.shape[1:])

    def resample_surface(self, surface: SurfaceLike, *, inverse: bool = False) -> Surface:
        """Give the atlas's mesh the shape of one of the subject's surfaces.

        Masks play no part. Vertices off the map, such as the medial wall of a disc, span its rim as a smooth
        membrane, and those that no triangle joins to the map lie at its centre.

        Parameters
        ----------
        surface : SurfaceLike
            Any surface with the subject's N vertices and its triangles, such as the pial one.
        inverse : bool
            Go from the atlas to the subject instead.

        Returns
        -------
        Surface
            The atlas's M vertices, faces and structure, with coordinates in the frame of `surface`.

        Raises
        ------
        InputError
            If `surface` has another mesh.

        Examples
        --------
        >>> from paramgrid.flatten import flatten_surface
        >>> from paramgrid.mesh.gallery import rectangle
        >>> fine, coarse = (flatten_surface(rectangle(40, 40, edge)) for edge in (1, 4))
        >>> warp = Warp(fine, coarse, (fine.squares[0].uv,), 0.0, {})
        >>> doubled = warp.resample_surface((2 * fine.surface.vertices, fine.surface.faces))
        >>> doubled, round(doubled.area)
        (Surface(121 vertices, 200 faces), 6400)
        """
        return on_target_mesh(as_surface(surface), self._direction(inverse), inverse)

    def sphere(self, atlas_sphere: SurfaceLike | None = None) -> Surface:
        """Lay the subject's mesh on the atlas's sphere, as FreeSurfer's sphere.reg does.

        Vertices off the map, such as the medial wall of a disc, are spread harmonically over the part of the
        sphere that the map leaves free. Triangles that would be flipped or flat, even in single precision,
        are mended by moving their corners a little. Where a handle or a non-manifold part was cut, some
        triangles cannot help but flip; a note in the command's summary says how many, and where.

        Parameters
        ----------
        atlas_sphere : SurfaceLike, optional
            The atlas's M vertices and its triangles on a sphere, such as fsaverage's lh.sphere. For whole
            brains, the left sphere's vertices and then the right's; the result has both as well. By default
            the warp's own `atlas_sphere`.

        Returns
        -------
        Surface
            The subject's N vertices and its own faces, with the centre and radius of `atlas_sphere`. Under a
            mirror map, as of left onto right, all the triangles wind the other way.

        Raises
        ------
        InputError
            If `atlas_sphere` is not round, or belongs to another mesh or hemisphere.

        Examples
        --------
        >>> from paramgrid.flatten import flatten_surface
        >>> from paramgrid.mesh.gallery import icosphere
        >>> flat = flatten_surface(icosphere(2, radius=30))
        >>> still = Warp(flat, flat, tuple(square.uv for square in flat.squares), 0.0, {})
        >>> sphere = still.sphere(icosphere(2, radius=100))
        >>> sphere, round(float(sphere.vertices.max()))
        (Surface(162 vertices, 320 faces), 100)
        """
        if (sphere := self.atlas_sphere if atlas_sphere is None else atlas_sphere) is None:
            raise InputError("the warp does not hold its atlas's sphere; give that as `atlas_sphere`")
        landing = self._landing(self.subject.square_of >= 0, on_atlas=True)
        return subject_on_sphere(self.subject, landing, sphere)

    @cached_property
    def displacement(self) -> FloatArray:
        """How far the warp moves each subject vertex, in mm on the atlas; shape (N,), NaN off the map."""
        if self.folding:
            return self.folding.displacement
        on = self.subject.square_of >= 0
        place = self.subject.square_of[on], self.subject.uv[on]
        moved = (
            carry_to_atlas(self, at_uv(self.subject, *place)).positions - at_uv(self.atlas, *place).positions
        )
        result = np.full(len(on), np.nan)
        result[on] = np.linalg.norm(moved, axis=1)
        return result


def _on_working_copy(flat: FlatMap, given: SurfacePoints) -> Array:
    """(Q, 3) their positions. A point in a triangle that a repair took out goes with its nearest corner."""
    repair, vertices = flat.repair, flat.surface.vertices
    if not repair:
        return given.positions
    taken_out = np.isin(given.corners, repair.left_out).any(axis=1) | among(given.corners, repair.cut)
    return np.where(taken_out[:, None], repair.filled(vertices)[given.vertices], given.positions)


def carry_to_atlas(warp: Warp, points: MapPoints) -> MapPoints:
    """Where `points` of the subject's map lie on the atlas's."""
    return at_uv(warp.atlas, *into_squares(points.square, points.mix(warp.uv), crossings(warp.atlas)))
