import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from counterplay.errors import SolveFailed
from counterplay.model.attack import attack
from counterplay.model.predict import predict
from counterplay.solving.run import run_spec
from counterplay.specs.examples import ATTACK_EXAMPLES, PREDICT_EXAMPLES, SPEC_EXAMPLES
from counterplay.specs.parsing import parse
from counterplay.specs.requests import AttackRequest, PredictRequest
from counterplay.specs.results import AttackResult, Prediction, Result
from counterplay.specs.spec import Spec
from tests.support.specs import random_rows, random_spec, tiny_spec


def assert_is_exactly(model, answer):
    """Plain finite JSON, with the schema's fields and no others."""
    assert repr(json.loads(json.dumps(answer, allow_nan=False))) == repr(answer)
    assert model.model_validate(answer, strict=True).model_dump(exclude_unset=True) == answer


@pytest.mark.parametrize("raw", [*SPEC_EXAMPLES, tiny_spec(solver={"diagnose": True})])
def test_the_examples_run_and_their_answers_fit_the_schema(raw):
    solved = run_spec(parse(Spec, raw))
    assert solved.result["converged"]
    assert_is_exactly(Result, solved.result)
    for request in PREDICT_EXAMPLES:
        assert_is_exactly(Prediction, predict(solved.fitted, parse(PredictRequest, request)))
    for request in ATTACK_EXAMPLES:
        assert_is_exactly(AttackResult, attack(solved.fitted, parse(AttackRequest, request)))


@pytest.mark.parametrize("method", ["prg_ie", "pg_rbc", "bayes_fp", "nash_at_mean", "ridge"])
def test_every_method_answers_within_the_schema(method):
    limit = {"max_iterations": 5} if method in ("prg_ie", "pg_rbc") else {}
    result = run_spec(parse(Spec, random_spec(solver={"method": method, **limit}))).result
    assert result["method"] == method
    assert_is_exactly(Result, result)


def test_the_ordinary_fit_is_ridge_regression_in_the_users_units():
    X, y = random_rows()
    raw = random_spec(learner={"l2": 3, "intercept": True}, standardize=True)
    result = run_spec(parse(Spec, raw)).result
    ridge = Ridge(alpha=3).fit(X / X.std(0), y)
    assert_allclose(result["ordinary"]["weights"], ridge.coef_ / X.std(0))
    assert_allclose(result["ordinary"]["intercept"], ridge.intercept_)
    assert_allclose(result["learner"]["feature_scales"], X.std(0))


def test_overflow_is_a_failure_that_says_so():
    raw = random_spec(data={"X": random_rows()[0] * 1e300})
    with pytest.raises(SolveFailed, match=r"(?i)overflow|too large"):
        run_spec(parse(Spec, raw))


def test_the_services_time_limit_caps_the_specs_own():
    solver = {"method": "pg_rbc", "max_iterations": 10**9, "tolerance": 1e-15, "time_limit": 1e6}
    points = []
    spec = parse(Spec, random_spec(solver=solver))
    result = run_spec(spec, observer=points.append, time_limit=0.3).result
    assert (result["converged"], result["stop_reason"]) == (False, "time_limit")
    assert np.all([0 <= point.fraction <= 1 for point in points])
