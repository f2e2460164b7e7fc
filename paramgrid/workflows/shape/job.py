"""The job of `paramgrid shape`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from paramgrid.errors import InputError, collected_warnings, count, warn
from paramgrid.io.disk.files import PathLike, check_outputs, naming_file, output_folder, together, writing
from paramgrid.io.dispatch import provenance, read_surface, write_surface
from paramgrid.io.tables.parser import write_table
from paramgrid.io.volumes import read_volume
from paramgrid.linalg.arrays import FloatArray
from paramgrid.mesh.alignment import moved
from paramgrid.mesh.geometry import enclosed_volume
from paramgrid.mesh.surface import Surface
from paramgrid.plot.shapes import group_figure
from paramgrid.shape.extraction import extract_structure
from paramgrid.shape.group import ShapeGroup, shape_group
from paramgrid.shape.spharm import degrees_and_orders
from paramgrid.shape.sphere import SphereMap, sphere_map
from paramgrid.workflows.base import Report, one_or_more
from paramgrid.workflows.inputs import check_paths, save_figure
from paramgrid.workflows.shape.options import ShapeOptions
from paramgrid.workflows.shape.tables import subject_names, write_group_tables
from paramgrid.workflows.workspace import ALONE, Workspace

_MENDS = ("mask_volume", "island_volume", "cavity_volume", "handles", "handle_volume")
_FILES = ("template.surf.gii", "spharm.csv", "pullback.csv", "errors.csv", "subjects.csv", "shapes.png")
_OFF_CENTRE = 3.0  # mm from x = 0, beyond which a structure has a side


@dataclass(frozen=True, kw_only=True)
class ShapeReport(Report):
    """What `shape_files` did.

    Attributes
    ----------
    output
        What was written.
    degree
        Of the harmonics.
    vertices
        How many each surface has.
    centre
        (3,) of the aligned surfaces, in mm.
    errors
        The mean error of the fits in mm, for "spharm" and "pullback".
    variability
        The coefficients' mean standard deviation between subjects in mm, for the same.
    failed
        How many subjects were left out.
    subjects
        The rows of subjects.csv.
    """

    output: str
    degree: int
    vertices: int
    centre: FloatArray
    errors: Mapping[str, float]
    variability: Mapping[str, float]
    failed: int
    subjects: tuple[Mapping[str, str | float], ...]

    @property
    def complete(self) -> bool:
        """Whether no subject was left out."""
        return not self.failed

    def __str__(self) -> str:
        lines = [_line(row) for row in self.subjects if not row["error"]]
        total = count(len(self.subjects), "subject")
        return "\n".join(
            [*lines, f"Wrote {len(lines)} of {total}, the template and the tables to {self.output}"]
        )


def _line(row: Mapping[str, Any]) -> str:
    line = f"{row['subject']}: {row['volume']:.0f} mm³"
    if "mask_volume" in row:
        volumes = {"islands": row["island_volume"], "cavities": row["cavity_volume"]}
        mends = [f"{volume:.2g} mm³ of {name}" for name, volume in volumes.items() if volume]
        if row["handles"]:
            mends.append(count(row["handles"], "handle"))
        mended = f"; mended {', '.join(mends)}" if mends else ""
        line += f" ({row['volume'] / row['mask_volume'] - 1:+.1%} on the mask{mended})"
    return f"{line}, error {row['spharm_error']:.2g} mm"


def _mapped(path: PathLike, sphere: PathLike | None, label: int | None) -> SphereMap:
    with collected_warnings() as messages, naming_file(path):
        if sphere:
            found = sphere_map(read_surface(path), read_surface(sphere))
        else:
            found = sphere_map(extract_structure(*read_volume(path), label=label))
    for message in messages:
        warn(f"{path}: {message}")
    return found


def _facts(group: ShapeGroup, index: int, subject: SphereMap) -> dict[str, Any]:
    surface = group.surfaces[index]
    facts: dict[str, Any] = {"volume": enclosed_volume(surface.vertices, surface.faces, group.centre)}
    facts |= {name: getattr(subject.structure, name) for name in _MENDS if subject.structure}
    facts |= {"relaxed_vertices": subject.relaxed, "folded_triangles": subject.folded_triangles}
    facts |= {f"{kind}_error": errors[index, -1] for kind, errors in group.errors.items()}
    facts["motion"] = " ".join(f"{entry:.8g}" for entry in group.motions[index].ravel())
    return {name: round(float(v), 6) if isinstance(v, float) else v for name, v in facts.items()}


def _write_surfaces(folder: Path, group: ShapeGroup, names: Sequence[str], world: bool) -> None:
    made = {
        "gifti": {"GeometricType": "Anatomical"},
        "provenance": provenance(command="shape", degree=group.degree),
    }
    write_surface(folder / _FILES[0], Surface(group.template.vertices, group.template.faces, made))
    for name, surface, motion in zip(names, group.surfaces, group.motions, strict=True):
        back = np.linalg.inv(motion) if world else np.eye(4)
        faces = surface.faces if np.linalg.det(back) > 0 else surface.faces[:, ::-1]
        write_surface(folder / f"{name}.surf.gii", Surface(moved(surface.vertices, back), faces, made))


def _sphere_maps(options: ShapeOptions, rows: list[dict[str, Any]], workspace: Workspace) -> list[SphereMap]:
    """Of the subjects that have one. The rows of the others gain their error."""
    maps = []
    with workspace.progress(len(rows), "subject") as progress:
        for index, row in enumerate(rows):
            sphere = options.spheres[index % len(options.spheres)] if options.spheres else None
            try:
                maps.append(_mapped(row["file"], sphere, options.label))
            except InputError as error:
                row["error"] = str(error)
            progress(1)
    errors = [row["error"] for row in rows if row["error"]]
    if not maps:
        raise InputError("\n".join(errors) or "there are no segmentations")
    for message in errors:
        warn(f"left out {message}")
    return maps


def _mirrored(options: ShapeOptions, maps: Sequence[SphereMap]) -> list[bool]:
    sides = [float(subject.surface.vertices[:, 0].mean()) for subject in maps]
    if not options.mirror and not options.spheres and min(sides) < -_OFF_CENTRE and max(sides) > _OFF_CENTRE:
        warn("some structures lie left of x = 0 and some right; if they are of both sides, give `mirror`")
    return [options.mirror and side > 0 for side in sides]


@together()
def shape_files(options: ShapeOptions, workspace: Workspace = ALONE) -> ShapeReport:
    """Write corresponding surfaces and shape coefficients for a group's segmentations.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    ShapeReport

    Examples
    --------
    >>> import nibabel, numpy
    >>> from paramgrid.mesh.gallery import blob
    >>> mask, affine = blob(voxel=1.0)
    >>> nibabel.Nifti1Image(mask.astype(numpy.uint8), affine).to_filename("simulated.nii.gz")
    >>> shape_files(ShapeOptions(files=["simulated.nii.gz"], output="shapes", degree=4)).failed
    0
    """
    files, spheres = one_or_more(options.files), one_or_more(options.spheres)
    options = replace(options, files=files, spheres=spheres)
    degrees_and_orders(options.degree)
    if len(spheres) not in (0, 1, len(files)):
        raise InputError(f"give `spheres` once for all surfaces, or once for each of the {len(files)}")
    names = subject_names([*map(str, files)], taken=["template"])
    rows: list[dict[str, Any]] = [
        {"subject": name, "file": str(file), "error": ""} for name, file in zip(names, files, strict=True)
    ]
    with output_folder(options.output) as folder:
        check_paths([], options.plot, [*files, *spheres])
        check_outputs(
            [folder / name for name in (*_FILES, *(f"{n}.surf.gii" for n in names))], [*files, *spheres]
        )
        maps = _sphere_maps(options, rows, workspace)
        good = [row for row in rows if not row["error"]]
        group = shape_group(maps, degree=options.degree, mirror=_mirrored(options, maps))
        for index, (row, subject) in enumerate(zip(good, maps, strict=True)):
            row |= _facts(group, index, subject)
            if "mask_volume" in row and abs(change := row["volume"] / row["mask_volume"] - 1) > 0.05:
                warn(f"{row['file']}: the surface's volume differs from the mask's by {change:+.0%}")
        names = [row["subject"] for row in good]
        _write_surfaces(folder, group, names, options.world)
        write_group_tables(folder, group, names)
        with writing(folder / "subjects.csv") as file:
            write_table(file, list(good[0]), ([row.get(name, "") for name in good[0]] for row in rows))
        figure = group_figure(group, names)
        for path in {str(folder / "shapes.png"), str(options.plot or folder / "shapes.png")}:
            save_figure(path, figure)
    return ShapeReport(
        output=str(options.output),
        degree=options.degree,
        vertices=group.sphere.n_vertices,
        centre=group.centre,
        errors={kind: float(found[:, -1].mean()) for kind, found in group.errors.items()},
        variability=group.variability,
        failed=len(rows) - len(good),
        subjects=tuple(rows),
    )
