"""The mesh in nibabel's GiftiImage, whether it was read from a file or given by a caller.

Every public function takes such an image, so it is known here by its members, and nibabel is not imported.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.metadata import SurfaceMetadata

POINTSET, TRIANGLE = 1008, 1009  # NIfTI's codes for the intent of an array
_SPACES = ("unknown", "scanner", "aligned", "talairach", "mni", "template")  # in the order of NIfTI's codes
SCANNER = _SPACES.index("scanner")

STRUCTURE = "AnatomicalStructurePrimary"
# FreeSurfer's fields on the array of points.
VOLUME_FILE, GROUP_AREA = "VolGeomFname", "TAG_GROUP_AVG_SURFACE_AREA"
GEOMETRY = {
    "volume": ("VolGeomWidth", "VolGeomHeight", "VolGeomDepth"),
    "voxelsize": ("VolGeomXsize", "VolGeomYsize", "VolGeomZsize"),
    **{f"{axis.lower()}ras": tuple(f"VolGeom{axis}_{to}" for to in "RAS") for axis in "XYZC"},
}


def structure_in(image: Any) -> str | None:
    """The structure that the image names, or else the first of its arrays to name one."""
    named = (holder.meta.get(STRUCTURE) for holder in (image, *image.darrays))
    return next((name for name in named if name and name != "Invalid"), None)


def _space_code(space: int | str) -> int:
    """An image that was built in memory may have a name, such as NIFTI_XFORM_TALAIRACH, for a code."""
    if isinstance(space, str):
        return next((code for code, name in enumerate(_SPACES) if name in space.lower()), 0)
    return int(space)


def mesh_in(image: Any) -> tuple[Array, Array, SurfaceMetadata] | None:
    """The vertices, faces and metadata for a `Surface`; None if the image lacks points or triangles."""
    points, triangles = (
        next((array for array in image.darrays if array.intent == intent), None)
        for intent in (POINTSET, TRIANGLE)
    )
    if points is None or triangles is None:
        return None
    fields, frame = dict(points.meta), points.coordsys
    metadata: SurfaceMetadata = {"structure": structure_in(image), "gifti": fields}
    if frame is not None:
        space = _space_code(frame.dataspace)
        if np.shape(frame.xform) == (4, 4):
            metadata["gifti_frame"] = [space, _space_code(frame.xformspace), np.asarray(frame.xform).tolist()]
        if space == SCANNER:
            metadata["scanner_ras"] = True
    with suppress(KeyError, ValueError):
        metadata["volume_geometry"] = {
            name: [float(fields[key]) for key in keys] for name, keys in GEOMETRY.items()
        }
        metadata["volume_file"] = fields.get(VOLUME_FILE, "")
    with suppress(KeyError, ValueError):
        if 0 < (area := float(fields.pop(GROUP_AREA))) < np.inf:
            metadata["group_area"] = area
    return points.data, triangles.data, metadata
