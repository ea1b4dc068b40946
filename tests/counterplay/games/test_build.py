import tracemalloc
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from counterplay.games.build import build_problem, usable_rows
from counterplay.games.labels import Labels
from counterplay.specs.parsing import parse
from counterplay.specs.spec import LossName, MethodName, Spec
from counterplay.tables.frames import from_frame
from solvers.game.losses import LOSSES
from solvers.methods import METHOD_NAMES
from tests.support.specs import FINITE, GAMMA, refusal, tiny_spec

WORDS = ["ham", "spam", "ham", "spam"]
FRAME = pd.DataFrame(
    {
        "outcome": ["no", "yes", "yes", None, "no", "yes"],
        "town": ["b", "a", "c", "a", "a", "b"],
        "age": [30, np.nan, 50, 20, 10, 90],
        "stake": [1, 2, 3, 4, 5, 0.5],
    }
)


def build(**changes):
    return build_problem(parse(Spec, tiny_spec(**changes)))


def dataset_spec(**adversary):
    adversary = {"target": "yes", "prior": GAMMA, "row_weights": {"column": "stake"}, **adversary}
    raw = {"data": {"dataset": "id", "label": "outcome"}, "adversary": adversary}
    return parse(Spec, raw), from_frame(FRAME)


def test_the_schema_offers_every_loss_and_method():
    assert set(get_args(LossName)) == set(LOSSES)
    assert set(get_args(MethodName)) == {"auto", *METHOD_NAMES}


@pytest.mark.parametrize(
    ("data", "loss", "coded", "labels"),
    [
        ({"y": [3, 7, 3, 7]}, "squared", [3, 7, 3, 7], Labels(3, 7, 3, 7)),
        ({"y": [3, 7, 3, 7]}, "logistic", [-1, 1, -1, 1], Labels(3, 7, -1, 1)),
        ({"y": [3, 7, 3, 7], "positive": "3"}, "logistic", [1, -1, 1, -1], Labels(7, 3, -1, 1)),
        ({"y": [1, -1, 1, 1], "positive": -1}, "logistic", [-1, 1, -1, -1], Labels(1, -1, -1, 1)),
        ({"y": [True, False] * 2}, "smooth_hinge", [1, -1, 1, -1], Labels(0, 1, -1, 1)),
        ({"y": WORDS}, "squared", [0, 1, 0, 1], Labels("ham", "spam", 0, 1)),
        ({"y": WORDS, "positive": "HAM"}, "squared", [1, 0, 1, 0], Labels("spam", "ham", 0, 1)),
        ({"y": np.array(WORDS)}, "logistic", [-1, 1, -1, 1], Labels("ham", "spam", -1, 1)),
        ({"y": [0.5, 2.5, 0.5, 0.5]}, "squared", [0.5, 2.5, 0.5, 0.5], None),
        ({"y": [1, 2, 3, 1]}, "squared", [1, 2, 3, 1], None),
    ],
)
def test_labels_are_coded(data, loss, coded, labels):
    problem = build(
        data=data,
        learner={"loss": loss},
        adversary={"target": {"column": 0}} | ({"loss": "squared"}),
    )
    assert_array_equal(problem.game.y, coded)
    assert problem.labels == labels


@pytest.mark.parametrize(
    ("y", "losses", "target", "expected"),
    [
        ([0, 1, 0, 1], ("logistic", "logistic"), 0, [-1] * 4),
        ([1, 2, 1, 2], ("squared", "logistic"), 1, [-1] * 4),
        ([1, 2, 1, 2], ("logistic", "logistic"), [2, 1, 1, 2], [1, -1, -1, 1]),
        ([1, 2, 1, 2], ("logistic", "logistic"), {"max": 1}, [-1] * 4),
        ([0, 1, 0, 1], ("logistic", "squared"), 0, [0] * 4),
        (WORDS, ("logistic", "squared"), "ham", [-1] * 4),
        (WORDS, ("squared", "squared"), "ham", [0] * 4),
        (WORDS, ("squared", "squared"), -3, [-3] * 4),
        (WORDS, ("squared", "squared"), WORDS[::-1], [1, 0, 1, 0]),
        (WORDS, ("logistic",) * 2, {"by_label": {"ham": "spam", "spam": "ham"}}, [1, -1, 1, -1]),
        ([1, 5, 9, 5], ("squared",) * 2, {"by_label": {"1.0": 2, 5: 3, "9": 4}}, [2, 3, 4, 3]),
        ([1, 5, 9, 5], ("squared",) * 2, {"shift": 1, "min": 3, "max": 8}, [3, 6, 8, 6]),
    ],
)
def test_targets(y, losses, target, expected):
    adversary = {"loss": losses[1], "target": target}
    game = build(data={"y": y}, learner={"loss": losses[0]}, adversary=adversary).game
    assert_array_equal(game.target, expected)


def test_by_label_speaks_of_the_users_labels_not_their_codes():
    weights = {"by_label": {"1": 5, "2": 7}}
    learner = {"loss": "logistic", "row_weights": weights}
    game = build(data={"y": [1, 2, 2, 1]}, learner=learner, adversary={"target": 1}).game
    assert_array_equal(game.learner_weights, [5, 7, 7, 5])


