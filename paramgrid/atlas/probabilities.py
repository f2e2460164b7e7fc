"""Labelling by a template that knows each label's probability."""

import os

import numpy as np
import scipy.sparse as sp

from paramgrid.atlas.atlas import BOTH, Atlas, ready, template_of
from paramgrid.errors import note
from paramgrid.io.disk.files import PathLike
from paramgrid.io.folders import SIDES
from paramgrid.linalg.arrays import Array, Sparse, diagonal, reciprocal, selection
from paramgrid.mesh.surface import sides
from paramgrid.registration.template.fusion import fused, settled
from paramgrid.registration.template.samples import at_atlas, known_on_atlas, turned_normals
from paramgrid.registration.warp import Warp

_LARGEST_WALL = 0.2  # of the vertices. With more, key 0 is all that nobody labelled, and is as any region
_SURELY_WALL = 0.9  # the probability from which a subject with no mask is left unlabelled


def _votes(warp: Warp, atlas: Atlas, side: str, parcellation: str, keys: Array) -> Sparse | None:
    """(M, keys) on the atlas, or None if it has no probabilities for the regions `keys`."""
    found, start, carry = [], 0, None
    known = known_on_atlas(warp)
    for own in SIDES if side == BOTH else [side]:
        template = template_of(atlas, own)
        named = {name.casefold(): p for name, p in template.probabilities.items()} if template else {}
        if template is None or (labels := named.get(parcellation.casefold())) is None:
            return None
        rows = slice(start, start := start + template.surface.n_vertices)
        key_of, likeliest = np.full(len(labels.names), -1), labels.likeliest
        key_of[likeliest] = keys[rows]
        if (key_of[likeliest] != keys[rows]).any():
            note(f"{parcellation} was edited after the template was made, so its probabilities are not used.")
            return None
        carry = at_atlas(warp) if carry is None else carry
        normals = turned_normals(warp.subject.surface, carry[rows], known[rows], template.surface.vertices)
        votes = fused(template, ready(atlas, own, None).hemispheres[0], labels, normals)
        found.append(votes @ diagonal(1.0 * (key_of >= 0)) @ selection(np.maximum(key_of, 0), keys.max() + 1))
    return sp.vstack(found, format="csr")


def shares_on_subject(
    warp: Warp, atlas: Atlas, side: str, parcellation: PathLike, keys: Array
) -> Sparse | None:
    """(N, keys) the probability of each of the regions that the atlas's (M,) `keys` name.

    A row adds up to 1, or is empty in the medial wall. None if the atlas has no probabilities.
    """
    if (votes := _votes(warp, atlas, side, os.fspath(parcellation), keys)) is None:
        return None
    mesh, mapped = warp.subject.surface, warp.subject.square_of >= 0
    landing = (
        selection(np.flatnonzero(mapped), mesh.n_vertices).T
        @ warp._landing(mapped, on_atlas=True).interpolation
    )
    shares = (landing @ votes).tocsr()
    cortex, is_region = mapped & warp.subject.mask, 1.0 * (np.arange(shares.shape[1]) > 0)
    if np.mean(keys == 0) < _LARGEST_WALL:
        if cortex.mean() > 0.98:  # else its own mask tells where the wall is
            cortex &= shares[:, [0]].toarray()[:, 0] < _SURELY_WALL
        shares = shares @ diagonal(is_region)
    shares = (diagonal(reciprocal(shares.sum(axis=1))) @ shares).tocsr()
    halves = sides(mesh) or [mesh]
    starts = np.cumsum([0, *(half.n_vertices for half in halves)])
    parts = [settled(half, shares[a:b]) for half, a, b in zip(halves, starts, starts[1:], strict=False)]
    return (diagonal(1.0 * cortex) @ sp.vstack(parts)).tocsr()
