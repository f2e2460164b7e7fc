"""Small files cannot fill the memory, and killed writers cannot fill the disk."""

import errno
import gzip
import io
import os
import socket
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io.disk import compression
from paramgrid.io.disk.files import reading, remove_partial
from paramgrid.io.disk.partial import partial_name
from paramgrid.io.volumes import read_volume

ZEROS = gzip.compress(bytes(2**22))


def mgh_header(*shape):
    return struct.pack(">6i", 1, *shape, 3).ljust(284, b"\0")


def npy_header(*shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f4", "fortran_order": False, "shape": shape})
    return stream.getvalue()


BOMBS = {
    "a.mgz": (mgh_header(12, 1, 1, 1), pg.read_data),
    "vertices.mgz": (mgh_header(2**29, 1, 1, 1), pg.read_data),
    "volume.mgz": (mgh_header(900, 900, 900, 1), read_volume),
    "a.nii.gz": (nib.Nifti1Image(np.zeros((12, 1, 1)), np.eye(4)).to_bytes(), pg.read_data),
    "a.gii.gz": (b"<GIFTI>", pg.read_data),
    "lh.white.gz": (b"\xff\xff\xfe\n\n", pg.read_surface),
    "lh.curv.gz": (b"\xff\xff\xff" + struct.pack(">3i", 2**29, 0, 1), pg.read_data),
    "a.npy.gz": (npy_header(2**29), pg.read_data),
    "a-lh.stc.gz": (struct.pack(">ff3i", 0, 1, 1, 0, 2**29), pg.read_data),
    **dict.fromkeys(("a.annot.gz", "a.csv.gz", "a.1D.dset.gz", "a.asc.gz"), (b"1\n", pg.read_data)),
    "a.off.gz": (b"OFF\n", pg.read_surface),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_gzip_of_gigabytes_is_refused_in_little_memory(name):
    head, read = BOMBS[name]
    Path(name).write_bytes(gzip.compress(head) + 750 * ZEROS)
    tracemalloc.start()
    with pytest.raises(pg.InputError, match="the limit"):
        read(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_an_archive_that_unpacks_too_far_is_refused():
    with zipfile.ZipFile("a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("format.npy", npy_header(10**7) + bytes(4 * 10**7))
    with pytest.raises(pg.InputError, match="the limit"):
        pg.read_surface("a.npz")


def test_large_honest_files_are_read(monkeypatch):
    Path("a.mgz").write_bytes(gzip.compress(mgh_header(256, 256, 256, 1)) + 16 * ZEROS)
    assert read_volume("a.mgz")[0].shape == (256, 256, 256)
    monkeypatch.setattr(compression, "ANY_BYTES", 2**12)
    monkeypatch.setattr(compression, "ARRAY_BYTES", 2**12)
    for name in ("b.mgz", "b.func.gii.gz"):
        pg.write_data(name, np.random.default_rng(0).normal(size=(5000, 3)))
        assert pg.read_data(name).values.shape == (5000, 3)


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (MemoryError(), "not enough memory"),
        (PermissionError(errno.EACCES, "denied"), "no permission"),
        (OSError(errno.ESTALE, "Stale file handle"), "cannot be read.*Stale"),
    ],
)
def test_the_system_s_failures_are_not_blamed_on_the_file(failure, cause):
    with pytest.raises(pg.InputError, match=cause) as caught, reading(__file__):
        raise failure
    assert "damaged" not in str(caught.value)


def test_our_own_mistakes_are_not_blamed_on_the_file():
    with pytest.raises(AttributeError), reading(__file__):
        pg.io.Data(np.zeros(3)).misspelt()


def test_the_next_write_removes_only_what_a_dead_writer_left():
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "getpid", lambda: ended.pid)
        dead, other_output = partial_name("a.npy"), partial_name("b.npy")
        patch.setattr(socket, "gethostname", lambda: "another host")
        elsewhere = partial_name("a.npy")
    live = partial_name("a.npy")
    for name in (dead, live, other_output, elsewhere):
        Path(name).write_text("half")
    pg.write_data("a.npy", np.zeros(3))
    assert not Path(dead).exists()
    remove_partial(["a.npy"])
    assert {path.name for path in Path().iterdir()} == {"a.npy", live, other_output, elsewhere}
