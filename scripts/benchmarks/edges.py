"""Perona–Malik against isotropic smoothing of the same map."""

from harness import PARAMGRID, Bench, main
from smoothing import subject1


def perona_malik(bench: Bench) -> None:
    surface, mask = subject1(bench)
    files = [surface, surface.with_name("lh.thickness"), "--mask", mask]
    plain = [*PARAMGRID, "smooth", *files, "--fwhm", 15, "-o", "out.mgh"]
    bench.compare_methods(
        "Perona–Malik, 149k vertices; our isotropic smoothing on the grid", [*plain, "--perona-malik"], plain
    )


if __name__ == "__main__":
    main(perona_malik)
