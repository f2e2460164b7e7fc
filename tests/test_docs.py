"""The docstrings, the reference that is built from them, and the manual's examples."""

import inspect
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from functools import cached_property
from importlib import import_module
from pathlib import Path
from unittest.mock import Mock

import nibabel
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.cli import main
from paramgrid.cli.group import SECTIONS
from paramgrid.io.data import labelled
from paramgrid.io.template import DIGITS, fsaverage5
from paramgrid.mesh.gallery import blob, deformed
from paramgrid.workflows.demo.sulci import template_curves
from tests.examples import blocks_of, run_commands
from tests.support import ROOT, invoke, noise

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]  # test_install runs the README
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def exported():
    """Each public function and class once, under the name that its package gives it."""
    packages = [found.name for found in pkgutil.iter_modules(pg.__path__, "paramgrid.") if found.ispkg]
    names = {}
    for module in map(import_module, ["paramgrid", *packages, "paramgrid.mesh.gallery"]):
        for name in getattr(module, "__all__", []):
            member = getattr(module, name)
            if inspect.isclass(member) or inspect.isroutine(member):
                names[member] = f"{module.__name__}.{name}"
    return {name: member for member, name in names.items()}


def public():
    """Those, and the classes' public methods and properties."""
    found = exported()
    for owner, cls in exported().items():
        for name, member in inspect.getmembers(cls) if inspect.isclass(cls) else ():
            function = member.fget if isinstance(member, property) else member
            function = member.func if isinstance(member, cached_property) else function
            function = function.__func__ if inspect.ismethod(function) else function
            ours = inspect.isfunction(function) and function.__module__.startswith("paramgrid")
            if ours and (name == "__call__" or not name.startswith("_")):
                found[f"{owner}.{name}"] = member
    return found


def parameters(member):
    if not callable(member) or getattr(member, "_is_protocol", False):
        return set()
    if inspect.isclass(member) and issubclass(member, Exception) and not inspect.isfunction(member.__init__):
        return set()
    return {name for name in inspect.signature(member).parameters if name != "self" and name[0] != "_"}


