"""What a surface is like, and what that means for its user."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import count
from paramgrid.linalg.arrays import Array, components
from paramgrid.mesh.geometry import enclosed_volume, face_areas, side_lengths
from paramgrid.mesh.handles import handle_loop
from paramgrid.mesh.region import masked_region
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, vertex_mask
from paramgrid.mesh.topology import Topology, members, proper

_SMALLEST_SQUARE = 0.1  # a piece with less than this share of the largest one's area is an island
_MOST_PLACES = 5


@dataclass(frozen=True)
class SurfaceReport:
    """What `check` found on a surface, or on the part of it in a mask, with the mask's holes filled.

    Attributes
    ----------
    vertices
        The number of vertices of the whole surface.
    faces
        The number of its triangles.
    masked_vertices
        Vertices outside the mask.
    area
        In mm².
    mean_edge
        The mean length of the triangles' sides, in mm.
    components
        Pieces that share no edge with one another.
    islands
        Those of them with under a tenth of the largest one's area. They are left off a map.
    genus
        The number of handles. It is None if there are non-manifold edges, or the surface is one-sided.
    boundary_loops
        The number of rims: 0 if the surface is closed. It is None where `genus` is.
    mask_holes
        Holes in the mask that were filled.
    unused_vertices
        Vertices in no triangle.
    degenerate_faces
        Triangles of zero area.
    non_manifold_edges
        Edges where more than two triangles meet.
    non_manifold_vertices
        Vertices where sheets touch at a point.
    winding
        "outward", "inward", "mixed", or "consistent" if the surface is too flat to have an outside.
    can_flatten
        Whether it can be mapped onto squares. `paramgrid.mesh.check` judges by the topology alone.
    findings
        A sentence for each thing worth knowing, with the vertices of the first few defects of each kind.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> report = check(rectangle(4, 2))
    >>> report.area, report.boundary_loops, report.winding
    (8.0, 1, 'consistent')
    """

    vertices: int
    faces: int
    masked_vertices: int
    area: float
    mean_edge: float
    components: int
    islands: int
    genus: int | None
    boundary_loops: int | None
    mask_holes: int
    unused_vertices: int
    degenerate_faces: int
    non_manifold_edges: int
    non_manifold_vertices: int
    winding: str
    can_flatten: bool
    findings: tuple[str, ...] = ()


def major_pieces(areas: Array) -> Array:
    """Which of the pieces with these areas get squares of their own."""
    return areas >= _SMALLEST_SQUARE * areas.max()


def genus_and_loops(topology: Topology, piece: Array, n_pieces: int) -> tuple[Array, Array]:
    """Handles and boundary loops of each piece, with its non-manifold vertices pulled apart."""
    n_fans, fan = topology.fans
    piece_of_fan = np.empty(n_fans, int)
    piece_of_fan[fan] = piece[:, None]
    face, side = np.divmod(topology.boundary, 3)
    tails = fan[face, (side + 1) % 3]
    _, loop = components(tails, fan[face, (side + 2) % 3], n_fans)
    one_of_each = tails[np.unique(loop[tails], return_index=True)[1]]
    loops, vertices, edges, faces = (
        np.bincount(owner, minlength=n_pieces)
        for owner in (piece_of_fan[one_of_each], piece_of_fan, piece[topology.half_edge_of // 3], piece)
    )
    return (2 - loops - (vertices - edges + faces)) // 2, loops


def check(surface: SurfaceLike, *, mask: ArrayLike | None = None) -> SurfaceReport:
    """Examine a surface's topology and triangles, and say whether they allow flattening.

    `paramgrid.check` goes on to try it.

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
    >>> from paramgrid.mesh.gallery import torus
    >>> report = check(torus())
    >>> report.genus, report.can_flatten
    (1, False)
    """
    mesh = as_surface(surface)
    return examine(mesh, vertex_mask(mask, mesh.n_vertices))


def examine(mesh: Surface, mask: Array, *, glued: bool = False) -> SurfaceReport:
    """`glued` says that the mesh comes with a map that joins two discs rim to rim."""
    n = mesh.n_vertices
    region = masked_region(mesh, mask)
    topology = Topology(region.faces, n)
    areas, lengths = face_areas(mesh.vertices, region.faces), side_lengths(mesh.vertices, region.faces)
    n_pieces, piece = topology.face_components()
    major = major_pieces(np.bincount(piece, areas))
    tangled = topology.valence > 2
    defined = not tangled.any() and topology.flips() is not None
    genus, loops = genus_and_loops(topology, piece, n_pieces)
    unused = np.flatnonzero(~members(mesh.faces, n))
    pinched = np.flatnonzero(np.bincount(topology.fan_vertices()) > 1)
    degenerate = np.vstack([region.faces[areas <= 1e-10 * areas.mean()], mesh.faces[~proper(mesh.faces)]])
    report = SurfaceReport(
        vertices=n,
        faces=len(mesh.faces),
        masked_vertices=int((~region.mask).sum()),
        area=float(areas.sum()),
        mean_edge=float(lengths.mean()),
        components=n_pieces,
        islands=int((~major).sum()),
        genus=int(genus.sum()) if defined else None,
        boundary_loops=int(loops.sum()) if defined else None,
        mask_holes=region.holes,
        unused_vertices=len(unused),
        degenerate_faces=len(degenerate),
        non_manifold_edges=int(tangled.sum()),
        non_manifold_vertices=len(pinched),
        winding=_winding(mesh.vertices, topology),
        can_flatten=bool(
            areas.any() and obstacle(mesh.vertices, Topology(region.faces[major[piece]], n)) is None
        ),
    )
    places = {
        "non-manifold edge": _edges_at(topology),
        "non-manifold vertex": _vertices_at(pinched),
        "zero-area triangle": _triangles_at(degenerate),
        "unused vertex": _vertices_at(unused),
        "small island": _vertices_at(region.faces[np.unique(piece, return_index=True)[1][~major], 0]),
    }
    if report.genus:
        places["handle"] = _handle_at(mesh.vertices, topology)
    verdict = "The map glues two discs rim to rim, and heat crosses." if glued else _verdict(report)
    return replace(report, findings=(*_findings(report, places, glued), verdict))


def refuted(report: SurfaceReport, reason: str) -> SurfaceReport:
    """`report`, for a surface whose topology allows a map, but which has none for this `reason`."""
    failed = replace(report, can_flatten=False)
    return replace(failed, findings=(*report.findings[:-1], f"{reason.capitalize()}.", _verdict(failed)))


def _first_few(places: list[str], total: int) -> str:
    return ", ".join(places) + (", ..." if total > len(places) else "")


def _vertices_at(vertices: Array) -> str:
    numbers = _first_few([str(vertex) for vertex in vertices[:_MOST_PLACES]], len(vertices))
    return f"at {'vertex' if len(vertices) == 1 else 'vertices'} {numbers}"


def _triangles_at(faces: Array) -> str:
    return "of vertices " + _first_few([f"{a}-{b}-{c}" for a, b, c in faces[:_MOST_PLACES]], len(faces))


def _edges_at(topology: Topology) -> str:
    """Where the non-manifold edges are."""
    ends = np.sort(np.column_stack(topology.edges)[topology.valence > 2], axis=1)
    return "between vertices " + _first_few([f"{a} and {b}" for a, b in ends[:_MOST_PLACES]], len(ends))


def _handle_at(points: Array, topology: Topology) -> str:
    loop = handle_loop(points, topology)
    spread = loop[:: -(-len(loop) // _MOST_PLACES)]
    return f"a loop around one passes vertices {', '.join(map(str, spread))}"


def obstacle(points: Array, topology: Topology) -> str | None:
    """Why these triangles cannot be mapped onto squares, if they cannot."""
    if tangled := int((topology.valence > 2).sum()):
        edges = count(tangled, "non-manifold edge")
        return f"it has {edges}, where more than two triangles meet ({_edges_at(topology)})"
    if topology.flips() is None:
        return "it is one-sided, like a Möbius strip"
    n_pieces, piece = topology.face_components()
    if handles := int(genus_and_loops(topology, piece, n_pieces)[0].sum()):
        place = _handle_at(points, topology)
        return f"it has {count(handles, 'handle')} (genus {handles}), like a torus ({place})"
    return None


def _winding(points: Array, topology: Topology) -> str:
    if not topology.opposed[topology.valence[topology.edge_of[topology.pairs[0]]] == 2].all():
        return "mixed"
    rim = topology.tails[topology.boundary]
    apex = points[rim if len(rim) else topology.tails].mean(axis=0)
    volume = enclosed_volume(points, topology.faces, apex)
    if abs(volume) < 1e-4 * face_areas(points, topology.faces).sum() ** 1.5:
        return "consistent"
    return "outward" if volume > 0 else "inward"


def _findings(report: SurfaceReport, places: dict[str, str], glued: bool) -> list[str]:
    pieces = 1 if glued else report.components - report.islands
    counted = [
        (report.genus, "handle", "", "a piece with one cannot be flattened, and is smoothed on the mesh; "
         "it can still be registered by folding, which cuts small handles on a copy"),
        (report.non_manifold_edges, "non-manifold edge", "", "a piece with one cannot be flattened, "
         "and is smoothed on the mesh, with heat flowing into every sheet"),
        (report.non_manifold_vertices, "non-manifold vertex", "non-manifold vertices",
         "sheets touch at a point, and are pulled apart there for flattening"),
        (report.degenerate_faces, "zero-area triangle", "", "harmless; they carry no weight"),
        (report.unused_vertices, "unused vertex", "unused vertices",
         "harmless; they belong to no triangle, and smoothing leaves their values as they are"),
        (report.mask_holes, "hole in the mask", "holes in the mask",
         "filled for flattening, then treated as missing data"),
        (report.islands, "small island", "", "left off the map, and smoothed on the mesh, each by itself"),
        (pieces if pieces > 1 else 0, "separate piece", "", "each has its own squares and heat"),
    ]  # fmt: skip
    findings = []
    for number, noun, plural, meaning in counted:
        if number:
            place = f" ({places[noun]})" if noun in places else ""
            findings.append(f"{count(number, noun, plural)}{place}: {meaning}.")
    if report.winding in ("inward", "mixed"):
        findings.append(f"The winding is {report.winding}: harmless; no result depends on it.")
    if report.boundary_loops and report.boundary_loops > report.components:
        findings.append("A piece has several boundary loops: the longest is its rim; the others are bridged.")
    return findings


def _verdict(report: SurfaceReport) -> str:
    if not report.can_flatten:
        return (
            "It cannot be flattened. Repair or mask the defect, or do without a map: "
            'smooth, curvature and eigenbasis take `method="mesh"`.'
        )
    if report.boundary_loops == 0:
        return "Closed, with no handles: flattening cuts it in two, onto two glued squares."
    return "It can be flattened: a disc goes onto one square, and no heat crosses its rim."
