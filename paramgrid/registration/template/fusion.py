"""The probability of each label on a new subject, from the template's subjects that it is most like."""

import numpy as np

from paramgrid.linalg.arrays import Array, Sparse, diagonal, reciprocal, selection, unit
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.geometry import centroid
from paramgrid.mesh.measures import USUAL_AREA, depth_potential
from paramgrid.mesh.surface import Surface
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.net import TO_PIXELS
from paramgrid.registration.template.averaging import on_sphere
from paramgrid.registration.template.template import Probabilities, Template

_NORMAL_BLUR, _SHIFT_BLUR, _MISS_BLUR = 3.0, 10.0, 11.0  # σ, in mm
_DAMPING, _STEPS, _SHARPNESS = 0.05, 3, 2.0
_SETTLING, _FINE_DECAY, _BARRIER = 6.0, 0.5, 2.0  # σ in mm; α in mm⁻²; and per standard deviation of depth
_NEGLIGIBLE, _BLOCK = 1e-3, 64


def _shifts(atlas: Hemisphere, own: Array, others: Array) -> tuple[Array, Array]:
    """For (E, pixels, 3) images, the (E, pixels, 3) small moves that lay each on `own`, and what misses then.

    Each move is the least-squares one of its neighbourhood, as in optical flow.
    """
    places, slopes = unit(TO_PIXELS @ atlas.nodes), np.stack(atlas.globe.gradients(own), axis=1)
    tensors = atlas.blurred((slopes @ slopes.swapaxes(1, 2)).reshape(-1, 9), _SHIFT_BLUR).reshape(-1, 3, 3)
    inverses = np.linalg.inv(tensors + np.eye(3) * (_DAMPING * np.trace(tensors.mean(axis=0)) + 1e-12))
    shifts, misses = np.zeros_like(others), own - others
    for _ in range(_STEPS):
        pulls = np.einsum("pdc,epc->ped", slopes, misses)
        pulls = atlas.blurred(pulls.reshape(len(own), -1), _SHIFT_BLUR).reshape(pulls.shape)
        shifts += np.einsum("pfd,ped->epf", inverses, pulls)
        misses = np.array([own - atlas.globe.at(places + s) @ x for s, x in zip(shifts, others, strict=True)])
    return shifts, (misses**2).sum(axis=2)


def fused(template: Template, atlas: Hemisphere, labels: Probabilities, normals: Array) -> Sparse:
    """(M, K) on the template, for a subject with these (M, 3) `normals` there.

    Each example votes by the inverse square of how its normals differ around the vertex. The subjects
    that were not kept as examples vote together, for their share.
    """
    if not len(labels.keys):
        return labels.shares
    images = atlas.blurred(atlas.sheet_image(np.hstack([normals, *labels.normals])), _NORMAL_BLUR)
    own, *others = np.split(images, len(labels.keys) + 1, axis=1)
    shifts, misses = _shifts(atlas, own, np.array(others))
    misses = np.maximum(atlas.blurred(np.ascontiguousarray(misses.T), _MISS_BLUR), 0)
    weights = atlas.from_pixels((misses + 1e-6) ** -_SHARPNESS)
    weights /= weights.sum(axis=1, keepdims=True)
    rest = max(1 - len(labels.keys) / template.subjects, 0) / 2
    votes, size = rest * labels.shares, len(normals)
    places = np.vstack([template.directions + atlas.from_pixels(shift) for shift in shifts])
    carry = on_sphere(template.directions, template.surface.faces, places)
    for k, keys in enumerate(labels.keys):
        moved = carry[k * size : (k + 1) * size] @ selection(keys, len(labels.names))
        votes = votes + diagonal((1 - rest) * weights[:, k]) @ moved
    return votes


def settled(surface: Surface, shares: Sparse) -> Sparse:
    """(N, K) `shares` after a diffusion that hardly crosses a fundus, so that borders move there."""
    import scipy.sparse as sp

    space, depth = MeshElements(surface), depth_potential(surface, _FINE_DECAY)
    depth = space.to_nodes(depth) / np.sqrt(centroid(depth**2, surface.vertex_areas))
    conductance = np.exp(-_BARRIER * np.clip(depth, 0, 2.5)[space._elements[0]].mean(axis=1))
    time = _SETTLING**2 / 2 * surface.area / USUAL_AREA
    factor, blocks = Cholesky(diagonal(space.areas) + time * space.stiffness(conductance)), []
    for start in range(0, shares.shape[1], _BLOCK):
        given = space.to_nodes(shares[:, start : start + _BLOCK].toarray())
        block = space.to_vertices(factor.solve(space.areas[:, None] * given))
        blocks.append(sp.csr_array(np.where(block > _NEGLIGIBLE, block, 0)))
    found = sp.hstack(blocks, format="csr")
    return diagonal(reciprocal(found.sum(axis=1))) @ found
