"""Sulci of fsaverage5, for the demo and the figures."""

from paramgrid.io.template import fsaverage5
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.points import project
from paramgrid.registration import trace_curve

# Points in fsaverage's coordinates, in mm, through which `template_curves` follows a fundus.
_SULCI = {
    "central": [(-14, -34, 66), (-34, -22, 45), (-55, -6, 20)],
    "postcentral": [(-24, -42, 56), (-40, -32, 39), (-55, -20, 28)],
    "superior frontal": [(-24, -4, 48), (-22, 22, 40), (-24, 46, 20)],
    "inferior frontal": [(-38, 6, 28), (-38, 26, 22), (-38, 40, 6)],
    "superior temporal": [(-42, -58, 22), (-48, -36, -2), (-48, -4, -20)],
    "intraparietal": [(-32, -48, 38), (-24, -66, 34), (-28, -82, 14)],
    "insular": [(-30, 22, 8), (-34, -8, 17), (-34, -30, 16)],
    "cingulate": [(-12, 40, 12), (-11, 8, 42), (-15, -40, 50)],
    "calcarine": [(-18, -54, 3), (-16, -76, 6), (-11, -94, 0)],
    "parieto-occipital": [(-20, -62, 16), (-16, -74, 32)],
    "collateral": [(-34, -22, -26), (-30, -46, -8), (-24, -72, -8)],
}


def template_curves() -> dict[str, Array]:
    """Sulci of the left fsaverage5, as vertices: traced along its depth between model-labelled points."""
    white, maps = fsaverage5()
    return {
        name: trace_curve(white, project(white, stops).vertices, depth=maps["sulc"])
        for name, stops in _SULCI.items()
    }
