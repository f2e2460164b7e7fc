"""What the grid and the mesh's finite elements have in common. Every PDE is written against this."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from paramgrid.linalg.arrays import BoolArray, FloatArray, Sparse, diagonal
from paramgrid.mesh.surface import Surface

# A consistent mass matrix is more accurate than a lumped one, but overshoots when heat has had no time to
# cross an element. Its off-diagonal entries are areas, as time is: each is held under a share of what
# flows along its edge in that time, plus a little for the edges that conduct nothing.
_MASS_PER_FLOW, _MASS_PER_TIME = 0.5, 0.02


@dataclass(frozen=True, eq=False)
class HeatSystem:
    """The matrices of heat flow, M du/dt = −K u, for one length of time.

    A discretization's `heat_system` makes one. Constants and integrals pass through it unchanged.

    Attributes
    ----------
    mass
        (nodes, nodes) M, in mm². Node values u hold the heat `mass @ u`.
    stiffness
        (nodes, nodes) K, without units.
    load
        (nodes, N) in mm². Vertex values f give the nodes the heat `load @ f`.
    readout
        (N, nodes). Node values u give the vertices the values `readout @ u`.

    Examples
    --------
    >>> from paramgrid.mesh import MeshElements
    >>> from paramgrid.mesh.gallery import rectangle
    >>> system = MeshElements(rectangle(4, 2)).heat_system(1.0)
    >>> round(float(system.mass.sum()), 9)  # the area
    8.0
    """

    mass: Sparse
    stiffness: Sparse
    load: Sparse
    readout: Sparse


class Discretization(Protocol):
    """A surface as a finite set of nodes, joined by elements: cells of a grid, or triangles of a mesh.

    This is a protocol. `Grid` and `MeshElements` follow it, and the solvers take either.

    Examples
    --------
    >>> from paramgrid.mesh import Discretization, MeshElements
    >>> from paramgrid.mesh.gallery import rectangle
    >>> def integral(space: Discretization, values):
    ...     return float(space.areas @ space.to_nodes(values))
    >>> sheet = rectangle(4, 2)
    >>> round(integral(MeshElements(sheet), sheet.vertices[:, 0]), 9)
    16.0
    """

    @property
    def surface(self) -> Surface:
        """The surface that is discretized. It has N vertices."""

    @property
    def covered(self) -> BoolArray:
        """(N,) True at the vertices of `surface` that lie in the discretized part."""

    @property
    def areas(self) -> FloatArray:
        """(nodes,) the area around each node, in mm²: the lumped mass."""

    @property
    def element_areas(self) -> FloatArray:
        """(elements,) in mm²."""

    @property
    def mass(self) -> Sparse:
        """(nodes, nodes) M, in mm², with uᵀMu = ∫ u² dA. Its rows add up to `areas`."""

    def stiffness(self, conductance: FloatArray | None = None) -> Sparse:
        """The stiffness matrix K, with uᵀKu = ∫ D ‖∇u‖² dA.

        Parameters
        ----------
        conductance
            (elements,) the conductance D of each element. By default it is 1.

        Returns
        -------
        scipy.sparse.csr_array
            (nodes, nodes) symmetric and without units. Its rows add up to 0.
        """

    def squared_gradient(self, values: FloatArray) -> FloatArray:
        """‖∇u‖², averaged over each element.

        Parameters
        ----------
        values
            (nodes,) the values u.

        Returns
        -------
        FloatArray
            (elements,) in the values' units squared, per mm².
        """

    def to_nodes(self, values: ArrayLike) -> FloatArray:
        """Carry vertex values to the nodes.

        Parameters
        ----------
        values
            (N,) or (N, k) values at the surface's vertices.

        Returns
        -------
        FloatArray
            (nodes,) or (nodes, k).
        """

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


def limited_mass(mass: Sparse, stiffness: Sparse, time: float) -> Sparse:
    """`mass`, lumped as far as heat flow for `time` needs if it is not to overshoot. Row sums are kept."""
    between = (mass - diagonal(mass.diagonal())).tocsr()
    linked = between.sign()
    limit = time * (_MASS_PER_FLOW * (-stiffness).maximum(0) + _MASS_PER_TIME * linked)
    between = between.minimum(limit)
    return between + diagonal(mass.sum(axis=1) - between.sum(axis=1))
