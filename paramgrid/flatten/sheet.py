"""The working mesh of flattening: a piece of the user's surface that may gain vertices."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from paramgrid.linalg.arrays import Array, Sparse, norm, selection, weighted_rows
from paramgrid.mesh.defects import Repair
from paramgrid.mesh.geometry import HEAD, TAIL, face_areas, spread_to_vertices
from paramgrid.mesh.topology import Topology, compact, edge_keys, members


@dataclass(frozen=True, eq=False)
class Sheet:
    """An oriented manifold. `blend @ values` carries the user's vertex values to its `points`."""

    points: Array
    faces: Array
    blend: Sparse
    real: Array  # False for triangles that bridge a hole in the mesh itself
    repair: Repair = field(default_factory=Repair)  # of the defects that the user's mesh has, and this lacks

    def topology(self) -> Topology:
        return Topology(self.faces, len(self.points))

    def point_areas(self) -> Array:
        return spread_to_vertices(face_areas(self.points, self.faces) / 3, self.faces, len(self.points))

    def reversed(self) -> "Sheet":
        return replace(self, faces=self.faces[:, ::-1])

    def part(self, kept: Array) -> tuple["Sheet", Array]:
        """The faces in `kept`, and which points they use."""
        used, faces = compact(self.faces[kept], len(self.points))
        return Sheet(self.points[used], faces, self.blend[used], self.real[kept], self.repair), used

    def bridged(self, loop: Array) -> "Sheet":
        """With the boundary `loop` closed by a fan."""
        fan = np.column_stack([np.roll(loop, -1), loop, np.full(len(loop), len(self.points))])
        # The centre borrows one neighbour's value; half weights tell it apart from that vertex itself.
        centre = (self.blend[loop[:1]] + self.blend[loop[1:2]]) / 2
        return Sheet(
            np.vstack([self.points, self.points[loop].mean(axis=0)]),
            np.vstack([self.faces, fan]),
            sp.vstack([self.blend, centre], format="csr"),
            np.r_[self.real, np.zeros(len(loop), bool)],
            self.repair,
        )

    def split(self, first: Array, second: Array, share: Array | float = 0.5) -> "Sheet":
        """With a new point `share` of the way along each of these edges, numbered in their order."""
        if len(first) == 0:
            return self
        n = len(self.points)
        along = np.broadcast_to(share, first.shape)
        between = weighted_rows(np.column_stack([1 - along, along]), np.column_stack([first, second]), n)
        points = np.vstack([self.points, between @ self.points])
        keys = edge_keys(first, second)
        order = np.argsort(keys)
        keys = keys[order]
        near = members(np.r_[first, second], n)[self.faces].sum(axis=1) >= 2
        done, faces, real = [(self.faces[~near], self.real[~near])], self.faces[near], self.real[near]
        while len(faces):
            sides = edge_keys(faces[:, TAIL], faces[:, HEAD])
            found = np.minimum(np.searchsorted(keys, sides), len(keys) - 1)
            # The longest side goes first: a choice that no numbering affects.
            rank = np.where(keys[found] == sides, norm(points[faces[:, HEAD]] - points[faces[:, TAIL]]), -1)
            cut = rank.max(axis=1) >= 0
            done.append((faces[~cut], real[~cut]))
            rows, side = np.flatnonzero(cut), rank[cut].argmax(axis=1)
            a, b, c = (faces[rows, (side + k) % 3] for k in range(3))
            new = n + order[found[rows, side]]
            faces = np.vstack([np.column_stack([a, b, new]), np.column_stack([a, new, c])])
            real = np.tile(real[cut], 2)
        all_faces, all_real = (np.concatenate(parts) for parts in zip(*done, strict=True))
        blend = sp.vstack([self.blend, between @ self.blend], format="csr")
        return Sheet(points, all_faces, blend, all_real, self.repair)

    def with_rim_freed(self, rim: Array) -> tuple["Sheet", Array]:
        """Ready for the loop `rim` to lie on a square, and that loop.

        An inner edge with both ends on one side of the square would collapse its triangles, so it is split.
        """
        sheet = self
        while len(rim) < 8:
            added = len(sheet.points) + np.arange(len(rim))
            sheet, rim = sheet.split(rim, np.roll(rim, -1)), np.column_stack([rim, added]).ravel()
        on_rim = members(rim, len(sheet.points))
        tails, heads = sheet.faces[:, TAIL], sheet.faces[:, HEAD]
        ends_on_rim = on_rim[tails] & on_rim[heads]
        chords = np.setdiff1d(
            edge_keys(tails[ends_on_rim], heads[ends_on_rim]), edge_keys(rim, np.roll(rim, -1))
        )
        return sheet.split(chords >> 32, chords & 0xFFFFFFFF), rim


def first_vertices(blend: Sparse) -> Array:
    """(points,) the vertex that each is, or else one that it lies beside."""
    return blend.indices[blend.indptr[:-1]]


def oriented_sheet(vertices: Array, topology: Topology) -> Sheet:
    """The triangles of a two-sided surface, wound alike, with sheets that touch at a vertex pulled apart."""
    source, flips = topology.fan_vertices(), topology.flips()
    order = np.argsort(source, kind="stable")
    faces = np.argsort(order)[topology.fans[1]]
    faces[flips] = faces[flips, ::-1]
    return Sheet(
        vertices[source[order]], faces, selection(source[order], len(vertices)), np.ones(len(faces), bool)
    )
