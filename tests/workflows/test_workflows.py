import dataclasses
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

import paramgrid as pg
from paramgrid import workflows
from paramgrid.cli import main
from paramgrid.mesh.gallery import deformed, icosphere
from tests.support import noise, refused, run

FILES = {"surface": Path("s.surf.gii"), "data": Path("x.func.gii"), "fwhm": 15}


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    pg.write_surface("s.surf.gii", deformed(icosphere(4, 30), 3))
    pg.write_data("x.func.gii", noise(2562))
    Path("jobs.csv").write_text("surface,data,fwhm,grid,output\ns.surf.gii,x.func.gii,15,64,batch.func.gii")


def test_python_the_command_and_a_batch_write_the_same_file():
    report = workflows.smooth_files(workflows.SmoothOptions(**FILES, grid=64, output=Path("python.func.gii")))
    summary = run("smooth", "s.surf.gii", "x.func.gii", "--fwhm", 15, "--grid", 64, "-o", "command.func.gii")
    assert workflows.batch_files(workflows.BatchOptions(manifest="jobs.csv", jobs=1)).complete
    assert len({Path(f"{name}.func.gii").read_bytes() for name in ("python", "command", "batch")}) == 1
    assert (report.method, report.reason) == (summary["method"], summary["reason"])
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.method = "mesh"


@pytest.mark.parametrize("name", main.commands)
def test_each_command_has_a_function_with_the_same_defaults(name):
    assert callable(getattr(workflows, f"{name}_files"))
    fields = {
        field.name: field for field in dataclasses.fields(getattr(workflows, f"{name.capitalize()}Options"))
    }
    for option in main.commands[name].params:
        if option.name in fields and isinstance(option.default, str | int | float):
            assert fields[option.name].default == option.default


def test_python_is_told_of_arguments_and_the_command_line_of_flags():
    with pytest.raises(pg.InputError, match="`volume_fwhm` is for"):
        workflows.smooth_files(workflows.SmoothOptions(**FILES, volume_fwhm=2, output="y.mgh"))
    command = "smooth", "s.surf.gii", "x.func.gii", "--fwhm", 5, "--volume-fwhm", 2, "-o", "y.mgh"
    assert "--volume-fwhm is for" in refused(*command)


def test_a_job_that_fails_late_leaves_no_file(monkeypatch):
    monkeypatch.setattr("paramgrid.workflows.pictures.save_figure", lambda *_: 1 / 0)
    before = sorted(os.listdir())
    with pytest.raises(ZeroDivisionError):
        workflows.smooth_files(workflows.SmoothOptions(**FILES, method="mesh", output="y.mgh", plot="y.png"))
    assert sorted(os.listdir()) == before


def test_a_workspace_repeats_warnings_and_notices_a_changed_file():
    workspace, options = (
        workflows.Workspace(),
        workflows.SmoothOptions(**FILES, method="grid", grid=8, output="y.mgh"),
    )
    results = []
    for seed in (0, 0, 1):
        if seed:
            pg.write_surface("s.surf.gii", deformed(icosphere(4, 40), 3, seed))
        with pytest.warns(pg.ParamgridWarning, match="too narrow"):
            workflows.smooth_files(options, workspace)
        results.append(pg.read_data("y.mgh").values)
    assert np.array_equal(results[0], results[1]) and not np.allclose(results[0], results[2])


def test_jobs_touch_neither_the_environment_nor_the_warning_filters(monkeypatch):
    """Not even for a moment, since other threads would see it."""
    jobs = [
        lambda: workflows.smooth_files(workflows.SmoothOptions(**FILES, grid=64, output="y.mgh")),
        lambda: workflows.batch_files(
            workflows.BatchOptions(manifest="jobs.csv", jobs=1, threads=2, force=True)
        ),
    ]
    for job in jobs:  # other libraries may set things up when they are imported
        job()
    touched = []
    monkeypatch.setattr(os, "putenv", lambda name, _: touched.append(name))
    monkeypatch.setattr(warnings, "simplefilter", lambda *action, **_: touched.append(action))
    monkeypatch.setattr(warnings, "filterwarnings", lambda *action, **_: touched.append(action))
    for job in jobs:
        job()
    monkeypatch.undo()
    assert touched == []


def test_a_lone_label_is_not_taken_for_its_letters():
    keys = np.resize(np.repeat([2, 4, 24], 854), 2562)
    table = {key: pg.io.Label(f"parcel {key}", (1, 0, 0, 1)) for key in (2, 4, 24)}
    z = pg.read_surface("s.surf.gii").vertices[:, 2]
    pg.write_data("p.label.gii", pg.io.Data(keys[np.argsort(np.argsort(z))], labels=table))
    options = workflows.PatchOptions(surface="s.surf.gii", mask="p.label.gii", labels="24", output="y.mgh")
    assert workflows.patch_files(options).vertices == 854


def test_a_star_import_leaves_the_standard_library_alone():
    assert {"flatten", "shape", "smooth"} <= set(pg.__all__) and not {"io", "statistics"} & set(pg.__all__)


def test_a_batch_names_a_bad_choice():
    Path("jobs.csv").write_text("surface,data,fwhm,method,output\ns.surf.gii,x.func.gii,15,best,y.mgh")
    with pytest.warns(pg.ParamgridWarning, match="failed: method must be one of auto, grid, mesh"):
        assert not workflows.batch_files(workflows.BatchOptions(manifest="jobs.csv", jobs=1)).complete
