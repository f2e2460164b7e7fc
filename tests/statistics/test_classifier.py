import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.stats import multivariate_normal
from sklearn.model_selection import cross_val_score

import paramgrid as pg
from paramgrid.mesh.curves import edge_graph
from paramgrid.mesh.gallery import icosphere, rectangle
from paramgrid.mesh.points import project
from tests.support import cortex, cortex_map, measured, noise, real, side_by_side

SHEET = pg.flatten(rectangle(100, 100, 2))


def clusters(centres, n, sigma=5.0):
    xy = np.repeat(centres, n, axis=0) + sigma * noise(n * len(centres), 2)
    return np.column_stack([xy, np.zeros(len(xy))]), np.repeat(np.arange(len(centres)), n)


def fitted(points, labels, surface=SHEET, **options):
    return pg.HeatKernelClassifier(surface, grid=96, bootstrap=20, **options).fit(points, labels)


def test_opposite_banks_of_the_central_sulcus_beside_a_gaussian_in_space():
    """Points scatter by distance along the mesh's edges, so our own kernel has no part in making them."""
    surface, mask = cortex("100408.L")
    graph, x = edge_graph(surface.vertices, surface.faces), surface.vertices
    fundus = pg.read_curves(real("fs_LR_32k/L.sulci.csv"))["precentral/postcentral"]
    depth = dijkstra(graph, indices=fundus[len(fundus) // 2])
    ring = np.flatnonzero((depth > 9) & (depth < 14))
    along, across = dijkstra(graph, indices=ring), np.linalg.norm(x[ring, None] - x[ring], axis=2)
    pair = np.array(np.unravel_index((along[:, ring] / (across + 1e-9)).argmax(), across.shape))
    assert measured(along[pair[0], ring[pair[1]]]) > 3 * measured(across[tuple(pair)])
    chances = np.exp(-(along[pair] ** 2) / (2 * 7.0**2)) * surface.vertex_areas * mask
    scores = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        train, test = (np.array([rng.choice(len(x), n, p=p / p.sum()) for p in chances]) for n in (20, 500))
        model = pg.HeatKernelClassifier(cortex_map("100408.L"), grid=160, bootstrap=0).fit(
            train.ravel(), np.repeat([0, 1], 20)
        )
        gaussians = [
            multivariate_normal(x[v].mean(axis=0), np.cov(x[v].T)).logpdf(x[test.ravel()]) for v in train
        ]
        truth = np.repeat([0, 1], 500)
        scores.append([model.score(test.ravel(), truth), np.mean(np.argmax(gaussians, axis=0) == truth)])
    ours, theirs = measured(np.mean(scores, axis=0))
    assert ours > theirs
    assert project(surface, [fit.position for fit in model.fits_.values()]).distances.max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_partition_is_whole_and_without_speckle(seed):
    (surface, mask), rng = cortex("100408.L"), np.random.default_rng(seed)
    graph = edge_graph(surface.vertices, surface.faces)
    centres = rng.choice(
        np.flatnonzero(dijkstra(graph, indices=rng.choice(np.flatnonzero(mask))) + 99 * ~mask < 25), 2 + seed
    )
    points = [rng.choice(np.flatnonzero((d < 9) & mask), 25) for d in dijkstra(graph, indices=centres)]
    model = pg.HeatKernelClassifier(cortex_map("100408.L")).fit(
        np.ravel(points), np.repeat(range(2 + seed), 25)
    )
    partition, edges = model.partition(), graph.tocoo()
    assert np.array_equal(partition >= 0, mask)
    assert np.allclose(model.predict_proba()[mask].sum(axis=1), 1)
    edges.data *= partition[edges.row] == partition[edges.col]
    edges.eliminate_zeros()
    patch = connected_components(edges)[1]
    far = mask & (dijkstra(graph, indices=centres, min_only=True) > 30)
    assert measured((np.bincount(patch)[patch[far]] < 20).sum()) == 0


def test_probabilities_priors_and_ratio_are_those_of_gaussians_on_a_plane():
    points, labels = clusters([[40, 50], [58, 50], [50, 65]], 40)
    model, between = fitted(points, labels, priors={0: 1, 1: 3, 2: 2}), points[::7]
    densities = np.column_stack(
        [
            multivariate_normal(own.mean(axis=0), own.var(axis=0).mean()).pdf(between[:, :2])
            for own in points[:, :2].reshape(3, 40, 2)
        ]
    )
    weighted = densities * [1, 3, 2]
    assert np.allclose(
        model.predict_proba(between), weighted / weighted.sum(axis=1, keepdims=True), atol=0.01
    )
    assert np.allclose(
        model.log_likelihood_ratio(0, 1), model.fits_[0].log_density - model.fits_[1].log_density
    )


def test_leave_one_out_equals_refitting_by_scikit_learn():
    points, labels = clusters([[46, 50], [53, 50]], 6)
    model = fitted(points, labels)
    splits = [(np.delete(np.arange(12), k), [k]) for k in range(12)]
    assert np.array_equal(cross_val_score(model, points, labels, cv=splits), model.left_out_ == labels)
    assert 0 < model.left_out_accuracy_ < 1


@pytest.mark.parametrize(("extra", "message"), [(1, "one point"), (4, "coincide")])
def test_a_class_without_spread(extra, message):
    points, labels = clusters([[30, 30]], 10)
    with pytest.warns(pg.ParamgridWarning, match=message):
        model = fitted([*points, *[[70, 70, 0]] * extra], [*labels, *[1] * extra])
    assert model.predict([[70, 70, 0], [30, 30, 0]]).tolist() == [1, 0]
    assert np.allclose(model.fits_[1].position, [70, 70, 0], atol=0.5)


def test_points_off_the_cortex_and_empty_classes():
    points, labels = clusters([[30, 30], [60, 60]], 8)
    with pytest.raises(pg.InputError, match=r"point 17 lies 50\.0 mm"):
        fitted([*points, [30, 30, 50]], [*labels, 0])
    with pytest.warns(pg.ParamgridWarning, match="outside the mask"):
        assert (
            fitted(
                [*points, [82, 60, 0]], [*labels, 1], SHEET.surface, mask=SHEET.surface.vertices[:, 0] < 79
            ).distances_[-1]
            == 4
        )
    with pytest.raises(pg.InputError, match="2 has a prior but no points"):
        fitted(points, labels, priors={0: 1, 1: 1, 2: 1})
    with pytest.raises(pg.InputError, match="one label for each point"):
        fitted([], [])


def test_unconnected_hemispheres():
    both = pg.flatten(side_by_side(ball := icosphere(3, 30), ball, 70))
    top = np.flatnonzero(ball.vertices[:, 2] > 26)
    with pytest.raises(pg.InputError, match="unconnected hemispheres"):
        fitted([*top, top[0] + 642], ["a"] * (len(top) + 1), both)
    model = fitted([*top, *top + 642], np.repeat([0, 1], len(top)), both)
    assert np.array_equal(model.partition(), np.repeat([0, 1], 642))


@pytest.mark.parametrize("method", ["grid", "mesh"])
@pytest.mark.parametrize("jitter", [0, 0.2])
def test_classes_in_one_place_are_told_apart_by_chance_alone(method, jitter):
    points, labels = clusters([[41.3, 50.6]] * 3, 10, jitter)
    with pytest.warns(pg.ParamgridWarning, match="coincide"):
        accuracy = fitted(points, labels, method=method).left_out_accuracy_
    assert accuracy < 0.55 if jitter else accuracy == pytest.approx(1 / 3)


@pytest.mark.parametrize(("unit", "size"), [("in metres", 1000), ("in centimetres", 10)])
def test_points_in_other_units_are_refused(unit, size):
    surface = pg.Atlas().surface("lh")
    points = surface.vertices[:30] / size
    with pytest.raises(pg.InputError, match=unit):
        fitted(points, np.arange(30) % 3, surface, method="mesh")
    with pytest.raises(pg.InputError, match=unit):
        project(surface, points)
    near_origin = surface.vertices[np.abs(surface.vertices).max(axis=1) < 12]
    assert project(surface, near_origin + 1).distances.max() < 2
