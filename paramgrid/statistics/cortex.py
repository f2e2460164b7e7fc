"""The part of a surface that points are placed on, and distances within it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, count, warn
from paramgrid.linalg.arrays import Array, components, norm
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.geodesics import Geodesics
from paramgrid.mesh.geometry import face_areas, typical_edge
from paramgrid.mesh.points import SurfacePoints, closest, coordinates, project, require_millimetres
from paramgrid.mesh.region import Region
from paramgrid.mesh.report import major_pieces
from paramgrid.mesh.topology import Topology, members

_FAR = 5.0  # mm; a point further from the surface than the cortex is thick may have gone to the wrong fold


class Cortex:
    """The large pieces of a region, with the `stitches` of a map that glues them. `piece` numbers them."""

    def __init__(self, region: Region, stitches: Array, max_distance: float) -> None:
        self.surface, self.mask, self.max_distance = region.surface, region.mask, max_distance
        points, n = self.surface.vertices, self.surface.n_vertices
        part = Topology(region.faces, n).face_components()[1]
        self.faces = region.faces[major_pieces(np.bincount(part, face_areas(points, region.faces)))[part]]
        self.covered, self.edge = members(self.faces, n), typical_edge(points, self.faces)
        self.geodesics = Geodesics(points, self.faces, stitches[self.covered[stitches].all(axis=1)])
        first, second = self.geodesics.ring.nonzero()
        self.piece = components(first, second, n)[1]

    def edge_near(self, points: SurfacePoints) -> float:
        """The typical edge, or a shorter one where the mesh is much finer at these points."""
        spacing = np.sqrt(np.median(self.surface.vertex_areas[points.corners]))
        return float(np.clip(1.5 * spacing, 0.01 * self.edge, self.edge))

    def _nearest(self, positions: Array) -> SurfacePoints:
        face, weights, distances = closest(self.surface.vertices, self.faces, positions)
        return SurfacePoints(self.surface, self.faces[face], weights, distances)

    @cached_property
    def masked_vertices(self) -> SurfacePoints:
        """The vertices in the mask. The nearest point of a large piece stands for one on an island."""
        points = project(self.surface, np.flatnonzero(self.mask))
        astray = ~self.covered[self.mask]
        nearest = self._nearest(self.surface.vertices[self.mask][astray])
        points.corners[astray], points.weights[astray] = nearest.corners, nearest.weights
        return points

    def nearest(self, places: Array) -> SurfacePoints:
        """Like `locate`, at any distance and without warnings."""
        if places.ndim == 1:
            return self._nearest(self.surface.vertices[places])
        require_millimetres(self.surface, places, "the points")
        return self._nearest(coordinates(places, "the points"))

    def locate(self, places: ArrayLike) -> SurfacePoints:
        """Vertex numbers or coordinates, as the nearest points of the cortex."""
        if not np.size(places):
            raise InputError("there are no points")
        masked = 0
        if np.ndim(places) == 1:
            vertices = vertex_indices(places, self.surface.n_vertices, "a point")
            if (self.mask & self.covered)[vertices].all():
                return project(self.surface, vertices)
            places, masked = self.surface.vertices[vertices], int((~self.mask[vertices]).sum())
        given = coordinates(places, "the points")
        require_millimetres(self.surface, given, "the points")
        points = self._nearest(given)
        distances = points.distances
        islands = self.surface.vertices[self.mask & ~self.covered]
        if distances.max() > self.max_distance:
            if (norm(islands - given[distances.argmax()]) < self.max_distance).any():
                raise InputError(
                    f"point {distances.argmax() + 1} lies by a small island of the mask, which is left "
                    f"out, and {distances.max():.1f} mm from the rest; give that island as its own mask"
                )
            raise InputError(
                f"point {distances.argmax() + 1} lies {distances.max():.1f} mm from the cortex, and the "
                f"limit is {self.max_distance:g}; check its hemisphere and coordinate space, or raise "
                "`max_distance`"
            )
        if not masked and not self.mask.all() and distances.max() > 0.5:
            outside = self.surface.vertices[~self.mask]
            masked = sum(
                norm(outside - point).min() < gap - 0.5 for point, gap in zip(given, distances, strict=True)
            )
        if masked:
            warn(
                f"{count(masked, 'point')} lay outside the mask, as on the medial wall, "
                f"and moved to the nearest cortex"
            )
        if far := int((distances > _FAR).sum()):
            warn(
                f"{count(far, 'point')} lay over {_FAR:g} mm from the cortex, "
                f"{distances.max():.1f} mm at most"
            )
        return points

    def distances_from(self, source: SurfacePoints) -> Array:
        """(N,) along the surface from one point. Other pieces are very far, plus the way through space."""
        position = source.positions[0]
        distances = self.geodesics.from_point(source.corners[0], position)
        apart = np.isinf(distances)
        distances[apart] = 2 * distances[~apart].max() + norm(self.surface.vertices[apart] - position)
        return distances

    def centre(self, points: SurfacePoints, name: str) -> tuple[int, float]:
        """A vertex near the points' Fréchet mean, and the time of a kernel as wide as they are spread."""
        own = points.vertices
        if len(set(self.piece[own])) > 1:
            raise InputError(
                f"{name} has points on unconnected hemispheres or pieces of the mask; "
                "give each a label of its own"
            )
        some = own[np.unique(np.linspace(0, len(own) - 1, 8).astype(int))]
        first = self.geodesics.from_vertex(some[0])
        limit = 2 * first[own].max() + self.edge
        centre = int(sum((self.geodesics.from_vertex(v, limit) ** 2 for v in some[1:]), first**2).argmin())
        return centre, float(np.mean(self.geodesics.from_vertex(centre, 2 * limit)[own] ** 2) / 4)
