"""A validated triangle mesh, and the checks of arrays that belong to one."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, count, warn
from paramgrid.linalg.arrays import Array, BoolArray, FloatArray, IntArray
from paramgrid.mesh.geometry import face_areas, spread_to_vertices
from paramgrid.mesh.gifti_image import mesh_in
from paramgrid.mesh.metadata import Facts, Side, SurfaceMetadata

MAX_VERTICES = 20_000_000
_MAX_COORDINATE = 1e12


class CoordinateError(InputError):
    """Some vertices have no usable place. `given` holds the arguments of the `Surface` that was refused."""

    given: tuple[ArrayLike, ArrayLike, Mapping[str, object]]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Surface:
    """A triangle mesh, checked once and never changed.

    Parameters
    ----------
    vertices
        (N, 3) coordinates in mm.
    faces
        (F, 3) the vertices of each triangle, counting from 0.
    metadata
        What a file said about the mesh, such as its "structure".

    Attributes
    ----------
    vertices
        (N, 3) a read-only copy, in float64.
    faces
        (F, 3) a read-only copy, in int64.
    metadata
        A copy of what was given, or empty.

    Raises
    ------
    InputError
        If a shape is wrong, a coordinate is not finite, or a face names a vertex that is not there.

    Examples
    --------
    >>> Surface([[0, 0, 0], [2, 0, 0], [0, 2, 0]], [[0, 1, 2]]).area
    2.0
    """

    vertices: FloatArray
    faces: IntArray
    metadata: Mapping[str, Any] = field(default_factory=dict)

    def __init__(
        self, vertices: ArrayLike, faces: ArrayLike, metadata: Mapping[str, object] | None = None
    ) -> None:
        try:
            object.__setattr__(self, "vertices", _checked_vertices(vertices))
        except CoordinateError as error:
            error.given = vertices, faces, metadata or {}
            raise
        object.__setattr__(self, "faces", _checked_faces(faces, len(self.vertices)))
        object.__setattr__(self, "metadata", dict(metadata or {}))

    def __repr__(self) -> str:
        return f"Surface({self.n_vertices} vertices, {len(self.faces)} faces)"

    @property
    def n_vertices(self) -> int:
        """N, the number of vertices."""
        return len(self.vertices)

    @cached_property
    def face_areas(self) -> FloatArray:
        """(F,) the area of each triangle, in mm²."""
        return face_areas(self.vertices, self.faces)

    @cached_property
    def vertex_areas(self) -> FloatArray:
        """(N,) in mm²: a third of each triangle at the vertex."""
        return spread_to_vertices(self.face_areas / 3, self.faces, self.n_vertices)

    @property
    def area(self) -> float:
        """The total area, in mm²."""
        return float(self.face_areas.sum())

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the coordinates, in single precision as files hold them, and of the faces."""
        digest = hashlib.sha256((self.vertices.astype("<f4") + np.float32(0)).tobytes())
        digest.update(self.faces.astype("<i4").tobytes())
        return digest.hexdigest()

    def to_nilearn(self) -> NilearnMesh:
        """Copy the mesh for nilearn, whose plots write into their arrays, and so cannot take ours.

        Returns
        -------
        nilearn.surface.InMemoryMesh
            With its own (N, 3) `coordinates` and (F, 3) `faces`.

        Examples
        --------
        >>> Surface([[0, 0, 0], [2, 0, 0], [0, 2, 0]], [[0, 1, 2]]).to_nilearn().n_vertices
        3
        """
        from nilearn.surface import InMemoryMesh

        mesh: NilearnMesh = InMemoryMesh(self.vertices.copy(), self.faces.copy())
        return mesh


class HasSurface(Protocol):
    """What stands for the surface that it was made on: a `FlatMap`, a `Grid` or an `Eigenbasis`."""

    @property
    def surface(self) -> Surface: ...


class NilearnMesh(Protocol):
    """A mesh of nilearn, or anything else with (N, 3) `coordinates` and (F, 3) `faces`."""

    @property
    def coordinates(self) -> ArrayLike: ...

    @property
    def faces(self) -> ArrayLike: ...


class GiftiLike(Protocol):
    """nibabel's GiftiImage."""

    @property
    def darrays(self) -> object: ...

    def get_arrays_from_intent(self, intent: str) -> object: ...


SurfaceLike: TypeAlias = (
    Surface | HasSurface | NilearnMesh | GiftiLike | tuple[ArrayLike, ArrayLike] | list[ArrayLike]
)
"""What a `surface` argument takes.

A `Surface`; a (vertices, faces) pair; a nilearn mesh; a GIFTI image of nibabel; or a `FlatMap`, `Grid` or
`Eigenbasis`, which stands for the surface that it was made on.
"""


