"""Discs on their way to a FlatMap. Until they are mapped, their corners are cheap to move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from paramgrid.errors import warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.pharmonic import TOLERANCE, DiscEnergy, Minimiser, p_harmonic
from paramgrid.flatten.rim import rim_at_turns, rim_on_square
from paramgrid.flatten.sheet import Sheet, first_vertices
from paramgrid.flatten.square import Square
from paramgrid.flatten.turn import around, rim_of
from paramgrid.flatten.unfold import unfolded
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface
from paramgrid.threads import run_in_parallel


@dataclass(frozen=True, eq=False)
class HeldDisc:
    """A sheet whose `rim` is held at `rim_uv`, anticlockwise from the corner (0, 0)."""

    sheet: Sheet
    rim: Array
    rim_uv: Array
    energy: DiscEnergy

    @classmethod
    def of(cls, sheet: Sheet, rim: Array, rim_uv: Array) -> HeldDisc:
        return cls(sheet, rim, rim_uv, DiscEnergy(sheet.points, sheet.faces, rim))

    def square(self, uv: Array) -> Square:
        return Square(self.sheet.points, uv, self.sheet.faces, self.sheet.blend, self.sheet.real)

    def turned(self, start: int, mirror: bool, corners: list[int] | None) -> HeldDisc:
        sheet, rim = self.sheet, np.roll(self.rim, -start)
        if mirror:
            sheet, rim = replace(sheet, faces=sheet.faces[:, ::-1].copy()), np.roll(rim[::-1], 1)
        return HeldDisc(sheet, rim, rim_on_square(sheet.points[rim], corners), self.energy)

    def with_corners_at(self, turns: Array, mirror: bool) -> HeldDisc:
        """With the corners at these four shares of a turn, in order. A disc glued to it stays paired."""
        sheet, rim, old = self.sheet, self.rim, around(self.rim_uv)
        if mirror:
            sheet, rim, old, turns = (
                replace(sheet, faces=sheet.faces[:, ::-1].copy()),
                rim[::-1],
                -old[::-1],
                -turns,
            )
        new = np.interp((old - turns[0]) % 1, np.r_[(turns - turns[0]) % 1, 1], np.arange(5) / 4)
        return HeldDisc(sheet, *rim_at_turns(rim, new), self.energy)


@dataclass(frozen=True, eq=False)
class Draft:
    """A disc for each square of a map. `known` is that map, and `pieces` the uncut surface, if at hand."""

    surface: Surface
    mask: Array
    discs: Sequence[HeldDisc]
    glued: tuple[tuple[int, int], ...]
    known: FlatMap | None = None
    pieces: Sequence[Sheet] = ()

    @classmethod
    def of_map(cls, flat: FlatMap) -> Draft:
        def held(square: Square) -> HeldDisc:
            sheet, rim = Sheet(square.points, square.faces, square.blend, square.real), rim_of(square)
            return HeldDisc.of(sheet, rim, square.uv[rim])

        return cls(flat.surface, flat.mask, run_in_parallel(held, flat.squares), flat.glued, flat)

    @property
    def stitched(self) -> bool:
        """Whether it glues the rims of two separate discs, and is no closed surface that was cut."""
        seams = [np.sort(disc.sheet.points[disc.rim], axis=0) for disc in self.discs]
        return bool(self.glued) and not np.array_equal(seams[0], seams[1])

    def turned(self, start: int, mirror: bool, corners: list[int] | None = None) -> Draft:
        """With point `start` of each rim at (0, 0), and the rims running the other way if `mirror`.

        `corners` are the four corners' places on the new rim, if they are not to be evenly spaced.
        """
        if not self.stitched:
            return replace(
                self, discs=[disc.turned(start, mirror, corners) for disc in self.discs], known=None
            )
        # The two rims have different points, and `start` and `corners` count the first one's.
        along, sign = around(self.discs[0].rim_uv), -1 if mirror else 1
        evenly = along[start] + sign * np.arange(4) / 4
        turns = evenly if corners is None else along[(start + sign * np.array(corners)) % len(along)]
        return replace(self, discs=[disc.with_corners_at(turns, mirror) for disc in self.discs], known=None)

    def sketch(self) -> FlatMap:
        """The harmonic map, with any folds left in: enough to tell where on the squares things lie."""
        squares = run_in_parallel(lambda d: d.square(d.energy.harmonic(d.rim, d.rim_uv)), self.discs)
        return FlatMap(self.surface, self.mask, tuple(squares), self.glued, 2.0, 1, True)

    def finished(self, p: float, tolerance: float = TOLERANCE) -> FlatMap:
        if self.known and self.known.p == p:
            return self.known

        def mapped(disc: HeldDisc) -> tuple[Square, Minimiser]:
            solution = p_harmonic(disc.energy, disc.rim, disc.rim_uv, p, tolerance)
            sheet = disc.sheet
            numbers = first_vertices(sheet.blend)
            return disc.square(unfolded(sheet.points, sheet.faces, solution.uv, disc.rim, numbers)), solution

        squares, solutions = zip(*run_in_parallel(mapped, self.discs), strict=True)
        iterations, converged = max(s.iterations for s in solutions), all(s.converged for s in solutions)
        if not converged:
            warn(
                f"the p = {p:g} energy was still falling after {iterations} steps; the map still has no fold"
            )
        return FlatMap(self.surface, self.mask, squares, self.glued, float(p), iterations, converged)
