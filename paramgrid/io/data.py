"""Values on vertices, with what their file said about them."""

import colorsys
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paramgrid.errors import InputError, warn
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

LEFT, RIGHT = "CortexLeft", "CortexRight"

# Names that parcellations give to what is not cortex.
_NOT_CORTEX = re.compile(
    r"(ctx[-_])?([lr]h?[-_. ])?(\?+|unknown|unlabell?ed|unassigned|background.*|none|corpus[-_ ]?callosum"
    r"|(freesurfer_defined_)?medial[-_. ]?wall)",
    re.IGNORECASE,
)


class Label(NamedTuple):
    """A name, and a colour as red, green, blue and alpha from 0 to 1."""

    name: str
    color: tuple[float, ...]


BLANK = Label("???", (1.0, 1.0, 1.0, 0.0))


@dataclass(frozen=True, eq=False)
class Data:
    """`values` of shape (N,) or (N, columns). `np.asarray(data)` gives them.

    `names` has one entry a column, or none. `labels` is the table of a parcellation, whose values are its
    keys. `time_step` is in seconds. `metadata` holds the file's other fields, for writing it again.
    """

    values: Array
    names: tuple[str, ...] = ()
    labels: Mapping[int, Label] | None = None
    structure: str | None = None
    time_step: float | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    @property
    def columns(self) -> Array:
        """`values` as (N, columns)."""
        return self.values.reshape(len(self.values), -1)

    def with_columns(self, chosen: Array) -> "Data":
        gaps = set(np.diff(chosen).tolist()) or {1}
        step = self.time_step * min(gaps) if self.time_step and len(gaps) == 1 and min(gaps) > 0 else None
        names = tuple(self.names[k] for k in chosen) if self.names else ()
        return replace(self, values=squeezed(self.columns[:, chosen]), names=names, time_step=step)

    def side(self, structure: str | None) -> "Data":
        """One hemisphere of data that is known to hold both."""
        if len(sides := self.metadata.get("sides", {})) < 2:
            return self
        if structure not in sides:
            raise InputError(
                "it holds both hemispheres, and the surface does not say which it is; "
                "name the surface lh.* or rh.*"
            )
        rows = slice(sides[LEFT]) if structure == LEFT else slice(sides[LEFT], None)
        listed = {"listed": self.metadata["listed"][rows]} if "listed" in self.metadata else {}
        return replace(self, values=self.values[rows], structure=structure, metadata=listed)

    def on(self, surface: Surface) -> "Data":
        """As far as the file allows, with one row for each vertex of `surface`."""
        if len(self.values) == surface.n_vertices:
            return self
        filled = self.metadata.get("filled_rows")
        if filled is not None and len(filled) == len(self.values) and filled[-1] + 1 == surface.n_vertices:
            values = np.full((surface.n_vertices, *self.values.shape[1:]), np.nan)
            values[filled] = self.values
            return replace(self, values=values)
        return self.side(surface.metadata.get("structure"))

    def warn_of_other_side(self, surface: Surface, name: object) -> None:
        if {self.structure, surface.metadata.get("structure")} == {LEFT, RIGHT}:
            warn(f"{name} belongs to {self.structure}, but the surface is {surface.metadata['structure']}")

    def colors(self) -> Array:
        """(N, 3) the colours of the first column's labels; grey where a label is transparent or unknown."""
        keys, which = np.unique(self.columns[:, 0], return_inverse=True)
        found = ((self.labels or {}).get(key) for key in keys.tolist())
        return np.array([label.color[:3] if label and label.color[3] else (0.82,) * 3 for label in found])[
            which
        ]

    def with_blank_label(self) -> tuple["Data", int]:
        """With a label for what is not cortex, and that label's key."""
        if self.labels is None:
            return self, 0
        for key, label in self.labels.items():
            if label.name.lower() in ("???", "unknown"):
                return self, key
        key = max(self.labels) + 1 if 0 in self.labels else 0
        return replace(self, labels={**self.labels, key: BLANK}), key

    def on_other_mesh(self, values: Array, structure: str | None) -> "Data":
        """With what describes the columns, and without what describes the mesh."""
        kept = {name: value for name, value in self.metadata.items() if name == "gifti_intent"}
        return replace(self, values=values, structure=structure, metadata=kept)

    def as_mask(self) -> Array:
        """True at a parcellation's cortical labels, or where other data is finite and not zero."""
        if "mask" in self.metadata:
            return self.metadata["mask"]
        if self.labels is None:
            return np.isfinite(self.values) & (self.values != 0)
        cortex = [
            key for key, label in self.labels.items() if label.name and not _NOT_CORTEX.fullmatch(label.name)
        ]
        return np.isin(self.values, cortex)


def labelled(index: Array, names: Sequence[str]) -> Data:
    """A parcellation from each vertex's `index` into `names`, or −1. Key 0 is the unlabelled one."""
    # Steps of the golden ratio keep any number of hues apart; the first two are red and blue.
    colors = (
        (*colorsys.hsv_to_rgb(0.618 * k % 1, 0.8, 0.9 - 0.2 * (k // 5 % 3)), 1.0) for k in range(len(names))
    )
    return Data(index + 1, labels=dict(enumerate([BLANK, *map(Label, names, colors)])))


def squeezed(columns: Array) -> Array:
    """(N, 1) as (N,), in the machine's byte order."""
    if columns.dtype.kind not in "biuf":
        raise InputError(f"the values are {columns.dtype}, not real numbers")
    columns = columns.astype(columns.dtype.newbyteorder("="), copy=False)
    return columns[:, 0] if columns.ndim == 2 and columns.shape[1] == 1 else columns


def single_precision(values: Array) -> Array:
    with np.errstate(over="ignore"):
        single = np.asarray(values, np.float32)
    if values.dtype != np.float32 and np.isinf(single).sum() > np.isinf(values).sum():
        raise InputError("the values are too large for this format's single precision; rescale them")
    return single


def structure_from_name(path: Path) -> str | None:
    """The hemisphere that a name such as lh.white, x.L.midthickness.surf.gii or x_hemi-R_y.gii tells."""
    sides = set(
        re.findall(
            r"(?:^|[._-])(?:([lr])h(?=[._])|(?<=hemi-)([LR])(?=[._])|(?<![_-])([LR])(?=\.))", path.name
        )
    )
    letters = {"".join(side).upper() for side in sides}
    return {"L": LEFT, "R": RIGHT}[letters.pop()] if len(letters) == 1 else None