@pytest.mark.parametrize("wrap", [np.array, sparse.csr_array])
def test_an_inline_column_that_gives_weights_is_not_a_feature(wrap):
    X = wrap(tiny_spec()["data"]["X"])
    problem = build(data={"X": X}, learner={"row_weights": {"column": "links"}})
    assert problem.feature_names == ["caps"]
    assert_array_equal(problem.game.learner_weights, [0.2, 1.5, 0.1, 2.2])
    assert_array_equal(problem.game.X @ np.ones(1), [1.0, 0.3, 0.4, 1.9])


def test_atoms_may_mix_numbers_and_lists():
    prior = build(adversary={"prior": FINITE | {"atoms": [2, [1, 2, 3, 4]]}}).game.prior
    assert_array_equal(prior.atoms, [[2, 2, 2, 2], [1, 2, 3, 4]])


def test_immutable_leaves_the_callers_costs_alone():
    costs = np.array([2.0, 3.0])
    game = build(adversary={"feature_costs": costs, "immutable": [np.int64(-1)]}).game
    assert_array_equal(game.feature_costs, [2, np.inf])
    assert_array_equal(costs, [2, 3])


def test_csr_fields_stay_sparse_and_repeats_are_summed():
    X = {
        "shape": [4, 2],
        "indptr": [0, 3, 3, 3, 4],
        "indices": [1, 0, 1, 0],
        "values": [1, 2, 3, 4],
    }
    matrix = build(data={"X": X}).game.X
    assert matrix.has_canonical_format
    assert_array_equal(matrix.toarray(), [[2, 4], [0, 0], [0, 0], [4, 0]])


def test_the_callers_unsorted_matrix_is_left_as_it_was():
    X = sparse.csr_matrix(([1.0, 2.0], [1, 0], [0, 2, 2, 2, 2]), shape=(4, 2))
    assert_array_equal(build(data={"X": X}).game.X.data, [2, 1])
    assert_array_equal(X.data, [1, 2])


@pytest.mark.parametrize("wrap", [np.ascontiguousarray, np.asfortranarray, sparse.csr_matrix])
def test_arrays_are_not_copied(wrap):
    X, y = wrap(np.random.default_rng(0).random((5000, 200))), np.arange(5000.0)
    raw = {"data": {"X": X, "y": y}, "adversary": {"target": 0, "prior": GAMMA}}
    tracemalloc.start()
    game = build_problem(parse(Spec, raw)).game
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 200 / 4  # well under even a mask of one byte a cell
    assert np.shares_memory(game.X.data, X.data)
    assert np.shares_memory(game.y, y)


def test_a_dataset_column_covers_its_categories():
    adversary = {
        "feature_costs": {"town=b": 9, "town": 4},
        "immutable": ["age"],
        "constraint": {"type": "box", "lower": {"town": 0}, "upper": [None, 1, None, 99]},
    }
    problem = build_problem(*dataset_spec(**adversary))
    assert problem.feature_names == ["town=a", "town=b", "town=c", "age"]
    assert_array_equal(problem.game.feature_costs, [4, 9, 4, np.inf])
    assert_array_equal(problem.game.constraint.lower, [0, 0, 0, -np.inf])
    assert_array_equal(problem.game.constraint.upper, [np.inf, 1, np.inf, 99])


def test_an_index_that_is_not_its_column_of_the_file_is_spelt_out():
    notice = build_problem(*dataset_spec(immutable=[2])).notices[-1]
    assert notice.code == "immutable_by_index"
    assert "town=c" in notice.message


def test_lists_follow_the_rows_of_the_file_when_some_are_dropped():
    spec, table = dataset_spec(target=[10, 11, 12, 13, 14, 15])
    game = build_problem(spec, table).game
    assert_array_equal(usable_rows(spec, table), [0, 1, 2, 4, 5])
    assert_array_equal(game.target, [10, 11, 12, 14, 15])
    assert_array_equal(game.adversary_weights, [1, 2, 3, 5, 0.5])


def test_a_bad_value_in_a_column_names_its_row_in_the_file():
    spec, _ = dataset_spec()
    table = from_frame(FRAME.assign(stake=[1, 2, 3, 4, -5, 6]))
    pointer, detail = refusal(build_problem, spec, table)
    assert pointer == "/adversary/row_weights/column"
    assert "row 5, counting from 1" in detail


def test_a_subset_learns_its_own_encoding_and_lends_it_to_other_rows():
    problem = build_problem(*dataset_spec(), rows=np.array([2, 5]))
    assert problem.feature_names == ["town=b", "town=c", "age"]
    assert_array_equal(problem.game.y, [1, 1])
    other = problem.game_for(np.array([0, 1]))
    assert_allclose(other.X, [[1, 0, 30], [0.5, 0.5, 70]])
    assert_array_equal(other.y, [0, 1])
    assert_array_equal(other.adversary_weights, [1, 2])


def test_a_subset_of_inline_rows_takes_its_part_of_each_list():
    adversary = {"target": [5, 6, 7, 8], "prior": GAMMA | {"scale": [1, 2, 3, 4]}}
    spec = parse(Spec, tiny_spec(data={"y": WORDS}, adversary=adversary))
    other = build_problem(spec, rows=np.array([0, 1])).game_for(np.array([3, 1]))
    assert_array_equal(other.y, [1, 1])
    assert_array_equal(other.target, [8, 6])
    assert_array_equal(other.prior.scale, [4, 2])
