"""An atlas: for each side a surface, a sphere, a mask and parcellations."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.atlas.cache import cached_hemisphere
from paramgrid.atlas.search import Location, beside, files_at, locate
from paramgrid.errors import InputError, note, warn
from paramgrid.flatten.sheet import Sheet
from paramgrid.io.data import Data, data_facts
from paramgrid.io.disk.files import PathLike, naming_file
from paramgrid.io.dispatch import read_data, read_surface
from paramgrid.io.folders import SIDES, SideFiles, side_called
from paramgrid.io.hemispheres.pairs import pair_of
from paramgrid.io.hemispheres.sides import joined_data
from paramgrid.io.masks import read_mask
from paramgrid.io.saved.templates import load_template
from paramgrid.io.template import GROUP_AREAS, desikan
from paramgrid.linalg.arrays import Array, BoolArray
from paramgrid.mesh.hemispheres import STRUCTURES
from paramgrid.mesh.surface import Surface, facts, joined, vertex_mask, with_metadata
from paramgrid.registration.folding.brain import Brain, prepared
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.pose import best_pose
from paramgrid.registration.sphere import checked_sphere
from paramgrid.registration.template.template import Template, hemisphere_of

Made = TypeVar("Made")

BOTH = "both"
_COARSEST, _SAME_PLACE = 642, 0.05  # fsaverage's meshes share their first vertices, to within so many mm


def side_of(surface: Surface) -> str | None:
    """ "lh", "rh" or "both", as far as the surface's file said."""
    known = facts(surface)
    return BOTH if known.is_joined else dict(zip(STRUCTURES, SIDES, strict=True)).get(known.structure or "")


