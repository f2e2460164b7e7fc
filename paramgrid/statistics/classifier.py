"""The maximum-likelihood classifier of Joshi et al. (2005), with one heat kernel for each class."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from inspect import signature
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paramgrid.errors import InputError, require_positive, warn
from paramgrid.linalg.arrays import Array, BoolArray, FloatArray, IntArray
from paramgrid.mesh.surface import SurfaceLike
from paramgrid.statistics.kernel import HeatKernel, KernelFit, fit_kernel, left_out_log_densities

MAX_CLASSES = 1000
_TIE = 1e-4  # between log densities, which are tabled in single precision

# To a type checker, a dict with str keys is no Mapping with Hashable keys.
PriorWeights: TypeAlias = Mapping[str, float] | Mapping[int, float] | Mapping[Hashable, float]


def _log_posteriors(scores: Array) -> Array:
    scores = scores - scores.max(axis=1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))


def check_coverage(coverage: float) -> None:
    if not require_positive("`coverage`", coverage) < 1:
        raise InputError(f"`coverage` is a share between 0 and 1, such as 0.99, and not {coverage:g}")


def _contour(log_density: Array, areas: Array, coverage: float) -> float:
    """The log density above which lies the share `coverage` of a kernel."""
    inside = np.flatnonzero(np.isfinite(log_density))
    order = inside[np.argsort(-log_density[inside])]
    mass = np.cumsum(np.exp(log_density[order] - log_density[order[0]]) * areas[order])
    return float(log_density[order[np.searchsorted(mass, coverage * mass[-1])]])


class HeatKernelClassifier:
    """A classifier of places on a surface, with one heat kernel for each class, in scikit-learn's manner.

    The attributes that end in an underscore exist after `fit`.

    Parameters
    ----------
    surface : SurfaceLike
        A mesh of N vertices, or its `FlatMap`.
    mask : array_like of bool, shape (N,), optional
        The vertices to work on. By default a map's own mask, or else all.
    priors : {"equal", "frequency"} or mapping of label to float
        The classes' prior weights: all alike, as their numbers of points, or one for each label.
    grid : int
        Nodes along a side of each square of the grid.
    max_distance : float
        In mm. Coordinates go to the nearest point of the masked surface; one further than this is an error.
    confidence : float
        The level of the confidence region for each class's mean, between 0 and 1.
    bootstrap : int
        How many resamples find that region. 0 leaves it out.
    seed : int
        Of the resampling.
    method : {"auto", "grid", "mesh"}
        "auto" takes the grid if it resolves the narrowest class, and else the mesh.

    Attributes
    ----------
    classes_ : ndarray, shape (classes,)
        The labels, sorted.
    priors_ : ndarray, shape (classes,)
        Their prior probabilities.
    fits_ : dict of label to KernelFit
        Each class's kernel.
    distances_ : ndarray, shape (Q,)
        How far each point lay from the cortex, in mm.
    left_out_ : ndarray, shape (Q,)
        Each point's predicted label when it is left out of the fit; of classes that tie, the first.
    left_out_accuracy_ : float
        The share of those that are right. A tie among k classes counts as a guess: 1/k.
    method_ : str
        "grid" or "mesh", which all classes share.
    reason_ : str
        Why that method was taken.

    Notes
    -----
    A place x goes to the class with the largest prior · K_t(m, x), where m and t are the class's own. With
    equal priors this is the maximum-likelihood classifier of Joshi et al. (2005).

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> points = [[10, 10, 0], [16, 14, 0], [11, 19, 0], [40, 30, 0], [46, 37, 0], [38, 39, 0]]
    >>> model = HeatKernelClassifier(rectangle(60, 60), grid=64).fit(points, list("aaabbb"))
    >>> model.predict([[0, 0, 0], [60, 60, 0]]).tolist()
    ['a', 'b']
    """

    classes_: NDArray[np.generic]
    priors_: FloatArray
    fits_: dict[Hashable, KernelFit]
    distances_: FloatArray
    left_out_: NDArray[np.generic]
    left_out_accuracy_: float
    method_: str
    reason_: str

    def __init__(
        self,
        surface: SurfaceLike,
        *,
        mask: ArrayLike | None = None,
        priors: str | PriorWeights = "equal",
        grid: int = 256,
        max_distance: float = 20.0,
        confidence: float = 0.95,
        bootstrap: int = 500,
        seed: int = 0,
        method: str = "auto",
    ) -> None:
        self.surface, self.mask, self.priors, self.grid = surface, mask, priors, grid
        self.max_distance, self.confidence, self.bootstrap = max_distance, confidence, bootstrap
        self.seed, self.method = seed, method

    def get_params(self, deep: bool = True) -> dict[str, object]:
        """Give the constructor's arguments, as scikit-learn asks.

        Parameters
        ----------
        deep : bool
            Has no effect, as there are no nested estimators.

        Returns
        -------
        dict of str to object
            Each argument by its name.
        """
        return {name: getattr(self, name) for name in signature(HeatKernelClassifier).parameters}

    def set_params(self, **parameters: object) -> HeatKernelClassifier:
        """Change the constructor's arguments, for the next `fit`.

        Parameters
        ----------
        **parameters : object
            New values, by name.

        Returns
        -------
        HeatKernelClassifier
            This classifier.
        """
        if unknown := parameters.keys() - self.get_params().keys():
            raise InputError(f"there is no parameter {', '.join(sorted(unknown))}")
        vars(self).update(parameters)
        return self

    def __sklearn_tags__(self) -> object:
        from sklearn.utils import ClassifierTags, Tags, TargetTags

        return Tags("classifier", TargetTags(required=True), classifier_tags=ClassifierTags())

    def _prior_weights(self, classes: list[Hashable], counts: Array) -> Array:
        if isinstance(self.priors, Mapping):
            given: dict[Hashable, float] = dict(self.priors.items())
            if empty := [str(label) for label in given if label not in classes]:
                raise InputError(f"the class {', '.join(empty)} has a prior but no points")
            if missing := [str(label) for label in classes if label not in given]:
                raise InputError(
                    f"the class {', '.join(missing)} has no prior; give one for every class, or none"
                )
            return np.array([require_positive(f"the prior of {label}", given[label]) for label in classes])
        if not isinstance(self.priors, str) or self.priors not in ("equal", "frequency"):
            raise InputError("the priors must be 'equal', 'frequency', or a weight for each label")
        return counts if self.priors == "frequency" else np.ones(len(counts))

    def fit(self, X: ArrayLike, y: ArrayLike) -> HeatKernelClassifier:
        """Fit a heat kernel to the points of each class.

        Parameters
        ----------
        X : array_like, shape (Q,) or (Q, 3)
            Vertex numbers, or coordinates in mm.
        y : array_like, shape (Q,)
            Each point's label.

        Returns
        -------
        HeatKernelClassifier
            This classifier.

        Raises
        ------
        InputError
            If a class lies on unconnected pieces, a point lies beyond `max_distance`, or the priors name
            other classes than `y`.
        """
        if np.ndim(y) != 1 or np.shape(X)[:1] != np.shape(y) or not np.size(y):
            raise InputError(
                f"give one label for each point; got points of shape {np.shape(X)} and labels {np.shape(y)}"
            )
        classes, which, counts = np.unique(np.asarray(y), return_inverse=True, return_counts=True)
        if len(classes) > MAX_CLASSES:
            raise InputError(f"there are {len(classes)} classes; the limit is {MAX_CLASSES}")
        weights = self._prior_weights(classes.tolist(), counts)
        kernel = HeatKernel(
            self.surface, mask=self.mask, grid=self.grid, max_distance=self.max_distance, method=self.method
        )
        cortex, labels = kernel._cortex, classes.tolist()
        points, names = cortex.locate(X), [f"the class {label!r}" for label in labels]
        groups = [points.take(np.flatnonzero(which == index)) for index in range(len(labels))]
        guesses = [cortex.centre(group, name) for group, name in zip(groups, names, strict=True)]
        model = kernel._model(min(time for _, time in guesses), points)
        fits, kernels, unseen = {}, [], np.zeros(len(which))
        for index, (label, group) in enumerate(zip(labels, groups, strict=True)):
            fits[label], own, window = fit_kernel(
                model, group, guesses[index], names[index], self.confidence, self.bootstrap, self.seed
            )
            kernels.append(own)
            if len(classes) > 1:
                unseen[which == index] = left_out_log_densities(model, group, own, window)
        self._cortex, self._kernels, self.method_, self.reason_ = cortex, kernels, model.method, model.reason
        self.classes_, self.priors_ = classes, weights / weights.sum()
        self.fits_, self.distances_ = fits, points.distances
        scores = np.column_stack([own.at(points) for own in kernels])
        scores[np.arange(len(which)), which] = unseen
        scores += np.log(self.priors_)
        best = scores >= scores.max(axis=1, keepdims=True) - _TIE
        self.left_out_ = classes[best.argmax(axis=1)]
        self.left_out_accuracy_ = float(np.mean(best[np.arange(len(which)), which] / best.sum(axis=1)))
        if set(cortex.piece[cortex.covered]) - set(cortex.piece[points.vertices]):
            warn(
                "one hemisphere or piece of the mask has no points, so its labels rest on straight-line "
                "distance alone; mask it out"
            )
        return self

    def _log_densities(self, X: ArrayLike | None) -> Array:
        if not hasattr(self, "classes_"):
            raise InputError("call fit first")
        if X is None:
            return np.column_stack([fit.log_density for fit in self.fits_.values()])
        points = self._cortex.locate(X)
        return np.column_stack([kernel.at(points) for kernel in self._kernels])

    def predict_log_proba(self, X: ArrayLike | None = None) -> FloatArray:
        """Give the logarithm of each class's posterior probability.

        Parameters
        ----------
        X : array_like, shape (Q,) or (Q, 3), optional
            Vertex numbers, or coordinates in mm. By default every vertex, with NaN outside the mask.

        Returns
        -------
        ndarray, shape (Q, classes) or (N, classes)
            With columns in the order of `classes_`.
        """
        return _log_posteriors(self._log_densities(X) + np.log(self.priors_))

    def predict_proba(self, X: ArrayLike | None = None) -> FloatArray:
        """Give each class's posterior probability.

        Parameters
        ----------
        X : array_like, shape (Q,) or (Q, 3), optional
            Vertex numbers, or coordinates in mm. By default every vertex, with NaN outside the mask.

        Returns
        -------
        ndarray, shape (Q, classes) or (N, classes)
            With columns in the order of `classes_`.
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: ArrayLike) -> NDArray[np.generic]:
        """Give the most probable class of each place.

        Parameters
        ----------
        X : array_like, shape (Q,) or (Q, 3)
            Vertex numbers, or coordinates in mm.

        Returns
        -------
        ndarray, shape (Q,)
            Labels from `classes_`.
        """
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Measure the accuracy on labelled points.

        Parameters
        ----------
        X : array_like, shape (Q,) or (Q, 3)
            Vertex numbers, or coordinates in mm.
        y : array_like, shape (Q,)
            Each point's label.

        Returns
        -------
        float
            The share of points whose label is predicted.
        """
        return float(np.mean(self.predict(X) == np.asarray(y)))

    def partition(self) -> IntArray:
        """Divide the surface among the classes.

        Returns
        -------
        ndarray of int, shape (N,)
            Each vertex's class, as an index into `classes_`, and −1 outside the mask.
        """
        scores = self.predict_log_proba()
        return np.where(np.isnan(scores[:, 0]), -1, scores.argmax(axis=1))

    def assigned(self, X: ArrayLike | None = None, *, coverage: float = 0.99) -> BoolArray:
        """Tell the places that are near some class from those that are far from all.

        Parameters
        ----------
        X : array_like, shape (Q,) or (Q, 3), optional
            Vertex numbers, or coordinates in mm. By default every vertex, with False outside the mask.
        coverage : float
            A class reaches over the smallest region that holds this share of its kernel. On a plane that is
            a disc of radius σ √(−2 log(1 − coverage)), which is 3σ for 0.99. Priors do not count.

        Returns
        -------
        ndarray of bool, shape (Q,) or (N,)
            True within the reach of any class.
        """
        check_coverage(coverage)
        values, areas = self._log_densities(X), self._cortex.surface.vertex_areas
        contours = np.array([_contour(fit.log_density, areas, coverage) for fit in self.fits_.values()])
        return (values >= contours - _TIE).any(axis=1)

    def log_likelihood_ratio(self, first: Hashable, second: Hashable) -> FloatArray:
        """Compare two classes at every vertex, without their priors.

        Parameters
        ----------
        first : hashable
            A label from `classes_`.
        second : hashable
            Another.

        Returns
        -------
        ndarray, shape (N,)
            log K of `first` less log K of `second`; NaN outside the mask.
        """
        values, classes = self._log_densities(None), self.classes_.tolist()
        if first not in classes or second not in classes:
            raise InputError(f"the classes are {', '.join(map(str, classes))}")
        return values[:, classes.index(first)] - values[:, classes.index(second)]
