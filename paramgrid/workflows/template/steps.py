"""A template's work that workers do: flatten each subject once, register it in each round, and average."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from paramgrid.atlas.cache import kept_hemisphere
from paramgrid.cohort.job import Job, Outcome
from paramgrid.errors import InputError, collected_warnings, warn
from paramgrid.io.disk.files import content, naming_file, reading, writing
from paramgrid.io.regions import is_cortex
from paramgrid.io.saved.templates import load_sample, load_template, save_sample, save_template
from paramgrid.linalg.arrays import Array, Sparse, selection
from paramgrid.mesh.curvature import surface_fits
from paramgrid.mesh.gallery import icosphere
from paramgrid.mesh.geometry import principal_axes
from paramgrid.mesh.measures import depth_potential
from paramgrid.mesh.surface import Surface, as_surface
from paramgrid.registration.distortion import distortion_of
from paramgrid.registration.folding.brain import Brain, brain_by_folding, prepared
from paramgrid.registration.template.averaging import averaged, distance
from paramgrid.registration.template.samples import Sample, at_atlas, at_own_sphere, known_on_atlas, sample_of
from paramgrid.registration.template.template import (
    UNKNOWN,
    Template,
    hemisphere_of,
    mirror_image,
    mirrored_name,
)
from paramgrid.workflows.batch.rows import RowRunner
from paramgrid.workflows.inputs import data_on, load, surface_and_mask

LABELS = "labels:"  # before a parcellation's name, among a job's options


def _names_on(surface: Surface, path: str) -> tuple[Array, Array]:
    """A parcellation's names, and (N,) numbers into them. All that is not cortex is unknown."""
    data = data_on(surface, path, labels=True)
    keys, index = np.unique(data.columns[:, 0], return_inverse=True)
    names = {key: own.name for key, own in (data.labels or {}).items() if is_cortex(own.name)}
    return np.array([names.get(key, UNKNOWN) for key in keys]), index


class TemplateRunner(RowRunner):
    """A job's first argument is a surface. Its options are "mask", "mirror", and files of labels."""

    def _given(self, job: Job) -> tuple[Surface, Array | None]:
        source, mask = surface_and_mask(self._workspace, job.arguments[0], job.options.get("mask"))
        return mirror_image(as_surface(source)) if "mirror" in job.options else as_surface(source), mask

    def _subject(self, job: Job, kept: dict[str, bytes]) -> Brain:
        with naming_file(job.arguments[0]):
            brain = prepared(
                *self._given(job), "subject", partial(kept_hemisphere, kept.get, kept.__setitem__)
            )
            if len(brain.hemispheres) > 1:
                raise InputError("this is a whole brain; give each hemisphere by itself")
        return brain

    def _flattened(self, job: Job) -> Brain:
        """The second argument is what `flatten` wrote: a name on one line, and then the map."""
        with reading(job.arguments[1]) as file:
            name, _, kept = content(file).partition(b"\n")
        return self._subject(job, {name.decode(): kept})

    def flatten(self, job: Job) -> Outcome:
        """The message has the surface's fingerprint, and a few numbers that tell an odd shape."""

        def work() -> Outcome:
            kept: dict[str, bytes] = {}
            own = self._subject(job, kept).hemispheres[0]
            for name, path in job.options.items():  # a bad one is told before the rounds
                if name.startswith(LABELS):
                    _names_on(own.surface, path)
            name, flat = kept.popitem()
            with writing(job.outputs[0]) as file:
                file.write_bytes(name.encode() + b"\n" + flat)
            lengths = (own.positions @ principal_axes(own.positions, own.areas).T).std(axis=0)
            shape = np.log([own.foldedness, *np.sort(lengths)]).tolist()
            return Outcome("done", json.dumps({"fingerprint": own.surface.fingerprint, "shape": shape}))

        return self._guarded(work)

    def start(self, job: Job) -> Outcome:
        """A template of one subject."""

        def work() -> Outcome:
            (subject,), sphere = self._flattened(job).hemispheres, icosphere(int(job.options["ico"]))
            carry = at_own_sphere(subject, sphere.vertices)
            points, known = carry @ subject.surface.vertices, np.ones(sphere.n_vertices)
            sample = sample_of(subject, carry, known, points, sphere.vertices)
            maps = {"cortex": carry @ subject.mask} if "mask" in job.options else {}
            save_template(job.outputs[0], averaged([replace(sample, maps=maps)], sphere))
            return Outcome("done")

        return self._guarded(work)

    def _atlas(self, template: Template, path: str, masked: bool, levels: int | None) -> Brain:
        def make() -> Brain:
            mask = template.maps["cortex"] > 0.5 if masked and "cortex" in template.maps else None
            brain = prepared(template.surface, mask, "template", partial(hemisphere_of, template))
            brain.hemispheres[0].levels = levels
            return brain

        return self._workspace.shared(make, "template", path, masked, levels)

    def register(self, job: Job) -> Outcome:
        """To the template in the third argument, in so many "levels". The message tells how well."""

        def work() -> Outcome:
            subject, template = self._flattened(job), load(self._workspace, load_template, job.arguments[2])
            levels = int(job.options["levels"]) or None
            atlas = self._atlas(template, job.arguments[2], "mask" in job.options, levels)
            with naming_file(job.arguments[0]), collected_warnings() as warnings:
                warp = brain_by_folding(subject, atlas, (), None, None)
            assert warp.folding
            carry, known = at_atlas(warp), known_on_atlas(warp)
            sample = sample_of(
                subject.hemispheres[0], carry, known, template.surface.vertices, template.directions
            )
            save_sample(job.outputs[0], self._with_maps(job, sample, subject, carry))
            found: dict[str, object] = {"doubt": warp.folding.doubt, "depth": warp.folding.depth_after}
            if "last" in job.options:
                stretch = distortion_of(warp)
                found |= {"areal": np.nanmean(np.abs(stretch.areal)), "shape": np.nanmean(stretch.shape)}
                found["mirrored"] = warp.folding.mirrored
                for message in warnings * (not warp.folding.doubt):
                    warn(message)
            return Outcome("done", json.dumps(found))

        return self._guarded(work)

    def _with_maps(self, job: Job, sample: Sample, subject: Brain, carry: Sparse) -> Sample:
        mesh, labels = subject.surface, {}
        maps: Mapping[str, Array] = (
            {"cortex": 1.0 * subject.hemispheres[0].mask} if "mask" in job.options else {}
        )
        if "last" in job.options:
            maps = {**maps, "sulc": depth_potential(mesh), "curv": np.nan_to_num(surface_fits(mesh)[0].mean)}
        for name, path in job.options.items():
            if name.startswith(LABELS):
                names, index = _names_on(mesh, path)
                names = np.array([*map(mirrored_name, names)]) if "mirror" in job.options else names
                labels[name.removeprefix(LABELS)] = names[
                    (carry @ selection(index, len(names))).argmax(axis=1)
                ]
        return replace(sample, maps={name: carry @ values for name, values in maps.items()}, labels=labels)

    def average(self, job: Job) -> Outcome:
        """Its arguments are the last template and the samples. The message tells how far it moved."""

        def work() -> Outcome:
            last, *samples = job.arguments
            template = averaged(map(load_sample, samples), icosphere(int(job.options["ico"])))
            save_template(job.outputs[0], template)
            return Outcome("done", json.dumps({"moved": distance(load_template(last), template)}))

        return self._guarded(work)
