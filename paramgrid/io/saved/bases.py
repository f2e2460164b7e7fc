"""Saved eigenbases."""

from __future__ import annotations

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import PathLike, reading
from paramgrid.io.saved.archive import load_archive, pack_surface, save_archive, unpack_surface
from paramgrid.mesh.surface import SurfaceLike, vertex_mask
from paramgrid.spectral.basis import Eigenbasis

FORMAT_VERSION = 1


def save_basis(path: PathLike, basis: Eigenbasis) -> None:
    """Save an eigenbasis, with its surface, as a NumPy archive without pickles.

    Parameters
    ----------
    path : str or path
        The file to write, by convention ending in .npz.
    basis : Eigenbasis
        The basis. Every later release opens it with `load_basis`.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.save_basis(f"{folder}/basis.npz", pg.eigenbasis(icosphere(2), 9))
    ...     loaded = pg.load_basis(f"{folder}/basis.npz")
    >>> loaded.modes.shape
    (162, 9)
    """
    arrays = {name: getattr(basis, name) for name in ("eigenvalues", "modes", "covered", "method")}
    save_archive(path, "basis", FORMAT_VERSION, arrays | pack_surface(basis.surface))


def load_basis(path: PathLike, surface: SurfaceLike | None = None) -> Eigenbasis:
    """Load an eigenbasis.

    Parameters
    ----------
    path : str or path
        A file that `save_basis` or `paramgrid eigenbasis` wrote.
    surface : SurfaceLike, optional
        If it is given, a basis of any other mesh is refused.

    Returns
    -------
    Eigenbasis
        The (k,) eigenvalues in 1/mm² and the (N, k) modes, with their surface.

    Raises
    ------
    InputError
        If the file is not a saved basis, was altered, or comes from a later format version.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.save_basis(f"{folder}/basis.npz", pg.eigenbasis(icosphere(2), 9))
    ...     loaded = pg.load_basis(f"{folder}/basis.npz")
    >>> loaded.modes.shape
    (162, 9)
    """
    with reading(path) as file:
        arrays = load_archive(file, "basis", FORMAT_VERSION)
        mesh, values, modes = unpack_surface(arrays), arrays["eigenvalues"], arrays["modes"]
        sound = modes.shape == (mesh.n_vertices, *values.shape) and np.isfinite(modes).all()
        if not (sound and values[0] == 0 and (np.diff(values) >= 0).all()):
            raise InputError("the modes in it do not fit its mesh: the file was altered; make it again")
        covered = vertex_mask(arrays["covered"], mesh.n_vertices)
        basis = Eigenbasis(mesh, values, modes, covered, str(arrays["method"]))
        if surface is not None:
            basis.require_surface(surface)
        return basis
