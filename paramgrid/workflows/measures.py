"""Measures that are computed from a subject's surfaces, where no file has them."""

import re
from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.disk.files import PathLike, naming_file
from paramgrid.io.dispatch import read_surface
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.curvature import surface_fits
from paramgrid.mesh.measures import depth_potential, thickness
from paramgrid.mesh.surface import facts

_CURVATURE = "mean curvature in 1/mm, positive in sulci, by local quadratic fits (Chung et al. 2001)"
_DEPTH = "the depth potential in mm, positive in sulci (Boucher et al. 2009)"
# By name, in the words of a paragraph of methods.
COMPUTED = {
    "area": "a third of the area of each triangle at a vertex",
    "curv": _CURVATURE,
    "curvature": _CURVATURE,
    "sulc": _DEPTH,
    "depth": _DEPTH,
    "thickness": "the mean of the closest distances from the white surface to the pial and back",
}


def computed(name: str, surface: PathLike, pial: PathLike | None = None) -> Array:
    """(N,) one of `COMPUTED`. For thickness, `surface` is the white one."""
    mesh = read_surface(surface)
    if name == "thickness":
        assert pial is not None
        outer, kind = read_surface(pial), facts(mesh).kind.get("AnatomicalStructureSecondary", "")
        if re.search("midthickness|graymid|pial", f"{Path(surface).name} {kind}".lower()):
            raise InputError(
                f"{surface}: this is not the white surface, from which thickness is measured; in a manifest, "
                "give that in a column named white"
            )
        with naming_file(f"{surface} and {pial}"):
            return thickness(mesh, outer)
    if name == "area":
        return mesh.vertex_areas
    return depth_potential(mesh) if COMPUTED[name] is _DEPTH else surface_fits(mesh)[0].mean
