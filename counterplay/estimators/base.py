"""What both estimators share: their parameters, the spec that these stand for, and the attack."""

import os
import warnings
from argparse import ArgumentTypeError
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from counterplay.encoding.encoder import Encoder
from counterplay.errors import CounterplayWarning, InvalidInput
from counterplay.estimators import frames
from counterplay.inputs import is_frame
from counterplay.local import open_rows, open_spec
from counterplay.model.attack import respond_to_rows
from counterplay.model.files import save_model
from counterplay.model.fitted import Fitted
from counterplay.model.new_rows import NewRows, read_new_rows
from counterplay.model.records import Records
from counterplay.pickling import from_state, to_state
from counterplay.solving.misleading import CODES as ABOUT_THE_GAME
from counterplay.solving.run import run_spec
from counterplay.specs import notation
from counterplay.specs.packing import describe
from counterplay.specs.practical import PRACTICAL, practical_spec
from counterplay.specs.requests import AttackRequest, PredictRequest
from counterplay.specs.spec import Spec
from solvers.arrays import Array, Matrix

_AS_MATRIX: dict[str, Any] = {"accept_sparse": "csr", "dtype": np.float64}


# As dataclasses, the estimators get the plain __init__ that scikit-learn asks for.
@dataclass(kw_only=True, eq=False, repr=False)
class GameEstimator(BaseEstimator):  # type: ignore[misc]
    target: Any = None
    reach: float | str | None = None
    prior: Mapping[str, Any] | str | None = None
    prior_units: str = PRACTICAL["adversary"]["prior_units"]
    share: float = PRACTICAL["adversary"]["share"]
    feature_costs: Any = 1.0
    immutable: Sequence[int | str] = ()
    constraint: Mapping[str, Any] | None = None
    moves: str | None = None
    one_way: Mapping[str | int, str] | None = None
    l2: float = 1.0
    max_clean_loss: float | None = None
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

    def attack(
        self, X: Any, y: Any = None, *, c: float | None = None, seed: int | None = None
    ) -> Any:
        """The rows as the adversary would move them: in expectation, at `c`, or each at a c drawn
        from `seed`. An average is no valid row, so valid moves are drawn unless `c` is given.

        A data frame gives a data frame, and anything else a dense array.
        `y` is needed when the target or the choice of attackers depends on the labels.
        """
        given = self._new_rows(X)
        is_valid = self._fitted.adversary.moves == "valid"
        fields = {"y": y, "c": c, "seed": seed, "form": "records" if is_valid else "rows"}
        request, table, _ = open_rows(AttackRequest, given, fields)
        rows, response = respond_to_rows(self._fitted, request, table)
        _pass_on_warnings(rows)
        moved = response.rows(0, rows.X.shape[0])
        if not is_frame(X):
            return moved
        if is_valid and self._fitted.encoder is not None:
            unmoved = response.unmoved_rows(0, len(moved))
            return frames.records_frame(X, Records(self._fitted, rows.table), unmoved, moved)
        return frames.moved_frame(X, moved, self._fitted)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file for `counterplay.load`; ONNX if `path` ends in .onnx."""
        save_model(self._portable(), path)

    def _portable(self) -> Fitted:
        """With the means that this estimator fills a frame's gaps with."""
        check_is_fitted(self)
        fitted, means = self._fitted, getattr(self, "_means", None)
        if fitted.encoder is not None or means is None:
            return fitted
        encoder = replace(Encoder.for_features(fitted.feature_names), means=means, missing="mean")
        return replace(fitted, encoder=encoder)

    def _training_rows(
        self, X: Any, y: Any, sample_weight: Any, **checks: Any
    ) -> tuple[Any, Any, Array | None]:
        """X as a matrix, or as a frame where it has to be encoded; y; and the rows' weights."""
        self._means: Array | None = None
        if frames.needs_encoding(X):
            validate_data(self, X, y, skip_check_array=True)
            X, y = frames.named(X, self._names()), frames.checked_labels(X, y, **checks)
        else:
            was_frame = is_frame(X)
            X, y = validate_data(self, X, y, **checks, **_AS_MATRIX)
            if was_frame and not sparse.issparse(X):
                # One fold of a table may have gaps that the rest of it lacks.
                self._means = X.mean(axis=0)
        return X, y, None if sample_weight is None else _checked_weights(sample_weight, len(y))

    def _solve(
        self, X: Any, y: Any, weights: Array | None, target: Any, loss: str, **more: Any
    ) -> None:
        """`more` may hold `positive` and the adversary's `row_weights`."""
        data = {"X": X, "y": y, "feature_names": getattr(self, "feature_names_in_", None)}
        immutable = self.immutable
        if is_frame(X):
            data, immutable = frames.as_dataset(X, y), frames.by_name(immutable, self._names())
        learner = {"loss": loss, "l2": self.l2, "intercept": self.fit_intercept}
        learner["max_clean_loss"] = self.max_clean_loss
        if weights is not None:
            learner |= {"row_weights": weights, "frequency_weights": True}
        changes = {
            "data": {"positive": more.get("positive")},
            "learner": learner,
            "adversary": {
                "prior": _written_out(self.prior),
                "prior_units": self._prior_units(),
                "moves": self.moves,
                "one_way": frames.keyed_by_name(self.one_way, self._names()),
                "share": self.share,
                "row_weights": more.get("row_weights"),
                "feature_costs": self.feature_costs,
                "immutable": immutable,
                "constraint": self.constraint,
            },
            "standardize": self.standardize,
            "equilibrium": self.equilibrium,
            "solver": self.solver,
        }
        spec, table, _ = open_spec(
            Spec, practical_spec(data, target, changes=changes, reach=self.reach)
        )
        solved = run_spec(spec, table)
        if solved.fitted.column_names:
            raise ValueError(
                'An estimator takes no {"column": name}. Use counterplay.fit for that.'
            )
        self._fitted = solved.fitted
        self.spec_ = describe(spec)
        self.result_ = result = solved.result
        # A pickled model should not carry a page of its training rows.
        del result["adversary"]["transform"], result["cheating"]["examples"]
        if not result["converged"] and result["stop_reason"] != "baseline":
            found = (each for each in result["warnings"] if each["code"] not in ABOUT_THE_GAME)
            reasons = " ".join(each["message"] for each in found)
            warnings.warn(f"The game was not solved. {reasons}", ConvergenceWarning, stacklevel=3)

    def _prior_units(self) -> str | None:
        """None leaves them to `reach`."""
        if self.reach is None:
            return self.prior_units
        if self.prior is not None or self.prior_units == "absolute":
            raise ValueError(
                "reach stands for a prior and its units. Remove prior and prior_units, or for a "
                'prior of your own, set reach=None, prior_units="reach" and moves="valid".'
            )
        return None

    def _warn_of_guess(self, guess: str, example: str) -> None:
        message = (
            f"{type(self).__name__} has no target, so it guessed that {guess}. A model that "
            f"guards against the wrong wish is no safer. Say what rows want, as in {example}."
        )
        warnings.warn(message, CounterplayWarning, stacklevel=3)

    def _names(self) -> list[str]:
        numbered = (f"x{at}" for at in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", numbered))

    def _new_rows(self, X: Any) -> Any:
        """A matrix of the features, or a frame for the model's encoder."""
        check_is_fitted(self)
        if self._fitted.encoder is None:
            means = getattr(self, "_means", None)
            if means is None or not is_frame(X):
                return validate_data(self, X, reset=False, **_AS_MATRIX)
            X = validate_data(self, X, reset=False, ensure_all_finite="allow-nan", **_AS_MATRIX)
            return X if sparse.issparse(X) else np.where(np.isnan(X), means, X)
        if is_frame(X) and list(X.columns) == list(self._fitted.feature_names):
            return X  # as `attack` gives them
        X = X.toarray() if sparse.issparse(X) else X
        if np.ndim(X) != 2:
            raise ValueError("X must be a table of rows. Reshape your data to two dimensions.")
        features = self._fitted.feature_names
        if not is_frame(X) and np.shape(X)[1] == len(features) != self.n_features_in_:
            return frames.named(X, features)
        validate_data(self, X, reset=False, skip_check_array=True)
        return frames.named(X, self._names())

    def _features(self, X: Any) -> Matrix:
        given = self._new_rows(X)
        if not is_frame(given):
            _pass_on_warnings(NewRows(given, self._fitted.range_notices(given), "/X"))
            return given
        request, table, _ = open_rows(PredictRequest, given, {})
        rows = read_new_rows(self._fitted, request, table)
        _pass_on_warnings(rows)
        return rows.X

    def _scores(self, X: Any) -> Array:
        return np.asarray(self._features(X) @ np.ravel(self.coef_) + self.intercept_)


def _checked_weights(given: Any, rows: int) -> Array:
    given = np.full(rows, given) if np.isscalar(given) else given
    weights = check_array(given, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has the shape {weights.shape}. Give one for each row.")
    if weights.min() < 0 or not weights.any():
        raise ValueError("sample_weight must not be negative, nor zero for every row.")
    return np.asarray(weights)


def _written_out(prior: Mapping[str, Any] | str | None) -> Any:
    try:
        return notation.prior(prior) if isinstance(prior, str) else prior
    except ArgumentTypeError as error:
        raise InvalidInput.at("/adversary/prior", f"Cannot be read: {error}.") from None


def _pass_on_warnings(rows: NewRows) -> None:
    """An array of predictions has no room for them. Gaps in a frame are nothing unusual."""
    for notice in rows.notices:
        if notice.code != "missing_values":
            warnings.warn(notice.message, CounterplayWarning, stacklevel=3)
