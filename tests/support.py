"""Real data, other programs, and measures that several tests share."""

import json
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.spatial.transform import Rotation

import paramgrid as pg
from paramgrid.cli import main

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("PARAMGRID_DATA", ROOT.parent / "shared" / "data"))


def _absent(reason):
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI may not skip")
    pytest.skip(reason)


def real(name):
    if not DATA.is_dir():
        _absent("the real data is absent; set PARAMGRID_DATA")
    return DATA / name


def workbench(*arguments):
    if not shutil.which("wb_command"):
        _absent("wb_command is not installed")
    done = subprocess.run(["wb_command", *map(str, arguments)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def hcp_path(subject=100408, side="L"):
    return real(f"hcp_{subject}/{subject}.{side}.midthickness_MSMAll.32k_fs_LR.surf.gii")


def hcp_mask_path(side="L"):
    return real(f"fs_LR_32k/{side}.atlasroi.32k_fs_LR.shape.gii")


@cache
def cortex(name):
    """A real surface and its cortex mask: "subject1", "oasis1", "pial", "fsaverage5", or "100408.L"."""
    files = {
        "subject1": ("subject1/surf/lh.white", "subject1/label/lh.aparc.annot"),
        "oasis1": ("../subjects/oasis1/surf/lh.white", "../subjects/oasis1/label/lh.aparc.annot"),
        "pial": ("subject1/surf/lh.pialsurface6", "subject1/label/lh.cortex6.label"),
        "fsaverage5": ("fsaverage5/lh.white", "fsaverage5/lh.aparc.annot"),
    }
    paths = map(real, files[name]) if name in files else (hcp_path(*name.split(".")), hcp_mask_path(name[-1]))
    surface_path, mask_path = paths
    surface = pg.read_surface(surface_path)
    return surface, pg.read_mask(mask_path, surface)


@cache
def cortex_map(name):
    surface, mask = cortex(name)
    return pg.flatten(surface, mask=mask)


@cache
def closed_map(name):
    return pg.flatten(cortex(name)[0])


@cache
def sphere_map(level, radius=1.0, cut=0):
    """Bent by a ten-millionth: on a perfect sphere all cuts tie, and round-off would choose among them."""
    return pg.flatten(pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(level, radius), 1e-7 * radius, cut))


def relative_error(values, truth, weights=None):
    return np.sqrt(np.average((values - truth) ** 2, weights=weights) / np.average(truth**2, weights=weights))


def measured(value):
    """Print a figure for docs/accuracy.md, which `pytest -rP` shows, and hand it on."""
    print("measured:", np.array2string(np.asarray(value, float), precision=5, suppress_small=True))
    return value


def noise(n, *columns, seed=0):
    return np.random.default_rng(seed).normal(size=(n, *columns))


def scrambled(surface, seed=0):
    """The same shape in another pose, numbering and winding, and the old number of each new vertex."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(surface.n_vertices)
    vertices = Rotation.random(random_state=seed).apply(surface.vertices[order]) + rng.normal(0, 30, 3)
    return pg.Surface(vertices, rng.permutation(np.argsort(order)[surface.faces])[:, ::-1]), order


def side_by_side(first, second, shift):
    faces = np.vstack([first.faces, second.faces + first.n_vertices])
    return pg.Surface(np.vstack([first.vertices, second.vertices + np.array([shift, 0, 0])]), faces)


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def run(*arguments):
    """The JSON summary of a command that must succeed."""
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refused(*arguments):
    """The message of a command that must exit 2, and leave the working folder as it was."""
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    result = invoke(*arguments)
    assert result.exit_code == 2, result.output
    assert "Traceback" not in result.stderr
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before
    return result.stderr
