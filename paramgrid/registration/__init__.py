"""Registration of one cortex to another by their folding, or by landmark curves and covariant splines."""

from paramgrid.mesh.defects import Defect
from paramgrid.registration.feature import Feature
from paramgrid.registration.fit import register
from paramgrid.registration.fits import CurveFit, FoldingFit
from paramgrid.registration.from_spheres import between_spheres
from paramgrid.registration.landmarks.borders import desikan_curves
from paramgrid.registration.landmarks.covariant import Connection
from paramgrid.registration.landmarks.tracing import trace_curve
from paramgrid.registration.warp import Warp

__all__ = [
    "Connection",
    "CurveFit",
    "Defect",
    "Feature",
    "FoldingFit",
    "Warp",
    "between_spheres",
    "desikan_curves",
    "register",
    "trace_curve",
]
