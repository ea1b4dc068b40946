"""Words, pools, gap flags and codes, and how an encoder describes them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer

import counterplay
from counterplay.cli import main
from counterplay.encoding import categories, features
from counterplay.encoding.encoder import Encoder
from counterplay.encoding.fitting import fit_encoder
from counterplay.encoding.layout import FeatureGroup
from counterplay.errors import InvalidInput
from counterplay.games.build import build_problem
from counterplay.local import open_spec
from counterplay.specs.spec import Spec
from counterplay.studies.compare.rules import FeatureRules
from counterplay.tables.arrays import from_arrays
from counterplay.tables.frames import from_frame, from_records
from tests.support.frames import loans, messages, prices, spec_of, warnings_of

FRAME = pd.DataFrame(
    {
        "age": [20, -99, 40, 60],
        "town": ["Ulm", "Ulm", "Aue", "Zug"],
        "note": ["Call me, call!", None, "call you", "me too"],
        "y": [1, 2, 4, 3],
    }
)
EVERYTHING = {
    "words": ["note"],
    "missing": "flag",
    "missing_codes": {"age": [-99]},
    "min_category_rows": 2,
}


def stored(spec):
    return pickle.loads(pickle.dumps(counterplay.fit(spec)))


def test_every_kind_of_feature_is_described_and_survives_storage():
    learnt, encoded = fit_encoder(from_frame(FRAME), label="y", **EVERYTHING)
    again = Encoder.unpack(*learnt.pack())
    assert again.groups == [
        FeatureGroup("age", "number", range(1)),
        FeatureGroup("age", "gap_flag", range(1, 2)),
        FeatureGroup("town", "category", range(2, 4), ["Ulm"], ["Aue", "Zug"]),
        FeatureGroup("note", "words", range(4, 6), ["call", "me"]),
        FeatureGroup("note", "gap_flag", range(6, 7)),
    ]
    names = "age age=(missing) town=Ulm town=(other) note:call note:me note=(missing)"
    assert again.feature_names == names.split()
    X = [
        [20, 0, 1, 0, 1, 1, 0],
        [40, 1, 1, 0, 0, 0, 1],
        [40, 0, 0, 1, 1, 0, 0],
        [60, 0, 0, 1, 0, 1, 0],
    ]
    assert encoded.X.has_canonical_format
    assert_allclose(encoded.X.toarray(), X)
    assert_allclose(again.means, np.mean(X, axis=0))
    spans = [again.features_of(name, "") for name in ("age", "note", "note:me", "y")]
    assert spans == [range(2), range(4, 7), range(5, 6), range(0)]
    new = [{"age": -99, "town": "zug", "note": "ME?"}, {"age": 5, "town": "Ulmm", "note": 7}]
    expected = [[40, 1, 0, 1, 0, 1, 0], [5, 0, 0.5, 0.5, 0, 0, 0]]
    assert_allclose(again.apply(from_records(new)).X.toarray(), expected)


def test_inline_features_are_described_too():
    spec = counterplay.practical_spec({"X": np.eye(2), "y": [0.5, 2]}, 0)
    groups = counterplay.fit(spec)._fitted.groups
    assert groups == [FeatureGroup(f"x{at}", "number", range(at, at + 1)) for at in range(2)]


def test_flags_and_codes_of_a_sparse_table_agree_with_dense():
    X = np.random.default_rng(0).choice([0, 0, 1, 2, -9, np.nan], (30, 3))
    options = {"missing": "flag", "missing_codes": {"x1": [-9]}}
    dense, thin = (
        fit_encoder(from_arrays(form(X), np.arange(30.0)), **options)[1].X
        for form in (np.asarray, sparse.csr_array)
    )
    assert_allclose(thin.toarray(), dense)
    assert_allclose(dense[:, 3], np.isnan(X[:, 1]) | (X[:, 1] == -9))


@pytest.mark.parametrize("version", [1, 2])
def test_a_typo_scores_as_the_average_category(version):
    frame = prices()
    solution = counterplay.fit(spec_of(frame))
    document, arrays = solution._fitted.pack()
    if version == 1:
        for key in ("pooled", "words", "flagged", "missing_codes", "formats"):
            del document["encoder"][key]
        arrays = {name: each for name, each in arrays.items() if not name.startswith("range_")}
        document["version"] = document["encoder"]["version"] = 1
    solution._fitted = type(solution._fitted).unpack(document, arrays)
    towns = ["Aue", "Bern", "Cork", "Corc", None]
    *known, typo, blank = solution.predict(
        [{"income": 4000, "debt": 0.5, "town": town} for town in towns]
    )["scores"]
    average = frame.town.value_counts(normalize=True).sort_index() @ np.array(known)
    assert_allclose([typo, blank], average)


def test_unseen_categories_never_blow_up_a_sparse_matrix(monkeypatch):
    monkeypatch.setattr(features, "_MOST_DENSE_CELLS", 0)
    monkeypatch.setattr(categories, "_MOST_FILLED_CELLS", 50)
    frame = pd.DataFrame({"key": [f"k{row}" for row in range(30)], "y": np.arange(30) / 7})
    learnt, _ = fit_encoder(from_frame(frame), label="y", features=["key"])
    assert learnt.apply(from_records([{"key": "new"}])).X.nnz == 30
    many = learnt.apply(from_records([{"key": "new"}] * 2))
    assert many.X.nnz == 0
    assert "indicators are 0" in many.warnings[0].message


def test_words_agree_with_scikit_learn_and_come_from_training_rows_alone():
    frame = messages(60)
    frame.loc[40:, "text"] += " later"
    frame.loc[0, "text"] += " once"
    table = from_frame(frame)
    learnt, _ = fit_encoder(table, label="y", rows=np.arange(40))
    reference = CountVectorizer(binary=True, min_df=2).fit(frame.text[:40])
    assert learnt.groups[0].categories == list(reference.get_feature_names_out())
    assert_allclose(learnt.apply(table).X.toarray(), reference.transform(frame.text).toarray())


@pytest.mark.parametrize(
    ("texts", "most", "vocabulary"),
    [
        (["bb aa cc", "cc bb aa", "cc dd"], 2, ["aa", "cc"]),
        (["Win £5 STRASSE", "ｗｉｎ Straße £9", "a"], 9, ["strasse", "win", "£"]),
        (["免费领取", "免费吗", "你好"], 9, ["免", "费"]),
        (["मुफ्त इनाम", "इनाम जीतें", "ok"], 9, ["इनाम"]),
        (["red", "green", "blue"], 9, ["blue", "green", "red"]),
    ],
)
def test_what_a_word_is(texts, most, vocabulary):
    table = from_frame(pd.DataFrame({"text": texts, "y": [1, 5, 3]}))
    learnt, _ = fit_encoder(table, label="y", words=["text"], max_words=most)
    assert learnt.groups[0].categories == vocabulary


def test_free_text_is_used_unasked_only_if_nothing_else_is_left():
    frame = messages()
    assert "'text'" in warnings_of(counterplay.solve(spec_of(frame)))["words_used"]
    assert "words_used" not in warnings_of(counterplay.solve(spec_of(frame, words=["text"])))
    frame["size"] = frame.text.str.len()
    result = counterplay.solve(spec_of(frame))
    assert result["learner"]["feature_names"] == ["size"]
    assert "data.words" in warnings_of(result)["column_left_out"]
    result = counterplay.solve(spec_of(frame, words=["text"]))
    assert result["learner"]["feature_names"][-2:] == ["text:your", "size"]
    assert "column_left_out" not in warnings_of(result)


def test_a_model_of_words_scores_new_rows_and_takes_rules_by_name():
    adversary = {"immutable": ["text:prize"], "feature_costs": {"text": 2}}
    solution, new = stored(spec_of(messages(), adversary)), messages(50, seed=1)
    assert solution.predict(new)["labels"] == new.y.tolist()
    attack = solution.attack([{"text": "prize cash now"}], c=1)
    moved = dict(zip(attack["feature_names"], attack["rows"][0], strict=True))
    assert moved["text:prize"] == 1 != moved["text:cash"]
    assert_allclose(solution.predict(attack["rows"])["scores"], attack["scores_after"])


@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_a_raw_file_of_messages_solves_and_predicts_in_one_command(tmp_path, delimiter, capsys):
    old, new, out = (tmp_path / name for name in ("old.txt", "new.txt", "out.csv"))
    messages(80).to_csv(old, sep=delimiter, header=False, index=False)
    new.write_text(
        f"junk{delimiter}Claim your cash prize\nfine{delimiter}dinner with mum tonight\n"
    )
    flags = ["--label", "0", "--target", "fine", "--predict", str(new), str(out)]
    assert main(["solve", str(old), *flags]) == 0
    assert pd.read_csv(out).label.tolist() == ["junk", "fine"]
    assert "--words" in capsys.readouterr().out


def test_moved_rows_with_flags_are_scored_as_they_are():
    frame = loans(100).drop(columns="town")
    frame.loc[:30, "debt"] = np.nan
    solution = stored(spec_of(frame, missing="flag"))
    attack = solution.attack(frame[:3], c=1)
    moved = pd.DataFrame(attack["rows"], columns=attack["feature_names"])
    assert_allclose(solution.predict(moved)["scores"], attack["scores_after"])
    # Without names they are as wide as the training table, so there is no telling.
    assert "columns_by_position" in warnings_of(solution.predict(attack["rows"]))


def test_a_part_s_own_words_and_pools_follow_the_rules_of_their_column():
    frame = messages(60).assign(town=["Ulm", "Aue", "Zug"] * 20)
    frame.loc[:3, "text"] = [f"zebra {row}" for row in range(4)]
    adversary = {
        "immutable": ["town"],
        "feature_costs": {"text": 3, "text:call": 7},
        "constraint": {"type": "box", "upper": {"text": 1}},
    }
    raw = spec_of(frame, adversary, words=["text"], max_words=12, min_category_rows=5)
    spec, table, _ = open_spec(Spec, raw)
    whole = build_problem(spec, table)
    part = FeatureRules.of(whole).problem_on(spec, table, np.arange(6))
    assert set(part.feature_names) - set(whole.feature_names) >= {"text:zebra", "town=(other)"}
    rules = zip(part.game.feature_costs, part.game.constraint.upper, strict=True)
    rules = dict(zip(part.feature_names, rules, strict=True))
    assert (rules["text:zebra"], rules["town=(other)"]) == ((3, 1), (np.inf, np.inf))


def test_a_comparison_of_words():
    spec = spec_of(messages(), {"feature_costs": {"text": 2}}, max_words=15)
    result = counterplay.compare(spec | {"splits": 2, "methods": ["ridge", "leader"]})
    assert result["failures"] == []
    assert all(row["clean_error_rate"] < 0.2 for row in result["rows"])


@pytest.mark.parametrize(
    ("data", "pointer", "words"),
    [
        ({"words": ["age"]}, "/data/words/0", "holds numbers"),
        ({"words": ["y"]}, "/data/words/0", "is the label"),
        ({"words": ["nite"]}, "/data/words/0", "Did you mean 'note'"),
        ({"words": ["grade"]}, "/data/words", "no words"),
        ({"max_words": 0}, "/data/max_words", ""),
        ({"missing_codes": {"town": [1]}}, "/data/missing_codes/town", "holds text"),
        ({"missing_codes": {"a/e": [1]}}, "/data/missing_codes/a~1e", "No column"),
        ({"missing_codes": {"age": ["x"]}}, "/data/missing_codes/age/0", "number"),
    ],
)
def test_bad_options_are_pointed_at(data, pointer, words):
    with pytest.raises(InvalidInput) as refusal:
        counterplay.solve(spec_of(FRAME.assign(grade=list("abab")), **data))
    assert refusal.value.errors[0].pointer == pointer
    assert words in refusal.value.errors[0].detail
