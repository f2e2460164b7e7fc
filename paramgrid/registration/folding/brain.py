"""One hemisphere or two. Each side of a whole brain is registered by itself, and the warps are made one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from numpy.typing import ArrayLike

from paramgrid.errors import InputError, TopologyError, note
from paramgrid.flatten.flatmap import mask_of
from paramgrid.flatten.sheet import Sheet
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts
from paramgrid.registration.curve_pairs import on_surface
from paramgrid.registration.feature import Feature
from paramgrid.registration.folding.by_folding import by_folding
from paramgrid.registration.folding.closed import closed_sheets
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.pose import best_pose
from paramgrid.registration.folding.tubes import without_tubes
from paramgrid.registration.joining import one_warp
from paramgrid.registration.warp import Warp
from paramgrid.threads import run_in_parallel

Curves = Mapping[str, ArrayLike]
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Brain:
    """All that depends on one surface alone. An atlas's can serve many subjects."""

    surface: Surface
    hemispheres: Sequence[Hemisphere]


def _despite_tubes(work: Callable[[Sheet], Result], surface: Surface, sheet: Sheet) -> Result:
    """Tubes are sought only once they have defeated a map, so a sound surface pays nothing."""
    try:
        return work(sheet)
    except TopologyError:
        if (trimmed := without_tubes(surface, sheet)) is sheet:
            raise
    return work(trimmed)


def prepared(
    surface: SurfaceLike,
    mask: ArrayLike | None,
    whose: str,
    make: Callable[[Surface, Array, Sheet], Hemisphere] = Hemisphere,
) -> Brain:
    if isinstance(surface, Brain):
        return surface
    try:
        mesh, inside = as_surface(surface), mask_of(surface, mask)

        def work(sheet: Sheet) -> Hemisphere:
            made = make(mesh, inside, sheet)
            if whose == "atlas":  # a tube may defeat its map and spare that of its coarser copy
                _ = made.flat_map
            return made

        sheets = closed_sheets(mesh, inside)
        return Brain(mesh, run_in_parallel(lambda sheet: _despite_tubes(work, mesh, sheet), sheets))
    except InputError as error:
        raise type(error)(f"the {whose}: {error}") from error


def _partners(subject: Brain, atlas: Brain) -> Sequence[Hemisphere]:
    """The subject's hemispheres, in the order of the atlas's."""
    if len(subject.hemispheres) != len(atlas.hemispheres):
        whose, other = ("subject", "atlas") if len(subject.hemispheres) == 2 else ("atlas", "subject")
        raise InputError(
            f"the {whose} is in 2 separate pieces, as a whole brain is, and the {other} is one; mask one "
            "hemisphere, or give two whole brains"
        )
    if len(subject.hemispheres) == 1 or all(facts(brain.surface).is_joined for brain in (subject, atlas)):
        return subject.hemispheres
    crossed = best_pose(subject.hemispheres[0], atlas.hemispheres[0]).mirrored
    return subject.hemispheres[::-1] if crossed else subject.hemispheres


def _curves_on(hemisphere: Hemisphere, curves: Mapping[str, Array]) -> dict[str, Array]:
    own = hemisphere.sheet.blend.sum(axis=0) > 0
    return {
        name: x for name, x in curves.items() if own[project(hemisphere.surface, x).vertices].mean() > 0.5
    }


def _side_by_folding(
    subject: Hemisphere,
    atlas: Hemisphere,
    features: Sequence[Feature],
    curves: tuple[dict[str, Array], dict[str, Array]] | None,
    penalty: float | None,
) -> Warp:
    """With places for the vertices that the working copies lack."""

    def work(sheet: Sheet) -> Warp:
        own = subject if sheet is subject.sheet else Hemisphere(subject.surface, subject.mask, sheet)
        warp = by_folding(own, atlas, features, curves, penalty)
        return replace(
            warp,
            subject=replace(warp.subject, repair=sheet.repair),
            atlas=replace(warp.atlas, repair=atlas.sheet.repair) if atlas.sheet.repair else warp.atlas,
        )

    return _despite_tubes(work, subject.surface, subject.sheet)


def brain_by_folding(
    subject: Brain,
    atlas: Brain,
    features: Sequence[Feature],
    curves: tuple[Curves, Curves] | None,
    penalty: float | None,
) -> Warp:
    pairs = list(zip(_partners(subject, atlas), atlas.hemispheres, strict=True))
    placed = curves and (
        on_surface(subject.surface, curves[0], "the subject's"),
        on_surface(atlas.surface, curves[1], "the atlas's"),
    )

    def of_side(pair: tuple[Hemisphere, Hemisphere]) -> Warp:
        own = placed and (_curves_on(pair[0], placed[0]), _curves_on(pair[1], placed[1]))
        return _side_by_folding(*pair, features, own if own and own[0] else None, penalty)

    if len(pairs) == 1:
        warp = _side_by_folding(*pairs[0], features, placed, penalty)
    else:
        warp = one_warp(*run_in_parallel(of_side, pairs))
    for whose, flat in (("subject", warp.subject), ("atlas", warp.atlas)):
        if flat.repair:
            note(f"Mended on a working copy of the {whose}: {flat.repair.in_words(flat.surface.vertices)}.")
    return warp
