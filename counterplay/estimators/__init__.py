"""scikit-learn estimators whose fit is the solution of a game."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, log_expit
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets, type_of_target

from counterplay.estimators.base import GameEstimator
from solvers.arrays import Array

# Pickles name this module as the home of the two classes, so they stay in it.


class GameRegressor(RegressorMixin, GameEstimator):  # type: ignore[misc]
    """Ridge regression for rows that may be changed to sway their own predictions.

    The parameters are a spec's fields, with the practical set-up as defaults. `reach` says how far
    a typical cheat goes, and `target` is then "higher" or "lower". If `target` is None, `fit` warns
    of its guess: "higher", or without a reach, one standard deviation of y above the true value.
    After `fit`, there are `coef_`, `intercept_`, `result_` and `spec_`.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._training_rows(X, y, sample_weight, y_numeric=True)
        y = y.astype(np.float64, copy=False)
        target = self.target
        if target is None and (self.reach is not None or self.prior_units == "reach"):
            target = "higher"
            self._warn_of_guess("rows want a higher prediction", 'target="lower"')
        elif target is None:
            squares = (y - np.average(y, weights=weights)) ** 2
            shift = float(np.sqrt(np.average(squares, weights=weights)))
            target = {"shift": shift}
            guess = f"each row wants a prediction {shift:.3g} above its true value"
            self._warn_of_guess(guess, 'target=0 or target={"shift": -5}')
        self._solve(X, y, weights, target, "squared")
        self.coef_ = self._fitted.model.weights
        self.intercept_ = float(self._fitted.model.intercept)
        return self

    def predict(self, X: Any) -> Array:
        return self._scores(X)


@dataclass(kw_only=True, eq=False, repr=False)
class GameClassifier(ClassifierMixin, GameEstimator):  # type: ignore[misc]
    """A linear classifier of two classes, for rows that may be changed to pass as one of them.

    `target` is the class that rows want to be given; if None, `classes_[0]`, with a warning.
    `reach` says how far a typical cheat goes to pass: a number, "mild", "serious" or "determined".
    `attackers` is the one class whose rows cheat; if None, both do. `loss` is "logistic" or
    "smooth_hinge". `class_weight` is a dict by class or "balanced", and multiplies `sample_weight`.
    The other parameters are a spec's fields, with the practical set-up as defaults.
    After `fit`, there are `classes_`, `coef_`, `intercept_`, `result_` and `spec_`.
    """

    attackers: Any = None
    loss: str = "logistic"
    class_weight: Mapping[Any, float] | str | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._training_rows(X, y, sample_weight)
        check_classification_targets(y)
        if (kind := type_of_target(y, input_name="y")) != "binary":
            raise ValueError(
                f"Only binary classification is supported, but y is {kind}. For one class against "
                "the rest, fit on np.isin(y, labels)."
            )
        if self.loss not in ("logistic", "smooth_hinge"):
            raise ValueError(f'loss must be "logistic" or "smooth_hinge", not {self.loss!r}.')
        classes, class_of_row = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise ValueError("y has only one class. Give rows of two classes.")
        _require_weight(class_of_row, weights)
        if self.class_weight is not None:
            by_class = compute_class_weight(
                self.class_weight, classes=classes, y=y, sample_weight=weights
            )
            weights = by_class[class_of_row] * (1.0 if weights is None else weights)
            _require_weight(class_of_row, weights)
        labels = list(map(_as_label, classes.tolist()))
        keenness = None
        if self.attackers is not None:
            if _as_label(self.attackers) not in labels:
                raise ValueError(f"attackers must be one of {labels}, not {self.attackers!r}.")
            cheats = _as_label(self.attackers)
            keenness = {"by_label": {label: float(label == cheats) for label in labels}}
        if self.target is None:
            first, second = classes.tolist()
            self._warn_of_guess(f"rows want to pass as {first!r}", f"target={second!r}")
        target = labels[0] if self.target is None else _as_label(self.target)
        self._solve(X, y, weights, target, self.loss, positive=labels[1], row_weights=keenness)
        self.classes_ = classes
        self.coef_ = self._fitted.model.weights[np.newaxis]
        self.intercept_ = np.array([self._fitted.model.intercept])
        return self

    def decision_function(self, X: Any) -> Array:
        """Above 0 for `classes_[1]`."""
        return self._scores(X)

    def predict(self, X: Any) -> Any:
        is_upper = self._scores(X) > 0
        return self.classes_[is_upper.astype(int)]

    def _is_logistic(self) -> bool:
        return self.loss == "logistic"

    @available_if(_is_logistic)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Array:
        return np.asarray(expit(np.outer(self._scores(X), [-1, 1])))

    @available_if(_is_logistic)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: Any) -> Array:
        return np.asarray(log_expit(np.outer(self._scores(X), [-1, 1])))


def _require_weight(class_of_row: Any, weights: Array | None) -> None:
    if not (np.bincount(class_of_row, weights) > 0).all():
        raise ValueError("The weights leave only one class. Give both classes some weight.")


def _as_label(value: Any) -> Any:
    """A spec reads boolean labels as 0 and 1."""
    return int(value) if isinstance(value, bool | np.bool_) else value
