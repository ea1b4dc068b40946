import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import counterplay
from counterplay.encoding.ranges import Ranges
from tests.support.frames import loans, spec_of, warnings_of

ROW = {"income": 4100, "debt": 0.3, "town": "Aue"}
FORMS = [np.ascontiguousarray, np.asfortranarray, sparse.csr_array, lambda X: X[:, ::-1][:, ::-1]]


@pytest.fixture(scope="module")
def solution():
    return pickle.loads(pickle.dumps(counterplay.fit(spec_of(loans()))))


@pytest.mark.parametrize("rows", [7, 30_001])
@pytest.mark.parametrize("form", FORMS)
def test_ranges_are_those_of_all_rows(form, rows):
    rng = np.random.default_rng(0)
    flip = np.arange(rows) % 2
    X = np.column_stack(
        [rng.normal(size=rows), flip, 2 * flip - 1, 2 * flip - 1, flip + 3, 0 * flip]
    )
    X[-2, 3] = 0  # a third value, which a sample would miss
    ranges = Ranges.of(form(X))
    assert_array_equal([ranges.low, ranges.high], [X.min(axis=0), X.max(axis=0)])
    assert ranges.two_valued.tolist() == [len(set(column)) == 2 for column in X.T]


def test_a_filled_gap_is_no_third_value():
    frame = loans(60).assign(owner=[0, 1, None] * 20, kids=[0, 1, 2, None] * 15)
    ranges = counterplay.fit(spec_of(frame, drop=["town"]))._fitted.ranges
    assert ranges.two_valued.tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("column", "value"),
    [("debt", 30), ("debt", 5), ("income", 410_000), ("income", 4.1), ("income", -99_999)],
)
def test_other_units_are_named(solution, column, value):
    rows = [ROW, ROW | {column: value}]
    for answer in (solution.predict(rows), solution.attack(rows)):
        message = warnings_of(answer)["out_of_range"]
        assert f"'{column}' is {value:g} in row 2" in message
        assert "%" not in message


def test_somewhat_beyond_the_range_is_ordinary(solution):
    assert solution.predict([ROW | {"income": 9000, "debt": 0}])["warnings"] == []
    assert solution.predict(loans(5000, seed=1))["warnings"] == []


def test_a_lost_percent_sign_is_named():
    frame = loans().assign(debt=lambda rows: [f"{100 * debt:.0f}%" for debt in rows.debt])
    model = pickle.loads(pickle.dumps(counterplay.fit(spec_of(frame))))
    assert "% sign" in warnings_of(model.predict([ROW | {"debt": 30}]))["out_of_range"]
    assert "out_of_range" not in warnings_of(model.predict([ROW | {"debt": "30%"}]))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_inline_models_warn_too(form):
    X = np.random.default_rng(0).normal(size=(100, 2))
    model = counterplay.fit(counterplay.practical_spec({"X": form(X), "y": X.sum(axis=1)}, 0))
    assert model.predict(form(X))["warnings"] == []
    assert "'x1' is 500" in warnings_of(model.predict(form([[0, 500.0]])))["out_of_range"]


@pytest.mark.parametrize("seed", range(5))
def test_long_tails_do_not_cry_wolf_but_a_change_of_units_shows(seed):
    rng = np.random.default_rng(seed)
    X = rng.lognormal(0, 1.5, (4000, 30)) * (rng.random((4000, 30)) < np.geomspace(0.02, 1, 30))
    ranges, new, names = Ranges.of(X[:2500]), X[2500:], [f"f{at}" for at in range(30)]
    assert (new.max(axis=0) > 2 * ranges.high).any()
    assert ranges.notices(new, names) == []
    new[:, -1] *= 1000
    assert "'f29'" in ranges.notices(new, names)[0].message


def test_an_estimator_warns_too():
    X = np.random.default_rng(0).normal(size=(100, 2))
    model = counterplay.GameRegressor(target=0).fit(X, X.sum(axis=1))
    with pytest.warns(counterplay.CounterplayWarning, match="'x1' is 500"):
        model.predict([[0, 500]])
