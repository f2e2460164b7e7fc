"""Values on vertices, with what their file said about them."""

from __future__ import annotations

import colorsys
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias, Unpack

import numpy as np
from numpy.typing import DTypeLike

from paramgrid.errors import InputError, warn
from paramgrid.io.metadata import DataFacts, Metadata
from paramgrid.io.regions import inside
from paramgrid.io.side_names import side_in_name
from paramgrid.linalg.arrays import Array, BoolArray, FloatArray, IntArray
from paramgrid.mesh.surface import MAX_VERTICES, SurfaceLike, as_surface, facts

LEFT: str = "CortexLeft"
RIGHT: str = "CortexRight"

Values: TypeAlias = FloatArray | IntArray | BoolArray

_PADDING = re.compile(r"^[\s\0\ufeff]+|(?<![\s\0\ufeff])[\s\0\ufeff]+$")


class Label(NamedTuple):
    """One entry in the table of a parcellation.

    Attributes
    ----------
    name : str
        The region's name.
    color : tuple of float
        Red, green, blue and alpha, each from 0 to 1.

    Examples
    --------
    >>> from paramgrid.io import Label
    >>> Label("precentral", (0.2, 0.1, 0.9, 1.0)).name
    'precentral'
    """

    name: str
    color: tuple[float, ...]


BLANK = Label("???", (1.0, 1.0, 1.0, 0.0))
_GREY = (0.82, 0.82, 0.82)


