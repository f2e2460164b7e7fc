"""Meshes as other programs write them."""

import struct
from pathlib import Path

import nibabel as nib
import numpy as np
import trimesh

import paramgrid as pg


def _rows(array, prefix=""):
    return "".join(prefix + " ".join(map(repr, row)) + "\n" for row in array.tolist())


def _vtk(surface, binary, version):
    def numbers(array, kind):
        return array.astype(kind).tobytes() + b"\n" if binary else _rows(array).encode()

    n, faces = surface.n_vertices, surface.faces
    head = f"# vtk DataFile Version {version}\nPOINTS of a title\n{'BINARY' if binary else 'ASCII'}\n"
    raw = f"{head}DATASET POLYDATA\nPOINTS {n} float\n".encode() + numbers(surface.vertices, ">f4")
    if version < 5:
        cells = np.insert(faces, 0, 3, axis=1)
        return raw + f"POLYGONS {len(faces)} {cells.size}\n".encode() + numbers(cells, ">i4")
    raw += f"POLYGONS {len(faces) + 1} {faces.size}\nOFFSETS vtktypeint64\n".encode()
    raw += numbers(3 * np.arange(len(faces) + 1)[None], ">i8")
    return raw + b"CONNECTIVITY vtktypeint64\n" + numbers(faces, ">i8")


def _dfs(surface, magic, order):
    sizes = struct.pack(f"{order}5i", 184, 0, 0, len(surface.faces), surface.n_vertices)
    head = (magic + sizes).ljust(52, b"\0") + (struct.pack(f"{order}i", 32) if b"DUFF" in magic else b"")
    body = surface.faces.astype(f"{order}i4").tobytes() + surface.vertices.astype(f"{order}f4").tobytes()
    return head.ljust(184, b"\0") + body


def _mni(surface):
    n, faces = surface.n_vertices, surface.faces
    ends = " ".join(map(str, 3 * np.arange(1, len(faces) + 1)))
    points = f"P 0.3 0.3 0.4 10 1 {n}\n{_rows(surface.vertices) * 2}"
    return f"{points}{len(faces)}\n0 1 1 1 1\n{ends}\n{_rows(faces)}"


def _wavefront(surface):
    corners = ("f " + " ".join(f"{k + 1}/1/1" for k in face) + "\n" for face in surface.faces)
    return f"# a mesh\no a\n{_rows(surface.vertices, 'v ')}vt 0 0\nvn 0 0 1\ng b\n{''.join(corners)}"


def _asc(surface):
    flagged = (_rows(block).replace("\n", " 0\n") for block in (surface.vertices, surface.faces))
    return f"#!ascii version of lh.white\n{surface.n_vertices} {len(surface.faces)}\n{''.join(flagged)}"


def quadrangles(points, quads, old):
    def three_bytes(numbers):
        return b"".join(int(number).to_bytes(3, "big") for number in np.ravel(numbers))

    body = np.round(100 * points).astype(">i2") if old else points.astype(">f4")
    head = b"\xff\xff" + (b"\xff" if old else b"\xfd") + three_bytes([len(points), len(quads)])
    return head + body.tobytes() + three_bytes(quads)


def ply(points, polygons, encoding):
    """With a colour on each vertex and a flag before each polygon."""
    head = f"ply\nformat {encoding} 1.0\nelement vertex {len(points)}\n"
    head += "".join(f"property float {axis}\n" for axis in "xyz") + "property uchar red\n"
    head += f"element face {len(polygons)}\nproperty short flag\nproperty list uint8 int32 vertex_indices\n"
    rows = [("3fB", [*point, 9]) for point in points.tolist()]
    rows += [(f"hB{len(ring)}i", [1, len(ring), *ring]) for ring in polygons]
    if encoding == "ascii":
        body = "".join(" ".join(map(str, row)) + "\n" for _, row in rows).encode()
    else:
        body = b"".join(struct.pack((">" if "big" in encoding else "<") + form, *row) for form, row in rows)
    return f"{head}end_header\n".encode() + body


