"""Each hemisphere as one closed sheet. Its mask does not shape it; holes get lids, and defects patches."""

from dataclasses import replace

import numpy as np

from paramgrid.errors import InputError, TopologyError, cannot_flatten
from paramgrid.flatten.build import flattenable_pieces
from paramgrid.flatten.rim import faces_outward
from paramgrid.flatten.sheet import Sheet
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import unanatomical
from paramgrid.mesh.region import Region, masked_region
from paramgrid.mesh.surface import Surface
from paramgrid.registration.folding.mending import is_pinched, mended_pieces

_FEWEST_POINTS = 500
_MOST_LID = 0.2  # of the area; a medial wall has under a tenth
WANTED = "give the white, midthickness or pial surface of one hemisphere"


def _sound_pieces(region: Region) -> list[Sheet]:
    try:
        sheets = flattenable_pieces(region)
    except TopologyError:
        return mended_pieces(region)
    return mended_pieces(region) if any(is_pinched(region, sheet) for sheet in sheets) else sheets


def _pieces(surface: Surface, mask: Array) -> list[Sheet]:
    try:
        return _sound_pieces(masked_region(surface, np.ones_like(mask)))
    except TopologyError:
        if mask.all():
            raise
    return _sound_pieces(masked_region(surface, mask))  # a large defect may lie in the medial wall


def closed_sheets(surface: Surface, mask: Array) -> list[Sheet]:
    """The one or two pieces that `mask` is on, left first, and wound outward. Lids are not `real`."""
    if (kind := unanatomical(surface)) in ("a sphere", "inflated", "flat"):
        raise InputError(f"the surface is {kind}, and has no folds to register by; {WANTED}")
    try:
        pieces = _pieces(surface, mask)
    except TopologyError as error:
        advice = "Repair the defect, or mask it; paramgrid check tells more"
        raise cannot_flatten(error.obstacle, advice) from error
    sheets = [sheet for sheet in pieces if (sheet.blend @ mask).any()]
    if not sheets:
        raise InputError("the mask lies on a small island, and on none of the hemisphere")
    if len(sheets) > 2:
        raise InputError(f"the surface is in {len(sheets)} separate pieces; mask one hemisphere, or two")
    return [_closed(sheet) for sheet in sheets]


def _closed(sheet: Sheet) -> Sheet:
    if len(sheet.points) < _FEWEST_POINTS:
        raise InputError(f"a mesh of {len(sheet.points)} vertices is too coarse to show folds; {WANTED}")
    if len(sheet.faces) != 2 * len(sheet.points) - 4:
        own_area = sheet.point_areas().sum()
        for loop in sheet.topology().boundary_loops():
            sheet = sheet.bridged(loop)
        if (share := 1 - own_area / sheet.point_areas().sum()) > _MOST_LID:
            raise InputError(
                f"the surface is an open sheet, such as a patch of cortex or a cerebellum: it lacks "
                f"{share:.0%} of a closed one; {WANTED}, or register by landmarks"
            )
    return sheet if faces_outward(sheet) else replace(sheet, faces=np.ascontiguousarray(sheet.faces[:, ::-1]))
