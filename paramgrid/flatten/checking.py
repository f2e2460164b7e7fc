"""Whether a surface can be flattened, found out by trying."""

from __future__ import annotations

from numpy.typing import ArrayLike

from paramgrid.errors import TopologyError, collected_warnings
from paramgrid.flatten.build import map_of
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.stitches import stitches
from paramgrid.mesh.report import SurfaceReport, examine, refuted
from paramgrid.mesh.surface import SurfaceLike, as_surface, vertex_mask


def check(surface: SurfaceLike, *, mask: ArrayLike | None = None) -> SurfaceReport:
    """Examine a surface's topology and triangles, and say whether it can be flattened.

    A long narrow part can defeat a map though the topology is sound, so the map is made, with the default
    options. `paramgrid.mesh.check` leaves that out, and is quicker.

    Parameters
    ----------
    surface
        A `Surface`, a (vertices, faces) pair, a nilearn mesh, a GIFTI image, or a `FlatMap`. Coordinates are
        in mm.
    mask
        (N,) positive at the vertices to examine. By default all are.

    Returns
    -------
    SurfaceReport
        Counts, and what they mean. Defects of the mesh are reported, not raised.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere, torus
    >>> check(icosphere(2)).can_flatten, check(torus()).can_flatten
    (True, False)
    """
    mesh = as_surface(surface)
    inside = vertex_mask(mask, mesh.n_vertices)
    flat = surface if isinstance(surface, FlatMap) else None
    found = examine(mesh, inside, glued=flat is not None and len(stitches(flat)) > 0)
    if found.can_flatten:
        try:
            with collected_warnings():  # they are about a map that nobody gets
                map_of(flat or mesh, inside)
        except TopologyError as error:
            return refuted(examine(mesh, inside), error.obstacle)  # with no map, nothing is glued
    return found