def _stc(vertices, values):
    head = struct.pack(f">ff{len(vertices) + 2}I", -100, 4, len(vertices), *vertices, values.shape[1])
    return head + values.T.astype(">f4").tobytes()


def _numbered(vertices, values):
    return "".join(f"{k:03d} {_rows(row[None])}" for k, row in zip(vertices, values, strict=True))


def _dset(vertices, values):
    head = f'# <SPARSE_DATA\n#  ni_type = "int,{values.shape[1]}*float"\n#  ni_dimen = "{len(values)}"\n# >\n'
    return f"{head}{_numbered(vertices, values)}# </SPARSE_DATA>\n".encode()


SPARSE = {
    "a-lh.stc": _stc,
    "a.1D.dset": _dset,
    "curv.asc": lambda vertices, values: _numbered(
        vertices, np.c_[np.ones((len(values), 3)), values[:, 0]]
    ).encode(),
}


def _triangles_first(surface):
    arrays = [(surface.faces.astype("i4"), "triangle"), (surface.vertices.astype("f4"), "pointset")]
    darrays = [nib.gifti.GiftiDataArray(array, intent, ordering="F") for array, intent in arrays]
    return nib.GiftiImage(darrays=darrays).to_bytes()


def _exported(kind, **options):
    return lambda s: trimesh.Trimesh(s.vertices, s.faces, process=False).export(file_type=kind, **options)


FOREIGN = {
    "text.vtk": lambda s: _vtk(s, False, 3.0),
    "binary.vtk": lambda s: _vtk(s, True, 3.0),
    "text5.vtk": lambda s: _vtk(s, False, 5.1),
    "binary5.vtk": lambda s: _vtk(s, True, 5.1),
    "big.dfs": lambda s: _dfs(s, b"DFS_BE v2.0\0", ">"),
    "old.dfs": lambda s: _dfs(s, b"DUFFSURF\1\0\0\0", "<"),
    "oldbig.dfs": lambda s: _dfs(s, b"DUFFSURF\1\0\0\0", ">"),
    "mni.obj": _mni,
    "a.asc": _asc,
    "big.ply": lambda s: ply(s.vertices, s.faces.tolist(), "binary_big_endian"),
    "wavefront.obj": _wavefront,
    "first.surf.gii": _triangles_first,
    "binary.ply": _exported("ply"),
    "text.ply": _exported("ply", encoding="ascii"),
    "a.off": _exported("off"),
    "binary.stl": _exported("stl"),
    "text.stl": _exported("stl_ascii"),
}
SURFACE_NAMES = [*FOREIGN, "a.dfs", "a.surf.gii", "a.white"]


def write_any_surface(name, surface):
    if name in FOREIGN:
        raw = FOREIGN[name](surface)
        Path(name).write_bytes(raw.encode() if isinstance(raw, str) else raw)
    else:
        pg.write_surface(name, surface)


def numbered_as_welded(surface):
    """With vertices in the order of their first use, as STL gives them, and exact in every format."""
    order = surface.faces.ravel()[np.sort(np.unique(surface.faces, return_index=True)[1])]
    return pg.Surface(np.round(surface.vertices[order] * 64) / 64, np.argsort(order)[surface.faces])


def small_cifti(name, n_vertices, frames, seed=0):
    """Two cortices without their first ten vertices, and two touching cubes of 2 mm voxels."""
    axes, cube = nib.cifti2.BrainModelAxis, np.zeros((24, 12, 12))
    cube[:12] = 1
    models = axes.from_surface(np.arange(10, n_vertices), n_vertices, "CortexLeft")
    models += axes.from_surface(np.arange(10, n_vertices), n_vertices, "CortexRight")
    for structure, inside in (("ThalamusLeft", cube), ("ThalamusRight", 1 - cube)):
        models += axes.from_mask(inside[:: 1 if n_vertices > 50 else 12], structure, np.diag([2, 2, 2, 1]))
    values = np.random.default_rng(seed).normal(size=(frames, len(models))).astype("f4")
    image = nib.Cifti2Image(values, (nib.cifti2.SeriesAxis(3, 0.72, frames), models))
    image.nifti_header.set_intent(3002)
    image.to_filename(name)
    return image
