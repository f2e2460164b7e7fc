"""A template's means, variances and label probabilities, as a file; and a subject's part in one."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sp

from paramgrid.io.disk.files import PathLike, reading
from paramgrid.io.saved.archive import load_archive, pack_surface, save_archive, unpack_surface
from paramgrid.linalg.arrays import Array
from paramgrid.registration.template.samples import Sample
from paramgrid.registration.template.template import Probabilities, Template

_VERSION = 1
_IMAGES = "directions", "folds", "variance"


def _under(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def save_template(path: PathLike, template: Template) -> None:
    arrays: dict[str, Any] = {name: getattr(template, name).astype(np.float32) for name in _IMAGES}
    arrays |= {f"map_{name}": values.astype(np.float32) for name, values in template.maps.items()}
    arrays |= {
        "subjects": template.subjects,
        "symmetric": template.symmetric,
        **pack_surface(template.surface),
    }
    arrays["parcellations"] = json.dumps({key: own.names for key, own in template.probabilities.items()})
    for number, own in enumerate(template.probabilities.values()):
        parts = {
            "data": own.shares.data.astype(np.float32),
            "indices": own.shares.indices,
            "indptr": own.shares.indptr,
        }
        parts |= {"keys": own.keys, "normals": own.normals.astype(np.float16)}
        arrays |= {f"labels{number}_{name}": values for name, values in parts.items()}
    save_archive(path, "template", _VERSION, arrays)


def load_template(path: PathLike) -> Template:
    with reading(path) as file:
        arrays = load_archive(file, "template", _VERSION)
        surface, probabilities = unpack_surface(arrays), {}
        for number, (key, names) in enumerate(json.loads(str(arrays["parcellations"])).items()):
            own = _under(arrays, f"labels{number}_")
            shares = sp.csr_array(
                (own["data"].astype(float), own["indices"], own["indptr"]), (surface.n_vertices, len(names))
            )
            shares.check_format()
            probabilities[key] = Probabilities(
                tuple(names), shares, own["keys"], own["normals"].astype(float)
            )
        directions, folds, variance = (
            arrays[name].astype(float).reshape(surface.n_vertices, -1) for name in _IMAGES
        )
        maps, subjects = _under(arrays, "map_"), int(arrays["subjects"])
        return Template(
            surface, directions, folds, variance, maps, probabilities, subjects, bool(arrays["symmetric"])
        )


def save_sample(path: PathLike, sample: Sample) -> None:
    """For one run's own use."""
    arrays = {field.name: getattr(sample, field.name) for field in fields(Sample)}
    maps, labels = arrays.pop("maps"), arrays.pop("labels")
    arrays |= {f"map_{name}": values for name, values in maps.items()}
    arrays = {name: np.asarray(values, np.float32) for name, values in arrays.items()}
    for name, names in labels.items():
        arrays[f"names_{name}"], keys = np.unique(names, return_inverse=True)
        arrays[f"keys_{name}"] = keys.astype(np.int32)
    save_archive(path, "sample", _VERSION, arrays)


def load_sample(path: PathLike) -> Sample:
    with reading(path) as file:
        arrays = load_archive(file, "sample", _VERSION)
        own: dict[str, Any] = {
            field.name: arrays[field.name].astype(float) for field in fields(Sample) if field.name in arrays
        }
        labels = {name: arrays[f"names_{name}"][keys] for name, keys in _under(arrays, "keys_").items()}
        return Sample(**own, maps=_under(arrays, "map_"), labels=labels)
