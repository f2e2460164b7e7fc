"""One module for each format, with its reader beside its writer. Each is loaded at its first use.

`known` lists a record of each.
"""

import pkgutil

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, [module.name for module in pkgutil.iter_modules(__path__)]
)
