"""Each figure script runs at a small size, prints what its paper leads one to expect, and draws."""

import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import paramgrid as pg
from paramgrid.io.template import fsaverage5
from paramgrid.mesh.gallery import deformed
from paramgrid.plot import panels
from paramgrid.plot.render import render
from tests.support import ROOT, real

SCRIPTS = ("joshi2009", "joshi2005", "chung2001", "chung2008", "qiu2006", "folding_figure")


@pytest.fixture(autouse=True)
def _scripts_with_coarse_pictures(monkeypatch):
    monkeypatch.setattr(panels, "DPI", 60)
    monkeypatch.setattr(
        panels, "render", lambda points, faces, view, pixels=0: render(points, faces, view, 200)
    )
    monkeypatch.syspath_prepend(ROOT / "scripts")


def committed(script):
    return {path.name for path in (ROOT / "figures").glob(f"{script.partition('_')[0]}*")}


@pytest.fixture
def printed_by(capsys):
    """What a script prints. It must draw just the figures that are committed under its name, none blank."""

    def run(script, *options):
        import_module(script).main(["--output", "out", *options])
        assert {path.name for path in Path("out").iterdir()} == committed(script)
        for path in Path("out").iterdir():
            with Image.open(path) as image:
                assert 0.01 < (np.asarray(image.convert("L")) < 240).mean() < 0.9
        return capsys.readouterr().out

    return run


def numbers(template, printed):
    """(lines, numbers) wherever the text is `template`, with a number for each #."""
    pattern = r"([-+]?\d+\.?\d*)".join(map(re.escape, template.split("#")))
    found = [match.groups() for match in re.finditer(pattern, printed)]
    assert found, printed
    return np.array(found, float)


def test_make_figures_remakes_every_figure():
    recipe = (ROOT / "Makefile").read_text().split("\nfigures:")[1].split("\n\n")[0]
    scripts = (*SCRIPTS, "tutorial_figures")
    assert all(script in recipe for script in scripts)
    assert set().union(*map(committed, scripts)) == {path.name for path in (ROOT / "figures").iterdir()}


def test_joshi2009(printed_by):
    printed = printed_by("joshi2009", "--small")
    assert "fsaverage5: 20484 vertices on 2 squares, 0 folds" in printed
    ((crossed, error),) = numbers("With differences: #% of the heat on the right, #%", printed)
    assert 40 < crossed < 60
    assert error < numbers("Without the metric: #% of the heat on the right, #%", printed)[0, 1] / 4
    assert (numbers("plain form #%, overlay #%", printed).T < [2.31, 2.1, 1.32]).all()
    assert np.allclose(numbers("# in the grid's size, # in the step", printed), 2, atol=0.45)
    ((isotropic, selective),) = numbers("isotropic #%, Perona–Malik #%", printed)
    assert isotropic < selective < 100


def freesurfer_folder(name, size):
    """fsaverage5, with its parcels, deformed by `size` mm."""
    for part in ("surf", "label"):
        Path(name, part).mkdir(parents=True)
    halves = fsaverage5()[0], fsaverage5(side="right")[0]
    moved = np.split(deformed(pg.join_hemispheres(*halves), size).vertices, 2)
    for side, half, vertices in zip(("lh", "rh"), halves, moved, strict=True):
        pg.write_surface(f"{name}/surf/{side}.white", pg.Surface(vertices, half.faces))
        Path(f"{name}/label/{side}.aparc.annot").symlink_to(real(f"fsaverage5/{side}.aparc.annot"))
    return name


@pytest.mark.filterwarnings("ignore:.*(islands|left out):paramgrid.errors.ParamgridWarning")
def test_joshi2005_on_the_users_own_folders(printed_by):
    folders = freesurfer_folder("ann", 1.0), freesurfer_folder("bob", 8.0)
    printed = printed_by("joshi2005", "--small", "--subjects", *folders)
    ((curves, before, after, left_out, folds),) = numbers(
        "bob onto ann, # curves: # mm before, # after, # left out; # folds", printed
    )
    assert curves == 22
    assert after < left_out < 0.7 * before
    assert folds == 0
    sigma, miss = numbers("(simulated): σ # mm, mean # mm", printed).T
    assert np.allclose(sigma, 4, atol=2)  # as they were drawn
    assert miss.max() < 5
    ((accuracy, labelled),) = numbers("accuracy #%; #% of both cortices", printed)
    assert accuracy > 70
    assert labelled == 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["ann"], "needs 2 folders"),
        (["ann", "bob", "--data", "data"], "not both"),
        (["ann", "bob"], "ann, of --subjects, has no surf/lh.white"),
    ],
)
def test_joshi2005_refuses_what_is_not_two_brains(options, message, capsys):
    with pytest.raises(SystemExit):
        import_module("joshi2005").main(["--output", "out", "--subjects", *options])
    assert message in capsys.readouterr().err


def test_a_data_folder_without_its_subjects_is_refused(capsys):
    with pytest.raises(SystemExit):
        import_module("joshi2009").main(["--output", "out", "--data", "out"])
    assert "use --subjects" in capsys.readouterr().err


def test_chung2001(printed_by):
    printed = printed_by("chung2001")
    ((before, after),) = numbers("sd from # to #", printed)
    assert 0 < after < 0.8 * before
    assert numbers("implicit ones by #%", printed) < 10


def test_chung2008(printed_by):
    printed = printed_by("chung2008", "--small")
    assert "area 12.5514; Gram matrix 0.9988 ± 0.0017 on the diagonal, sd 0.0005" in printed  # the paper's
    coarse, fine = numbers("{'spharm': #, 'pullback': #} mm, # mm apart", printed)
    assert (fine < coarse).all()


def test_qiu2006(printed_by):
    printed = printed_by("qiu2006", "--small")
    eigenvalues, errors = (np.array(row.split(), float) for row in re.findall(r"\[(.*?)\]", printed))
    assert np.allclose(eigenvalues, [2, 6, 12, 20, 30], rtol=0.06)
    assert len(errors) == 9
    assert errors[1:].max() < 0.2**2  # the noise's; a tenth of so few modes cannot hold the step


def test_folding_figure(printed_by):
    printed = printed_by("folding_figure")
    ((before, after, folds),) = numbers("correlates # before and # after; # folds", printed)
    assert before < after > 0.85
    assert folds == 0
