"""MNE's source estimates: time series at some of one hemisphere's vertices."""

import math
import struct
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.data import LEFT, RIGHT, Data, squeezed
from paramgrid.io.disk.files import announced_content, content, require_size
from paramgrid.io.sparse import require_vertex_count, spread


def read_data(path: Path) -> Data:
    """The first time and the step in ms, the vertices, the count of times, then one time after another."""
    name = path.name.lower().removesuffix(".gz")
    if name.endswith(("-vl.stc", "-vol.stc")):
        raise InputError("this is MNE's estimate in a volume, not on a surface; use a surface source space")
    _, step, listed = struct.unpack(">ffI", content(path, 12))
    if not listed:
        raise InputError("this estimate has no vertices; its sources may all be in the other hemisphere")
    start = 16 + 4 * listed
    require_vertex_count(listed)
    head = content(path, start)
    require_size(len(head), start, f"{listed} vertices")
    times = int.from_bytes(head[-4:], "big")
    end = start + 4 * listed * times
    raw = announced_content(path, end, f"{listed} vertices at {times} times")
    if not times or len(raw) > end:
        raise InputError(f"the file is damaged: its size is not that of {listed} vertices at {times} times")
    rows = np.frombuffer(raw, ">f4", offset=start).reshape(times, listed).T
    data = Data(
        squeezed(rows),
        structure={"-lh.stc": LEFT, "-rh.stc": RIGHT}.get(name[-7:]),
        time_step=float(f"{step:.7g}") / 1000 if 0 < step < math.inf else None,
    )
    return spread(data, np.frombuffer(raw, ">u4", listed, 12))
