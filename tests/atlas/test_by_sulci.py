"""Registration by traced sulci: from bare surfaces to the spline, alone and in a study."""

import json
from pathlib import Path

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.cohort.workers import ThisProcess
from paramgrid.mesh.gallery import deformed, icosphere
from paramgrid.workflows import RegisterOptions
from paramgrid.workflows.register.report import report_of
from tests.cohort_truth import hemisphere
from tests.simulated import write_cohort
from tests.support import measured, real, refused, run, scrambled

ATLAS = pg.Atlas()


def test_a_bare_surface_lands_where_it_came_from_and_serves_the_other_commands():
    white, cortex = ATLAS.surface("lh"), ATLAS.mask("lh")
    subject, order = scrambled(deformed(white, 8.0))
    pg.write_surface("bare.surf.gii", subject)
    summary = run("register", "bare.surf.gii", "--method", "sulci", "-o", "warp.npz")
    warp = pg.load_warp("warp.npz")
    assert warp.folding is None and summary["cross_validated"] and not summary["mirrored"]
    assert (summary["side"], len(summary["curves"]), summary["folded_triangles"]) == ("lh", 11, 0)
    assert measured(np.mean(warp.subject.mask == cortex[order])) > 0.99
    inside = np.flatnonzero(warp.subject.mask)
    assert measured(np.linalg.norm(warp.points(inside) - white.vertices[order[inside]], axis=1).mean()) < 2

    run("label", "bare.surf.gii", "--warp", "warp.npz", "-o", "own.annot")
    assert measured(np.mean(pg.read_data("own.annot").values == ATLAS.parcellation("lh").values[order])) > 0.9
    pg.write_data("height.mgh", white.vertices[order, 2])
    run("resample", "warp.npz", "height.mgh", "-o", "moved.mgh")
    assert measured(np.abs(pg.read_data("moved.mgh").values - white.vertices[:, 2])[cortex].mean()) < 1


def test_a_cortex_with_a_thin_tube_goes_onto_the_other_side_with_the_splines_options():
    surface, manual = hemisphere(real("../cohort"), "trt06", "rh")
    warp = pg.register(surface, ATLAS, method="sulci", side="lh", terms=10, penalty=0.002)
    assert warp.penalty == 0.002
    report = report_of(RegisterOptions(subject="rh.white", output="warp.npz"), warp)
    assert report.mirrored and "as a mirror image" in str(report)
    assert {defect.kind for defect in warp.defects} == {"thin tube"} and warp.folded_triangles == 0
    right = pg.label(surface, warp=warp).values == manual.values
    assert measured(right[manual.values > 0].mean()) > 0.7  # Desikan's regions against DKT's


def test_what_cannot_go_by_sulci_is_refused():
    pg.write_surface("ball.surf.gii", icosphere(3, 50))
    command = "register", "ball.surf.gii", "--side", "lh", "--method", "sulci", "-o", "warp.npz"
    assert "takes no landmarks" in refused(*command, "--folding")
    assert "the subject's sulci cannot be traced" in refused(*command)
    assert "--use-spheres" in refused("study", "s", "--method", "sulci", "--use-spheres", "-o", "out")
    with pytest.raises(pg.InputError, match="folding or sulci, not 'spline'"):
        pg.register(icosphere(3, 50), method="spline")


def test_a_study_never_takes_the_other_methods_warps(monkeypatch):
    monkeypatch.setattr("paramgrid.workflows.study.job.start_workers", lambda *_: ThisProcess())
    monkeypatch.setattr("paramgrid.plot.study_report._group_maps", lambda maps: "")
    (subject,) = write_cohort(Path("subjects"), 1)
    study = "study", subject, "--fwhm", 0, "-o", "out"
    run(*study, "--measure", "area")
    summary = run(*study, "--method", "sulci")
    assert summary["registered"] == 1 and summary["subjects"][0]["status"] == "ok"
    assert len(pg.load_warp("out/subjects/simulated01/lh.warp.npz").curves) == 11
    assert [path.name for path in Path("out").glob("*fwhm*")] == ["lh.thickness.fwhm0.mgh"]
    assert Path("out/outdated/1/lh.area.fwhm0.mgh").exists()
    assert json.loads(Path("out/record.json").read_text())["options"]["method"] == "sulci"
    assert "thin-plate spline" in Path("out/methods.txt").read_text(encoding="utf-8")
    assert run(*study, "--method", "sulci")["registered"] == 0
