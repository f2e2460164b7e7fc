"""GIFTI surfaces and data."""

from pathlib import Path
from typing import Any

import numpy as np
from nibabel.gifti import (
    GiftiCoordSystem,
    GiftiDataArray,
    GiftiImage,
    GiftiLabel,
    GiftiLabelTable,
    GiftiMetaData,
)
from nibabel.gifti.parse_gifti_fast import GiftiImageParser

from paramgrid.errors import InputError
from paramgrid.io.data import Data, Label, Metadata, single_precision, squeezed
from paramgrid.io.files import content, is_gzip, write_bytes
from paramgrid.io.text import xml_safe
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

_POINTSET, _TRIANGLE, _LABEL, _NODE_INDEX, _TIME_SERIES = 1008, 1009, 1002, 2002, 2001
_ASCII = 1  # nibabel's code for the encoding
_STRUCTURE = "AnatomicalStructurePrimary"
_GEOMETRY = {
    "volume": ("VolGeomWidth", "VolGeomHeight", "VolGeomDepth"),
    "voxelsize": ("VolGeomXsize", "VolGeomYsize", "VolGeomZsize"),
    **{f"{axis.lower()}ras": tuple(f"VolGeom{axis}_{to}" for to in "RAS") for axis in "XYZC"},
}


class _QuietParser(GiftiImageParser):
    """nibabel's parser, kept from what it would warn of: a wrong count of arrays, and blank numbers."""

    def StartElementHandler(self, name: str, attrs: dict[str, str]) -> None:
        attrs.pop("NumberOfDataArrays", None)
        super().StartElementHandler(name, attrs)
        self._blank = True

    def CharacterDataHandler(self, data: str) -> None:
        self._blank = self._blank and data.isspace()
        if not (self._blank and self.write_to == "MatrixData"):
            super().CharacterDataHandler(data)

    def flush_chardata(self) -> None:
        if self.write_to == "Data" and self._blank and self.da.encoding == _ASCII:
            raise InputError("the file is damaged: one of its arrays is empty")
        super().flush_chardata()


def _load(path: Path) -> GiftiImage:
    parser = _QuietParser(mmap=False)
    if is_gzip(path):
        parser.parse(string=content(path))
    else:
        with path.open("rb") as stream:  # by name, so that external data files are found beside it
            parser.parse(fptr=stream)
    return parser.img


def _structure(image: GiftiImage) -> str | None:
    named = (holder.meta.get(_STRUCTURE) for holder in (image, *image.darrays))
    return next((name for name in named if name and name != "Invalid"), None)


def to_surface(image: GiftiImage) -> Surface:
    points, triangles = (
        [a for a in image.darrays if a.intent == intent] for intent in (_POINTSET, _TRIANGLE)
    )
    if not points or not triangles:
        held = "coordinates but no triangles" if points else "data, not a surface"
        raise InputError(f"this GIFTI file holds {held}; check the order of the arguments")
    meta, frame = dict(points[0].meta), points[0].coordsys
    metadata: dict[str, Any] = {"structure": _structure(image), "gifti": meta}
    if frame is not None and np.shape(frame.xform) == (4, 4):
        metadata["gifti_frame"] = [
            int(frame.dataspace),
            int(frame.xformspace),
            np.asarray(frame.xform).tolist(),
        ]
    if all(key in meta for keys in _GEOMETRY.values() for key in keys):
        metadata["volume_geometry"] = {
            name: [float(meta[key]) for key in keys] for name, keys in _GEOMETRY.items()
        }
    return Surface(points[0].data, triangles[0].data, metadata)


def from_surface(surface: Surface) -> GiftiImage:
    meta = dict(surface.metadata.get("gifti", {}))
    if structure := surface.metadata.get("structure"):
        meta[_STRUCTURE] = structure
    if geometry := surface.metadata.get("volume_geometry"):
        for name, keys in _GEOMETRY.items():
            meta |= {key: f"{number:.10g}" for key, number in zip(keys, geometry[name], strict=True)}
    frame = surface.metadata.get("gifti_frame")
    points = GiftiDataArray(
        surface.vertices.astype(np.float32),
        _POINTSET,
        meta=meta,
        coordsys=GiftiCoordSystem(frame[0], frame[1], np.array(frame[2])) if frame else None,
    )
    triangles = GiftiDataArray(surface.faces.astype(np.int32), _TRIANGLE)
    return GiftiImage(darrays=[points, triangles], meta=GiftiMetaData(surface.metadata.get("provenance", {})))


def to_data(image: GiftiImage) -> Data:
    """The image's arrays as columns, less any coordinates and triangles."""
    if any(array.intent == _NODE_INDEX for array in image.darrays):
        raise InputError("this GIFTI file lists only some vertices (a node index); save it with all of them")
    arrays = [array for array in image.darrays if array.intent not in (_POINTSET, _TRIANGLE)]
    if not arrays:
        raise InputError(
            "this GIFTI file holds "
            + ("a surface, not data; check the order of the arguments" if image.darrays else "no arrays")
        )
    if len(lengths := {len(array.data) for array in arrays}) > 1:
        raise InputError(f"its arrays differ in length: {sorted(lengths)}")
    blocks = [array.data.reshape(len(array.data), -1) for array in arrays]
    names = [
        array.meta.get("Name") or "" for array, block in zip(arrays, blocks, strict=True) for _ in block.T
    ]
    labels = None
    if any(array.intent == _LABEL for array in arrays):
        labels = {
            int(entry.key): Label(
                getattr(entry, "label", None) or "", tuple(1.0 if c is None else float(c) for c in entry.rgba)
            )
            for entry in image.labeltable.labels
        }
        labels = labels or {
            int(key): Label(str(key) if key else "???", (0.5, 0.5, 0.5, 1.0)) for key in np.unique(blocks[0])
        }
    metadata: Metadata = {"gifti": dict(image.meta), "gifti_intent": int(arrays[0].intent)}
    values = squeezed(np.hstack(blocks))
    return Data(
        values, tuple(names) if any(names) else (), labels, _structure(image), _time_step(image), metadata
    )


def _time_step(image: GiftiImage) -> float | None:
    """In seconds. FreeSurfer writes milliseconds in the same field, which a step above 100 gives away."""
    try:
        step = float(next(h.meta["TimeStep"] for h in (image, *image.darrays) if "TimeStep" in h.meta))
    except (StopIteration, ValueError):
        return None
    return step / 1000 if step > 100 else step


def from_data(data: Data) -> GiftiImage:
    """One array a column: float32, or int32 for labels."""
    earlier = data.metadata.get("gifti", {}).items()
    meta = {key: text for key, text in earlier if not key.startswith("paramgrid_") and key != "TimeStep"}
    meta |= data.metadata.get(
        "provenance", {key: text for key, text in earlier if key.startswith("paramgrid_")}
    )
    if data.structure:
        meta[_STRUCTURE] = data.structure
    timing = {"TimeStep": f"{data.time_step:.9g}"} if data.time_step else {}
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
    return GiftiImage(darrays=arrays, labeltable=table, meta=GiftiMetaData(timing | meta))


def read_surface(path: Path) -> Surface:
    return to_surface(_load(path))


def read_data(path: Path) -> Data:
    return to_data(_load(path))


def write_surface(path: Path, surface: Surface) -> None:
    write_bytes(path, from_surface(surface).to_bytes())


def write_data(path: Path, data: Data) -> None:
    write_bytes(path, from_data(data).to_bytes())
