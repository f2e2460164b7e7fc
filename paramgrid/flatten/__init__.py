"""The p-harmonic map of a surface onto squares.

The package is also the command of the same name: `paramgrid.flatten(surface)` is `flatten_surface(surface)`.
"""

from paramgrid.callable_package import make_callable
from paramgrid.flatten.build import flatten_surface
from paramgrid.flatten.distortion import Distortion
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.square import Square

__all__ = ["Distortion", "FlatMap", "Square", "flatten_surface"]

make_callable(__name__, "flatten_surface")
