"""FreeSurfer's curv files, such as lh.thickness: one number a vertex."""

import struct
from pathlib import Path

import numpy as np
from nibabel import freesurfer

from paramgrid.errors import InputError
from paramgrid.io.data import Data, single_precision, squeezed
from paramgrid.io.disk.files import announced_content, content
from paramgrid.io.sparse import require_vertex_count

_HEADER = 15


def read_data(path: Path) -> Data:
    vertices, faces, per_vertex = struct.unpack(">III", content(path, _HEADER)[3:])
    raw = announced_content(path, _HEADER + 4 * vertices, f"{vertices} values")
    require_vertex_count(vertices)
    if per_vertex != 1:
        raise InputError("this is not a curv file with one value a vertex; convert it with mris_convert")
    return Data(
        squeezed(np.frombuffer(raw, ">f4", vertices, _HEADER).astype("f4")), metadata={"faces": faces}
    )


def write_data(path: Path, data: Data) -> None:
    freesurfer.write_morph_data(
        path, single_precision(data.columns[:, 0]), fnum=data.metadata.get("faces", 0)
    )
