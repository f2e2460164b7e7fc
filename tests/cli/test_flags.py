"""An option is written once, and reaches the flags, the manifest and the Python functions."""

import dataclasses
import inspect
import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Literal

import pytest
from click.testing import CliRunner

import paramgrid as pg
from paramgrid import api, workflows
from paramgrid.cli import main
from paramgrid.cli.running import command_for
from paramgrid.diffusion.settings import SmoothSettings
from paramgrid.workflows.base import Argument, Millimetres, OutputPath, Report
from paramgrid.workflows.batch.rows import RowRunner

DEFAULTS = dataclasses.asdict(SmoothSettings())


@pytest.mark.parametrize("function", [pg.smooth, pg.diffusion.smooth, pg.Smoother])
def test_the_public_functions_take_every_setting_with_its_default(function):
    found = {name: given.default for name, given in inspect.signature(function).parameters.items()}
    wanted = {
        name: value for name, value in DEFAULTS.items() if name != "volume_fwhm" or function is pg.smooth
    }
    assert {name: found[name] for name in found.keys() - {"surface", "values", "mask", "areas"}} == wanted


def test_every_setting_is_a_typed_keyword_a_flag_and_a_column():
    flags = {option.name: option for option in main.commands["smooth"].params}
    for name in DEFAULTS:
        assert name in api._SmoothKeywords.__annotations__ and name in RowRunner.FORMS["smooth"].options
        assert "--" + name.replace("_", "-") in flags[name].opts and flags[name].help


def test_a_dataclass_is_all_that_a_command_needs(monkeypatch):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Options:
        """Those of a new job.

        Parameters
        ----------
        surface
            The mesh.
        output
            The result.
        widths
            Used unless
            `at_once`.
        shape
            Of the brush.
        at_once
            Hurry.
        """

        surface: Argument
        output: OutputPath
        widths: Sequence[Millimetres] = ()
        shape: Literal["round", "flat"] = "round"
        at_once: bool = False

    def paint(given):
        """Paint it."""

    monkeypatch.setattr(workflows, "PaintOptions", Options, raising=False)
    seen, command = [], command_for(paint, (), (), {})
    monkeypatch.setitem(vars(workflows), "paint_files", lambda options, _: seen.append(options) or Report())
    CliRunner().invoke(command, ["s", "-o", "x", "--widths", "2", "--widths", "3", "--at-once"])
    assert seen == [Options(surface="s", output="x", widths=(2.0, 3.0), at_once=True)]
    shown = " ".join(CliRunner().invoke(command, ["--help"]).output.split())
    for text in (
        "SURFACE: The mesh.",
        "--widths MM Used unless --at-once.",
        "[round|flat]",
        "[default: round]",
    ):
        assert text in shown


def test_help_loads_no_mathematics_and_needs_no_greek():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "paramgrid", "smooth", "--help"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert b"--edge-scale" in done.stdout and b"numpy" not in done.stderr
