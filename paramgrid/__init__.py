"""Mathematics on the brain's surface, by way of a parameterized grid.

Names are imported on first use, so that the command line starts quickly. `__init__.pyi` lists them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.1.0"

_PACKAGES = "diffusion", "grid", "io", "mesh", "plot", "registration", "spectral", "statistics", "workflows"

# `from paramgrid import *` must not put our `io` and `statistics` in place of Python's own.
__all__ = [name for name in __all__ if name not in _PACKAGES]
