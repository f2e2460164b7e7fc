"""The manual's picture of a registration by folding."""

from collections.abc import Sequence

from common import arguments, parser_for, save

import paramgrid as pg
from paramgrid.io.template import fsaverage5
from paramgrid.plot.folds import folds_figure


def main(argv: Sequence[str] | None = None) -> None:
    folder = arguments(parser_for(__doc__, small=False), argv).output
    warp = pg.register(fsaverage5()[0], fsaverage5(side="right")[0])
    before, after = warp.folding.depth_before, warp.folding.depth_after
    print(f"depth correlates {before:.2f} before and {after:.2f} after; {warp.folded_triangles} folds")
    save(folds_figure(warp), folder, "folding")


if __name__ == "__main__":
    main()
