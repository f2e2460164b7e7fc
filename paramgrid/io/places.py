"""Named curves and labelled points, from whichever format holds them."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, count, warn
from paramgrid.io.coordinates import from_scanner, to_scanner
from paramgrid.io.disk.files import PathLike, naming_file, reading, suffix, writing
from paramgrid.io.formats.known import POINT_TABLE, TEXT, readers, writers
from paramgrid.io.formats.record import Format
from paramgrid.io.formats.unread import refuse_unread_points
from paramgrid.io.points import Points as Points
from paramgrid.io.points import Request, curves_as_points, points_as_curves
from paramgrid.io.tables.cells import is_error, is_summary
from paramgrid.linalg.arrays import Array, FloatArray, IntArray
from paramgrid.mesh.points import coordinates, project, require_millimetres
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface


def _mapped(points: Points, affine: Callable[[FloatArray], FloatArray]) -> Points:
    """Orientations turn with the places, but are not shifted."""
    points = replace(points, places=affine(np.asarray(points.places, float)))
    if points.orientations is None:
        return points
    lengths = np.linalg.norm(
        points.orientations, axis=1, keepdims=True
    )  # 1e-9 in Am, and lost beside a shift
    turned = affine(points.orientations / np.where(lengths > 0, lengths, 1)) - affine(np.zeros((1, 3)))
    return replace(points, orientations=lengths * turned)


def _moved(
    points: Points, surface: Surface | None, move: Callable[[Surface, FloatArray], FloatArray]
) -> Points:
    if surface is None:
        raise InputError("the c_ras shift is the surface's, so give the surface too")
    if points.places.ndim == 1:
        move(surface, np.zeros(3))  # vertices stay, but a surface without a c_ras is refused
        return points
    return _mapped(points, partial(move, surface))


def _from_head(points: Points, trans: PathLike, surface: Surface | None, c_ras: bool) -> Points:
    from paramgrid.io.trans import read_trans

    if surface is not None:  # the shift would hide their units
        require_millimetres(surface, points.places, "the points")
    matrix = read_trans(trans, points.places, surface, c_ras)
    return _mapped(points, lambda places: places @ matrix[:3, :3].T + matrix[:3, 3])


def _bare(name: str) -> str:
    """`name` without case, spacing, and stray marks at its ends."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_\u200b]|(?<=[^\W\d])-(?=\w)", "", folded).strip(".,;:*#'\"")


def warn_of_doubtful_names(path: PathLike, labels: Sequence[str], noun: str) -> None:
    """`noun` is "class" or "curve". The commonest spelling of a name is taken for the right one."""
    sizes = Counter(labels)
    spelling: dict[str, str] = {}
    for name, size in sizes.most_common():
        usual = spelling.setdefault(_bare(name), name)
        subject = f"{path}: {name!r} ({count(size, 'point')})"
        if is_summary(name):
            warn(f"{subject} looks like a summary row, but was read as a {noun}; if it is one, remove it")
        elif is_error(name):
            warn(f"{subject} is a spreadsheet's error, but was read as a {noun}; fill in the name")
        elif name != usual and noun == "curve" and name.casefold() == usual.casefold():
            warn(f"{subject} differs from {usual!r} only in case, and they were read as one curve")
        elif name != usual:
            warn(
                f"{subject} differs from {usual!r} only in case, spacing or punctuation, but was read as "
                f"another {noun}; if they are one, spell them alike"
            )