class Atlas:
    """A template or a person to register to: for each side a surface, a sphere, a mask and parcellations.

    Files are read when they are first needed. What registration needs of a side is prepared once, and kept
    on disk for later runs.

    Parameters
    ----------
    source : str or path, optional
        A FreeSurfer folder; a folder with BIDS, TemplateFlow or nilearn names; a manifest with the columns
        side and surface, and perhaps sphere, mask and one for each parcellation; or one surface. A name such
        as "fsaverage" is also looked for in SUBJECTS_DIR, FREESURFER_HOME and the data of MNE, nilearn and
        TemplateFlow. By default, the built-in fsaverage5 with Desikan's parcellation.
    surface : str
        The name of the surface in a folder, such as "white" or "pial".

    Attributes
    ----------
    name : str
        Such as "fsaverage5".

    Raises
    ------
    InputError
        If there is no such atlas. The message lists those that were found.

    Examples
    --------
    >>> atlas = Atlas()
    >>> atlas.sides, atlas.parcellations, atlas.surface("lh")
    (('lh', 'rh'), ('aparc',), Surface(10242 vertices, 20480 faces))
    """

    name: str

    def __init__(self, source: PathLike | Location | None = None, *, surface: str = "white") -> None:
        self._location, self._kind = locate(source), surface
        if self._location.path is None and surface not in ("white", "pial"):
            note(f"The built-in atlas has no {surface} surface, so its white one was taken.")
            self._kind = "white"
        self.name = self._location.name
        self._made: dict[tuple[Any, ...], Any] = {}
        self._files: dict[str, SideFiles]
        if self._location.path and self._location.is_surface:
            mesh = read_surface(self._location.path)
            side = side_of(mesh) or side_by_shape(prepared(mesh, None, "atlas", cached_hemisphere), Atlas())
            if side == BOTH:
                raise InputError(f"{source}: this is a whole brain; give a folder or a manifest of its sides")
            self._files = {side: beside(self._location.path)}
        else:
            self._files = files_at(self._location, self._kind)

    def __repr__(self) -> str:
        return f"Atlas({self._location})"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_made": {}}  # a worker reads the files itself

    @property
    def sides(self) -> tuple[str, ...]:
        """Those that it has, of "lh" and "rh"."""
        return tuple(side for side in SIDES if side in self._files)

    @property
    def parcellations(self) -> tuple[str, ...]:
        """The names of those that it has."""
        names = [name for side in self.sides for name in self._files[side].parcellations]
        return tuple(dict.fromkeys(names + ["aparc"] * self._borrows))

    def _once(self, make: Callable[[], Made], *key: object) -> Made:
        if key not in self._made:
            self._made[key] = make()
        return cast(Made, self._made[key])

    def _own(self, side: str) -> str:
        if (own := side_called(side)) not in self._files:
            raise InputError(
                f"the atlas has no {own}; to match its {self.sides[0]} as a mirror image, give that as `side`"
            )
        return own

    @cached_property
    def _borrows(self) -> bool:
        """Whether it is a copy of fsaverage that came without a mask or labels, as nilearn's do."""
        path = self._location.path
        if path is None or not path.is_dir() or (path / "surf").is_dir():
            return False
        bare = all(files.sphere and not files.mask for files in self._files.values())
        return bare and all(
            is_fsaverage(read_surface(self._files[side].surface), side) for side in self.sides
        )

    def surface(self, side: str) -> Surface:
        """The folded surface.

        Parameters
        ----------
        side : {"lh", "rh", "both"}
            "both" gives the left side's vertices and then the right's, here and in the other methods.

        Returns
        -------
        Surface
            Of M vertices, in mm.
        """
        if side == BOTH:
            return self._once(lambda: joined(*map(self.surface, SIDES)), "surface", side)
        own = self._own(side)

        def read() -> Surface:
            mesh = read_surface(self._files[own].surface)
            if self._kind == "white" and (self._location.path is None or self._borrows):
                mesh = with_metadata(mesh, group_area=GROUP_AREAS[own])
            return with_metadata(mesh, structure=STRUCTURES[SIDES.index(own)])

        return self._once(read, "surface", own)

    def sphere(self, side: str) -> Surface | None:
        """The same mesh on a sphere: the atlas's own sphere.reg where it has one, and else its sphere.

        Parameters
        ----------
        side : {"lh", "rh", "both"}
            The hemisphere.

        Returns
        -------
        Surface or None
            None if the atlas has no sphere.
        """
        if side == BOTH:
            left, right = map(self.sphere, SIDES)
            return joined(left, right) if left and right else None
        if (path := self._files[self._own(side)].sphere) is None:
            return None
        with naming_file(path):
            return self._once(lambda: checked_sphere(self.surface(side), read_surface(path)), "sphere", path)

    def mask(self, side: str) -> BoolArray:
        """The cortex: from the atlas's cortex label, or else from its aparc.

        Parameters
        ----------
        side : {"lh", "rh", "both"}
            The hemisphere.

        Returns
        -------
        ndarray of bool, shape (M,)
            False in the medial wall; all True if the atlas does not mark one.
        """
        if side == BOTH:
            return np.concatenate([*map(self.mask, SIDES)])
        path, mesh = self._files[self._own(side)].mask, self.surface(side)
        if self._location.path is None or self._borrows:
            return self.parcellation(side).as_mask()
        return (
            self._once(lambda: read_mask(path, mesh), "mask", path)
            if path
            else vertex_mask(None, mesh.n_vertices)
        )

    def parcellation(self, side: str, name: PathLike = "aparc") -> Data:
        """A parcellation on the atlas's mesh.

        Parameters
        ----------
        side : {"lh", "rh", "both"}
            The hemisphere. With both, a name that the two share gets lh. or rh. before it.
        name : str or path
            One of `parcellations`, which in a FreeSurfer folder means label/lh.NAME.annot. Or a file: an
            .annot, a .label.gii or a .dlabel.nii, or two as "LEFT+RIGHT".

        Returns
        -------
        Data
            (M,) keys, with their names and colours.

        Raises
        ------
        InputError
            If there is none of that name, or it is of another mesh or hemisphere.
        """
        if side == BOTH:
            return joined_data(*(self.parcellation(own, name) for own in SIDES))
        own = self._own(side)
        if name == "aparc" and self._location.path is None:
            return self._once(lambda: desikan(own), "aparc", own)
        if name == "aparc" and self._borrows:
            return self._once(lambda: self._borrowed(own), "aparc", own)
        return _parcellation_on(self.surface(own), parcellation_file(self, own, name))

    def _borrowed(self, side: str) -> Data:
        from scipy.spatial import KDTree

        note(f"{self.name} came without labels, so it has those of the built-in fsaverage5.")
        given, coarse, fine = desikan(side), Atlas().sphere(side), self.sphere(side)
        assert coarse and fine
        return replace(given, values=given.values[KDTree(coarse.vertices).query(fine.vertices)[1]])


def files_of_side(atlas: Atlas, side: str) -> SideFiles:
    return atlas._files[atlas._own(side)]


