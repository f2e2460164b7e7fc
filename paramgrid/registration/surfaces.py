"""One side's coordinates on the other side's mesh."""

import numpy as np

from paramgrid.errors import InputError, warn
from paramgrid.mesh.surface import Surface, facts
from paramgrid.mesh.topology import proper, triangles_among
from paramgrid.registration.filling import coordinates_at, harmonic_fill
from paramgrid.registration.weights import Direction


def _same_mesh(first: Surface, second: Surface) -> bool:
    return first.n_vertices == second.n_vertices and (
        triangles_among(first.faces, second.faces) or triangles_among(second.faces, first.faces)
    )


def _require_source_mesh(surface: Surface, way: Direction, inverse: bool) -> None:
    source, target = way.source.surface, way.target.surface
    ours, theirs, advice = ("atlas", "subject", "leave out") if inverse else ("subject", "atlas", "add")
    if not _same_mesh(surface, source):
        if _same_mesh(surface, target):
            raise InputError(f"the surface has the {theirs}'s mesh, not the {ours}'s; {advice} `inverse`")
        difference = "as many vertices, but other triangles"
        if surface.n_vertices != source.n_vertices:
            difference = f"{surface.n_vertices} vertices, not {source.n_vertices}"
        raise InputError(
            f"the surface is not on the {ours}'s mesh: it has {difference}. Nor is it on the {theirs}'s, "
            f"for which you would {advice} `inverse`"
        )
    sides = facts(surface).structure, facts(source).structure
    if set(sides) == {"CortexLeft", "CortexRight"}:
        warn(f"the surface is {sides[0]}, but the {ours} is {sides[1]}")


def on_target_mesh(surface: Surface, way: Direction, inverse: bool) -> Surface:
    """The work of `Warp.resample_surface`."""
    _require_source_mesh(surface, way, inverse)
    mesh, mapped = way.target.surface, way.target.square_of >= 0
    carried = coordinates_at(way.landing(np.flatnonzero(mapped)), surface.vertices)
    vertices = np.tile(carried.mean(axis=0), (mesh.n_vertices, 1))
    vertices[mapped] = carried
    vertices = harmonic_fill(vertices, mapped, mesh.faces[proper(mesh.faces)])[0]
    given = facts(surface)
    # The target's structure, as for values, so that other programs take the two together.
    structure = facts(mesh).structure or given.structure
    return Surface(vertices, mesh.faces, given.frame | {"gifti": given.kind, "structure": structure})