@dataclass(frozen=True, eq=False)
class Data:
    """Values on the vertices of a surface, with what their file said about them.

    `np.asarray(data)` gives the values, so `Data` serves wherever an array does.

    Attributes
    ----------
    values : ndarray, shape (N,) or (N, columns)
        One row a vertex, in the file's own type and units. In a parcellation, the keys of `labels`.
    names : tuple of str
        One name a column, or none.
    labels : mapping of int to Label, or None
        The table of a parcellation; None for numbers. White space around a name is removed.
    structure : str or None
        What the values belong to, such as "CortexLeft" or "CortexRight".
    time_step : float or None
        The time from one column to the next, in seconds.
    metadata : dict
        The file's other fields, kept for writing it again.

    Examples
    --------
    >>> import numpy as np
    >>> from paramgrid.io import Data
    >>> series = Data(np.zeros((642, 10)), time_step=0.72)
    >>> series.with_columns(np.array([0, 2, 4])).time_step
    1.44
    >>> np.asarray(series).shape
    (642, 10)
    """

    values: Values
    names: tuple[str, ...] = ()
    labels: Mapping[int, Label] | None = None
    structure: str | None = None
    time_step: float | None = None
    metadata: Metadata = field(default_factory=Metadata)

    def __post_init__(self) -> None:
        # Every format's labels pass through here. CAT12 ends each name with a space, and others pad with NUL.
        if self.labels is not None:
            trimmed = {
                key: Label(_PADDING.sub("", name), color) for key, (name, color) in self.labels.items()
            }
            object.__setattr__(self, "labels", trimmed)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Values:
        return np.array(self.values, dtype=dtype, copy=copy)

    @property
    def columns(self) -> Values:
        """The values with an axis of columns, even if there is only one.

        Returns
        -------
        ndarray, shape (N, columns)
        """
        return self.values.reshape(len(self.values), -1)

    def with_columns(self, chosen: IntArray) -> Data:
        """Keep some of the columns.

        Parameters
        ----------
        chosen : ndarray of int, shape (k,)
            The columns to keep, in order, counting from 0.

        Returns
        -------
        Data
            With values of shape (N, k), or (N,) for one column, and their names. It has a time step only if
            the columns rise in even steps.
        """
        gaps = set(np.diff(chosen).tolist()) or {1}
        evenly_spaced = len(gaps) == 1 and min(gaps) > 0
        step = self.time_step * min(gaps) if self.time_step and evenly_spaced else None
        names = tuple(self.names[k] for k in chosen) if self.names else ()
        return replace(self, values=squeezed(self.columns[:, chosen]), names=names, time_step=step)

    def side(self, structure: str | None) -> Data:
        """Take one hemisphere of data that holds both, as a CIFTI file does.

        Parameters
        ----------
        structure : str or None
            "CortexLeft" or "CortexRight".

        Returns
        -------
        Data
            That hemisphere's rows. Data that is not known to hold both comes back as it is.

        Raises
        ------
        InputError
            If the data holds both hemispheres and `structure` names neither.
        """
        if len(sides := self.metadata.get("sides", {})) < 2:
            return self
        if (side := matching_structure(structure, sides)) is None:
            if set(sides) != {LEFT, RIGHT}:
                raise InputError(
                    f"it holds {' and '.join(sides)}, and the surface does not say which it is; "
                    "tag the surface with wb_command -set-structure"
                )
            raise InputError(
                "it holds both hemispheres, and the surface does not say which it is; "
                "name the surface lh.* or rh.*"
            )
        start = sum(list(sides.values())[: list(sides).index(side)])
        rows = slice(start, start + sides[side])
        listed: Metadata = {"listed": self.metadata["listed"][rows]} if "listed" in self.metadata else {}
        return replace(self, values=self.values[rows], structure=side, metadata=listed)

    def on(self, surface: SurfaceLike) -> Data:
        """Fit the rows to a surface, as far as the file allows.

        Of both hemispheres, the surface's own is taken. The empty rows of a text file become NaN, if that
        gives each vertex a row. Vertices beyond the last that a sparse file lists are NaN, or unlabelled.

        Parameters
        ----------
        surface : SurfaceLike
            The mesh of N vertices that the values belong to.

        Returns
        -------
        Data
            With N rows if one of these steps gives that many. The count is not checked here.
        """
        mesh = as_surface(surface)
        if len(self.values) == mesh.n_vertices:
            return self
        if self.metadata.get("sparse") and len(self.values) < mesh.n_vertices:
            if self.values.dtype != bool and self.labels is None and not np.isnan(self.values).any():
                warn(
                    f"the data lists just the first {len(self.values)} of {mesh.n_vertices} vertices, and "
                    "the rest are taken as missing; check that it belongs to this surface"
                )
            return at_vertices(self, np.arange(len(self.values)), mesh.n_vertices)
        filled = self.metadata.get("filled_rows")
        if filled is not None and len(filled) == len(self.values) and filled[-1] + 1 == mesh.n_vertices:
            values = np.full((mesh.n_vertices, *self.values.shape[1:]), np.nan)
            values[filled] = self.values
            return replace(self, values=values)
        return self.side(facts(mesh).structure)

    def warn_of_other_side(self, surface: SurfaceLike, name: object) -> None:
        """Give a `ParamgridWarning` if the data and the surface are of opposite hemispheres.

        Parameters
        ----------
        surface : SurfaceLike
            The mesh that the data is about to be used on.
        name : object
            What the warning calls the data, such as its path.
        """
        structure = facts(as_surface(surface)).structure
        if {self.structure, structure} == {LEFT, RIGHT}:
            warn(f"{name} belongs to {self.structure}, but the surface is {structure}")

    def colors(self) -> FloatArray:
        """Colour each vertex by its label in the first column.

        Returns
        -------
        ndarray of float, shape (N, 3)
            Red, green and blue from 0 to 1; grey where a label is transparent or not in the table.
        """
        keys, which = np.unique(self.columns[:, 0], return_inverse=True)
        found = ((self.labels or {}).get(key) for key in keys.tolist())
        palette = np.array([label.color[:3] if label and label.color[3] else _GREY for label in found])
        return palette[which]

    def with_blank_label(self) -> tuple[Data, int]:
        """Make sure that a parcellation has a label for what is not cortex.

        Returns
        -------
        data : Data
            With a transparent label "???" added, unless it has one of that name or "unknown".
        key : int
            That label's key; 0 if the data is no parcellation.
        """
        if self.labels is None:
            return self, 0
        for key, label in self.labels.items():
            if label.name.lower() in ("???", "unknown"):
                return self, key
        key = max(self.labels) + 1 if 0 in self.labels else 0
        return replace(self, labels={**self.labels, key: BLANK}), key

    def on_other_mesh(self, values: Values, structure: str | None) -> Data:
        """Describe values that were carried to another mesh.

        Parameters
        ----------
        values : ndarray, shape (M,) or (M, columns)
            The same columns, on the other mesh's M vertices.
        structure : str or None
            The other mesh's structure, such as "CortexLeft".

        Returns
        -------
        Data
            With the names, labels and time step, and without the metadata that describes the first mesh.
        """
        kept = Metadata()
        if "gifti_intent" in self.metadata:
            kept["gifti_intent"] = self.metadata["gifti_intent"]
        if "gifti_milliseconds" in self.metadata:
            kept["gifti_milliseconds"] = self.metadata["gifti_milliseconds"]
        return replace(self, values=values, structure=structure, metadata=kept)

    def as_mask(self) -> BoolArray:
        """Read the values as a mask.

        Returns
        -------
        ndarray of bool, shape (N,) or (N, columns)
            True at a parcellation's labels other than unknown, medial-wall and callosal ones, or where other
            data is finite and positive. Key 0 is the medial wall if no other label is. A .dfs file with both
            labels and attributes is masked by its labels.
        """
        if "mask" in self.metadata:
            return self.metadata["mask"]
        names = None if self.labels is None else {key: label.name for key, label in self.labels.items()}
        return inside(self.values, names)