def _read_places(
    path: PathLike,
    surface: SurfaceLike | None,
    *,
    heading: str,
    default_label: str | None = None,
    c_ras: bool,
    trans: PathLike | None = None,
) -> Points:
    with reading(path) as file:
        refuse_unread_points(file)
        found = readers("points").get(suffix(file), POINT_TABLE)
        if found.tied_to_mesh and surface is None:
            raise InputError("this format refers to a mesh, so give the surface too")
        mesh = None if surface is None else as_surface(surface)
        points = found.load().read_points(file, Request(mesh, heading, default_label))
        warn_of_doubtful_names(path, points.labels, "curve" if heading == "curve" else "class")
        if mesh is not None and points.places.ndim == 1:
            project(mesh, points.places, "a point")
        elif points.places.ndim == 2:
            given = coordinates(points.places, "a point")
            if mesh is not None and c_ras:  # the shift would hide their units
                require_millimetres(mesh, given, "the points")
        if trans is not None:
            if found.tied_to_mesh or points.places.ndim == 1:
                raise InputError("these points are given on the mesh, not in the head; leave out `trans`")
            points = _from_head(points, trans, mesh, c_ras)
        return _moved(points, mesh, from_scanner) if c_ras and not found.tied_to_mesh else points


def read_points(
    path: PathLike,
    surface: SurfaceLike | None = None,
    *,
    by_name: bool = False,
    unlabelled: bool = False,
    c_ras: bool = False,
    trans: PathLike | None = None,
) -> Points:
    """Read labelled points.

    Parameters
    ----------
    path : str or path
        A table with the columns `label,vertex` or `label,x,y,z`, and `qx,qy,qz` for orientations; Workbench's
        .foci; MNE's text .dip, whose dipoles take the file's name as their label and, without `trans`, stay
        in head coordinates; or a file of curves.
    surface : SurfaceLike, optional
        The mesh that the points belong to. Needed for .foci and .border, and for `c_ras`. If it is given,
        vertex numbers are checked against it.
    by_name : bool, default False
        Label foci by their name and not their class, and prefer a table's column `name`.
    unlabelled : bool, default False
        Accept a table with no column of labels, and label its rows "point".
    c_ras : bool, default False
        The file's coordinates are the scanner's, and are shifted to those of `surface`, which must record
        FreeSurfer's c_ras.
    trans : str or path, optional
        The file's coordinates are the head's, in mm, and this takes them to the MRI's: MNE's -trans.fif in
        either direction, which needs `paramgrid[meg]`; or a 4 × 4 matrix from head to MRI, as text or .npy.
        Its shift is in metres if it is under 0.25, and else in mm. A matrix leads to the surface's frame, or
        with `c_ras` to the scanner's.

    Returns
    -------
    Points
        Q labels, with (Q,) vertex numbers or (Q, 3) coordinates in mm. A table with both gives coordinates.
        Labels are kept as spelled, with a warning for each that looks like a slip or a summary row.

    Raises
    ------
    InputError
        If the file is missing, damaged or ambiguous, or does not fit the surface.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import paramgrid as pg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "hand.csv").write_text("label,vertex\\nthumb,12\\nindex,40\\n")
    ...     points = pg.read_points(f"{folder}/hand.csv")
    >>> points.labels, points.places.tolist()
    (['thumb', 'index'], [12, 40])
    """
    heading = "name" if by_name else "label"
    default_label = "point" if unlabelled else None
    return _read_places(path, surface, heading=heading, default_label=default_label, c_ras=c_ras, trans=trans)


def read_curves(
    path: PathLike, surface: SurfaceLike | None = None, *, c_ras: bool = False
) -> dict[str, FloatArray | IntArray]:
    """Read named curves, such as sulcal landmarks.

    Parameters
    ----------
    path : str or path
        A table with the columns `curve,vertex` or `curve,x,y,z`, in order along each curve; BrainSuite's
        .dfc; or Workbench's .border.
    surface : SurfaceLike, optional
        The mesh that the curves belong to. Needed for .border, and for `c_ras`. If it is given, vertex
        numbers are checked against it.
    c_ras : bool, default False
        The file's coordinates are the scanner's, and are shifted to those of `surface`, which must record
        FreeSurfer's c_ras.

    Returns
    -------
    dict of str to ndarray
        For each name, in the file's order, (Q,) vertex numbers or (Q, 3) coordinates in mm. Names that
        differ only in case are one curve, with a warning.

    Raises
    ------
    InputError
        If the file is missing, damaged or ambiguous, or does not fit the surface.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.write_curves(f"{folder}/sulci.csv", {"central": [4, 9, 17]})
    ...     print(pg.read_curves(f"{folder}/sulci.csv"))
    {'central': array([ 4,  9, 17])}
    """
    return points_as_curves(_read_places(path, surface, heading="curve", c_ras=c_ras))


