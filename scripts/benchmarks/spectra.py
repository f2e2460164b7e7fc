"""200 eigenpairs against LaPy."""

from harness import PARAMGRID, Bench, main, python

_LAPY = """import sys, lapy, nibabel, numpy
path = sys.argv[1]
read = (lambda p: nibabel.load(p).agg_data()) if path.endswith("gii") else nibabel.freesurfer.read_geometry
points, faces = read(path)
numpy.savez("peer.npz", *lapy.Solver(lapy.TriaMesh(points.astype(float), faces.astype(int))).eigs(200))"""


def eigenbasis(bench: Bench) -> None:
    for name, path in ("32k", bench.hcp()), ("149k", bench.data / "subject1/surf/lh.white"):
        ours = [*PARAMGRID, "eigenbasis", path, "-o", "ours.npz"]
        bench.compare(f"200 modes, {name} vertices; LaPy", ours, python(_LAPY, path))


if __name__ == "__main__":
    main(eigenbasis)
