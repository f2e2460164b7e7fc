"""GIFTI surfaces and data."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from nibabel.gifti import (
    GiftiCoordSystem,
    GiftiDataArray,
    GiftiImage,
    GiftiLabel,
    GiftiLabelTable,
    GiftiMetaData,
)

from paramgrid.errors import InputError
from paramgrid.io.data import BLANK, Data, Label, at_vertices, single_precision, squeezed
from paramgrid.io.disk.files import require_plausible_packing, write_bytes
from paramgrid.io.disk.text import xml_safe
from paramgrid.io.formats.gifti_xml import load
from paramgrid.io.formats.unread import CARET_MESH
from paramgrid.io.labels import are_keys, as_parcellation, without_negative_keys
from paramgrid.io.metadata import Metadata
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.gifti_image import (
    GEOMETRY,
    GROUP_AREA,
    POINTSET,
    SCANNER,
    STRUCTURE,
    TRIANGLE,
    VOLUME_FILE,
    mesh_in,
    structure_in,
)
from paramgrid.mesh.surface import MAX_VERTICES, Surface

_LABEL, _VECTOR, _TIME_SERIES, _NODE_INDEX = 1002, 1007, 2001, 2002  # NIfTI's codes for an array's intent
_DATA_ALONE = (".func.gii", ".shape.gii", ".label.gii", ".time.gii")
_SHORTEST_MILLISECONDS, _LONGEST_SECONDS = 20, 300  # of a step that an array gives in no stated unit


def _ends_in(path: Path, *endings: str) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(endings)


def _to_surface(image: GiftiImage) -> Surface:
    if mesh := mesh_in(image):
        return Surface(*mesh)
    _refuse_half_a_mesh(image)
    raise InputError("this GIFTI file holds data, not a surface; check the order of the arguments")


def _refuse_half_a_mesh(image: GiftiImage) -> None:
    has_points, has_triangles = (bool(image.get_arrays_from_intent(kind)) for kind in (POINTSET, TRIANGLE))
    if has_points != has_triangles:
        held = "coordinates but no triangles" if has_points else "triangles but no coordinates"
        raise InputError(f"this GIFTI file holds {held}, like {CARET_MESH}")


def _mesh_arrays(surface: Surface) -> list[GiftiDataArray]:
    known = surface.metadata
    meta = dict(known.get("gifti", {}))
    if structure := known.get("structure"):
        meta[STRUCTURE] = structure
    if (geometry := known.get("volume_geometry")) and geometry.get("valid", True):
        # FreeSurfer takes the geometry as valid if, and only if, all 19 fields are there.
        meta[VOLUME_FILE] = xml_safe(known.get("volume_file") or meta.get(VOLUME_FILE) or "unknown")
        for name, keys in GEOMETRY.items():
            meta |= {key: f"{number:.10g}" for key, number in zip(keys, geometry[name], strict=True)}
    if area := known.get("group_area"):
        meta[GROUP_AREA] = str(float(area))
    frame = known.get("gifti_frame")
    if known.get("scanner_ras") and not (frame and frame[0] == SCANNER):
        frame = SCANNER, SCANNER, np.eye(4)
    points = GiftiDataArray(
        surface.vertices.astype(np.float32),
        POINTSET,
        meta=meta,
        coordsys=GiftiCoordSystem(frame[0], frame[1], np.array(frame[2])) if frame else None,
    )
    return [points, GiftiDataArray(surface.faces.astype(np.int32), TRIANGLE)]


def _value_arrays(image: GiftiImage) -> list[GiftiDataArray]:
    arrays = [array for array in image.darrays if array.intent not in (POINTSET, TRIANGLE, _NODE_INDEX)]
    has_mesh = any(array.intent == POINTSET for array in image.darrays)
    if not arrays:
        _refuse_half_a_mesh(image)
        held = "a surface, not data; check the order of the arguments" if has_mesh else "no arrays of values"
        raise InputError(f"this GIFTI file holds {held}")
    if has_mesh:  # vectors beside a mesh and its values are its normals
        arrays = [array for array in arrays if array.intent != _VECTOR] or arrays
    if len(lengths := {len(array.data) for array in arrays}) > 1:
        raise InputError(f"its arrays differ in length: {sorted(lengths)}")
    return arrays


def _label_table(image: GiftiImage) -> dict[int, Label]:
    """Empty if there is only "???", which Workbench puts in files of numbers too."""
    table = {
        int(entry.key): Label(
            getattr(entry, "label", None) or "", tuple(1.0 if c is None else float(c) for c in entry.rgba)
        )
        for entry in image.labeltable.labels
    }
    return table if any(label.name != BLANK.name for label in table.values()) else {}


def to_data(image: GiftiImage, path: Path | None = None) -> Data:
    """The image's arrays of values as columns. Where no intent marks labels, the name or a table may."""
    path, arrays = path or Path(image.get_filename() or ""), _value_arrays(image)
    blocks = [array.data.reshape(len(array.data), -1) for array in arrays]
    names = [
        array.meta.get("Name") or "" for array, block in zip(arrays, blocks, strict=True) for _ in block.T
    ]
    step, milliseconds = _time_step(image)
    metadata: Metadata = {"gifti": dict(image.meta), "gifti_intent": int(arrays[0].intent)}
    if milliseconds:
        metadata["gifti_milliseconds"] = True
    with suppress(InputError):  # the values are of use without a mesh
        metadata["gifti_mesh"] = _to_surface(image)
    values = squeezed(np.hstack(blocks))
    data = Data(values, tuple(names) if any(names) else (), None, structure_in(image), step, metadata)
    table = _label_table(image)
    if any(array.intent == _LABEL for array in arrays):
        is_labels = True
    elif _ends_in(path, ".label.gii"):
        is_labels = are_keys(values)
    else:
        is_labels = not _ends_in(path, *_DATA_ALONE) and bool(table and np.isin(values, list(table)).all())
    data = as_parcellation(data, table) if is_labels else data
    index = next((array.data.ravel() for array in image.darrays if array.intent == _NODE_INDEX), None)
    if index is None:
        return data
    rows = int(np.clip(np.nan_to_num(index.max()), 0, MAX_VERTICES))
    require_plausible_packing(values.nbytes, rows * data.columns[0].nbytes)
    return at_vertices(data, index, metadata["gifti_mesh"].n_vertices if "gifti_mesh" in metadata else None)


