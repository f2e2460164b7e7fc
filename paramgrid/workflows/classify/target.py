"""The surface that is classified: a file, or a side of an atlas."""

from __future__ import annotations

from collections.abc import Sequence

from paramgrid.atlas.atlas import BOTH, Atlas, location_of, side_by_shape, side_of
from paramgrid.atlas.registering import SIDE_WORDS
from paramgrid.errors import note
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.disk.files import naming_file
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface, as_surface
from paramgrid.registration.folding.brain import prepared
from paramgrid.workflows.classify.manifest import Source
from paramgrid.workflows.classify.options import ClassifyOptions
from paramgrid.workflows.inputs import mask_on, names_an_atlas, read_warp, shared_atlas, surface_and_mask
from paramgrid.workflows.workspace import Workspace


def _side(atlas: Atlas, sources: Sequence[Source], workspace: Workspace) -> str:
    """The one that the first warp leads to, or else that of the first surface, or else all."""
    if len(atlas.sides) == 1:
        return atlas.sides[0]
    surface: Surface | FlatMap
    if path := next((source.warp for source in sources if source.warp), None):
        surface, mask = read_warp(path).atlas, None
    elif first := next((source for source in sources if source.surface), None):
        assert first.surface
        path = first.surface
        surface, mask = surface_and_mask(workspace, path, first.mask)
    else:
        return BOTH
    with naming_file(path):
        return side_of(as_surface(surface)) or side_by_shape(prepared(surface, mask, "subject"), atlas)


def target_of(
    options: ClassifyOptions, sources: Sequence[Source], workspace: Workspace
) -> tuple[Surface | FlatMap, Array | None]:
    """The surface, and the mask that was given or else its own."""
    if not names_an_atlas(options.surface):
        return surface_and_mask(workspace, options.surface, options.mask)
    near = [source.surface for source in sources if source.surface]
    atlas = shared_atlas(workspace, options.surface, "white", near)
    side = _side(atlas, sources, workspace)
    note(f"Took {SIDE_WORDS[side]} of {location_of(atlas)}.")
    mesh = atlas.surface(side)
    return mesh, mask_on(mesh, options.mask) if options.mask else atlas.mask(side)
