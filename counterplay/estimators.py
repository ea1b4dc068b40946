"""scikit-learn estimators whose fit is the solution of a game."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, log_expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from counterplay.model.attack import respond_to_rows
from counterplay.model.fitted import Fitted
from counterplay.pickling import from_state, to_state
from counterplay.solving.run import run_spec
from counterplay.specs.packing import describe
from counterplay.specs.parsing import parse
from counterplay.specs.practical import PRACTICAL, practical_spec
from counterplay.specs.requests import AttackRequest
from counterplay.specs.spec import Spec
from solvers.arrays import Array

_AS_MATRIX: dict[str, Any] = {"accept_sparse": "csr", "dtype": np.float64}


# As dataclasses, the estimators get the plain __init__ that scikit-learn asks for.
@dataclass(kw_only=True, eq=False, repr=False)
class _GameEstimator(BaseEstimator):  # type: ignore[misc]
    target: Any = None
    prior: Mapping[str, Any] | None = None
    prior_units: str = PRACTICAL["adversary"]["prior_units"]
    share: float = PRACTICAL["adversary"]["share"]
    feature_costs: Any = 1.0
    immutable: Sequence[int | str] = ()
    constraint: Mapping[str, Any] | None = None
    l2: float = 1.0
    fit_intercept: bool = PRACTICAL["learner"]["intercept"]
    standardize: bool = PRACTICAL["standardize"]
    equilibrium: str | None = None
    solver: Mapping[str, Any] | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        parts = {"_fitted": self._fitted.pack()} if hasattr(self, "_fitted") else {}
        return to_state(super().__getstate__(), **parts)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        attributes = from_state(state, "_fitted")
        if "_fitted" in attributes:
            attributes["_fitted"] = Fitted.unpack(*attributes["_fitted"])
        super().__setstate__(attributes)

    def attack(self, X: Any, y: Any = None, *, c: float | None = None) -> Array:
        """The rows as the adversary would move them, as a dense array: in expectation, or at `c`.

        `y` is needed when the target or the choice of attackers depends on the labels.
        """
        request = parse(AttackRequest, {"X": self._matrix(X), "y": y, "c": c})
        rows, response = respond_to_rows(self._fitted, request)
        return response.rows(0, rows.X.shape[0])

    def _solve(self, data: dict[str, Any], target: Any, loss: str, row_weights: Any) -> None:
        changes = {
            "learner": {"loss": loss, "l2": self.l2, "intercept": self.fit_intercept},
            "adversary": {
                "prior": self.prior,
                "prior_units": self.prior_units,
                "share": self.share,
                "row_weights": row_weights,
                "feature_costs": self.feature_costs,
                "immutable": self.immutable,
                "constraint": self.constraint,
            },
            "standardize": self.standardize,
            "equilibrium": self.equilibrium,
            "solver": self.solver,
        }
        data["feature_names"] = getattr(self, "feature_names_in_", None)
        spec = parse(Spec, practical_spec(data, target, changes=changes))
        solved = run_spec(spec)
        if len(solved.fitted.feature_names) != self.n_features_in_:
            raise ValueError(
                'An estimator takes no {"column": name}. Use counterplay.fit for that.'
            )
        self._fitted = solved.fitted
        self.spec_ = describe(spec)
        self.result_ = result = solved.result
        # A pickled model should not carry a page of its training rows.
        del result["adversary"]["transform"]
        if not result["converged"] and result["stop_reason"] != "baseline":
            reasons = " ".join(warning["message"] for warning in result["warnings"])
            warnings.warn(f"The game was not solved. {reasons}", ConvergenceWarning, stacklevel=3)

    def _matrix(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, **_AS_MATRIX)

    def _scores(self, X: Any) -> Array:
        return np.asarray(self._matrix(X) @ np.ravel(self.coef_) + self.intercept_)


class GameRegressor(RegressorMixin, _GameEstimator):  # type: ignore[misc]
    """Ridge regression for rows that may be changed to sway their own predictions.

    The parameters are a spec's fields, with the practical set-up as defaults. If `target` is
    None, each row wants a prediction one standard deviation of y above its true value.
    After `fit`, there are `coef_`, `intercept_`, `result_` and `spec_`.
    """

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, y_numeric=True, **_AS_MATRIX)
        y = y.astype(np.float64, copy=False)
        target = {"shift": float(y.std())} if self.target is None else self.target
        self._solve({"X": X, "y": y}, target, "squared", None)
        self.coef_ = self._fitted.model.weights
        self.intercept_ = float(self._fitted.model.intercept)
        return self

    def predict(self, X: Any) -> Array:
        return self._scores(X)


@dataclass(kw_only=True, eq=False, repr=False)
class GameClassifier(ClassifierMixin, _GameEstimator):  # type: ignore[misc]
    """A linear classifier of two classes, for rows that may be changed to pass as one of them.

    `target` is the class that rows want to be given; if None, `classes_[0]`. `attackers` is the
    one class whose rows cheat; if None, both do. `loss` is "logistic" or "smooth_hinge". The other
    parameters are a spec's fields, with the practical set-up as defaults.
    After `fit`, there are `classes_`, `coef_`, `intercept_`, `result_` and `spec_`.
    """

    attackers: Any = None
    loss: str = "logistic"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, **_AS_MATRIX)
        check_classification_targets(y)
        if (kind := type_of_target(y, input_name="y")) != "binary":
            raise ValueError(f"Only binary classification is supported, but y is {kind}.")
        if self.loss not in ("logistic", "smooth_hinge"):
            raise ValueError(f'loss must be "logistic" or "smooth_hinge", not {self.loss!r}.')
        classes = np.unique(y)
        if len(classes) < 2:
            raise ValueError("y has only one class. Give rows of two classes.")
        labels = list(map(_as_label, classes.tolist()))
        weights = None
        if self.attackers is not None:
            if _as_label(self.attackers) not in labels:
                raise ValueError(f"attackers must be one of {labels}, not {self.attackers!r}.")
            cheats = _as_label(self.attackers)
            weights = {"by_label": {label: float(label == cheats) for label in labels}}
        target = labels[0] if self.target is None else _as_label(self.target)
        self._solve({"X": X, "y": y, "positive": labels[1]}, target, self.loss, weights)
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


def _as_label(value: Any) -> Any:
    """A spec reads boolean labels as 0 and 1."""
    return int(value) if isinstance(value, bool | np.bool_) else value
