"""A surface that can be turned, as a part of an HTML page. web/viewer.js draws it with plotly.js."""

import base64
import json
import zlib
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.colors import to_hex

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.curvature import outward_normals
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface
from paramgrid.plot.borders import border_segments
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.page import web_file
from paramgrid.plot.panels import side_views
from paramgrid.plot.render import VIEWS
from paramgrid.plot.scenes import Layer, Marks, Scene, by_side


class Opened(Protocol):
    """A `folded` surface, and the `surface` that it is when inflated."""

    folded: Surface
    surface: Surface


def _frame(surfaces: Sequence[Surface]) -> dict[str, Any]:
    points = np.vstack([surface.vertices[np.unique(surface.faces)] for surface in surfaces])
    low, high = points.min(axis=0), points.max(axis=0)
    return {"centre": ((low + high) / 2).tolist(), "size": float((high - low).max()) or 1.0}


class _Packer:
    """Turns scenes into what viewer.js reads. Equal arrays are stored once, and referred to by number."""

    def __init__(self, inflated: Sequence[Opened]) -> None:
        self.arrays: dict[str, int] = {}
        self._inflated = {opened.folded.fingerprint: opened for opened in inflated}
        self._meshes: dict[str, dict[str, Any]] = {}

    def _array(self, values: Array, dtype: str) -> int:
        # Like bytes stand together, which compresses far better.
        planes = np.ascontiguousarray(values, dtype).reshape(-1, 1).view(np.uint8).T
        packed = base64.b64encode(zlib.compress(planes.tobytes())).decode()
        return self.arrays.setdefault(packed, len(self.arrays))

    def _floats(self, values: Array) -> int:
        """Rounded to 16 bits of mantissa, which is nearly five digits."""
        with np.errstate(over="ignore"):
            bits = np.where(np.isfinite(values), values, np.nan).astype(np.float32).view(np.uint32)
        return self._array((bits + 0x80) & 0xFFFFFF00, "<u4")

    def _shapes(self, surface: Surface) -> dict[str, Surface]:
        if surface.fingerprint not in self._inflated:
            self._inflated[surface.fingerprint] = Inflated(surface)
        return {"folded": surface, "inflated": self._inflated[surface.fingerprint].surface}

    def _mesh(self, surface: Surface) -> dict[str, Any]:
        if surface.fingerprint not in self._meshes:
            mesh = {name: self._floats(shape.vertices.T) for name, shape in self._shapes(surface).items()}
            self._meshes[surface.fingerprint] = mesh | {"faces": self._array(surface.faces.T, "<u4")}
        return self._meshes[surface.fingerprint]

    def _layer(self, layer: Layer) -> dict[str, Any]:
        about: dict[str, Any] = {"name": layer.name, "unit": layer.unit, "key": list(layer.key.items())}
        if painted := layer.values if layer.scale is None else layer.painted:
            about["colors"] = [self._array(np.round(255 * np.clip(part, 0, 1)), "u1") for part in painted]
        if layer.scale is None:
            return about
        return about | {
            "ticks": list(layer.ticks.items()),
            "values": [self._floats(part) for part in layer.values],
            "range": [float(limit) for limit in layer.scale.get_clim()],
            "palette": [to_hex(color) for color in layer.scale.cmap(np.linspace(0, 1, 256))],
        }

    def _marks(self, surface: Surface, marks: Sequence[Marks]) -> list[dict[str, Any]]:
        if not marks:
            return []
        weights = project(surface, np.vstack([group.points for group in marks])).interpolation
        ends = np.cumsum([len(group.points) for group in marks])
        packed: list[dict[str, Any]] = [
            {"color": group.color, "size": group.size, "joined": group.joined} for group in marks
        ]
        for name, shape in self._shapes(surface).items():
            # They are lifted, or the surface would hide half of each.
            points, lift = weights @ shape.vertices, weights @ outward_normals(shape) * np.sqrt(surface.area)
            for group, about, end in zip(marks, packed, ends, strict=True):
                own = slice(end - len(group.points), end)
                about[name] = self._floats((points[own] + 1e-3 * group.size * lift[own]).T)
        return packed

    def _outline(self, surface: Surface, keys: Array) -> dict[str, int]:
        packed = {}
        for name, shape in self._shapes(surface).items():
            lifted = shape.vertices + 1e-3 * np.sqrt(surface.area) * outward_normals(shape)
            ends = border_segments(keys, surface.faces, lifted)
            broken = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
            packed[name] = self._floats(broken.reshape(-1, 3).T)
        return packed

    def scene(self, scene: Scene) -> dict[str, Any]:
        shapes = [self._shapes(surface) for surface in scene.surfaces]
        side = side_views(scene.surfaces[0])[0] if len(scene.surfaces) == 1 else "top"
        eye, up = VIEWS[side] if scene.eye is None else (scene.eye.tolist(), (0, 1e-3, 1))
        return {
            "title": scene.title,
            "meshes": [self._mesh(surface) for surface in scene.surfaces],
            "layers": [self._layer(layer) for layer in scene.layers],
            "marks": [
                packed
                for index, surface in enumerate(scene.surfaces)
                for packed in self._marks(surface, [group for group in scene.marks if group.on == index])
            ],
            "outlines": [
                self._outline(surface, keys)
                for surface, keys in zip(scene.surfaces, scene.outlines, strict=False)
                if keys is not None
            ],
            "frames": {name: _frame([each[name] for each in shapes]) for name in shapes[0]},
            "view": [eye, up],
        }


def viewer(scenes: Sequence[Scene], shape: str = "folded", inflated: Sequence[Opened] = ()) -> str:
    """The HTML of a viewer that opens on the first scene, with its surfaces "folded" or "inflated".

    Surfaces are inflated here, but for those in `inflated`. It needs plotly.
    """
    from plotly.offline import get_plotlyjs

    packer = _Packer(inflated)
    packed = [packer.scene(part) for scene in scenes for part in by_side(scene)]
    data = {"scenes": packed, "shape": shape, "views": VIEWS, "arrays": list(packer.arrays)}
    safe = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return "\n".join(
        [
            web_file("viewer.html"),
            f'<script id="viewer-data" type="application/json">{safe}</script>',
            f"<script>{get_plotlyjs()}</script>",
            f"<script>{web_file('viewer.js')}</script>",
        ]
    )
