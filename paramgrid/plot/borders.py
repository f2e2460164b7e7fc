"""Regions of vertices as regions of pixels, with edges that do not show the mesh's zigzag."""

from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.sparse import csr_array

from paramgrid.linalg.arrays import Array, diagonal
from paramgrid.plot.render import Rendering

_STEEPEST = 12  # pixels of depth from one pixel to the next; more is one fold in front of another


class Regions:
    """(N,) `keys` on a mesh. Borders are smoothed between the vertices, and never cross one."""

    def __init__(self, keys: Array, faces: Array) -> None:
        self.keys, self._faces = keys, faces

    @cached_property
    def _shares(self) -> tuple[csr_array, Array]:
        """(N, regions) how much of each vertex's surroundings is in each region, and (N,) its own region."""
        own, n = np.unique(self.keys, return_inverse=True)[1], len(self.keys)
        pairs = np.repeat(self._faces, 3, axis=1).ravel(), np.tile(self._faces, 3).ravel()
        near = csr_array((np.ones(len(pairs[0])), pairs), (n, n))
        mean = diagonal(1 / np.maximum(near.sum(axis=1), 1)) @ near
        member = csr_array((np.ones(n), (np.arange(n), own)))
        shares = mean @ (mean @ member)
        mine = shares.multiply(member)
        rival = (shares - mine).max(axis=1).toarray().ravel()
        # A lone vertex is raised further, so that it stays in sight.
        lacking = np.maximum(1.5 * (rival - mine.sum(axis=1)) + 0.05, 0)
        return csr_array(shares + diagonal(lacking) @ member), own

    def at_pixels(self, rendering: Rendering) -> Array:
        """The key of each pixel that is hit."""
        corners = self.keys[rendering.corners]
        keys, mixed = corners[:, 0].copy(), np.flatnonzero((corners != corners[:, :1]).any(axis=1))
        if mixed.size:
            (shares, own), vertices = self._shares, rendering.corners[mixed]
            table = shares[np.repeat(vertices, 3, axis=1).ravel(), np.tile(own[vertices], 3).ravel()]
            votes = np.einsum("pv,pvk->pk", rendering.weights[mixed], table.reshape(-1, 3, 3))
            keys[mixed] = corners[mixed, votes.argmax(axis=1)]
        return keys

    def lines(self, rendering: Rendering, width: float) -> Array:
        """How much of each pixel that is hit lies under a border of `width` pixels, from 0 to 1."""
        hit, depth = rendering.hit, np.where(rendering.hit, rendering.depth, np.nan)
        image, border = np.zeros(hit.shape, self.keys.dtype), np.zeros(hit.shape, bool)
        image[hit] = self.at_pixels(rendering)
        for here, beside in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
            border[here] |= (image[here] != image[beside]) & (np.abs(depth[here] - depth[beside]) < _STEEPEST)
        if not border.any():
            return np.zeros(hit.sum())
        return np.clip(width / 2 + 0.5 - distance_transform_edt(~border)[hit], 0, 1)


def border_segments(keys: Array, faces: Array, points: Array) -> Array:
    """(S, 2, 3) the ends of the borders' segments, which pass through the middles of the mesh's edges."""
    segments = []
    for a, b, c in (np.roll(faces, turn, axis=1).T for turn in range(3)):
        alone, three = (keys[a] != keys[b]) & (keys[a] != keys[c]), keys[b] != keys[c]
        a, b, c = points[a[alone]], points[b[alone]], points[c[alone]]
        end = np.where(three[alone, None], (a + b + c) / 3, (a + c) / 2)
        segments.append(np.stack([(a + b) / 2, end], axis=1))
    return np.concatenate(segments)
