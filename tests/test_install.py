"""The package as users get it. Its dependencies are borrowed from this environment, so no index is needed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from paramgrid.compiled import store
from tests.examples import run_commands
from tests.support import ROOT


def call(*arguments, **options):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(source, target):
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        target,
        source,
    )
    return {path.relative_to(target): path.read_bytes() for path in Path(target).rglob("*.py")}


@pytest.fixture
def checkout():
    shutil.copytree(ROOT / "paramgrid", "source/paramgrid", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    return Path("source").resolve()


@pytest.mark.long
def test_wheel_and_git_url_install_the_same_package_and_the_readme_runs(checkout):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        call(*git, *step)
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", checkout)
    assert install(next(Path("dist").glob("*.whl")), "wheel") == install(f"git+{checkout.as_uri()}", "git")
    environment = os.environ | {"PYTHONPATH": str(Path("wheel").resolve())}
    environment["NUMBA_CACHE_DIR"] = str(Path("cache").resolve())
    Path("cache").mkdir()  # the same source has the same machine code, so the checkout's serves
    Path("cache/paramgrid").symlink_to(store.first_writable())
    assert "wheel" in call(
        sys.executable, "-c", "import paramgrid; print(paramgrid.__file__)", env=environment
    )
    environment["PATH"] = f"{Path('wheel/bin').resolve()}{os.pathsep}{environment['PATH']}"
    run_commands(ROOT / "README.md", ".", environment)
    (example,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"))
    subprocess.run([sys.executable, "-c", example], cwd="paramgrid-demo", env=environment, check=True)
    assert len(Path("paramgrid-demo/regions.csv").read_text().splitlines()) == 1 + 2 * 34
    page = Path("paramgrid-demo/index.html").read_text(encoding="utf-8")
    pictures = re.findall(r'<img [^>]*src="([^"]+)"', page)
    assert (pictures[0], pictures[2], len(pictures)) == ("label.png", "glm/figure.png", 13)
    assert all(Path("paramgrid-demo", name).stat().st_size > 10_000 for name in pictures)
    assert "finds 1 cluster" in page
