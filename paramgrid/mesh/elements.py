"""Linear finite elements on the mesh's own triangles (Chung et al. 2001)."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.linalg.arrays import (
    Array,
    BoolArray,
    FloatArray,
    Sparse,
    diagonal,
    dot,
    graph_laplacian,
    selection,
)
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
from paramgrid.mesh.surface import Surface, SurfaceLike, area_stretch, as_surface, vertex_mask, vertex_values
from paramgrid.mesh.topology import Topology, compact, members
from paramgrid.threads import run_pair

# With the consistent mass matrix a kernel three edges wide comes out 7% too wide, and with the lumped one
# about as much too narrow. Half of each cancels the leading error; a little more offsets the next.
_CONSISTENT = 0.55
_STITCH = 3.0  # the weight that joins two glued vertices; an edge of the mesh has about 1


def triangle_mass(faces: Array, areas: Array, size: int) -> Sparse:
    """The consistent mass matrix of triangles with these areas."""
    between = graph_laplacian(faces[:, TAIL], faces[:, HEAD], np.repeat(areas / 12, 3), size)
    return diagonal(spread_to_vertices(areas / 3, faces, size)) - between


def cotangent_stiffness(faces: Array, lengths: Array, size: int) -> Sparse:
    weights = cotangents(lengths, areas_from_lengths(lengths)) / 2
    return graph_laplacian(faces[:, TAIL], faces[:, HEAD], weights, size)


class MeshElements:
    """Linear finite elements on a mesh: the `Discretization` whose nodes are its own vertices.

    Parameters
    ----------
    surface
        A `Surface`, a (vertices, faces) pair, a nilearn mesh, a GIFTI image, or a `FlatMap`. Coordinates are
        in mm.
    mask
        (N,) positive at the vertices to use. Its holes are filled. By default all are used.
    delaunay
        Take the stiffness from the intrinsic Delaunay triangulation of the same surface (Bobenko and
        Springborn 2007). Its weights are never negative, so obtuse triangles cause no overshoot. If False, it
        is the plain cotangent matrix.
    areas
        (N,) corrected vertex areas in mm², for a group-average surface. They stretch the surface equally in
        all directions, which changes the mass and leaves the stiffness.

    Attributes
    ----------
    surface
        The whole surface, of N vertices.
    covered
        (N,) True at the vertices that are nodes. The nodes keep their order.
    areas
        (nodes,) the area around each node, in mm²: the lumped mass.

    Notes
    -----
    An edge has the weight (cot α + cot β) / 2, where α and β are the angles opposite it (Chung et al. 2001).
    The mass is always that of the mesh's own triangles, so that integrals agree with other tools'.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> space = MeshElements(rectangle(4, 2))
    >>> x = space.surface.vertices[:, 0]
    >>> round(float(x @ space.stiffness() @ x), 9)  # ∫ ‖∇x‖² is the area
    8.0
    """

    surface: Surface
    covered: BoolArray
    areas: FloatArray

    def __init__(
        self,
        surface: SurfaceLike,
        *,
        mask: ArrayLike | None = None,
        delaunay: bool = True,
        areas: ArrayLike | None = None,
    ) -> None:
        mesh = as_surface(surface)
        region = masked_region(mesh, vertex_mask(mask, mesh.n_vertices), keep_gaps=True)
        self._build(mesh, region.faces, delaunay, areas)

    def _build(self, surface: Surface, faces: Array, delaunay: bool, areas: ArrayLike | None) -> None:
        self.surface, self._delaunay = surface, delaunay
        self._continued: Array | None = None  # the nodes where other elements take over
        self._stitches = np.zeros((0, 2), int)  # the pairs of nodes that are glued together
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
        """(nodes, nodes) the consistent mass matrix M, in mm², with uᵀMu = ∫ u² dA."""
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
    def _edges(self) -> tuple[Topology, Array, Array]:
        """Edges, their weights, and what was added to those so that none is negative."""
        faces, _, weights = self._elements
        topology = Topology(faces, len(self.areas))
        summed = np.bincount(topology.edge_of, weights.ravel())
        # No flip mends an obtuse angle that faces the boundary.
        added = np.maximum(-summed, 0) if self._delaunay else np.zeros(len(summed))
        if self._continued is not None:
            added[self._continued[np.array(topology.edges)].all(axis=0)] = 0
        return topology, summed + added, added

    @property
    def element_areas(self) -> FloatArray:
        """(elements,) the triangles' areas in mm². With `delaunay`, they are the Delaunay triangles."""
        return self._elements[1]

    def stiffness(self, conductance: FloatArray | None = None) -> Sparse:
        """The stiffness matrix K, with uᵀKu = ∫ D ‖∇u‖² dA.

        Parameters
        ----------
        conductance
            (elements,) the conductance D of each triangle. By default it is 1.

        Returns
        -------
        scipy.sparse.csr_array
            (nodes, nodes) symmetric and without units. Its rows add up to 0.
        """
        topology, weights, added = self._edges
        if conductance is not None:
            mean = np.bincount(topology.edge_of, np.repeat(conductance, 3)) / topology.valence
            if self._delaunay and self._continued is None:
                weights = weights * mean  # which keeps each weight positive
            else:
                by_triangle = self._elements[2] * conductance[:, None]
                weights = np.bincount(topology.edge_of, by_triangle.ravel()) + added * mean
        matrix = graph_laplacian(*topology.edges, weights, len(self.areas))
        if len(self._stitches):
            first, second = self._stitches.T
            matrix += graph_laplacian(first, second, np.full(len(first), _STITCH), len(self.areas))
        return matrix

    def squared_gradient(self, values: FloatArray) -> FloatArray:
        """‖∇u‖², averaged over each triangle.

        Parameters
        ----------
        values
            (nodes,) the values u.

        Returns
        -------
        FloatArray
            (elements,) in the values' units squared, per mm².
        """
        faces, areas, weights = self._elements
        corners = values[faces]
        return np.maximum(dot(weights, (corners[:, HEAD] - corners[:, TAIL]) ** 2) / areas, 0)

    def to_nodes(self, values: ArrayLike) -> FloatArray:
        """Pick the values of the `covered` vertices, which are the nodes.

        Parameters
        ----------
        values
            (N,) or (N, k) values at the surface's vertices.

        Returns
        -------
        FloatArray
            (nodes,) or (nodes, k).
        """
        return vertex_values(values, self.surface.n_vertices)[self._vertices].astype(float)

    def to_vertices(self, values: FloatArray) -> FloatArray:
        """Carry node values to the vertices.

        Parameters
        ----------
        values
            (nodes,) or (nodes, k).

        Returns
        -------
        FloatArray
            (N,) or (N, k), with 0 at the vertices that are not `covered`.
        """
        result = np.zeros((self.surface.n_vertices, *values.shape[1:]))
        result[self._vertices] = values
        return result

    def heat_system(self, time: float) -> HeatSystem:
        """The matrices of heat flow for one length of time.

        Parameters
        ----------
        time
            In mm². The shorter it is, the more the mass is lumped, so that the flow does not overshoot.

        Returns
        -------
        HeatSystem
            Mass and stiffness, and the ways from the vertices to the nodes and back.
        """

        def blended() -> Sparse:
            return _CONSISTENT * self.mass + diagonal((1 - _CONSISTENT) * self.areas)

        stiffness, mass = run_pair(self.stiffness, blended)
        mass = limited_mass(mass, stiffness, time)
        to_nodes = selection(self._vertices, self.surface.n_vertices)
        return HeatSystem(mass, stiffness, mass @ to_nodes, to_nodes.T.tocsr())


def elements_of_faces(
    surface: Surface, faces: Array, delaunay: bool = True, areas: ArrayLike | None = None
) -> MeshElements:
    """The elements of exactly these triangles."""
    space = MeshElements.__new__(MeshElements)
    space._build(surface, faces, delaunay, areas)
    return space


def elements_of_patches(
    surface: Surface, faces: Array, continued: Array, areas: ArrayLike | None
) -> MeshElements:
    """The elements of triangles that other elements continue, beyond the (N,) vertices `continued`.

    An obtuse angle that faces that border keeps its negative weight, which the far side makes up for.
    """
    space = elements_of_faces(surface, faces, areas=areas)
    space._continued = continued[space.covered]
    return space


def stitched(space: MeshElements, stitches: Array) -> MeshElements:
    """`space`, with heat flowing freely within each of the (S, 2) pairs of vertices that it covers."""
    space._stitches = (np.cumsum(space.covered) - 1)[stitches[space.covered[stitches].all(axis=1)]]
    return space
