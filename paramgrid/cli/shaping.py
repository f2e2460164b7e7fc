"""What `paramgrid shape` does with its files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from paramgrid.cli.common import Run, collected_warnings
from paramgrid.cli.inputs import check_paths, save_figure
from paramgrid.errors import InputError, count, warn
from paramgrid.io.dispatch import provenance, read_surface, write_surface
from paramgrid.io.files import check_outputs, naming_file, output_folder, writing
from paramgrid.io.tables import write_table
from paramgrid.io.volumes import read_volume, subject_names, write_group_tables
from paramgrid.mesh.geometry import enclosed_volume
from paramgrid.mesh.surface import Surface
from paramgrid.plot.shapes import group_figure
from paramgrid.shape.extraction import extract_structure
from paramgrid.shape.group import ShapeGroup, shape_group
from paramgrid.shape.rigid import moved
from paramgrid.shape.spharm import degrees_and_orders
from paramgrid.shape.sphere import SphereMap, sphere_map

_MENDS = ("mask_volume", "island_volume", "cavity_volume", "handles", "handle_volume")
_FILES = ("template.surf.gii", "spharm.csv", "pullback.csv", "errors.csv", "subjects.csv", "shapes.png")
_OFF_CENTRE = 3.0  # mm from x = 0, beyond which a structure has a side


def _mapped(path: str, sphere: str | None, label: int | None) -> SphereMap:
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


def _line(row: dict[str, Any]) -> str:
    line = f"{row['subject']}: {row['volume']:.0f} mm³"
    if "mask_volume" in row:
        change = row["volume"] / row["mask_volume"] - 1
        mends = [
            f"{row[f'{a}_volume']:.2g} mm³ of {b}"
            for a, b in (("island", "islands"), ("cavity", "cavities"))
            if row[f"{a}_volume"]
        ]
        mends += [count(row["handles"], "handle")] * bool(row["handles"])
        line += f" ({change:+.1%} on the mask{'; mended ' * bool(mends)}{', '.join(mends)})"
        if abs(change) > 0.05:
            warn(f"{row['file']}: the surface's volume differs from the mask's by {change:+.0%}")
    return f"{line}, error {row['spharm_error']:.2g} mm"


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


def shape_files(
    run: Run,
    files: Sequence[str],
    label: int | None,
    degree: int,
    mirror: bool,
    spheres: Sequence[str],
    world: bool,
    output: str,
    plot: str | None,
) -> None:
    degrees_and_orders(degree)
    if len(spheres) not in (0, 1, len(files)):
        raise InputError(f"give one --sphere for all surfaces, or one for each of the {len(files)}")
    names = subject_names(files, taken=["template"])
    rows: list[dict[str, Any]] = [
        {"subject": name, "file": file, "error": ""} for name, file in zip(names, files, strict=True)
    ]
    with output_folder(output) as folder:
        check_paths([], plot, [*files, *spheres])
        check_outputs(
            [folder / name for name in (*_FILES, *(f"{n}.surf.gii" for n in names))], [*files, *spheres]
        )
        maps = []
        with run.progress(len(files), "subject") as progress:
            for index, row in enumerate(rows):
                try:
                    maps.append(
                        _mapped(row["file"], spheres[index % len(spheres)] if spheres else None, label)
                    )
                except InputError as error:
                    row["error"] = str(error)
                progress(1)
        good, errors = (
            [row for row in rows if not row["error"]],
            [row["error"] for row in rows if row["error"]],
        )
        if not good:
            raise InputError("\n".join(errors))
        for message in errors:
            warn(f"left out {message}")
        sides = np.array([subject.surface.vertices[:, 0].mean() for subject in maps])
        if not mirror and not spheres and sides.min() < -_OFF_CENTRE and sides.max() > _OFF_CENTRE:
            warn("some structures lie left of x = 0 and some right; if they are of both sides, give --mirror")
        group = shape_group(maps, degree=degree, mirror=(mirror & (sides > 0)).tolist())
        for index, (row, subject) in enumerate(zip(good, maps, strict=True)):
            row |= _facts(group, index, subject)
        run.lines = [_line(row) for row in good]
        names = [row["subject"] for row in good]
        _write_surfaces(folder, group, names, world)
        write_group_tables(folder, group, names)
        with writing(folder / "subjects.csv") as file:
            write_table(file, list(good[0]), ([row.get(name, "") for name in good[0]] for row in rows))
        figure = group_figure(group, names)
        for path in dict.fromkeys(filter(None, [str(folder / "shapes.png"), plot])):
            save_figure(path, figure)
    run.incomplete = bool(errors)
    run.summary = {
        "output": output,
        "degree": degree,
        "vertices": group.sphere.n_vertices,
        "centre": group.centre,
    }
    run.summary |= {"errors": {kind: found[:, -1].mean() for kind, found in group.errors.items()}}
    run.summary |= {"variability": group.variability, "failed": len(errors), "subjects": rows}
    run.lines.append(
        f"Wrote {len(good)} of {count(len(rows), 'subject')}, the template and the tables to {output}"
    )
