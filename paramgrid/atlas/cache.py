"""An atlas's squares, net and images, kept on disk beside the machine code, and as safely.

A file is named by a digest of the mesh and of the code that made it, and is checked when it is read. So a
damaged or outdated one is only made again.
"""

import hashlib
import io
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

import paramgrid
from paramgrid.compiled import store
from paramgrid.flatten.sheet import Sheet
from paramgrid.io.saved.maps import pack_map, unpack_map
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.matching import make_ready

_MOST_KEPT = 16  # of some 12 MB each
_MADE_BY = "flatten", "grid", "linalg", "mesh", "registration/folding"


@cache
def _code() -> bytes:
    digest = hashlib.sha256(paramgrid.__version__.encode())
    for package in _MADE_BY:
        for path in sorted(Path(paramgrid.__path__[0], package).glob("*.py")):
            with suppress(OSError):
                digest.update(path.read_bytes())
    return digest.digest()


def kept_hemisphere(
    read: Callable[[str], bytes | None],
    write: Callable[[str, bytes], object],
    surface: Surface,
    mask: Array,
    sheet: Sheet,
) -> Hemisphere:
    """Just what `Hemisphere` gives for the last three. `read` and `write` keep it by a name."""
    mesh = b"".join(array.tobytes() for array in (sheet.points, sheet.faces, sheet.real, sheet.blend @ mask))
    name = f"atlas.{hashlib.sha256(_code() + mesh).hexdigest()[:24]}.npz"
    if kept := read(name):
        arrays = dict(np.load(io.BytesIO(kept)))
        drawn = {key.removeprefix("drawn_"): a for key, a in arrays.items() if key.startswith("drawn_")}
        return Hemisphere(surface, mask, sheet, (unpack_map(arrays), arrays["nodes"]), drawn)
    made, stream = Hemisphere(surface, mask, sheet), io.BytesIO()
    _ = made.flat_map  # nothing is kept of a surface that cannot be mapped
    make_ready(made)
    drawn = {f"drawn_{key}": image for key, image in made.drawn.items()}
    np.savez(stream, nodes=made.nodes, **pack_map(made.whole), **drawn)
    write(name, stream.getvalue())
    return made


def _store(name: str, content: bytes) -> None:
    if folder := store.write(name, content):
        store.keep_newest(folder, "atlas.*.npz", _MOST_KEPT)


def cached_hemisphere(surface: Surface, mask: Array, sheet: Sheet) -> Hemisphere:
    hemisphere = kept_hemisphere(store.read, _store, surface, mask, sheet)
    hemisphere.globe.gradients(hemisphere.inside)  # sets them up now, while a core is free
    return hemisphere
