"""Linear finite elements on the mesh's own triangles (Chung et al. 2001)."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.linalg.arrays import Array, Sparse, diagonal, dot, graph_laplacian, selection
from paramgrid.mesh.delaunay import intrinsic_delaunay
from paramgrid.mesh.discretization import HeatSystem, limited_mass
from paramgrid.mesh.geometry import (
    HEAD,
    TAIL,
    areas_from_lengths,
    cotangents,
    mollified,
    side_lengths,
    spread_to_vertices,
)
from paramgrid.mesh.region import masked_region
from paramgrid.mesh.surface import Surface, area_stretch, as_surface, vertex_mask, vertex_values
from paramgrid.mesh.topology import Topology, compact, members
from paramgrid.threads import run_pair

# With the consistent mass matrix a kernel three edges wide comes out 7% too wide, and with the lumped one
# about as much too narrow. Half of each cancels the leading error; a little more offsets the next.
_CONSISTENT = 0.55


def triangle_mass(faces: Array, areas: Array, size: int) -> Sparse:
    """The consistent mass matrix of triangles with these areas."""
    between = graph_laplacian(faces[:, TAIL], faces[:, HEAD], np.repeat(areas / 12, 3), size)
    return diagonal(spread_to_vertices(areas / 3, faces, size)) - between


def cotangent_stiffness(faces: Array, lengths: Array, size: int) -> Sparse:
    weights = cotangents(lengths, areas_from_lengths(lengths)) / 2
    return graph_laplacian(faces[:, TAIL], faces[:, HEAD], weights, size)


class MeshElements:
    """The `Discretization` whose nodes are the vertices in `mask`, with its holes filled.

    With `delaunay`, the stiffness comes from the intrinsic Delaunay triangulation of the same surface
    (Bobenko and Springborn 2007). Its weights are never negative, so obtuse triangles cause no overshoot.
    Without, it is the plain cotangent matrix. The mass is always that of the mesh's own triangles, so that
    integrals agree with every other tool's. Corrected vertex `areas` stretch the surface equally in all
    directions, which changes the mass and leaves the stiffness.

    >>> from paramgrid.mesh.gallery import rectangle
    >>> space = MeshElements(rectangle(4, 2))
    >>> x = space.surface.vertices[:, 0]
    >>> round(float(x @ space.stiffness() @ x), 9)
    8.0
    """

    def __init__(
        self,
        surface: Any,
        *,
        mask: ArrayLike | None = None,
        delaunay: bool = True,
        areas: ArrayLike | None = None,
    ) -> None:
        whole = as_surface(surface)
        region = masked_region(whole, vertex_mask(mask, whole.n_vertices), keep_gaps=True)
        self._build(whole, region.faces, delaunay, areas)

    def _build(self, surface: Surface, faces: Array, delaunay: bool, areas: ArrayLike | None) -> None:
        self.surface, self._delaunay = surface, delaunay
        self.covered = members(faces, surface.n_vertices)
        self._vertices, self._faces = compact(faces, surface.n_vertices)
        self._lengths = mollified(side_lengths(surface.vertices, faces))
        stretch = area_stretch(surface, areas)
        self._stretch = None if stretch is None else stretch[self._vertices]
        self._face_areas = self._stretched(areas_from_lengths(self._lengths), self._faces)
        self.areas = spread_to_vertices(self._face_areas / 3, self._faces, len(self._vertices))

    def _stretched(self, areas: Array, faces: Array) -> Array:
        return areas if self._stretch is None else areas * self._stretch[faces].mean(axis=1)

    @cached_property
    def mass(self) -> Sparse:
        return triangle_mass(self._faces, self._face_areas, len(self.areas))

    @cached_property
    def _elements(self) -> tuple[Array, Array, Array]:
        """Triangles, their areas, and (F, 3) the weights of their sides."""
        faces, lengths = self._faces, self._lengths
        if self._delaunay:
            faces, lengths = intrinsic_delaunay(faces, lengths, len(self.areas))
        areas = np.maximum(areas_from_lengths(lengths), 1e-12 * self._face_areas.mean())
        return faces, self._stretched(areas, faces), cotangents(lengths, areas) / 2

    @cached_property
    def _edges(self) -> tuple[Topology, Array]:
        faces, _, weights = self._elements
        topology = Topology(faces, len(self.areas))
        summed = np.bincount(topology.edge_of, weights.ravel())
        # No flip mends an obtuse angle that faces the boundary.
        return topology, np.maximum(summed, 0) if self._delaunay else summed

    @property
    def element_areas(self) -> Array:
        return self._elements[1]

    def stiffness(self, conductance: Array | None = None) -> Sparse:
        topology, weights = self._edges
        if conductance is not None and self._delaunay:
            # An edge takes the mean conductance of its triangles, which keeps its weight positive.
            weights = weights * np.bincount(topology.edge_of, np.repeat(conductance, 3)) / topology.valence
        elif conductance is not None:
            weights = np.bincount(topology.edge_of, (self._elements[2] * conductance[:, None]).ravel())
        return graph_laplacian(*topology.edges, weights, len(self.areas))

    def squared_gradient(self, values: Array) -> Array:
        faces, areas, weights = self._elements
        corners = values[faces]
        return np.maximum(dot(weights, (corners[:, HEAD] - corners[:, TAIL]) ** 2) / areas, 0)

    def to_nodes(self, values: Array) -> Array:
        return vertex_values(values, self.surface.n_vertices)[self._vertices].astype(float)

    def to_vertices(self, values: Array) -> Array:
        result = np.zeros((self.surface.n_vertices, *values.shape[1:]))
        result[self._vertices] = values
        return result

    def heat_system(self, time: float) -> HeatSystem:
        def blended() -> Sparse:
            return _CONSISTENT * self.mass + diagonal((1 - _CONSISTENT) * self.areas)

        stiffness, mass = run_pair(self.stiffness, blended)
        mass, pick = limited_mass(mass, stiffness, time), selection(self._vertices, self.surface.n_vertices)
        return HeatSystem(mass, stiffness, mass @ pick, pick.T.tocsr())


def elements_of_faces(
    surface: Surface, faces: Array, delaunay: bool = True, areas: ArrayLike | None = None
) -> MeshElements:
    """The elements of exactly these triangles."""
    space = MeshElements.__new__(MeshElements)
    space._build(surface, faces, delaunay, areas)
    return space
