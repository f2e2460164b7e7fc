"""Saved eigenbases."""

from typing import Any

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.archive import load_archive, pack_surface, save_archive, unpack_surface
from paramgrid.io.files import PathLike, reading
from paramgrid.mesh.surface import vertex_mask
from paramgrid.spectral.basis import Eigenbasis

FORMAT_VERSION = 1


def save_basis(path: PathLike, basis: Eigenbasis) -> None:
    """Save a basis, with its surface, as .npz."""
    arrays = {name: getattr(basis, name) for name in ("eigenvalues", "modes", "covered", "method")}
    save_archive(path, "basis", FORMAT_VERSION, arrays | pack_surface(basis.surface))


def load_basis(path: PathLike, surface: Any = None) -> Eigenbasis:
    """The basis that `save_basis` or `paramgrid eigenbasis` saved. It must belong to `surface`, if given."""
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
