"""One amygdala against bare pyamg solves of its Laplace problem, and ten against one."""

import numpy as np
import scipy.sparse as sp
from harness import PARAMGRID, Bench, main, python

from paramgrid.io.volumes import read_volume
from paramgrid.shape import extract_structure
from paramgrid.shape.potential import LaplaceProblem

_THREE_SOLVES = """import numpy, scipy.sparse, paramgrid.cli.shaping, paramgrid.shape.potential as potential
matrix, right = scipy.sparse.load_npz("matrix.npz"), numpy.load("right.npy")
for _ in range(3):
    potential.multigrid(matrix, right)"""


def amygdala(bench: Bench) -> None:
    files = sorted(bench.data.glob("segmentations/*amygdala*"))
    matrix, _, outer = LaplaceProblem.around(extract_structure(*read_volume(files[0])), None).system()
    sp.save_npz("matrix.npz", matrix, compressed=False)
    np.save("right.npy", outer)
    one = [*PARAMGRID, "shape", files[0], "-o", "one"]
    bench.compare("One amygdala; start-up and three pyamg solves", one, python(_THREE_SOLVES))
    bench.compare("Ten amygdalae; one", [*PARAMGRID, "shape", *files, "--mirror", "-o", "ten"], one)


if __name__ == "__main__":
    main(amygdala)