def _time_step(image: GiftiImage) -> tuple[float | None, bool]:
    """The step in seconds, and whether the file has it in milliseconds.

    The standard has seconds, in the file's metadata. FreeSurfer has milliseconds, in each array's only.
    """
    try:
        text = next(
            holder.meta["TimeStep"] for holder in (image, *image.darrays) if "TimeStep" in holder.meta
        )
        step = float(text)
    except (StopIteration, ValueError):
        return None, False
    as_freesurfer_prints = re.fullmatch(r"\d+\.\d{6}", text.strip())
    most_seconds = _SHORTEST_MILLISECONDS if as_freesurfer_prints else _LONGEST_SECONDS
    milliseconds = "TimeStep" not in image.meta and step > most_seconds
    return step / 1000 if milliseconds else step, milliseconds


def from_data(data: Data, with_mesh: bool = True) -> GiftiImage:
    """One array a column: float32, or int32 for labels. They follow the mesh that they came with, if any."""
    data = without_negative_keys(data)
    earlier = data.metadata.get("gifti", {}).items()
    meta = {key: text for key, text in earlier if not key.startswith("paramgrid_") and key != "TimeStep"}
    meta |= data.metadata.get(
        "provenance", {key: text for key, text in earlier if key.startswith("paramgrid_")}
    )
    if data.structure:
        meta[STRUCTURE] = data.structure
    timing = {"TimeStep": f"{data.time_step:.9g}"} if data.time_step else {}
    milliseconds = 1000 * (data.time_step or 0)
    if data.metadata.get("gifti_milliseconds") and milliseconds > _SHORTEST_MILLISECONDS:
        timing = {"TimeStep": f"{milliseconds:.6f}"}
    else:
        meta |= timing
    table = GiftiLabelTable()
    for key, label in (data.labels or {}).items():
        table.labels.append(GiftiLabel(int(key), *label.color))
        table.labels[-1].label = xml_safe(label.name)
    columns: Array
    if data.labels is None:
        columns = single_precision(data.columns)
        intent = data.metadata.get("gifti_intent", _TIME_SERIES if timing else 0)
    else:
        columns, intent = data.columns.astype(np.int32), _LABEL
    arrays = [
        GiftiDataArray(
            np.ascontiguousarray(column), intent, meta=timing | ({"Name": xml_safe(name)} if name else {})
        )
        for column, name in zip(columns.T, data.names or [""] * columns.shape[1], strict=True)
    ]
    for array in arrays:
        array.coordsys = None  # only coordinates may have one
    mesh = data.metadata.get("gifti_mesh")
    if with_mesh and mesh is not None and mesh.n_vertices == len(columns):
        arrays = _mesh_arrays(mesh) + arrays
    return GiftiImage(darrays=arrays, labeltable=table, meta=GiftiMetaData(meta))


def read_surface(path: Path) -> Surface:
    return _to_surface(load(path))


def read_data(path: Path) -> Data:
    return to_data(load(path), path)


def write_surface(path: Path, surface: Surface) -> None:
    meta = GiftiMetaData(surface.metadata.get("provenance", {}))
    write_bytes(path, GiftiImage(darrays=_mesh_arrays(surface), meta=meta).to_bytes())


def write_data(path: Path, data: Data) -> None:
    write_bytes(path, from_data(data, with_mesh=not _ends_in(path, *_DATA_ALONE)).to_bytes())


def write_columns(stream: BinaryIO, blocks: Iterable[Data], total: int) -> None:
    for index, block in enumerate(blocks):
        text = from_data(block).to_bytes()
        start, stop = text.index(b"<DataArray"), text.rindex(b"</GIFTI>")
        if index == 0:
            stream.write(
                re.sub(rb'NumberOfDataArrays="\d+"', b'NumberOfDataArrays="%d"' % total, text[:start])
            )
        stream.write(text[start:stop])
    stream.write(b"</GIFTI>")
