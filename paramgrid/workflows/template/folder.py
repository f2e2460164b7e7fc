"""A template as a FreeSurfer subject's files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from paramgrid.atlas.atlas import Atlas
from paramgrid.atlas.labelling import label
from paramgrid.atlas.registering import register
from paramgrid.errors import warn
from paramgrid.io.data import Data, Label
from paramgrid.io.disk.files import writing
from paramgrid.io.disk.transaction import Transaction
from paramgrid.io.dispatch import read_data, write_surface
from paramgrid.io.folders import STRUCTURE_OF, TEMPLATE
from paramgrid.io.formats.label import write_region
from paramgrid.io.regions import is_cortex
from paramgrid.io.saved.templates import save_template
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface, with_metadata
from paramgrid.plot.inflated import Inflated
from paramgrid.registration.template.template import UNKNOWN, Probabilities, Template, mirrored_name
from paramgrid.workflows.inputs import save_values

_WHOLE = 0.8  # of the vertices: a parcellation with less tells nothing of the medial wall
_LEAST_AGREEMENT = 0.6  # manual labels reach 0.85
_RADIUS = 100.0  # of FreeSurfer's spheres, in mm


def _parcellation(labels: Probabilities, files: Sequence[str]) -> Data:
    """The likeliest labels, with the colours and the order that the subjects' `files` give them."""
    table = {UNKNOWN: Label(UNKNOWN, (25 / 255, 5 / 255, 25 / 255, 0.0))}
    for file in files:
        if table.keys() >= set(labels.names):
            break
        for key, own in sorted((read_data(file).labels or {}).items()):
            if key > 0 or is_cortex(own.name):
                table.setdefault(own.name, own)
    for name in labels.names:  # one that only the other side had
        table.setdefault(
            name,
            Label(name, table[mirrored_name(name)].color if mirrored_name(name) in table else (0.5,) * 4),
        )
    keys = np.array([list(table).index(name) for name in labels.names], np.int32)
    return Data(keys[labels.likeliest], labels=dict(enumerate(table.values())))


def write_side(
    change: Transaction,
    side: str,
    template: Template,
    kind: str,
    label_files: Mapping[str, Sequence[str]],
    atlas: Atlas | None,
) -> tuple[list[str], Array]:
    """Stage its files. Returns their names, and the cortex. `kind` is the surface, such as pial."""
    structure = STRUCTURE_OF[side]
    white = with_metadata(template.surface, structure=structure)
    opened = Inflated(white).surface
    centre, scale = opened.vertices.mean(axis=0), np.sqrt(white.area / opened.area)
    shapes = {"white": white, kind: white}
    shapes["inflated"] = Surface(centre + scale * (opened.vertices - centre), white.faces)
    shapes["sphere"] = Surface(_RADIUS * template.directions, white.faces)
    regions = {name: _parcellation(own, label_files[name]) for name, own in template.probabilities.items()}
    for name, labels in template.probabilities.items():
        if (agreement := labels.shares.max(axis=1).toarray().mean()) < _LEAST_AGREEMENT:
            warn(f"only {agreement:.0%} of the subjects agree on {name} in {side}; do its names differ?")
    cortex = template.maps["cortex"] > 0.5 if "cortex" in template.maps else None
    if atlas:
        warp = register(white, atlas, side=side, subject_mask=cortex)
        if warp.atlas_sphere:
            shapes["sphere.reg"] = warp.sphere()
        else:
            warn(f"{atlas.name} has no sphere for {side}, so the template gets no sphere.reg")
        if "aparc" in atlas.parcellations and "aparc" not in regions:
            regions["aparc"] = label(white, atlas, warp=warp)
    if cortex is None:
        cortex = next(
            (own for data in regions.values() if (own := data.values > 0).mean() > _WHOLE),
            np.ones(white.n_vertices, bool),
        )
    names = [f"surf/{side}.{name}" for name in shapes]
    for name, shape in zip(names, shapes.values(), strict=True):
        write_surface(change.staged(name), shape)
    values = {f"surf/{side}.{name}": Data(template.maps[name]) for name in ("sulc", "curv")}
    values |= {
        f"label/{side}.{name}.annot": replace(own, structure=structure) for name, own in regions.items()
    }
    for name, data in values.items():
        save_values(change.staged(name), data, white, command="template")
    if not cortex.all():
        names.append(f"label/{side}.cortex.label")
        with writing(change.staged(names[-1])) as file:
            write_region(file, cortex, np.zeros(len(cortex)), white)
    names.append(f"surf/{side}.{TEMPLATE}")
    save_template(change.staged(names[-1]), template)
    return [*values, *names], cortex