def inflated_of(atlas: Atlas, side: str) -> Surface | None:
    """The atlas's own inflated surface of "lh" or "rh", if it has one."""
    if (path := files_of_side(atlas, side).inflated) is None:
        return None
    mesh, inflated = atlas.surface(side), atlas._once(lambda: read_surface(path), "inflated", path)
    if inflated.n_vertices != mesh.n_vertices:
        warn(f"{path} is of another mesh than {files_of_side(atlas, side).surface}, so it was not used")
        return None
    return Surface(inflated.vertices, mesh.faces, {"structure": facts(mesh).structure})


def location_of(atlas: Atlas) -> Location:
    return atlas._location


def as_atlas(atlas: Atlas | PathLike | None) -> Atlas:
    return atlas if isinstance(atlas, Atlas) else Atlas(atlas)


def parcellation_file(atlas: Atlas, side: str, name: PathLike) -> str:
    named = {own.casefold(): path for own, path in files_of_side(atlas, side).parcellations.items()}
    if path := named.get(os.fspath(name).casefold()):
        return path
    if files := pair_of(name):
        return files[SIDES.index(side)]
    if not Path(name).is_file():
        raise InputError(
            f"{name}: there is no such file, and no such `parcellation` of {side} in {atlas._location}; it "
            f"has {', '.join(files_of_side(atlas, side).parcellations) or 'none'}. Give one of those, or a "
            "file on the atlas's mesh"
        )
    return os.fspath(name)


def _parcellation_on(mesh: Surface, path: str) -> Data:
    data = read_data(path)
    with naming_file(path):
        if data.labels is None:
            raise InputError(
                "this is no parcellation: it has no table of labels; give an .annot or a .label.gii"
            )
        structure = facts(mesh).structure
        data = data.side(structure) if data_facts(data).sides else data.on(mesh)
        if len(data.values) != mesh.n_vertices:
            raise InputError(
                f"the parcellation is of another mesh: it has {len(data.values)} vertices, and the atlas "
                f"{mesh.n_vertices}; give the `atlas` that it was made on"
            )
        if data.structure in STRUCTURES and data.structure != structure:
            raise InputError(
                f"the parcellation is of {data.structure}, and {structure} is needed; give that side's, or "
                "both as LEFT+RIGHT"
            )
        if data.columns.shape[1] > 1:
            note(f"Of the {data.columns.shape[1]} parcellations in {path}, took the first.")
        return data.with_columns(np.array([0])).on_other_mesh(data.columns[:, 0], structure)


def is_fsaverage(surface: Surface, side: str) -> bool:
    """Whether it is fsaverage's white surface, at any fineness."""
    ours, theirs = Atlas().surface(side).vertices[:_COARSEST], surface.vertices[:_COARSEST]
    return ours.shape == theirs.shape and bool(np.abs(ours - theirs).max() < _SAME_PLACE)


def template_of(atlas: Atlas, side: str) -> Template | None:
    """What `template` saved of its subjects, if it made this side."""
    if (path := files_of_side(atlas, side).template) is None:
        return None

    def read() -> Template:
        template, mesh = load_template(path), atlas.surface(side)
        theirs = template.surface
        if not (
            np.array_equal(theirs.faces, mesh.faces)
            and np.allclose(theirs.vertices, mesh.vertices, atol=0.01)
        ):
            raise InputError(
                f"{path}: it belongs to another surface than {files_of_side(atlas, side).surface}; make the "
                "template again, or remove this file to register to the surface alone"
            )
        return template

    return atlas._once(read, "template", path)


def ready(atlas: Atlas, side: str, mask: ArrayLike | None) -> Brain:
    """One side or both, prepared for registration within `mask`."""
    key = None if mask is None else np.asarray(mask).tobytes()

    def hemisphere(surface: Surface, inside: Array, sheet: Sheet) -> Hemisphere:
        on_right = side == BOTH and sheet.blend.indices.min() >= facts(surface).side_sizes[0]
        if template := template_of(atlas, SIDES[bool(on_right)] if side == BOTH else side):
            return hemisphere_of(template, surface, inside, sheet)
        return cached_hemisphere(surface, inside, sheet)

    return atlas._once(lambda: prepared(atlas.surface(side), mask, "atlas", hemisphere), "ready", side, key)


def side_by_shape(subject: Brain, atlas: Atlas) -> str:
    """A hemisphere fits one side of an atlas as it is, and the other only as a mirror image."""
    if len(subject.hemispheres) == 2:
        return BOTH
    known = atlas.sides[0]
    mirrored = best_pose(subject.hemispheres[0], ready(atlas, known, None).hemispheres[0]).mirrored
    return SIDES[SIDES.index(known) ^ mirrored]
