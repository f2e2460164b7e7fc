"""The manual's picture of a registration by folding."""

from common import arguments, save

import paramgrid as pg
from paramgrid.io.template import fsaverage5
from paramgrid.plot.folds import folds_figure

if __name__ == "__main__":
    folder = arguments(__doc__).output
    save(folds_figure(pg.register(fsaverage5()[0], fsaverage5(side="right")[0])), folder, "folding")