def read_fissure(path: PathLike, surface: SurfaceLike, c_ras: bool = False) -> IntArray:
    """The vertices of the one loop in a curve file."""
    points = _read_places(path, surface, heading="curve", default_label="fissure", c_ras=c_ras)
    with naming_file(path):
        if len(set(points.labels)) > 1:
            raise InputError(f"a fissure is one closed curve, but the file has {len(set(points.labels))}")
        on_surface = project(as_surface(surface), points.places, "the fissure")
        on_surface.require_near("the fissure")
        return on_surface.vertices


def holds_places(path: PathLike) -> bool:
    """Whether a file holds points or curves, and not data on vertices."""
    if suffix(path) not in TEXT.suffixes:
        return suffix(path) in readers("points")
    try:
        with reading(path) as file:
            POINT_TABLE.load().check_header(file)
    except InputError:
        return False
    return True


def check_places_name(path: PathLike) -> Format:
    """The format that this name asks for, if it can hold points and curves."""
    by_suffix = writers("points")
    if suffix(path) not in by_suffix or str(path).lower().endswith(".gz"):
        *others, last = by_suffix
        raise InputError(f"{path}: end the name in {', '.join(others)} or {last}, for points or curves")
    return by_suffix[suffix(path)]


def write_points(path: PathLike, points: Points, surface: Surface | None = None, c_ras: bool = False) -> None:
    """Write points as a table, or in a format of curves as one curve for each label."""
    writer = check_places_name(path)
    places: Array = points.places
    needs_coordinates = writer.coordinates_only and places.ndim == 1
    if surface is None and (writer.tied_to_mesh or needs_coordinates):
        raise InputError(f"{path}: to write this format, give the surface too")
    with writing(path) as temporary:
        if needs_coordinates:
            points = replace(points, places=as_surface(surface).vertices[places])
        if c_ras and not writer.tied_to_mesh:
            points = _moved(points, surface, to_scanner)
        writer.load().write_points(temporary, points, surface)


def write_curves(
    path: PathLike,
    curves: Mapping[str, ArrayLike],
    surface: SurfaceLike | None = None,
    *,
    c_ras: bool = False,
) -> None:
    """Write named curves, in the format that the name asks for.

    Parameters
    ----------
    path : str or path
        Ending in .csv, .dfc for BrainSuite, or .border for Workbench.
    curves : mapping of str to array_like
        For each name, (Q,) vertex numbers or (Q, 3) coordinates in mm. Empty curves are left out.
    surface : SurfaceLike, optional
        The mesh that the curves belong to. Needed for .border, for vertex numbers in a .dfc, for a mix of
        vertex numbers and coordinates, and for `c_ras`.
    c_ras : bool, default False
        Write coordinates in the scanner's frame, by the shift that FreeSurfer's `surface` records.

    Raises
    ------
    InputError
        If the name is that of another format, a needed surface is missing, or the file cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pg.write_curves(f"{folder}/sulci.dfc", {"central": [4, 9, 17]}, icosphere(2))
    ...     print(pg.read_curves(f"{folder}/sulci.dfc")["central"].shape)
    (3, 3)
    """
    mesh = None if surface is None else as_surface(surface)
    arrays = {str(name): np.asarray(places) for name, places in curves.items() if np.size(places)}
    placed = (
        {name: project(mesh, places, name).positions for name, places in arrays.items()} if mesh else None
    )
    if len({places.shape[1:] for places in arrays.values()}) > 1:
        if placed is None:
            raise InputError("to write a mix of vertex numbers and coordinates, give the surface too")
        arrays = placed
    write_points(path, curves_as_points(arrays), mesh, c_ras)
