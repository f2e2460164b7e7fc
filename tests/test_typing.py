"""What a user's type checker sees."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import paramgrid as pg
from tests.support import ROOT

PROGRAM = ROOT / "tests" / "typing" / "program.py"


def mypy(program):
    """As on an installed package: without our settings, and silent about paramgrid's own source."""
    options = ["--strict", "--config-file=", "--follow-imports=silent", "--cache-dir=.mypy_cache/user"]
    command = [sys.executable, "-m", "mypy", *options, str(program)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


def test_the_program_asserts_the_type_of_every_top_level_function():
    calls = [node for node in ast.walk(ast.parse(PROGRAM.read_text())) if isinstance(node, ast.Call)]
    assertions = [call.args for call in calls if ast.unparse(call.func) == "assert_type"]
    asserted = {ast.unparse(value).partition("(")[0] for value, _ in assertions}
    functions = {f"pg.{name}" for name in pg.__all__ if inspect.isfunction(getattr(pg, name))}
    assert "pg.smooth" in functions
    assert not functions - asserted


def test_strict_mypy_accepts_the_program():
    done = mypy(PROGRAM)
    assert done.returncode == 0, done.stdout + done.stderr


def test_strict_mypy_rejects_a_misspelt_keyword():
    program = Path("misspelt.py").resolve()
    program.write_text(PROGRAM.read_text().replace("thickness.values, fwhm=10", "thickness.values, fhwm=10"))
    done = mypy(program)
    assert done.returncode == 1
    # For an overloaded function, mypy may say only that no variant matches.
    assert any('"smooth"' in line and "[call-" in line for line in done.stdout.splitlines()), done.stdout
