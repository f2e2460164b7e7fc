"""Clusters of a map on a mesh, at one threshold or at all."""

import numpy as np

from paramgrid.compiled.kinds import Floats, Index, Ints, Out
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Array, components, sparse
from paramgrid.mesh.surface import Surface, group_vertex_areas
from paramgrid.mesh.topology import Topology, proper


@kernel
def _enhance(
    values: Floats,
    order: Ints,
    indptr: Index,
    indices: Index,
    areas: Floats,
    work: Out[Index],
    out: Out[Floats],
) -> None:
    """Vertices join from the highest down. Each heads its cluster, until a later one takes that over.

    `work` has two numbers a vertex: a short cut towards its cluster's head, and who took it over.
    """
    size = len(values)
    work[:] = -1
    for vertex in order:
        work[vertex], out[vertex] = vertex, areas[vertex]
        for k in range(indptr[vertex], indptr[vertex + 1]):
            head = indices[k]
            if work[head] < 0 or (values[head] > 0) != (values[vertex] > 0):
                continue
            while work[head] != head:
                work[head] = work[work[head]]
                head = work[head]
            if head != vertex:
                work[head] = work[size + head] = vertex
                out[vertex] += out[head]
    for k in range(len(order) - 1, -1, -1):
        vertex = order[k]
        lower = work[size + vertex]
        if lower < 0:
            out[vertex] *= values[vertex] ** 3 / 3
        else:
            out[vertex] = out[lower] + out[vertex] * (values[vertex] ** 3 - values[lower] ** 3) / 3


class Cortex:
    """The V `vertices` of a surface that are tested. Their `areas` follow its group area."""

    def __init__(self, surface: Surface, mask: Array) -> None:
        self.surface, self.vertices = surface, np.flatnonzero(mask)
        areas, number = group_vertex_areas(surface), np.cumsum(mask) - 1
        self.areas = (surface.vertex_areas if areas is None else areas)[mask]
        faces = surface.faces[proper(surface.faces)]
        edges = np.array(Topology(faces, len(mask)).edges)
        self.edges, self.faces = (
            number[edges[:, mask[edges].all(axis=0)]],
            number[faces[mask[faces].all(axis=1)]],
        )
        around = sparse(np.ones(1), self.edges.ravel(), self.edges[::-1].ravel(), (len(self.areas),) * 2)
        self._around = around.indptr.astype(np.int32), around.indices.astype(np.int32)

    def enhanced(self, values: Array) -> Array:
        """(V,) TFCE: exactly ∫ area(h) h² dh up to each value, with its sign (Smith and Nichols 2009)."""
        out = np.empty(len(values))
        _enhance(
            values,
            np.argsort(-np.abs(values)),
            *self._around,
            self.areas,
            np.empty(2 * len(out), np.int32),
            out,
        )
        return out

    def clusters(self, signs: Array) -> tuple[Array, Array]:
        """(V,) each vertex's connected piece of like `signs`, and its area, which is 0 at a 0."""
        first, second = self.edges
        joined = (signs[first] == signs[second]) & (signs[first] != 0)
        piece = components(first[joined], second[joined], len(signs))[1]
        return piece, np.bincount(piece, self.areas * (signs != 0))[piece]
