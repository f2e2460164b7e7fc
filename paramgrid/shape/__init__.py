"""Shapes of deep structures: sphere maps, spherical harmonics and the pullback basis (Chung et al. 2008).

Calling the package, `paramgrid.shape(segmentations)`, calls `shape_group`.
"""

import lazy_loader

from paramgrid.callable_package import make_callable

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

make_callable(__name__, "shape_group")
