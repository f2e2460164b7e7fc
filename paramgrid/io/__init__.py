"""Files. Readers go by a file's content where it has a signature, and writers by its name."""

from paramgrid.lazy import exports

__getattr__, __all__ = exports(
    __name__,
    bases=["load_basis", "save_basis"],
    data=["Data", "Label"],
    formats=["read_data", "read_mask", "read_surface", "write_data", "write_surface"],
    maps=["load_map", "save_map"],
    places=["Points", "read_curves", "read_points", "write_curves"],
    warps=["load_warp", "save_warp"],
)
