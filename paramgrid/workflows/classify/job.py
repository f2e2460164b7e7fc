"""The job of `paramgrid classify`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from paramgrid.errors import InputError, count
from paramgrid.io.coordinates import frame_name, to_scanner
from paramgrid.io.data import Data, labelled
from paramgrid.io.disk.files import naming_file, suffix, together
from paramgrid.io.hemispheres.pairs import files_of
from paramgrid.linalg.arrays import FloatArray
from paramgrid.mesh.anatomy import warn_if_unanatomical
from paramgrid.mesh.surface import Surface, as_surface
from paramgrid.statistics import HeatKernelClassifier, KernelFit
from paramgrid.statistics.classifier import check_coverage
from paramgrid.workflows.base import Report, one_or_more
from paramgrid.workflows.classify.options import ClassifyOptions
from paramgrid.workflows.classify.pooling import Pool, check_trans, places_of, sources_of, told_apart
from paramgrid.workflows.classify.predictions import UNASSIGNED, check_predictions, write_predictions
from paramgrid.workflows.classify.target import target_of
from paramgrid.workflows.inputs import check_name_on_mesh, check_paths, save_values
from paramgrid.workflows.pictures import draw_classes
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class ClassRow:
    """One class's heat kernel.

    Attributes
    ----------
    n_points
        How many points it has.
    position
        (3,) its mean, in mm.
    vertex
        The vertex nearest to that.
    time
        Its spread, in mm².
    sigma
        The same as a standard deviation, in mm.
    fwhm
        The same as a width at half height, in mm.
    log_likelihood
        Of its points.
    confidence_radius
        Of the mean's 95% region, in mm along the surface.
    """

    n_points: int
    position: FloatArray
    vertex: int
    time: float
    sigma: float
    fwhm: float
    log_likelihood: float
    confidence_radius: float


@dataclass(frozen=True, kw_only=True)
class ClassifyReport(Report):
    """What `classify_files` did.

    Attributes
    ----------
    output
        What was written.
    method
        "grid" or "mesh", as it ran.
    reason
        Why that method.
    frame
        The frame of the coordinates.
    classes
        The fit of each, by label.
    priors
        (classes,) adding up to 1.
    distances
        (points,) how far each lay from its place on the cortex, in mm.
    left_out_accuracy
        The share of points that get their own label when left out of the fit. A tie counts as a guess.
    assigned_area
        With `coverage`, the area that has a label, in mm².
    unassigned_points
        With `coverage`, how many of the labelled points lie outside it.
    predictions
        The table of new points that was written, if any.
    predicted
        How many of those got each label.
    """

    output: str
    method: str
    reason: str
    frame: str
    classes: Mapping[str, ClassRow]
    priors: FloatArray
    distances: FloatArray
    left_out_accuracy: float
    assigned_area: float | None = None
    unassigned_points: int | None = None
    predictions: str | None = None
    predicted: Mapping[str, int] | None = None

    def __str__(self) -> str:
        width, far = max(5, *map(len, self.classes)), self.distances
        heading = "vertex  t mm²   σ mm   FWHM  95% radius  log-likelihood"
        lines = [f"{'Class':<{width}}  points  {'mean (x, y, z)':<23}  {heading}"]
        for name, row in self.classes.items():
            mean = "".join(f"{axis:7.1f} " for axis in row.position)
            spread = f"{row.time:7.1f}{row.sigma:7.1f}{row.fwhm:7.1f}{row.confidence_radius:12.1f}"
            lines.append(
                f"{name:<{width}}{row.n_points:8} {mean}{row.vertex:8}{spread}{row.log_likelihood:16.1f}"
            )
        lines += [
            f"The {count(len(far), 'point')} lay {far.mean():.1f} mm from the cortex on average, and "
            f"{far.max():.1f} mm at most (point {far.argmax() + 1}); `distances` lists each.",
            f"Fitted on the {self.method} ({self.reason}).",
            f"Coordinates: {self.frame}.",
            f"Leave-one-out accuracy: {self.left_out_accuracy:.1%}",
        ]
        if self.assigned_area is not None:
            lines.append(
                f"The classes cover {self.assigned_area:.0f} mm². The rest is unassigned, and holds "
                f"{self.unassigned_points} of the points."
            )
        if self.predicted is not None:
            lines.append("New points: " + ", ".join(f"{n} {name}" for name, n in self.predicted.items()))
        lines.append("Wrote " + " and ".join(filter(None, [self.output, self.predictions])))
        return "\n".join(lines)


def _row(fit: KernelFit, mesh: Surface, c_ras: bool) -> ClassRow:
    return ClassRow(
        n_points=fit.n_points,
        position=to_scanner(mesh, fit.position) if c_ras else fit.position,
        vertex=fit.vertex,
        time=fit.time,
        sigma=fit.sigma,
        fwhm=fit.fwhm,
        log_likelihood=fit.log_likelihood,
        confidence_radius=fit.confidence_radius,
    )


def _save(
    options: ClassifyOptions, model: HeatKernelClassifier, names: tuple[str, ...], mesh: Surface
) -> None:
    grid = options.grid if model.method_ == "grid" else None
    near = True if options.coverage is None else model.assigned(coverage=options.coverage)
    partition = labelled(np.where(near, model.partition(), -1), names)
    save_values(options.output, partition, mesh, command="classify", method=model.method_, grid=grid)
    if options.probabilities:
        chances = Data(np.nan_to_num(model.predict_proba()), names)
        save_values(options.probabilities, chances, mesh, command="classify")
    if options.confidence_regions:
        regions = np.column_stack([fit.confidence_region for fit in model.fits_.values()]).astype(float)
        save_values(options.confidence_regions, Data(regions, names), mesh, command="classify")


@together()
def classify_files(options: ClassifyOptions, workspace: Workspace = ALONE) -> ClassifyReport:
    """Fit a heat kernel to each class of points, and partition the cortex.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    ClassifyReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> blob = pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(3, 25), 5)
    >>> pg.write_surface("blob.surf.gii", blob)
    >>> rows = [f"{'up' if z > 0 else 'down'},{v}" for v, z in enumerate(blob.vertices[:, 2]) if abs(z) > 20]
    >>> from pathlib import Path
    >>> _ = Path("points.csv").write_text("\\n".join(["label,vertex", *rows]))
    >>> files = {"surface": "blob.surf.gii", "points": "points.csv", "output": "classes.label.gii"}
    >>> classify_files(ClassifyOptions(**files, method="mesh")).left_out_accuracy
    1.0
    """
    output = options.output
    outputs = output, options.probabilities, options.confidence_regions
    files, new_files = one_or_more(options.points), one_or_more(options.predict or ())
    if not files:
        raise InputError("give at least one file of points")
    check_predictions(options)
    if options.coverage is not None:
        check_coverage(options.coverage)
    sources, new_sources = sources_of(files, options.trans), sources_of(new_files, options.trans)
    sources = told_apart(sources, files)
    check_trans(sources + new_sources, options.trans)
    inputs = [options.surface, options.mask, *files, *new_files]
    inputs += [file for each in sources + new_sources for file in each.files]
    check_paths([*outputs, options.predictions], options.plot, inputs, html=True)
    for file in files_of([output], output=True):
        if suffix(file) not in (".gii", ".annot"):
            raise InputError(f"{file}: end the name in .label.gii or .annot, which keep the labels' names")
    source, inside = target_of(options, sources + new_sources, workspace)
    mesh = as_surface(source)
    check_name_on_mesh(output, mesh, 1, labels=True)
    warn_if_unanatomical(mesh)
    known, new = Pool(source, inside, options, workspace).place(sources, new_sources)
    places, labels = places_of(known, mesh), [label for part in known for label in part.points.labels]
    if options.coverage is not None and UNASSIGNED in labels:
        raise InputError(f"with `coverage`, no class may be named {UNASSIGNED}; rename it")
    for path in filter(None, outputs[1:]):
        check_name_on_mesh(path, mesh, len(set(labels)), labels=False)
    model = HeatKernelClassifier(
        source,
        mask=inside,
        priors=options.priors,
        grid=options.grid,
        max_distance=options.max_distance,
        method=options.method,
    )
    with naming_file(f"{', '.join(map(str, files))} on {options.surface}"):
        model.fit(places, labels)
    names = tuple(model.classes_.tolist())
    _save(options, model, names, mesh)
    area, strays = None, None
    if options.coverage is not None:
        area = float(mesh.vertex_areas[model.assigned(coverage=options.coverage)].sum())
        strays = int((~model.assigned(places, coverage=options.coverage)).sum())
    if options.plot:
        colors = labelled(np.arange(len(names)), names).colors()
        draw_classes(options.plot, model, places, labels, colors, options.coverage)
    return ClassifyReport(
        output=str(output),
        method=model.method_,
        reason=model.reason_,
        frame=frame_name(mesh, options.c_ras),
        classes={name: _row(model.fits_[name], mesh, options.c_ras) for name in names},
        priors=model.priors_,
        distances=np.concatenate([part.distances for part in known]),
        left_out_accuracy=model.left_out_accuracy_,
        assigned_area=area,
        unassigned_points=strays,
        predictions=str(options.predictions) if new else None,
        predicted=write_predictions(options, model, new) if new else None,
    )
