"""The usual wrong sphere: a person's own, where the one in register with fsaverage lies beside it."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import PathLike
from paramgrid.io.dispatch import read_surface
from paramgrid.io.hemispheres.pairs import files_of
from paramgrid.linalg.arrays import norm, unit
from paramgrid.mesh.spheres import centre_and_radius

_APART = 1.0  # mm on average, at a radius of 100. A template's two spheres are one


def _registered_twin(path: Path) -> Path | None:
    """Under the names of FreeSurfer and the HCP, and of BIDS."""
    before, word, after = path.name.rpartition("sphere")
    names = "sphere.reg", "desc-reg_sphere", "space-fsaverage_desc-reg_sphere"
    twins = (path.with_name(before + name + after) for name in names if word)
    return next(filter(Path.is_file, twins), None)


def warn_if_unregistered(path: PathLike) -> None:
    """For one sphere or a pair. A twin that cannot be read was not asked for, and is passed over."""
    for file in files_of([path]):
        if (twin := _registered_twin(Path(file))) is None:
            continue
        with suppress(InputError):
            given, other = read_surface(file), read_surface(twin)
            if given.n_vertices != other.n_vertices:
                continue
            ours, theirs = (unit(own.vertices - centre_and_radius(own)[0]) for own in (given, other))
            if (apart := 100 * np.mean(norm(ours - theirs))) > _APART:
                warn(
                    f"{file} lies {apart:.0f} mm from {twin.name} beside it, which is the sphere that "
                    "FreeSurfer and MNE pair with other people's; you probably want that one"
                )