def as_surface(surface: object) -> Surface:
    """The Surface that a `SurfaceLike` stands for. Anything else is refused."""
    if isinstance(surface, Surface):
        return surface
    if isinstance(held := getattr(surface, "surface", None), Surface):
        return held
    if hasattr(surface, "coordinates") and hasattr(surface, "faces"):
        return Surface(surface.coordinates, surface.faces)
    if hasattr(surface, "darrays") and (mesh := mesh_in(surface)):
        return Surface(*mesh)
    if isinstance(surface, tuple | list) and len(surface) == 2:
        return Surface(*surface)
    raise InputError(
        f"expected a Surface or a (vertices, faces) pair, not {type(surface).__name__}; "
        "paramgrid.read_surface reads one from a file"
    )


def facts(surface: Surface) -> Facts:
    """What the surface's metadata says, as typed values."""
    return Facts(surface.metadata)


def with_metadata(surface: Surface, **changes: Unpack[SurfaceMetadata]) -> Surface:
    """The same mesh, with these keys of its metadata set."""
    return Surface(surface.vertices, surface.faces, {**surface.metadata, **changes})


def joined(left: Surface, right: Surface) -> Surface:
    """Both hemispheres as one mesh, which `sides` parts again."""
    check_sides(left, right)
    faces = np.vstack([left.faces, right.faces + left.n_vertices])
    metadata: dict[str, object] = {"sides": [_side_record(left), _side_record(right)]}
    if group_ratio(left) or group_ratio(right):
        sides = [side.vertex_areas * (group_ratio(side) or 1) for side in (left, right)]
        metadata["group_vertex_areas"] = np.concatenate(sides)
    first, second = facts(left), facts(right)
    metadata |= _in_common(first.frame, second.frame)
    if kind := _in_common(first.kind, second.kind):
        metadata["gifti"] = kind
    if unplaced := first.unplaced + [left.n_vertices + vertex for vertex in second.unplaced]:
        metadata["unplaced"] = unplaced
    return Surface(np.vstack([left.vertices, right.vertices]), faces, metadata)


def _in_common(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        return np.asarray(value, object).tolist()

    return {key: value for key, value in first.items() if plain(value) == plain(second.get(key))}


def _side_record(side: Surface) -> Side:
    return {"vertices": side.n_vertices, "faces": len(side.faces), "metadata": dict(side.metadata)}


def sides(surface: Surface) -> tuple[Surface, Surface] | None:
    """The left and the right hemisphere of a mesh that `joined` made, or else None."""
    if not facts(surface).is_joined:
        return None
    left, right = surface.metadata["sides"]
    n, k = left["vertices"], left["faces"]
    return (
        Surface(surface.vertices[:n], surface.faces[:k], left["metadata"] | {"structure": "CortexLeft"}),
        Surface(
            surface.vertices[n:], surface.faces[k:] - n, right["metadata"] | {"structure": "CortexRight"}
        ),
    )


def group_ratio(surface: Surface) -> float | None:
    """For FreeSurfer's average of a group, the subjects' mean area over the mesh's own."""
    area = facts(surface).group_area
    return area / surface.area if area and surface.area > 0 else None


def group_vertex_areas(surface: Surface) -> Array | None:
    """(N,) vertex areas that add up to the group's mean area, if the surface records one."""
    if ratio := group_ratio(surface):
        return surface.vertex_areas * ratio
    return surface.metadata.get("group_vertex_areas")  # two hemispheres have a ratio each


def check_sides(left: Surface, right: Surface) -> None:
    first, second = (facts(side).structure or "untagged" for side in (left, right))
    if first == "CortexRight" or second == "CortexLeft":
        raise InputError(f"the surfaces are {first} and {second}; give the left one, then the right")


def area_stretch(surface: Surface, areas: ArrayLike | None) -> Array | None:
    """(N,) each vertex's corrected area over its area on `surface`; 1 where it has none."""
    if areas is None:
        return None
    given = vertex_values(areas, surface.n_vertices, "the corrected areas").astype(float)
    if given.size != len(given) or (given < 0).any() or not (given > 0).any():
        raise InputError("the corrected areas must be one column of areas in mm², none negative")
    known = np.isfinite(given.ravel()) & (given.ravel() > 0) & (surface.vertex_areas > 0)
    return np.divide(given.ravel(), surface.vertex_areas, out=np.ones(len(given)), where=known)


def _numbers(array: ArrayLike, name: str) -> Array:
    try:
        numbers = np.asarray(array)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers") from error
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"{name} must be real numbers, not {numbers.dtype}")
    return numbers


