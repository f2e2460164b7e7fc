"""The p-harmonic map of a surface onto squares.

The package is also the command of the same name: `paramgrid.flatten(surface)` is `flatten_surface(surface)`.
"""

import sys
from types import ModuleType

from paramgrid.flatten.build import flatten_surface
from paramgrid.flatten.distortion import Distortion
from paramgrid.flatten.flatmap import FlatMap, Square

__all__ = ["Distortion", "FlatMap", "Square", "flatten_surface"]


class _Callable(ModuleType):
    __call__ = staticmethod(flatten_surface)


sys.modules[__name__].__class__ = _Callable
