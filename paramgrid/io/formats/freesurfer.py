"""FreeSurfer surfaces, curv files, MGH and MGZ, annotations and labels."""

import io
import json
import math
import re
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import Nifti1Image, Nifti2Image, freesurfer

from paramgrid.errors import InputError
from paramgrid.io.data import BLANK, Data, Label, single_precision, squeezed
from paramgrid.io.files import content, require_size, write_bytes
from paramgrid.io.text import decoded
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import members

TRIANGLE_MAGIC, CURV_MAGIC = b"\xff\xff\xfe", b"\xff\xff\xff"
_GEOMETRY = ("volume", "voxelsize", "xras", "yras", "zras", "cras")
_MOST_ROWS = 1_000_000
_MGH_HEADER, _MGH_SIZES, _COMMAND_TAG = 284, {0: 1, 1: 4, 3: 4, 4: 2, 10: 2}, 3


def read_surface(path: Path) -> Surface:
    with path.open("rb") as stream:
        stream.readline()
        stream.readline()
        vertices, faces = struct.unpack(">II", stream.read(8))
        need = stream.tell() + 12 * (vertices + faces)
    require_size(path.stat().st_size, need, f"{vertices} vertices and {faces} triangles")
    points, triangles = freesurfer.read_geometry(path)
    with path.open("rb") as stream:
        stream.seek(need)
        return Surface(points, triangles, _footer(stream.read(10_000)))


def _footer(raw: bytes) -> dict[str, Any]:
    """The optional volume geometry. nibabel drops it from surfaces in scanner coordinates."""
    fields = dict(re.findall(r"([a-z]+) *= *([^\n]*)\n", raw.decode(errors="replace"))[::-1])
    try:
        geometry = {key: np.array(fields[key].split(), float).reshape(3).tolist() for key in _GEOMETRY}
    except (KeyError, ValueError):
        return {}
    scanner = {"scanner_ras": True} if raw.startswith(struct.pack(">2i", 2, 1)) else {}
    return {"volume_geometry": geometry, "volume_file": fields.get("filename", "").strip(), **scanner}


