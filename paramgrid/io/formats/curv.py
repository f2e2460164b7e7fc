"""FreeSurfer's curv files, such as lh.thickness: one number a vertex."""

import struct
from pathlib import Path

from nibabel import freesurfer

from paramgrid.errors import InputError
from paramgrid.io.data import Data, single_precision, squeezed
from paramgrid.io.files import content, require_size


def read_data(path: Path) -> Data:
    vertices, faces, per_vertex = struct.unpack(">III", content(path, 15)[3:])
    require_size(path.stat().st_size, 15 + 4 * vertices, f"{vertices} values")
    if per_vertex != 1:
        raise InputError("this is not a curv file with one value a vertex; convert it with mris_convert")
    return Data(squeezed(freesurfer.read_morph_data(path)), metadata={"faces": faces})


def write_data(path: Path, data: Data) -> None:
    freesurfer.write_morph_data(
        path, single_precision(data.columns[:, 0]), fnum=data.metadata.get("faces", 0)
    )
