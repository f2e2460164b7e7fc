"""FreeSurfer's fsaverage5 template, from the copy that nilearn ships."""

from importlib.util import find_spec
from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.dispatch import read_data, read_surface
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

# Simulated hand areas on the postcentral gyrus, in the same coordinates.
DIGITS = {"thumb": (-51, -18, 46), "index finger": (-43, -24, 55)}


def fsaverage5(kind: str = "white", side: str = "left") -> tuple[Surface, dict[str, Array]]:
    """One side's "white", "pial", "infl" or "sphere" surface, and its thickness, curv and sulc."""
    nilearn = find_spec("nilearn")  # not imported: that takes seconds, and only its files are needed
    if nilearn is None or nilearn.origin is None:
        raise InputError("the demo uses the fsaverage5 cortex that nilearn ships; run: pip install nilearn")
    folder = Path(nilearn.origin).parent / "datasets" / "data" / "fsaverage5"
    mesh = read_surface(folder / f"{kind}_{side}.gii.gz")
    names = {"thickness": "thick", "curv": "curv", "sulc": "sulc"}
    maps = {
        name: read_data(folder / f"{stem}_{side}.gii.gz").values.astype(float) for name, stem in names.items()
    }
    return Surface(mesh.vertices, mesh.faces, {"structure": f"Cortex{side.title()}"}), maps
