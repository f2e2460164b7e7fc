"""What is known of a format before its module is loaded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal, TypeAlias

Content: TypeAlias = Literal["surface", "data", "columns", "mask", "volume", "points"]
"""What a module reads or writes, and so which of these functions it has.

    surface   read_surface(path) -> Surface                write_surface(path, surface)
    data      read_data(path) -> Data                      write_data(path, data)
    columns                                                write_columns(stream, blocks, total)
    mask      read_mask(path, n_vertices) -> (N,) bool
    volume    read_volume(path) -> (voxels, affine)
    points    read_points(path, request) -> Points         write_points(path, points, surface)
"""

Signature: TypeAlias = Callable[[Path, bytes], bool]
"""Whether a file is in a format, given its path and its first 1024 bytes."""


@dataclass(frozen=True)
class Format:
    """A file format. Its module is named and not imported, so that a command loads only those it meets."""

    name: str  # as messages list it
    module: str  # in this package
    suffixes: tuple[str, ...] = ()  # in lower case. One with .gz says that it is also written gzipped
    signature: Signature | None = None
    _: KW_ONLY
    reads: tuple[Content, ...] = ()
    writes: tuple[Content, ...] = ()
    one_column: bool = False  # of data
    tied_to_mesh: bool = False  # its points lie in the triangles of one mesh, and so in no frame
    coordinates_only: bool = False  # its points cannot be vertex numbers

    def load(self) -> ModuleType:
        return import_module(f"{__package__}.{self.module}")


def starts_with(*beginnings: bytes) -> Signature:
    return lambda _, head: head.startswith(beginnings)
