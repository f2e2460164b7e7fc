"""`glm` against statsmodels, Workbench, nilearn and closed forms, and on null data."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import paramgrid as pg
from paramgrid.mesh.gallery import deformed, icosphere, rectangle
from paramgrid.statistics.glm.clusters import Cortex
from paramgrid.statistics.glm.random_fields import expected_peaks
from paramgrid.statistics.glm.shuffles import _among
from tests.browser import browser
from tests.support import measured, noise, real, refused, run, workbench

BALL, ATLAS = deformed(icosphere(2, 40), 3.0), pg.Atlas()
N = BALL.n_vertices


def thickness10():
    folder = real("../thickness10")
    people = pd.read_csv(folder / "people.csv").assign(site=list("abcabcabca"))
    return people, {side: pg.read_data(folder / f"{side}.thickness.mgz").values for side in ("lh", "rh")}


@pytest.mark.parametrize(("test", "contrast"), [("age", "age"), ("site", "site[T.b], site[T.c]")])
def test_t_and_f_are_statsmodels(test, contrast):
    from statsmodels.formula.api import ols

    people, maps = thickness10()
    found, misses = pg.glm(people, maps, formula="site + age", test=test, correction="fdr"), []
    for side, vertex in ((s, v) for s in maps for v in np.flatnonzero(ATLAS.mask(s))[::400]):
        fitted = ols("y ~ site + age", people.assign(y=maps[side][vertex].astype(float))).fit()
        theirs = fitted.tvalues["age"] if test == "age" else fitted.f_test(contrast).fvalue
        misses.append(found.statistic[side][vertex] - theirs)
        np.testing.assert_allclose(found.effect[side][vertex], fitted.params.filter(like=test).squeeze())
    assert measured(1e9 * np.abs(misses).max()) < 1
    tested = np.concatenate([found.statistic[side] != 0 for side in maps])
    plain = stats.f.sf(
        np.concatenate([*found.statistic.values()]) ** (1 + (test == "age")), *found.freedom["lh"]
    )
    corrected = np.concatenate([*found.p.values()])
    np.testing.assert_allclose(corrected[tested], stats.false_discovery_control(plain[tested]))
    assert (corrected[~tested] == 1).all()


@pytest.mark.long
def test_tfce_and_cluster_areas_are_workbenchs_and_the_maximum_is_nilearns():
    from nilearn.mass_univariate import permuted_ols

    people, maps = thickness10()
    folder, white, mask = real("../thickness10"), ATLAS.surface("lh"), ATLAS.mask("lh")
    command = "glm", folder / "people.csv", folder / "lh.thickness.mgz", "--formula", "age", "--test", "age"
    run(*command, "--permutations", 20, "--format", "gifti", "-o", "t")
    t, areas = (
        pg.read_data("t/lh.t.func.gii").values,
        white.vertex_areas * white.metadata["group_area"] / white.area,
    )
    pg.write_surface("white.surf.gii", white)
    for name, values in (("areas", areas), ("roi", 1.0 * (t != 0))):
        pg.write_data(f"{name}.func.gii", values)
    further = "-roi", "roi.func.gii", "-corrected-areas", "areas.func.gii"
    workbench("-metric-tfce", "white.surf.gii", "t/lh.t.func.gii", "wb.func.gii", *further)
    ours, theirs = (pg.read_data(name).values for name in ("t/lh.tfce.func.gii", "wb.func.gii"))
    assert measured(np.abs(ours - theirs).max() / np.abs(theirs).max()) < 1e-5

    left = {"lh": maps["lh"]}
    found = pg.glm(
        people,
        left,
        formula="age",
        test="age",
        correction="cluster",
        cluster_p=0.01,
        alpha=0.99,
        permutations=200,
    )
    least = stats.t.isf(0.005, 8)
    workbench(
        "-metric-find-clusters",
        "white.surf.gii",
        "t/lh.t.func.gii",
        -least,
        0,
        "c.func.gii",
        "-less-than",
        *further,
    )
    pieces = pg.read_data("c.func.gii").values.astype(int)
    below = [row for row in found.clusters if row.peak < 0]
    assert len(below) > 3
    np.testing.assert_allclose(
        [r.area for r in below], np.bincount(pieces, areas)[pieces[[r.vertex for r in below]]], atol=0.01
    )

    ours = pg.glm(people, left, formula="age", test="age", correction="max", permutations=4000).p["lh"][
        t != 0
    ]
    theirs = permuted_ols(people[["age"]].to_numpy(float), maps["lh"][t != 0].T, n_perm=4000, random_state=0)
    assert mask[t != 0].all() and ours.min() < 0.5
    assert measured(np.abs(ours - 10 ** -theirs["logp_max_t"][0]).max()) < 1.63 * np.sqrt(
        2 / 4000
    )  # Kolmogorov's 1%


def test_tfce_of_a_cone_is_its_integral():
    sheet = rectangle(60, 60, 0.5)
    radius = np.linalg.norm(sheet.vertices - sheet.vertices.mean(axis=0), axis=1)
    cortex, cone = Cortex(sheet, np.ones(len(radius), bool)), 4 * np.maximum(1 - radius / 25, 0)
    assert cortex.enhanced(cone).max() == pytest.approx(np.pi * 25**2 * 4**3 / 30, rel=0.002)
    np.testing.assert_allclose(cortex.enhanced(-cone), -cortex.enhanced(cone))


def test_random_fields_give_the_gaussian_formula_and_the_width():
    z, sizes = np.array([3.5, 4.5]), np.array([2, 10.0, 300])
    densities = (
        stats.norm.sf(z),
        np.exp(-(z**2) / 2) / (2 * np.pi),
        z * np.exp(-(z**2) / 2) / (2 * np.pi) ** 1.5,
    )
    np.testing.assert_allclose(
        expected_peaks(z**2, (1, 10**6), sizes, 10**9), 2 * sizes @ densities, rtol=1e-3
    )
    ball = deformed(icosphere(5, 40), 3.0)
    maps = pg.smooth(ball, noise(ball.n_vertices, 30), fwhm=10, method="mesh")
    methods = pg.glm({"id": range(30)}, maps, ball, formula="1", test="intercept", correction="rft").methods
    assert float(methods.split("FWHM of ")[1].split()[0]) == pytest.approx(10, rel=0.05)


def null_case(kind, rng):
    """The table, what has a true effect on the maps, and the options."""
    age, person = rng.normal(size=16), np.arange(16) // 2
    own = 2 * rng.normal(size=(N, 8))[:, person]
    if kind == "intercept":
        return {"age": age}, age - age.mean(), {"formula": "center(age)", "test": "intercept"}
    if kind == "paired":
        return {"x": 8 * ["a", "b"], "who": person}, own, {"formula": "x", "blocks": "who"}
    if kind == "whole blocks":
        return {"x": age[person], "who": person}, own, {"formula": "x", "blocks": "who"}
    x = np.array(list("abcd"))[np.argsort(np.argsort(age)) // 4] if kind == "F" else age + rng.normal(size=16)
    return {"x": x, "age": age}, 3 * age, {"formula": "x + age", "correction": kind.replace("F", "tfce")}


@pytest.mark.long
@pytest.mark.parametrize("kind", ["tfce", "cluster", "max", "F", "intercept", "paired", "whole blocks"])
def test_null_data_gives_uniform_p_values(kind):
    rng, smoother, found = np.random.default_rng(1), pg.Smoother(BALL, fwhm=30, method="mesh"), []
    for seed in range(100):
        table, effect, options = null_case(kind, rng)
        maps = [4 * smoother(rng.normal(size=(N, 16))) + effect for _ in "lr"]
        options = {"test": "x", "permutations": 39, "cluster_p": 0.05, "seed": seed} | options
        found.append(
            min(p.min() for p in pg.glm(table, maps, {"lh": BALL, "rh": BALL}, **options).p.values())
        )
    assert (
        measured(np.mean(np.array(found) <= 0.05 + 1e-9)) <= 0.11 and 0.42 < measured(np.mean(found)) < 0.61
    )


def test_paired_and_one_sample_tests_are_scipys():
    maps, table = noise(N, 28), {"visit": 14 * ["early", "late"], "person": np.arange(28) // 2}
    wanted = stats.ttest_rel(maps[:, 1::2], maps[:, ::2], axis=1).statistic
    paired = pg.glm(
        table, maps, BALL, formula="visit + person", test="visit", blocks="person", permutations=2000
    )
    alone = pg.glm(
        {"id": range(14)},
        maps[:, 1::2] - maps[:, ::2],
        BALL,
        formula="1",
        test="intercept",
        permutations=2000,
    )
    for found in (paired, alone):
        np.testing.assert_allclose(found.statistic["lh"], wanted)
    assert np.abs(paired.p["lh"] - alone.p["lh"]).max() < 0.05 and "late than for early" in paired.meaning


def test_a_side_that_lacks_people_is_still_shuffled_evenly():
    rng = np.random.default_rng(0)
    drawn = [tuple(_among(rng.permutation(6), np.array([0, 2, 5]))) for _ in range(3000)]
    assert len(set(drawn)) == 6 and stats.chisquare([*map(drawn.count, set(drawn))]).pvalue > 0.01


@pytest.mark.parametrize(
    ("formula", "test", "meaning", "sign"),
    [
        ("group", "group", "higher for group Ill than for control", 1),
        ("C(group, contr.treatment('Ill'))", "group", "higher for group control than for Ill", -1),
        ("code", "code", "higher for code 2 than for 1", 1),
        ("three", "three[T.c]", "higher for three c than for a", 1),
    ],
)
def test_the_sign_is_told_in_words(formula, test, meaning, sign):
    table = {"group": 9 * ["control"] + 9 * ["Ill"], "code": 9 * [1] + 9 * [2], "three": sorted(6 * "abc")}
    found = pg.glm(
        table, noise(N, 18) + 9 * (np.arange(18) >= 9), BALL, formula=formula, test=test, correction="fdr"
    )
    assert found.meaning.endswith(meaning) and (np.sign(found.statistic["lh"]) == sign).all()


def write_case(**columns):
    table = {
        "id": [f"p{k}" for k in range(12)],
        "Group": 6 * ["a", "b"],
        "age": np.arange(12.0) ** 2,
    } | columns
    pd.DataFrame(table).to_csv("people.csv", index=False)
    pg.write_surface("lh.ball", BALL)
    pg.write_data("lh.maps.mgh", noise(N, 12))
    return "glm", "people.csv", "lh.maps.mgh", "--atlas", "lh.ball", "--permutations", 50, "-o", "test"


@pytest.mark.parametrize(
    ("columns", "formula", "test", "cause"),
    [
        ({"sex": 6 * ["f", "m"]}, "Group + sex", "Group", "singular: Group[T.b], sex[T.m]"),
        ({}, "Group + aeg", "Group", "no column aeg"),
        ({}, "Group", "age", "the terms are intercept, Group"),
        ({"x": [*6 * "a", *5 * "b", "c"]}, "x", "x", "only one member: c"),
        ({"x": [*range(11), "90+"]}, "Group + x", "Group", "line 13: the x is '90+'"),
        ({}, "Group + C(age)", "Group", "a number that is read as a category"),
        ({"x": 4 * ["ill", "Ill", "well"]}, "x", "x", "spelled both"),
        ({"x": 12 * [3]}, "Group + x", "Group", "everyone has the x 3"),
        ({}, "Group + (1|id)", "Group", "mixed models"),
        ({}, "0 + Group", "Group", "without an intercept"),
        ({}, "age + age^2", "age", "write I(age**2)"),
        ({"x": [*5 * [0, 1], "?", "?"]}, "x", "x", "the x is '?'"),
        ({}, "Group + (", "Group", "cannot be read"),
    ],
)
def test_a_bad_design_is_refused_by_name(columns, formula, test, cause):
    assert cause in refused(*write_case(**columns), "--formula", formula, "--test", test)


def test_doubtful_designs_are_told_of():
    def told(table, **options):
        with pytest.warns(pg.ParamgridWarning) as caught:
            pg.glm(table, noise(N, len(table["x"])), BALL, test="x", permutations=50, **options)
        return " ".join(str(warning.message) for warning in caught)

    assert "only 20 distinct permutations" in told({"x": list("aaabbb")}, formula="x")
    assert "write C(x)" in told({"x": 4 * [1, 2, 3]}, formula="x")
    assert "where age is 0" in told({"x": 6 * list("ab"), "age": np.arange(12.0) ** 2}, formula="x * age")


@pytest.mark.long
def test_missing_people_are_named_and_text_stays_text():
    names = ["<script>alert(1)</script>", "=1+1", *(f"p{k}" for k in range(10))]
    command = write_case(id=names, Group=6 * ["<b>", "=x"], age=[*np.arange(11.0) ** 2, "n/a"])
    maps = [noise(N, 12, seed=k) + 6 * np.outer(BALL.vertices[:, 0] < -22, np.arange(12) % 2) for k in (0, 1)]
    maps[1][:, 2] = np.nan
    regions = pg.io.data.labelled(1 + (BALL.vertices[:, 0] < -22), ["unknown", "rest", "=<i>cap"])
    for side, own in zip(("lh", "rh"), maps, strict=True):
        pg.write_data(f"{side}.maps.mgh", own)
        pg.write_surface(f"{side}.ball", BALL)
        pg.write_data(f"{side}.parts.annot", regions)
    further = (
        "--atlas",
        "lh.ball+rh.ball",
        "--parcellation",
        "lh.parts.annot+rh.parts.annot",
        "--correction",
        "max",
    )
    summary = run(
        *command,
        "rh.maps.mgh",
        *further,
        "--permutations",
        200,
        "--formula",
        "group + AGE",
        "--test",
        "group",
    )
    assert summary["people"] == {"lh": 11, "rh": 10}
    assert "no AGE: p9" in str(summary["warnings"]) and "of rh, as they have no data there: p0" in str(
        summary["warnings"]
    )
    rows = list(csv.DictReader(Path("test/clusters.csv").read_text(encoding="utf-8").splitlines()))
    assert {row["side"] for row in rows} == {"lh", "rh"} and rows[0]["regions"] == "'=<i>cap (100%)"
    with browser(1000, 700) as chromium:
        chromium.open("test/report.html")
        assert names[0] in chromium.texts(".scrolling td") and names[0] in chromium.texts("circle title")
        assert "for group =x than for <b>" in chromium.texts(".methods")[0]
        chromium.assert_clean()


def test_blocks_give_the_paired_t_and_the_test_of_differing_change():
    maps, person = noise(N, 28) + 5 * noise(N, 14, seed=1).repeat(2, axis=1), np.arange(28) // 2
    table = {"visit": 14 * ["early", "late"], "person": person, "arm": np.where(person < 6, "a", "b")}
    change, options = maps[:, 1::2] - maps[:, ::2], {"blocks": "person", "correction": "fdr"}
    paired = pg.glm(table, maps, BALL, formula="visit", test="visit", **options)
    np.testing.assert_allclose(paired.statistic["lh"], stats.ttest_1samp(change, 0, axis=1).statistic)
    crossed = pg.glm(table, maps, BALL, formula="visit * arm", test="visit:arm", **options)
    np.testing.assert_allclose(
        crossed.statistic["lh"], stats.ttest_ind(change[:, 6:], change[:, :6], axis=1).statistic
    )
    with pytest.warns(pg.ParamgridWarning, match=r"write C\(person\)"):
        pg.glm(table, maps, BALL, formula="visit + person", test="visit", correction="fdr")


def test_a_dataframes_categories_are_kept_and_only_a_shifted_interaction_is_told_of():
    table = pd.DataFrame(
        {"site": pd.Categorical(6 * [10, 20, 30], [30, 10, 20]), "age": np.arange(18.0) ** 2}
    )
    options = {"correction": "fdr", "formula": "site * center(age)"}
    assert pg.glm(table, noise(N, 18), BALL, test="site[T.10]", **options).meaning.endswith(
        "site 10 than for 30"
    )
    with pytest.warns(pg.ParamgridWarning, match="where site is 0 or at its first level"):
        pg.glm(table, noise(N, 18), BALL, test="age", **options)
    found = pg.glm(
        table,
        2 * [noise(N, 18)],
        {"lh": BALL, "rh": BALL},
        formula="C(site, Sum) * age",
        test="age",
        correction="fdr",
    )
    assert pg.plot({"lh": BALL, "rh": BALL}, found.statistic, dpi=30).axes


def test_p_is_no_lower_than_the_shuffles_allow():
    with pytest.warns(pg.ParamgridWarning, match="only 4 distinct sign flips"):
        found = pg.glm(
            {"id": ["a", "b"]}, 1 + 1e-5 * noise(N, 2), BALL, formula="1", test="intercept", permutations=99
        )
    assert found.p["lh"].min() >= 1 / 4
