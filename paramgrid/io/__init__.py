"""Files. Readers go by a file's content where it has a signature, and writers by its name."""

from paramgrid.io.data import Data, Label
from paramgrid.io.formats import read_data, read_mask, read_surface, write_data, write_surface
from paramgrid.io.maps import load_map, save_map

__all__ = [
    "Data",
    "Label",
    "load_map",
    "read_data",
    "read_mask",
    "read_surface",
    "save_map",
    "write_data",
    "write_surface",
]
