"""A study's work on each subject, which workers do: register it, and measure and label it."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np

from paramgrid.atlas.atlas import Atlas, side_of
from paramgrid.atlas.labelling import label, label_confidence
from paramgrid.atlas.region_table import region_table
from paramgrid.atlas.registering import register
from paramgrid.cohort.job import Job, Outcome
from paramgrid.errors import InputError, count, warn
from paramgrid.io.disk.files import naming_file, writing
from paramgrid.io.dispatch import read_surface, write_data
from paramgrid.io.saved.warps import save_warp
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.alignment import best_motion, moved
from paramgrid.mesh.measures import depth_potential
from paramgrid.mesh.surface import SurfaceLike, as_surface, facts, with_metadata
from paramgrid.registration.from_spheres import between_spheres
from paramgrid.registration.warp import Warp
from paramgrid.workflows.batch.rows import RowRunner
from paramgrid.workflows.inputs import data_on, is_mirrored, load, read_warp, save_values, surface_and_mask
from paramgrid.workflows.label.job import save_rows
from paramgrid.workflows.measures import computed
from paramgrid.workflows.register.options import RegisterOptions
from paramgrid.workflows.register.report import report_of
from paramgrid.workflows.resample.job import resample_files
from paramgrid.workflows.resample.options import ResampleOptions
from paramgrid.workflows.study.subjects import Member

QUALITIES = "depth_before", "depth_after", "areal_distortion", "shape_distortion", "confidence"
_PLACES = 300
_LEAST_BY_SPHERES = 0.6  # the depths' correlation. FreeSurfer's registrations reach about 0.85


def own_file(member: Member, name: str) -> str:
    """Within the study's folder."""
    return f"subjects/{member.folder}/{member.side}.{name}"


def _departure(warp: Warp) -> list[int]:
    """How the subject's shape departs from the atlas's at some places, in thousandths of the atlas's size."""
    atlas = warp.atlas.surface.vertices
    places = np.linspace(0, len(atlas) - 1, _PLACES).astype(int)
    ours = warp.resample(warp.subject.surface.vertices, method="average")[places]
    known = np.isfinite(ours).all(1) & warp.atlas.mask[places]
    offsets = moved(ours, best_motion(ours[known], atlas[places][known], rigid=False)) - atlas[places]
    scaled = np.where(known[:, None], 1000 * offsets / np.sqrt(warp.atlas.surface.area), 0)
    return list(map(round, scaled.ravel().tolist()))


def _through_spheres(source: SurfaceLike, mask: Array | None, sphere: str, atlas: Atlas, side: str) -> Warp:
    theirs = atlas.sphere(side)
    assert theirs is not None
    with naming_file(sphere):
        return between_spheres(
            read_surface(sphere),
            theirs,
            subject=source,
            atlas=atlas.surface(side),
            subject_mask=mask,
            atlas_mask=None if mask is None else atlas.mask(side),
        )


def _qualities(warp: Warp, cortex: Array) -> dict[str, object]:
    """Those of `QUALITIES` that it has, and why to doubt it."""
    report = report_of(RegisterOptions(subject="", output=""), warp)
    found = {name: getattr(report, name) for name in (*QUALITIES, "doubt")}
    if not warp.folding:
        depths = warp.resample(depth_potential(warp.subject.surface)), depth_potential(warp.atlas.surface)
        known = cortex & np.isfinite(depths[0])
        found["depth_after"] = agreement = float(np.corrcoef(depths[0][known], depths[1][known])[0, 1])
        if not warp.curves and not agreement > _LEAST_BY_SPHERES:
            found["doubt"] = (
                f"depth correlates only {agreement:.2f}; is its sphere in register with the atlas's?"
            )
    return {name: value for name, value in found.items() if value is not None}


class StudyRunner(RowRunner):
    """A job's `shared` begins with its side."""

    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas

    def compute(self, job: Job) -> Outcome:
        def work() -> Outcome:
            write_data(job.outputs[0], computed(job.options["measure"], *job.arguments))
            return Outcome("done")

        return self._guarded(work)

    def register(self, job: Job) -> Outcome:
        """Write the warp and its picture. The outcome's message holds the measures of quality, as JSON."""
        from paramgrid.plot.thumbnails import FoldPictures

        subject, (output, picture), given = job.arguments[0], job.outputs, job.options
        atlas, side = self._atlas, job.shared[0]
        with suppress(InputError):  # the atlas's own notes are no subject's
            atlas.mask(side)

        def work() -> Outcome:
            source, mask = surface_and_mask(self._workspace, subject, given.get("subject_mask"))
            if "sphere" in given:
                warp = _through_spheres(source, mask, given["sphere"], atlas, side)
            else:
                method = cast(Literal["sulci"] | None, given.get("method"))
                with naming_file(subject):
                    warp = register(source, atlas, method=method, side=side, subject_mask=mask)
            if is_mirrored(warp) and side_of(as_surface(source)) != side:
                warn("it matches the atlas only as a mirror image; is it the other side, or flipped?")
            save_warp(output, warp)
            pictures = self._workspace.shared(
                lambda: FoldPictures(atlas.surface(side), atlas.mask(side)), "pictures", side
            )
            with writing(picture) as file:
                file.write_bytes(pictures.png(warp))
            return Outcome("done", json.dumps(_qualities(warp, atlas.mask(side))))

        return self._guarded(work)

    def label(self, job: Job) -> Outcome:
        """Write the regions and their table. The options are the measures' files."""
        (path, parcellation), (annot, table) = job.arguments, job.outputs

        def work() -> Outcome:
            warp = load(self._workspace, read_warp, path)
            mesh = with_metadata(warp.subject.surface, structure=facts(warp.atlas.surface).structure)
            judged = warp.folding and replace(warp.folding, doubt="")  # that was told when it was made
            warp = replace(warp, subject=replace(warp.subject, surface=mesh), folding=judged)
            regions = label(mesh, self._atlas, parcellation=parcellation, warp=warp)
            save_values(annot, regions, mesh, command="study")
            measures = {name: data_on(mesh, file).values for name, file in job.options.items()}
            save_rows(table, region_table(mesh, regions, measures, label_confidence(regions, warp)))
            return Outcome("done")

        return self._guarded(work)

    def resample(self, job: Job) -> Outcome:
        """Write the measure on the atlas. The message holds, as JSON, what tells the subject from others."""
        (warp, measure), (output,) = job.arguments, job.outputs

        def work() -> Outcome:
            loaded = load(self._workspace, read_warp, warp)
            subject = loaded.subject
            data = data_on(subject, measure, labels=None)
            with naming_file(measure):
                if data.labels is not None or data.columns.shape[1] != 1:
                    raise InputError("a measure is one column of numbers, and no series or labels")
                values = data.columns[subject.mask, 0]  # NaN is usual in the medial wall
                if not values[known := np.isfinite(values)].any():
                    raise InputError("every value is 0 or missing")
            if not known.all():
                warn(f"{measure}: {count(int((~known).sum()), 'value')} missing")
            further: dict[str, Any] = {
                name: job.options.get(name) for name in ("method", "onto", "onto_mask", "atlas_sphere")
            }
            resample_files(
                ResampleOptions(warp=warp, data=measure, output=output, **further),
                self._workspace,
            )
            digest = hashlib.sha256(data.columns.astype(np.float32).tobytes()).hexdigest()[:16]
            return Outcome("done", json.dumps({"digest": digest, "shape": _departure(loaded)}))

        return self._guarded(work)