def write_surface(path: Path, surface: Surface) -> None:
    footer = None
    if geometry := surface.metadata.get("volume_geometry"):
        footer = {
            "head": [2, int("scanner_ras" in surface.metadata), 20],
            "valid": "1  # volume info valid",
            **geometry,
        }
        footer |= {
            "filename": surface.metadata.get("volume_file", ""),
            "volume": [int(n) for n in geometry["volume"]],
        }
    stamp = json.dumps(surface.metadata.get("provenance", "created by paramgrid"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown extension code")  # nibabel's word for scanner coordinates
        freesurfer.write_geometry(
            path, surface.vertices, surface.faces, create_stamp=stamp, volume_info=footer
        )


def read_curv(path: Path) -> Data:
    vertices, faces, each = struct.unpack(">III", content(path, 15)[3:])
    require_size(path.stat().st_size, 15 + 4 * vertices, f"{vertices} values")
    if each != 1:
        raise InputError("this is not a curv file with one value a vertex; convert it with mris_convert")
    return Data(squeezed(freesurfer.read_morph_data(path)), metadata={"faces": faces})


def write_curv(path: Path, data: Data) -> None:
    freesurfer.write_morph_data(
        path, single_precision(data.columns[:, 0]), fnum=data.metadata.get("faces", 0)
    )


def load_mgh(path: Path) -> Any:
    raw = content(path)
    require_size(len(raw), _MGH_HEADER, "an MGH image")
    _, *shape, kind = struct.unpack(">6I", raw[:24])
    if kind not in _MGH_SIZES:
        raise InputError(f"the file is damaged: {kind} is not an MGH data type")
    require_size(
        len(raw), _MGH_HEADER + math.prod(shape) * _MGH_SIZES[kind], f"{' × '.join(map(str, shape))} values"
    )
    return freesurfer.MGHImage.from_bytes(raw)


def image_columns(image: Any) -> Array:
    """(N, frames) from an image of surface data, which FreeSurfer may fold into its first three axes."""
    shape = tuple(int(n) for n in image.shape)
    if len(shape) >= 3 and min(shape[:3]) > 1:
        raise InputError(
            f"this is a {' × '.join(map(str, shape))} volume, not data on a surface; project it first"
        )
    return np.asarray(image.dataobj).reshape(math.prod(shape[:3]), -1, order="F")


def mgh_to_data(image: Any) -> Data:
    step = float(image.header["tr"]) / 1000 or None
    return Data(squeezed(image_columns(image)), time_step=step, metadata={"affine": image.affine.tolist()})


def mgh_from_data(data: Data) -> Any:
    values = single_precision(data.columns) if data.labels is None else data.columns.astype(np.int32)
    shape = (len(values), 1, 1, *data.values.shape[1:]) if values.shape[1] > 1 else (len(values), 1, 1)
    image = freesurfer.MGHImage(values.reshape(shape), np.array(data.metadata.get("affine", np.eye(4))))
    image.header["tr"] = 1000 * (data.time_step or 0)
    return image


def read_mgh(path: Path) -> Data:
    return mgh_to_data(load_mgh(path))


def load_nifti(path: Path) -> Any:
    raw = content(path)
    image = (Nifti2Image if b"n+2" in raw[4:8] else Nifti1Image).from_bytes(raw)
    need = image.dataobj.offset + math.prod(image.shape) * image.get_data_dtype().itemsize
    require_size(len(raw), need, f"{' × '.join(map(str, image.shape))} values")
    return image


def read_nifti(path: Path) -> Data:
    """Surface data, as FreeSurfer also stores it."""
    return Data(squeezed(image_columns(load_nifti(path))))


def write_mgh(path: Path, data: Data) -> None:
    raw = mgh_from_data(data).to_bytes()
    if provenance := data.metadata.get("provenance"):
        text = json.dumps(provenance).encode() + b"\0"
        raw += struct.pack(">iq", _COMMAND_TAG, len(text)) + text
    write_bytes(path, raw)


def _check_annot(raw: bytes) -> None:
    """Walk the sizes in the file, which nibabel would allocate unseen."""
    stream = io.BytesIO(raw)

    def number() -> int:
        return struct.unpack(">i", stream.read(4))[0]

    def skip(size: int, what: str) -> None:
        require_size(len(raw) - stream.tell(), size, what)
        stream.seek(size, io.SEEK_CUR)

    vertices = number()
    skip(8 * vertices + 4, f"{vertices} labels")
    entries = number()
    numbered = entries <= 0
    if numbered and not 0 <= number() <= _MOST_ROWS:
        raise InputError(f"the file is damaged: its colour table claims over {_MOST_ROWS} rows")
    skip(number(), "the name of a colour table")
    for _ in range(number() if numbered else entries):
        skip(4 * numbered, "a label")
        skip(number() + 16, "a label's name")


def read_annot(path: Path) -> Data:
    """Keys are the rows of the colour table, and −1 where a vertex has no label."""
    _check_annot(content(path))
    colours, table, names = freesurfer.read_annot(path, orig_ids=True)
    rows = np.flatnonzero(table[:, :4].any(axis=1)) if len(names) < len(table) else np.arange(len(table))
    if len(rows) == len(names) - 1:  # rows without an entry are zero, and so is a black first entry
        rows = np.r_[0, rows]
    labels = {
        int(row): Label(name.decode(errors="replace"), (*(table[row, :3] / 255).tolist(), 1.0))
        for row, name in zip(rows, names, strict=True)
    }
    row_of = {int(table[row, 4]): row for row in reversed(labels)}
    present, which = np.unique(colours, return_inverse=True)
    keys = np.array([row_of.get(int(colour), -1) for colour in present], np.int32)[which]
    return Data(keys, labels=labels | ({-1: BLANK} if keys.min() < 0 else {}))


def write_annot(path: Path, data: Data) -> None:
    labels = {key: label for key, label in sorted((data.labels or {}).items()) if key >= 0}
    rows = np.full(len(data.values), -1)
    taken, table = {0}, []
    for row, (key, label) in enumerate(labels.items()):
        rows[data.columns[:, 0] == key] = row
        # The colour is the label here: no two may share one, and black means none.
        colour = sum(round(255 * c) << 8 * k for k, c in enumerate(label.color[:3]))
        while colour in taken:
            colour = (colour + 1) % 2**24
        taken.add(colour)
        table.append([colour & 255, colour >> 8 & 255, colour >> 16, 0])
    freesurfer.write_annot(path, rows, np.array(table), [label.name for label in labels.values()])


def read_label(path: Path, n_vertices: int) -> Array:
    """(N,) True at the vertices that a .label file lists."""
    lines = [
        line.split()
        for line in decoded(content(path)).splitlines()
        if line.strip() and line.strip()[0] != "#"
    ]
    announced, rows = int(lines[0][0]), lines[1:]
    if len(rows) != announced or any(len(row) < 5 for row in rows):
        raise InputError(
            f"the file is truncated or damaged: it announces {announced} vertices and has {len(rows)} rows"
        )
    return members(vertex_indices([int(row[0]) for row in rows], n_vertices, "the label"), n_vertices)
