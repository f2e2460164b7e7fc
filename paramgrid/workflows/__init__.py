"""From files to files: one function for each job, which the command line and `batch_files` call too.

Each takes a frozen dataclass of options and returns a frozen report. Files appear together, or not at all.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
