"""The eigenbasis of a surface, and what is computed from its series."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, count, require_integer, require_positive, warn
from paramgrid.flatten.flatmap import FlatMap, mask_of
from paramgrid.flatten.stitches import stitches
from paramgrid.grid.choice import Chooser
from paramgrid.grid.resolution import Detail
from paramgrid.linalg.arrays import Array, BoolArray, FloatArray, Sparse, selection
from paramgrid.linalg.eigen import Pencil, fix_signs
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.discretization import Discretization
from paramgrid.mesh.elements import MeshElements, elements_of_faces, stitched
from paramgrid.mesh.region import faces_within
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, vertex_values
from paramgrid.mesh.width import heat_fwhm, heat_time

MAX_MODES = 5000
_MAX_ENTRIES = 500_000_000  # of the modes: 4 GB, and three times that while they are found
_TAIL = 0.01  # the last mode's weight in a heat kernel, above which the series is too short


def patch_elements(surface: Surface, mask: Array) -> MeshElements:
    """The paper's elements: plain cotangents, on exactly the triangles inside `mask`."""
    return elements_of_faces(surface, faces_within(surface, mask), delaunay=False)


@dataclass(frozen=True, eq=False, repr=False)
class Eigenbasis:
    """The first k eigenfunctions of the Laplace–Beltrami operator on a surface of N vertices.

    They are to a surface what cosines are to a line. `eigenbasis` and `load_basis` make one.

    Attributes
    ----------
    surface : Surface
        The mesh that the basis was made on.
    eigenvalues : ndarray, shape (k,)
        In 1/mm², rising from 0.
    modes : ndarray, shape (N, k)
        The eigenfunctions, in 1/mm: orthonormal in `mass`, and 0 where not `covered`.
    covered : ndarray of bool, shape (N,)
        The vertices of the triangles inside the mask.
    method : str
        "mesh" or "grid": where the modes were found.
    reason : str
        Why that method was taken.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(3)
    >>> basis, height = eigenbasis(sphere, 4), sphere.vertices[:, 2]
    >>> np.allclose(basis.reconstruct(basis.project(height)), height, atol=0.01)
    True
    """

    surface: Surface
    eigenvalues: FloatArray
    modes: FloatArray
    covered: BoolArray
    method: str
    reason: str = ""

    def __repr__(self) -> str:
        return f"Eigenbasis({len(self.eigenvalues)} modes on {self.covered.sum()} vertices)"

    @cached_property
    def mass(self) -> Sparse:
        """The consistent mass matrix of the covered triangles, in mm²; sparse, of shape (N, N)."""
        space = patch_elements(self.surface, self.covered)
        pick = selection(np.flatnonzero(space.covered), len(self.covered))
        return (pick.T @ space.mass @ pick).tocsr()

    def require_surface(self, surface: SurfaceLike) -> None:
        """Refuse any mesh but the one that this basis was made on.

        Parameters
        ----------
        surface : SurfaceLike
            The mesh to compare.

        Raises
        ------
        InputError
            If its coordinates or triangles differ.
        """
        if (other := as_surface(surface)).fingerprint != self.surface.fingerprint:
            same = other.n_vertices == self.surface.n_vertices
            how = "other coordinates or triangles" if same else f"{self.surface.n_vertices} vertices"
            raise InputError(f"the basis belongs to another mesh, with {how}; make one for this surface")

    def project(self, values: ArrayLike) -> FloatArray:
        """Find the coefficients ⟨f, φᵢ⟩ of values f.

        Parameters
        ----------
        values : array_like, shape (N,) or (N, columns)
            A row for each vertex; finite wherever the basis covers.

        Returns
        -------
        ndarray, shape (k,) or (k, columns)
            A row for each mode.
        """
        given = vertex_values(values, len(self.covered))
        given = np.where(self.covered, given.T, 0).T
        if not np.isfinite(given).all():
            raise InputError("the data has NaN or Inf within the basis; fill the gaps first, with spline")
        return self.modes.T @ (self.mass @ given)

    def reconstruct(self, coefficients: ArrayLike) -> FloatArray:
        """Sum the series Σ κᵢφᵢ.

        Parameters
        ----------
        coefficients : array_like, shape (j,) or (j, columns)
            The κᵢ of the first j ≤ k modes.

        Returns
        -------
        ndarray, shape (N,) or (N, columns)
            The values at the vertices.
        """
        given = np.asarray(coefficients, float)
        if given.ndim not in (1, 2) or len(given) > len(self.eigenvalues):
            raise InputError(f"coefficients of shape {given.shape} do not fit {len(self.eigenvalues)} modes")
        return self.modes[:, : len(given)] @ given

    def _decay(self, time: float) -> Array:
        decay = np.exp(-time * self.eigenvalues)
        if decay[-1] > _TAIL and len(decay) < self.covered.sum():
            top = self.eigenvalues[-1]
            reach = f"FWHM {heat_fwhm(-math.log(_TAIL) / top):.3g} mm" if top else "no width"
            warn(
                f"{count(len(decay), 'mode')} resolve {reach}, so the series for {heat_fwhm(time):.3g} mm "
                "is blurred and rings; take more modes, or use smooth"
            )
        return decay

    def smooth(
        self,
        values: ArrayLike,
        *,
        fwhm: float | None = None,
        sigma: float | None = None,
        time: float | None = None,
    ) -> FloatArray:
        """Smooth by the heat equation, as the series Σ exp(−λᵢt) ⟨f, φᵢ⟩ φᵢ.

        Give one of `fwhm`, `sigma` and `time`. A kernel that is too narrow for the k modes brings a warning.

        Parameters
        ----------
        values : array_like, shape (N,) or (N, columns)
            A row for each vertex; finite wherever the basis covers.
        fwhm : float, optional
            The kernel's full width at half maximum, in mm.
        sigma : float, optional
            Its standard deviation, in mm.
        time : float, optional
            The diffusion time t = σ²/2, in mm².

        Returns
        -------
        ndarray, shape (N,) or (N, columns)
            The smoothed values, and 0 where the basis does not cover.
        """
        decay = self._decay(heat_time(fwhm, sigma=sigma, time=time))
        return self.modes @ (self.project(values).T * decay).T

    def heat_kernel(self, vertices: ArrayLike, time: float) -> FloatArray:
        """Sum the heat kernel, K_t(m, x) = Σ exp(−λᵢt) φᵢ(m) φᵢ(x).

        Parameters
        ----------
        vertices : int or array_like of int, shape (sources,)
            The sources m, among the covered vertices.
        time : float
            The diffusion time t, in mm².

        Returns
        -------
        ndarray, shape (N,) or (N, sources)
            The kernel at every vertex, in 1/mm².
        """
        sources = vertex_indices(vertices, len(self.covered), "the source")
        if not self.covered[sources].all():
            raise InputError("a source lies outside the part of the surface that the basis covers")
        return self.modes @ (self.modes[sources] * self._decay(require_positive("the time", time))).T


