"""Many columns written a few at a time, so that they need never be in memory together."""

from collections.abc import Iterable

from paramgrid.io.data import Data
from paramgrid.io.disk.files import PathLike, suffix, writing
from paramgrid.io.formats.known import writers


def write_columns(path: PathLike, blocks: Iterable[Data], total: int) -> None:
    """An .mgh or a .gii file of `total` columns: those of the `blocks`, with the first one's metadata."""
    with writing(path) as temporary, temporary.open("wb") as stream:
        writers("columns")[suffix(path)].load().write_columns(stream, blocks, total)
