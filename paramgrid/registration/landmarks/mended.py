"""A map of a cortex that has handles or thin tubes, from the working copy that the folding mends."""

from dataclasses import replace

import numpy as np

from paramgrid.flatten.build import drafted, flattenable_pieces
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.sheet import Sheet
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.defects import Repair
from paramgrid.mesh.region import masked_region
from paramgrid.mesh.surface import Surface
from paramgrid.registration.folding.closed import closed_sheets
from paramgrid.registration.folding.tubes import without_tubes


def _cortex_of(sheet: Sheet, mask: Array) -> list[Sheet]:
    """The part of a closed `sheet` that lies in the surface's `mask`."""
    added = np.diff(sheet.blend.indptr) > 1  # these close holes, and the medial wall may be one
    region = masked_region(Surface(sheet.points, sheet.faces), (sheet.blend @ (1.0 * mask) > 0.5) & ~added)
    return [replace(piece, blend=piece.blend @ sheet.blend) for piece in flattenable_pieces(region)]


def mended_map(surface: Surface, mask: Array) -> FlatMap:
    """One square for a hemisphere's cortex, or two glued ones for a whole brain's."""
    sheets = [without_tubes(surface, sheet) for sheet in closed_sheets(surface, mask)]
    discs = [disc for sheet in sheets for disc in _cortex_of(sheet, mask)]
    flat = drafted(masked_region(surface, mask), discs, glue=len(sheets) == 2).finished(4)
    repair = sum((sheet.repair for sheet in sheets), Repair())
    return replace(flat, repair=repair.among(mask))
