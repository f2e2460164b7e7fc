"""A pair of 32k hemispheres, flattening included, against one smoothing by Workbench."""

from harness import PARAMGRID, Bench, main
from smoothing import prepare, workbench


def pair(bench: Bench) -> None:
    prepare(bench.hcp(), bench.hcp_mask())
    curves, mask = bench.data / "fs_LR_32k/L.sulci.csv", bench.hcp_mask()
    ours = ["register", bench.hcp(100610), bench.hcp(), "--landmarks", curves, curves, "--masks", mask, mask]
    bench.compare(
        "Register two 32k hemispheres; Workbench, one map at FWHM 10",
        [*PARAMGRID, *ours, "-o", "warp.npz"],
        workbench(10),
    )


if __name__ == "__main__":
    main(pair)