def listed(docstring, *sections):
    """The names that these sections of a NumPy docstring describe."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    bodies = [body for title, body in zip(parts[::2], parts[1::2], strict=True) if title in sections]
    heads = re.findall(r"^([\w*][\w*, ]*?)(?: :.*)?$", "\n".join(bodies), re.MULTILINE)
    return {name.strip("* ") for head in heads for name in head.split(",")}


def test_every_public_docstring_lists_its_parameters():
    faults = []
    for name, member in public().items():
        docstring = inspect.getdoc(member) or ""
        made_by_dataclass = docstring.startswith(name.rpartition(".")[2] + "(")
        wanted, given = parameters(member), listed(docstring, "Parameters", "Other Parameters")
        classes = member.__mro__ if inspect.isclass(member) else ()  # a field may be a base class's
        attributes = {field for cls in classes for field in listed(inspect.getdoc(cls) or "", "Attributes")}
        if not docstring or made_by_dataclass:
            faults.append(f"{name} has no docstring")
        elif missing := wanted - given - attributes:
            faults.append(f"{name} does not list {sorted(missing)}")
        elif stale := given - wanted:
            faults.append(f"{name} lists {sorted(stale)}, which it does not take")
    assert not faults, "\n".join(faults)


@pytest.mark.long
def test_the_reference_has_every_public_name_and_command():
    for folder in ("docs", "figures"):
        shutil.copytree(ROOT / folder, folder)
    shutil.copy(ROOT / "README.md", ".")
    quick_theme = ["--define", "html_theme=basic"]
    subprocess.run([sys.executable, "-m", "sphinx", "--quiet", *quick_theme, "docs", "site"], check=True)
    html = "".join(page.read_text(encoding="utf-8") for page in Path("site/reference").glob("*.html"))
    signatures = dict(re.findall(r'<dt class="sig[^"]*" id="([^"]+)">(.*?)</dt>', html, re.DOTALL))
    absent = public().keys() - signatures.keys()
    assert not absent
    for name, member in public().items():
        assert parameters(member) <= set(re.findall(r'class="pre">(\w+)<', signatures[name])), name
    for command in main.list_commands(None):
        assert f'id="paramgrid-{command}"' in html


def write_subject(folder, surface, maps):
    """A hemisphere with a medial wall and one named parcel, in FreeSurfer's files."""
    folder.mkdir(exist_ok=True)
    parcel = np.linalg.norm(fsaverage5("sphere")[0].vertices - [-100, 0, 0], axis=1) < 60
    keys = np.where(maps["thickness"] > 0, np.where(parcel, 2, 1), 0)
    pg.write_surface(folder / "lh.white", surface)
    pg.write_surface(folder / "lh.sphere", fsaverage5("sphere")[0])
    pg.write_data(folder / "lh.aparc.annot", labelled(keys, ["unknown", "cortex", "lateral"]))
    for name, values in maps.items():
        pg.write_data(folder / f"lh.{name}", values)
    return keys


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    """The files that the examples name, made from fsaverage5 and the gallery."""
    folder = tmp_path_factory.mktemp("stand-ins")
    white, maps = fsaverage5()
    thickness, size = maps["thickness"], white.n_vertices
    keys = write_subject(folder, white, maps)
    write_subject(folder / "atlas", white, maps)
    write_subject(folder / "s", deformed(white, 5.0), maps)

    curves = template_curves()
    curves["precentral/postcentral"] = curves.pop("central")
    for name in ("s.csv", "atlas.csv"):
        pg.write_curves(folder / name, curves)

    pg.write_data(folder / "patch.shape.gii", keys == 2)
    pg.write_data(folder / "noisy.func.gii", thickness + 0.5 * noise(size))
    pg.write_data(folder / "lh.myelin.mgh", keys + 0.1 * noise(size))
    for seed, group in enumerate(["patients", "controls"]):
        pg.write_data(folder / f"{group}.func.gii", thickness[:, None] + 0.5 * noise(size, 8, seed=seed))

    rows = ["label,x,y,z"]
    for digit, centre in DIGITS.items():
        nearest = np.argsort(np.linalg.norm(white.vertices - centre, axis=1))[:80:8]
        rows += [f"{digit},{x},{y},{z}" for x, y, z in white.vertices[nearest]]
    (folder / "dipoles.csv").write_text("\n".join(rows))

    for seed in range(2):
        mask, affine = blob(seed, voxel=1.5)
        (mri := folder / f"s0{seed + 1}" / "mri").mkdir(parents=True)
        nibabel.save(nibabel.MGHImage(18 * mask.astype(np.uint8), affine), mri / "aseg.mgz")
    return folder


def has_examples(page):
    return PYTHON_BLOCK.search(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES[1:])), ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, stand_ins, monkeypatch):
    shutil.copytree(stand_ins, ".", dirs_exist_ok=True)
    monkeypatch.setitem(sys.modules, "dask_jobqueue", Mock())  # there is no Slurm to start a cluster on
    text, namespace = page.read_text(encoding="utf-8"), {}
    for block in PYTHON_BLOCK.finditer(text):
        lines_above = "\n" * text.count("\n", 0, block.start(1))  # so that a traceback shows the page's line
        exec(compile(lines_above + block[1], page, "exec"), namespace)


@pytest.mark.long
def test_the_tutorial_prints_what_it_shows_and_finds_the_simulated_patch():
    page, path = ROOT / "docs/tutorial.md", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = run_commands(page, ".", os.environ | {"PATH": path})

    def without_decimals(text):
        return [re.sub(r"\d+\.\d+|\d+(?=%| mm²)", "#", line).split() for line in text.splitlines()]

    for line in without_decimals("".join(blocks_of(page, "text"))):
        assert line in without_decimals(printed)
    assert re.search(r"lh .* t = -.* superiortemporal", printed)
    for name in re.findall(r"-o (\S+\.png)|--plot (\S+)", page.read_text(encoding="utf-8")):
        assert Path("tutorial", "".join(name)).stat().st_size > 30_000


def test_links_and_pictures_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).is_file(), f"{page.name}: {target}"


def test_the_help_lists_every_command_once():
    listed = [name for names in SECTIONS.values() for name in names]
    assert sorted(listed) == sorted(main.commands)
    assert re.findall(r"(?m)^  ([a-z]+)  ", invoke("--help").output) == listed


def test_the_manual_calls_the_typed_functions():
    for page in PAGES:
        assert not re.search(r"pg\.(flatten|shape)\(", page.read_text(encoding="utf-8")), page
