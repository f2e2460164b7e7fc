"""Registration of one cortex to another by landmark curves: covariant thin-plate splines."""

from paramgrid.registration.borders import desikan_curves
from paramgrid.registration.covariant import Connection
from paramgrid.registration.fit import register
from paramgrid.registration.tracing import trace_curve
from paramgrid.registration.warp import CurveFit, FoldingFit, Warp

__all__ = ["Connection", "CurveFit", "FoldingFit", "Warp", "desikan_curves", "register", "trace_curve"]
