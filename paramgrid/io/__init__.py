"""Files. Readers go by a file's content where it has a signature, and writers by its name."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
