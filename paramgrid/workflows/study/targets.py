"""The mesh that a study's group files are on: the atlas's, or one that is in register with it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from paramgrid.atlas.atlas import Atlas, files_of_side, template_of
from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import PathLike
from paramgrid.io.folders import SIDES
from paramgrid.io.hemispheres.pairs import pair_of, spelling_for
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import unanatomical
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.surface import Surface, facts, with_metadata
from paramgrid.registration.from_spheres import on_mesh_of
from paramgrid.workflows.inputs import mask_on
from paramgrid.workflows.resample.route import check_target, read_sphere
from paramgrid.workflows.study.options import StudyOptions


@dataclass(frozen=True, eq=False)
class Target:
    """One side. `onto` and `onto_mask` are the files that make it another mesh than the atlas's."""

    surface: Surface
    mask: Array
    onto: str | None = None
    onto_mask: str | None = None
    symmetric: bool = False  # whether its vertices are the other side's too

    @cached_property
    def smoothed_areas(self) -> Array:
        """(N,) the vertices' areas within the mask, by which smoothing keeps the integral."""
        elements = MeshElements(self.surface, mask=self.mask)
        return elements.to_vertices(elements.areas)


def _of_side(path: PathLike | None, side: str, sides: Sequence[str]) -> str | None:
    if path is None:
        return None
    if (files := pair_of(path)) is None and len(sides) > 1:
        raise InputError(
            f"{path}: the study has both hemispheres; give a file for each, as {spelling_for(path)}"
        )
    return os.path.abspath(files[SIDES.index(side)] if files else path)


def targets_of(options: StudyOptions, atlas: Atlas, sides: Sequence[str]) -> dict[str, Target]:
    """All that the study needs of the atlas is read here, so that a fault in it is told before any work."""
    if options.onto_mask and not options.onto:
        raise InputError("`onto_mask` needs `onto`")
    targets = {}
    for side in sides:
        mesh, mask = atlas.surface(side), atlas.mask(side)
        if kind := unanatomical(mesh):
            path = files_of_side(atlas, side).surface
            raise InputError(f"{path}: the atlas is {kind}; give its white, midthickness or pial surface")
        if options.parcellation:
            atlas.parcellation(side, options.parcellation)
        own = atlas.sphere(side) if options.onto or options.use_spheres else None
        if own is None and (options.onto or options.use_spheres):
            raise InputError(f"the atlas has no sphere for {side}, which `onto` and `use_spheres` need")
        onto, onto_mask = (_of_side(path, side, sides) for path in (options.onto, options.onto_mask))
        if onto and own:
            sphere = read_sphere(onto)
            check_target(onto, sphere, with_metadata(own, structure=facts(mesh).structure))
            mesh, mask = on_mesh_of(sphere, mesh, own, mask)
            mask = mask_on(mesh, onto_mask) if onto_mask else mask
        if mask.all():
            warn(f"the atlas has no mask for {side}, so the medial wall is smoothed with the cortex")
        template = template_of(atlas, side)
        targets[side] = Target(
            mesh, mask, onto, onto_mask, bool(template and template.symmetric and not onto)
        )
    return targets