def _checked_vertices(given: ArrayLike) -> Array:
    vertices = _numbers(given, "vertices")
    if vertices.ndim != 2 or vertices.shape[1] != 3 or len(vertices) < 3:
        raise InputError(f"vertices must have shape (N, 3) with N of 3 or more, not {vertices.shape}")
    if len(vertices) > MAX_VERTICES:
        raise InputError(f"the surface has {len(vertices)} vertices; the limit is {MAX_VERTICES}")
    with np.errstate(invalid="ignore"):
        vertices = np.array(vertices, float, order="C")
    if not np.abs(vertices).max() < _MAX_COORDINATE:
        bad = np.flatnonzero(~(np.abs(vertices) < _MAX_COORDINATE).all(axis=1))
        raise CoordinateError(
            f"NaN, infinite or absurdly large coordinates at {count(len(bad), 'vertex', 'vertices')}, "
            f"first at vertex {bad[0]}; repair or rebuild the surface"
        )
    vertices.setflags(write=False)
    return vertices


def _checked_faces(given: ArrayLike, n_vertices: int) -> Array:
    faces = _numbers(given, "faces")
    if faces.ndim != 2 or faces.shape[1] != 3 or len(faces) == 0:
        raise InputError(f"faces must be triangles, of shape (F, 3), not {faces.shape}")
    if faces.dtype.kind == "f" and not (np.isfinite(faces).all() and (faces == np.round(faces)).all()):
        raise InputError("faces must be whole numbers: they index the vertices")
    low, high = int(faces.min()), int(faces.max())
    if low >= 1 and high == n_vertices:
        raise InputError(
            f"the faces run from {low} to {high} on {n_vertices} vertices, so they look 1-based; "
            "vertices count from 0: subtract 1 from every face index"
        )
    if low < 0 or high >= n_vertices:
        raise InputError(
            f"a face refers to vertex {low if low < 0 else high}, but the vertices are 0 to {n_vertices - 1}"
        )
    faces = np.array(faces, np.int64, order="C")
    faces.setflags(write=False)
    return faces


def check_count(length: int, n_vertices: int, name: str, known: str | None = None) -> None:
    """Refuse `length` values for a surface of `n_vertices`, with the `known` cause or a likely one."""
    if length == n_vertices:
        return
    hint = "they must come from the same mesh, subject and hemisphere"
    if length == 2 * n_vertices:
        hint = "it seems to hold both hemispheres, and the surface one"
    elif length == n_vertices + 1:
        hint += ". If it is a table whose header is a row of numbers, remove that row"
    elif 0.88 * n_vertices < length < 0.96 * n_vertices:
        hint += ". If the medial wall was dropped from it, put those vertices back as NaN or 0 and mask them"
    raise InputError(f"{name} has {length} values but the surface has {n_vertices} vertices; {known or hint}")


def vertex_values(values: ArrayLike, n_vertices: int, name: str = "the data") -> Array:
    """`values` as an array of shape (N,) or (N, columns). Masked entries become NaN."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    array = _numbers(values, name)
    if array.ndim not in (1, 2) or (array.ndim == 2 and array.shape[1] == 0):
        raise InputError(f"{name} must have shape (vertices,) or (vertices, columns), not {array.shape}")
    if array.ndim == 2 and len(array) != n_vertices and array.shape[1] == n_vertices:
        raise InputError(f"{name} has shape {array.shape}, but vertices come first: transpose it")
    check_count(len(array), n_vertices, name)
    return array


def positive(values: Array) -> BoolArray:
    """Where the numbers of a mask mean inside. Programs differ on negative ones; this is Workbench's rule."""
    if negative := int((values < 0).sum()):
        warn(
            f"the mask has {count(negative, 'negative value')}; only positive ones count as inside. "
            "To keep both, give its absolute values"
        )
    return np.isfinite(values) & (values > 0)


def check_mask_columns(mask: Array, columns: int = 1) -> None:
    """Refuse a mask that has neither one column, nor one for each of the data's `columns`."""
    if mask.ndim == 2 and mask.shape[1] not in (1, columns):
        each = f", or one for each of the data's {columns}" if columns > 1 else ""
        raise InputError(
            f"the mask has {mask.shape[1]} columns; give one{each}. To choose a map, run wb_command "
            "-cifti-merge OUT -cifti FILE -column N, or for GIFTI -label-merge or -metric-merge"
        )


def vertex_mask(mask: ArrayLike | None, n_vertices: int) -> BoolArray:
    """(N,) booleans: True where `mask` is finite and positive, or everywhere if it is None."""
    if mask is None:
        return np.ones(n_vertices, bool)
    values = vertex_values(mask, n_vertices, "the mask")
    check_mask_columns(values)
    inside = positive(values).ravel()
    if not inside.any():
        raise InputError("the mask is empty: it is zero at every vertex, or negative or NaN")
    return inside