def _require_mode_count(k: int, pencil: Pencil, rows: int) -> int:
    if isinstance(k, int | np.integer) and k > pencil.size:
        raise InputError(f"there are only {pencil.size} modes here, one for each vertex or node, not {k}")
    return require_integer("the number of modes", k, 1, min(MAX_MODES, _MAX_ENTRIES // rows))


def eigenpairs(space: Discretization, k: int) -> tuple[FloatArray, FloatArray]:
    """Find the lowest eigenpairs of a discretization, at its own nodes.

    Parameters
    ----------
    space : Discretization
        A `MeshElements` or a `Grid`.
    k : int
        The number of modes.

    Returns
    -------
    eigenvalues : ndarray, shape (k,)
        In 1/mm², rising from 0.
    modes : ndarray, shape (nodes, k)
        Orthonormal in `space.mass`.

    Notes
    -----
    They solve stiffness · φ = λ · mass · φ, which is equation 22 of Qiu et al. (2006).

    Examples
    --------
    >>> from paramgrid.mesh import MeshElements
    >>> from paramgrid.mesh.gallery import icosphere
    >>> eigenvalues, modes = eigenpairs(MeshElements(icosphere(3)), 4)
    >>> eigenvalues.round(1), modes.shape
    (array([0., 2., 2., 2.]), (642, 4))
    """
    pencil = Pencil(space.stiffness(), space.mass)
    return pencil.lowest(_require_mode_count(k, pencil, pencil.size))


def _modes_for_share(pencil: Pencil, share: float, rows: int) -> tuple[Array, Array]:
    """The fewest modes that carry `share` of Σ 1/λ."""
    if not 0 < require_positive("the share", share) <= 1:
        raise InputError(f"the share must lie between 0 and 1, not {share}")
    most = min(MAX_MODES, _MAX_ENTRIES // rows)
    k = pencil.size if pencil.size <= 3000 else pencil.parts + 50
    while True:
        values, modes = pencil.lowest(_require_mode_count(k, pencil, rows))
        carried = np.cumsum(1 / values[pencil.parts :])
        wanted = share * (carried[-1] if k == pencil.size else pencil.reciprocal_sum(values, modes))
        if carried[-1] >= wanted:
            k = pencil.parts + int(np.searchsorted(carried, wanted)) + 1
            return values[:k], modes[:, :k].copy()
        # By Weyl's law λ grows as k does, so the sum grows as the logarithm of k.
        needed = min(k * math.exp(min((wanted - carried[-1]) * values[-1] / k, 30)), pencil.size)
        if needed > most or k == most:
            raise InputError(
                f"a share of {share:g} needs about {needed:.0f} modes here, and the limit is {most}; "
                "take a smaller share or patch"
            )
        k = min(int(1.1 * needed) + 10, pencil.size, most)


def _expected_modes(elements: MeshElements, k: int, share: float | None) -> float:
    """`k`, or about how many modes carry `share`: Σ 1/λ grows as the logarithm of their number."""
    if share is None:
        return max(require_positive("the number of modes", k), 2)
    return len(elements.areas) ** min(require_positive("the share", share), 1)


def _orthonormalised(basis: Eigenbasis) -> Eigenbasis:
    """Gram–Schmidt, in place, of modes that were sampled from the grid."""
    gram = basis.modes.T @ (basis.mass @ basis.modes)
    if np.linalg.eigvalsh(gram)[0] < 0.1:
        raise InputError(f"the mesh is too coarse to hold {len(gram)} modes of the grid; ask for fewer")
    basis.modes[:] = scipy.linalg.solve_triangular(np.linalg.cholesky(gram), basis.modes.T, lower=True).T
    fix_signs(basis.modes)
    return basis


def eigenbasis(
    surface: SurfaceLike,
    k: int | None = None,
    *,
    mask: ArrayLike | None = None,
    share: float | None = None,
    method: str = "mesh",
    grid: int = 256,
) -> Eigenbasis:
    """Find the lowest eigenfunctions of the Laplace–Beltrami operator, starting with the constant.

    Parameters
    ----------
    surface : SurfaceLike
        A mesh of N vertices, or its `FlatMap`.
    k : int, optional
        The number of modes, up to 5,000. Without `k` or `share`, 200.
    mask : array_like of bool, shape (N,), optional
        The vertices to work on. By default a map's own mask, or else all.
    share : float, optional
        In place of `k`: take the fewest modes that carry this share of Σ 1/λ, above 0 and up to 1.
    method : {"mesh", "grid", "auto"}
        "mesh" uses finite elements with the consistent mass matrix. "grid" warns where it does not resolve
        the last mode, and "auto" takes the mesh there.
    grid : int
        Nodes along a side of each square of the grid.

    Returns
    -------
    Eigenbasis
        The eigenvalues in 1/mm², and the modes at the vertices.

    Raises
    ------
    InputError
        If both `k` and `share` are given, or they ask for more modes than exist or fit in memory.

    Notes
    -----
    Each mode solves Δφ + λφ = 0 with ∫φ² = 1 and no flux across the rim: equations 15 to 17 of Qiu et
    al. (2006). A surface in several parts has as many modes of eigenvalue 0.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> eigenbasis(icosphere(4), 9).eigenvalues.round(1)
    array([0., 2., 2., 2., 6., 6., 6., 6., 6.])
    """
    if k is not None and share is not None:
        raise InputError("give the number of modes or their share, not both")
    k = 200 if k is None else k
    chooser = Chooser(surface, mask, method, grid) if method != "mesh" else None
    mesh, inside = as_surface(surface), mask_of(surface, mask)
    elements = patch_elements(mesh, inside)
    if cut_off := int((inside & ~elements.covered & (mesh.vertex_areas > 0)).sum()):
        warn(f"the modes are 0 at {count(cut_off, 'vertex', 'vertices')} cut off from the rest of the mask")
    space: Discretization = elements
    if isinstance(surface, FlatMap):
        space = stitched(elements, stitches(surface))
    reason = "as asked"
    if chooser:
        last = 4 * np.pi * _expected_modes(elements, k, share) / elements.areas.sum()  # Weyl's law
        # At five cells to this width, the last eigenvalue is 5% off.
        detail = Detail(heat_fwhm(1.3 / last), "the last mode's FWHM of")
        choice = chooser.choose(detail, faces_within(mesh, inside))
        method, reason = choice.method, choice.reason
        if method == "grid":
            space = choice.space
    pencil = Pencil(space.stiffness(), space.mass)
    if pencil.parts > 1:
        warn(f"the surface is in {pencil.parts} separate parts, and so has as many modes of eigenvalue 0")
    rows = max(pencil.size, mesh.n_vertices)
    values, modes = (
        pencil.lowest(_require_mode_count(k, pencil, rows))
        if share is None
        else _modes_for_share(pencil, share, rows)
    )
    basis = Eigenbasis(mesh, values, space.to_vertices(modes), space.covered, method, reason)
    return _orthonormalised(basis) if method == "grid" else basis
