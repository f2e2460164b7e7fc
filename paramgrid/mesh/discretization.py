"""What the grid and the mesh's finite elements have in common. Every PDE is written against this."""

from dataclasses import dataclass
from typing import Protocol

from paramgrid.linalg.arrays import Array, Sparse, diagonal
from paramgrid.mesh.surface import Surface

# A consistent mass matrix is more accurate than a lumped one, but overshoots when heat has had no time to
# cross an element. Its off-diagonal entries are areas, as time is: each is held under a share of what
# flows along its edge in that time, plus a little for the edges that conduct nothing.
_MASS_PER_FLOW, _MASS_PER_TIME = 0.5, 0.02


@dataclass(frozen=True, eq=False)
class HeatSystem:
    """The matrices of heat flow for one length of time.

    Vertex values f give the nodes the heat `load @ f`. Node values u hold the heat `mass @ u`, and give the
    vertices the values `readout @ u`. Constants and integrals pass through unchanged.
    """

    mass: Sparse
    stiffness: Sparse
    load: Sparse
    readout: Sparse


class Discretization(Protocol):
    """A surface as a finite set of nodes, joined by elements: cells of a grid, or triangles of a mesh."""

    @property
    def surface(self) -> Surface: ...

    @property
    def covered(self) -> Array:
        """(N,) True at the vertices of `surface` that lie in the discretized part."""

    @property
    def areas(self) -> Array:
        """(nodes,) the area around each node, in mm²: the lumped mass."""

    @property
    def element_areas(self) -> Array:
        """(elements,) in mm²."""

    @property
    def mass(self) -> Sparse:
        """M, with uᵀMu = ∫u². Its rows add up to `areas`."""

    def stiffness(self, conductance: Array | None = None) -> Sparse:
        """K, with uᵀKu = ∫D‖∇u‖², for a conductance D of (elements,) values, or 1."""

    def squared_gradient(self, values: Array) -> Array:
        """(elements,) ‖∇u‖² of (nodes,) values."""

    def to_nodes(self, values: Array) -> Array:
        """Vertex values, (N,) or (N, k), at the nodes."""

    def to_vertices(self, values: Array) -> Array:
        """Node values at the vertices, and 0 at those not `covered`."""

    def heat_system(self, time: float) -> HeatSystem: ...


def limited_mass(mass: Sparse, stiffness: Sparse, time: float) -> Sparse:
    """`mass`, lumped as far as heat flow for `time` needs if it is not to overshoot. Row sums are kept."""
    between = (mass - diagonal(mass.diagonal())).tocsr()
    linked = between.sign()
    limit = time * (_MASS_PER_FLOW * (-stiffness).maximum(0) + _MASS_PER_TIME * linked)
    between = between.minimum(limit)
    return between + diagonal(mass.sum(axis=1) - between.sum(axis=1))
