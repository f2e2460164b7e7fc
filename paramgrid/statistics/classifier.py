"""The maximum-likelihood classifier of Joshi et al. (2005), with one heat kernel for each class."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, require_positive, warn
from paramgrid.linalg.arrays import Array
from paramgrid.statistics.kernel import HeatKernel, fitted, left_out

MAX_CLASSES = 1000


def _normalised(scores: Array) -> Array:
    scores = scores - scores.max(axis=1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))


class HeatKernelClassifier:
    """A classifier of places on `surface`, in scikit-learn's manner. Places are as for `HeatKernel`.

    `priors` is "equal", "frequency", or a weight for each label. After `fit`: `classes_`, `priors_`, `fits_`
    (a `KernelFit` for each class), `distances_` (how far each point lay from the cortex, in mm),
    `left_out_` (each point's class when it is left out of the fit) and `left_out_accuracy_`. All classes
    share one `method_`, "grid" or "mesh", which the narrowest decides; `reason_` says why.

    >>> from paramgrid.mesh.gallery import rectangle
    >>> points = [[10, 10, 0], [16, 14, 0], [11, 19, 0], [40, 30, 0], [46, 37, 0], [38, 39, 0]]
    >>> model = HeatKernelClassifier(rectangle(60, 60), grid=64).fit(points, list("aaabbb"))
    >>> model.predict([[0, 0, 0], [60, 60, 0]]).tolist()
    ['a', 'b']
    """

    def __init__(
        self,
        surface: Any,
        *,
        mask: ArrayLike | None = None,
        priors: str | Mapping[Any, float] = "equal",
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

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in signature(HeatKernelClassifier).parameters}

    def set_params(self, **parameters: Any) -> "HeatKernelClassifier":
        if unknown := parameters.keys() - self.get_params().keys():
            raise InputError(f"there is no parameter {', '.join(sorted(unknown))}")
        vars(self).update(parameters)
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags

        return Tags("classifier", TargetTags(required=True), classifier_tags=ClassifierTags())

    def _weights(self, classes: list[Any], counts: Array) -> Array:
        if isinstance(self.priors, Mapping):
            if empty := [str(label) for label in self.priors if label not in classes]:
                raise InputError(f"the class {', '.join(empty)} has a prior but no points")
            if missing := [str(label) for label in classes if label not in self.priors]:
                raise InputError(
                    f"the class {', '.join(missing)} has no prior; give one for every class, or none"
                )
            return np.array(
                [require_positive(f"the prior of {label}", self.priors[label]) for label in classes]
            )
        if not isinstance(self.priors, str) or self.priors not in ("equal", "frequency"):
            raise InputError("the priors must be 'equal', 'frequency', or a weight for each label")
        return counts if self.priors == "frequency" else np.ones(len(counts))

    def fit(self, X: ArrayLike, y: ArrayLike) -> "HeatKernelClassifier":
        """Fit (Q,) vertices or (Q, 3) coordinates `X`, which have the labels `y`."""
        if np.ndim(y) != 1 or np.shape(X)[:1] != np.shape(y) or not np.size(y):
            raise InputError(
                f"give one label for each point; got points of shape {np.shape(X)} and labels {np.shape(y)}"
            )
        classes, which, counts = np.unique(np.asarray(y), return_inverse=True, return_counts=True)
        if len(classes) > MAX_CLASSES:
            raise InputError(f"there are {len(classes)} classes; the limit is {MAX_CLASSES}")
        weights = self._weights(classes.tolist(), counts)
        kernel = HeatKernel(
            self.surface, mask=self.mask, grid=self.grid, max_distance=self.max_distance, method=self.method
        )
        cortex, labels = kernel._cortex, classes.tolist()
        points, names = cortex.locate(X), [f"the class {label!r}" for label in labels]
        groups = [points.take(np.flatnonzero(which == index)) for index in range(len(labels))]
        guesses = [cortex.centre(group, name) for group, name in zip(groups, names, strict=True)]
        model = kernel._model(min(time for _, time in guesses))
        fits, kernels, unseen = {}, [], np.empty(len(which))
        for index, (label, group) in enumerate(zip(labels, groups, strict=True)):
            fits[label], own, window = fitted(
                model, group, guesses[index], names[index], self.confidence, self.bootstrap, self.seed
            )
            kernels.append(own)
            unseen[which == index] = left_out(model, group, window) if len(classes) > 1 else 0
        self._cortex, self._kernels, self.method_, self.reason_ = cortex, kernels, model.method, model.reason
        self.classes_, self.priors_ = classes, weights / weights.sum()
        self.fits_, self.distances_ = fits, points.distances
        scores = np.column_stack([own.at(points) for own in kernels])
        scores[np.arange(len(which)), which] = unseen
        self.left_out_ = classes[(scores + np.log(self.priors_)).argmax(axis=1)]
        self.left_out_accuracy_ = float(np.mean(self.left_out_ == classes[which]))
        if set(cortex.piece[cortex.covered]) - set(cortex.piece[points.vertices]):
            warn(
                "one hemisphere or piece of the mask has no points, so its labels rest on straight-line "
                "distance alone; mask it out"
            )
        return self

    def _at(self, X: ArrayLike | None) -> Array:
        if not hasattr(self, "classes_"):
            raise InputError("call fit first")
        if X is None:
            return np.column_stack([fit.log_density for fit in self.fits_.values()])
        points = self._cortex.locate(X)
        return np.column_stack([kernel.at(points) for kernel in self._kernels])

    def predict_log_proba(self, X: ArrayLike | None = None) -> Array:
        """(Q, classes) at the places `X`; without them, at every vertex, and NaN outside the mask."""
        return _normalised(self._at(X) + np.log(self.priors_))

    def predict_proba(self, X: ArrayLike | None = None) -> Array:
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: ArrayLike) -> Array:
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        return float(np.mean(self.predict(X) == np.asarray(y)))

    def partition(self) -> Array:
        """(N,) each vertex's class, as an index into `classes_`, and −1 outside the mask."""
        scores = self.predict_log_proba()
        return np.where(np.isnan(scores[:, 0]), -1, scores.argmax(axis=1))

    def log_likelihood_ratio(self, first: Any, second: Any) -> Array:
        """(N,) log K_first − log K_second, without the priors; NaN outside the mask."""
        values, classes = self._at(None), self.classes_.tolist()
        if first not in classes or second not in classes:
            raise InputError(f"the classes are {', '.join(map(str, classes))}")
        return values[:, classes.index(first)] - values[:, classes.index(second)]
