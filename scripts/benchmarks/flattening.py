"""The p = 4 map against libigl's linear harmonic map, and the papers' 1.4 million vertices."""

import time

import igl
import numpy as np
from harness import PARAMGRID, Bench, Cost, main, python
from smoothing import prepare, subject1

import paramgrid as pg
from paramgrid.mesh.gallery import subdivide

_LIBIGL = """import igl, numpy
disc = numpy.load("disc.npz")
numpy.save("uv.npy", igl.harmonic(disc["points"], disc["faces"], disc["rim"], disc["rim_uv"], 1))"""


def harmonic(bench: Bench) -> None:
    surface, mask = prepare(*subject1(bench))
    (square,) = pg.flatten(surface, mask=mask).squares
    points, faces = np.array(square.points), np.array(square.faces, np.int64)
    rim = igl.boundary_loop(faces)
    np.savez("disc.npz", points=points, faces=faces, rim=rim, rim_uv=square.uv[rim])
    ours = [*PARAMGRID, "flatten", subject1(bench)[0], "--mask", subject1(bench)[1], "-o", "map.npz"]
    bench.compare("p = 4 map, 149k vertices; libigl's linear map of the prepared disc", ours, python(_LIBIGL))
    pairs = []
    for _ in range(bench.repeats):
        start = time.perf_counter()
        pg.flatten(surface, mask=mask)
        middle = time.perf_counter()
        igl.harmonic(points, faces, rim, square.uv[rim], 1)
        pairs.append((Cost(middle - start, 0), Cost(time.perf_counter() - middle, 0)))
    bench.row("The same two, as calls in Python", pairs)


def refined(surface: pg.Surface, mask: np.ndarray, size: int) -> tuple[pg.Surface, np.ndarray]:
    """Subdivided, and then with a point in each of the largest triangles, to `size` vertices."""
    while 4 * surface.n_vertices < size:
        surface, interpolate = subdivide(surface)
        mask = interpolate @ mask == 1
    chosen = np.sort(np.argsort(-surface.face_areas)[: size - surface.n_vertices])
    split, kept = surface.faces[chosen], np.delete(surface.faces, chosen, axis=0)
    middle = surface.n_vertices + np.arange(len(split))
    fans = np.column_stack([split, middle])[:, [0, 1, 3, 1, 2, 3, 2, 0, 3]].reshape(-1, 3)
    points = np.vstack([surface.vertices, surface.vertices[split].mean(axis=1)])
    return pg.Surface(points, np.vstack([kept, fans])), np.r_[mask, mask[split].all(axis=1)]


def large(bench: Bench) -> None:
    surface = pg.read_surface(subject1(bench)[0])
    mask, commands = pg.read_mask(subject1(bench)[1], surface), []
    for name, (mesh, inside) in {
        "large": refined(surface, mask, 1_400_000),
        "small": (surface, mask),
    }.items():
        pg.write_surface(f"lh.{name}", mesh)
        pg.write_data(f"{name}.mask.mgh", inside)
        pg.write_data(f"{name}.mgh", np.random.default_rng(0).normal(size=len(inside)))
        files = [f"lh.{name}", f"{name}.mgh", "--mask", f"{name}.mask.mgh", "-o", "out.mgh"]
        commands.append([*PARAMGRID, "smooth", *files, "--fwhm", 10])
    bench.compare_methods("Smooth 1.4 million vertices, flattening included; 149k on the grid", *commands)


if __name__ == "__main__":
    main(harmonic, large)