def data_facts(data: Data) -> DataFacts:
    """What the data's metadata says, as typed values."""
    known = data.metadata
    return DataFacts(
        sparse=known.get("sparse", False),
        sides=known.get("sides", {}),
        listed=known.get("listed"),
        voxels=known.get("voxels"),
        gifti_mesh=known.get("gifti_mesh"),
    )


def with_data_metadata(data: Data, **changes: Unpack[Metadata]) -> Data:
    """The same values, with these keys of their metadata set."""
    return replace(data, metadata={**data.metadata, **changes})


def labelled(index: Array, names: Sequence[str]) -> Data:
    """A parcellation from each vertex's `index` into `names`, or −1. Key 0 is the unlabelled one."""
    # Steps of the golden ratio keep any number of hues apart; the first two are red and blue.
    colors = (
        (*colorsys.hsv_to_rgb(0.618 * k % 1, 0.8, 0.9 - 0.2 * (k // 5 % 3)), 1.0) for k in range(len(names))
    )
    return Data(index + 1, labels=dict(enumerate([BLANK, *map(Label, names, colors)])))


def at_vertices(data: Data, vertices: Array, n_vertices: int | None = None) -> Data:
    """With row k moved to row `vertices[k]`, and the rest missing. Without `n_vertices` it is sparse."""
    if len(vertices) != len(data.values):
        raise InputError(f"it lists {len(vertices)} vertices, but has values for {len(data.values)}")
    limit = n_vertices or MAX_VERTICES
    if not ((vertices >= 0) & (vertices < limit) & (vertices == np.round(vertices))).all():
        raise InputError(f"its vertex numbers are not all whole numbers from 0 to {limit - 1}")
    rows = vertices.astype(np.int64)
    if len(np.unique(rows)) < len(rows):
        raise InputError("it lists a vertex more than once")
    shape = (n_vertices or int(rows.max()) + 1, *data.values.shape[1:])
    if shape[0] == len(rows):
        values = np.empty_like(data.values)
    elif data.labels is None:
        values = np.full(shape, np.nan, np.result_type(data.values, np.float32))
    else:
        data, blank = data.with_blank_label()
        values = np.full(shape, blank, np.int32)
    values[rows] = data.values
    return replace(data, values=values, metadata={**data.metadata, "sparse": n_vertices is None})


def matching_structure(tag: str | None, structures: Collection[str]) -> str | None:
    """The structure that a surface's `tag` means: itself, or else the only one on its side.

    A hippocampus is often tagged as cortex, or known only by the side in its file's name.
    """
    if tag in structures:
        return tag
    sides = tuple(side for side in ("Left", "Right") if tag and tag.endswith(side))
    alike = [structure for structure in structures if structure.endswith(sides)]
    return alike[0] if len(alike) == 1 else None


def squeezed(columns: Array) -> Array:
    """(N, 1) as (N,), in the machine's byte order."""
    if columns.dtype.kind not in "biuf":
        raise InputError(f"the values are {columns.dtype}, not real numbers")
    columns = columns.astype(columns.dtype.newbyteorder("="), copy=False)
    return columns[:, 0] if columns.ndim == 2 and columns.shape[1] == 1 else columns


def vertices_first(values: Array) -> Array:
    """A bare array as (N,) or (N, columns). A single row is taken for one value a vertex."""
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"the array has shape {values.shape}, not (vertices,) or (vertices, columns)")
    return squeezed(values.T if len(values) == 1 else values)


def single_precision(values: Array) -> Array:
    """`values` as float32, if none overflows."""
    with np.errstate(over="ignore"):
        single = np.asarray(values, np.float32)
    if values.dtype != np.float32 and np.isinf(single).sum() > np.isinf(values).sum():
        raise InputError("the values are too large for this format's single precision; rescale them")
    return single


def structure_from_name(path: Path) -> str | None:
    """The hemisphere that a file's name tells, if any."""
    return {"L": LEFT, "R": RIGHT}.get(side_in_name(path.name))
