import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import OneHotEncoder

from counterplay.encoding.encoder import Encoder
from counterplay.encoding.fitting import fit_encoder
from counterplay.errors import InvalidInput
from counterplay.tables.arrays import from_arrays
from counterplay.tables.frames import from_frame, from_records, from_rows

FRAME = pd.DataFrame(
    {
        "age": [20, 30, None, 70],
        "y": ["no", "yes", "yes", "no"],
        "town": ["Ulm", "Bonn", "Ulm", None],
        "weight": [1, 2, 3, 4],
    }
)
TABLE = from_frame(FRAME)
RESERVED = {"/learner/row_weights/column": "weight"}


def fit(table=TABLE, **arguments):
    """Every test uses the encoder as it comes back from storage."""
    encoder, encoded = fit_encoder(table, **{"label": "y"} | arguments)
    document, arrays = encoder.pack()
    return Encoder.unpack(json.loads(json.dumps(document, allow_nan=False)), arrays), encoded


def messages(encoded):
    return {warning.code: warning.message for warning in encoded.warnings}


def test_means_indicators_and_reserved_columns():
    encoder, encoded = fit(reserved=RESERVED)
    assert encoder.feature_names == ["age", "town=Bonn", "town=Ulm"]
    np.testing.assert_allclose(encoded.X, [[20, 0, 1], [30, 1, 0], [40, 0, 1], [70, 1 / 3, 2 / 3]])
    assert encoded.y.tolist() == ["no", "yes", "yes", "no"]
    assert encoded.reserved["/learner/row_weights/column"].tolist() == [1, 2, 3, 4]
    assert "1 in 'age', 1 in 'town'" in messages(encoded)["missing_values"]
    spans = [list(encoder.features_of(name, "")) for name in ["TOWN", "town=Ulm", "weight"]]
    assert spans == [[1, 2], [2], []]
    with pytest.raises(InvalidInput, match="Did you mean 'town'"):
        encoder.features_of("twon", "/adversary/immutable/0")


@pytest.mark.parametrize("seed", range(5))
def test_only_training_rows_are_learnt_from_as_in_scikit_learn(seed):
    random = np.random.default_rng(seed)
    numbers = np.where(random.random((60, 3)) < 0.2, np.nan, random.normal(size=(60, 3)))
    words = random.choice(list("abcdefghijkl"), (60, 1))
    frame = pd.DataFrame(numbers, columns=list("pqr")).assign(word=words[:, 0], y=1.0)
    train, test = np.split(random.permutation(60), [15])
    table = from_frame(frame)
    encoder, encoded = fit(table, features=["r", "word", "p"], rows=train)
    imputer = SimpleImputer().fit(numbers[train])
    one_hot = OneHotEncoder(handle_unknown="ignore", sparse_output=False).fit(words[train])
    for rows, X in [(train, encoded.X), (test, encoder.apply(table, rows=test, labelled=True).X)]:
        p, _, r = imputer.transform(numbers[rows]).T
        indicators = one_hot.transform(words[rows])
        indicators[~indicators.any(axis=1)] = one_hot.transform(words[train]).mean(axis=0)
        np.testing.assert_allclose(X, np.column_stack([r, indicators, p]))


@pytest.mark.parametrize("missing", ["mean", "drop"])
def test_sparse_agrees_with_dense(missing):
    random = np.random.default_rng(0)
    X = random.choice([0, 0, 0, 0, 1, 2, 3, np.nan], (40, 5))
    y = random.choice(["a", "b", ""], 40)
    arguments = {"label": 1, "features": [4, "y", 0, 2], "missing": missing}
    arguments["rows"] = random.permutation(40)[:30]
    dense = fit(from_arrays(X, y), **arguments)[1]
    thin = fit(from_arrays(sparse.csr_array(X), y), **arguments)[1]
    assert thin.X.has_canonical_format
    np.testing.assert_allclose(thin.X.toarray(), dense.X)
    assert (thin.rows.tolist(), thin.warnings) == (dense.rows.tolist(), dense.warnings)


def test_drop_loses_training_rows_but_never_a_prediction():
    encoder, encoded = fit(missing="drop")
    assert encoded.rows.tolist() == [0, 1]
    assert "2 rows of 4" in messages(encoded)["rows_dropped"]
    assert encoder.apply(TABLE).X[:, 0].tolist() == [20, 30, 25, 70]


def test_rows_without_a_label_are_dropped():
    _, encoded = fit(label="age")
    assert (encoded.rows.tolist(), encoded.y.tolist()) == ([0, 1, 3], [20, 30, 70])


@pytest.mark.parametrize(
    ("arguments", "pointer", "words"),
    [
        ({"label": None}, "/data/label", "column to predict"),
        ({"label": "agee"}, "/data/label", "Did you mean 'age'"),
        ({"features": ["age", "y"]}, "/data/features/1", "is the label"),
        ({"features": ["age", 0]}, "/data/features/1", "twice"),
        ({"features": ["weight"], "reserved": RESERVED}, "/data/features/0", "row_weights"),
        ({"drop": ["age", 9]}, "/data/drop/1", "no column 9"),
        ({"drop": ["age", "town", "weight"]}, "/data/features", "No column is left"),
        ({"missing": "error"}, "/data/missing", "row 3 of 'age'"),
        ({"missing": "drop", "rows": np.array([2, 3])}, "/data/missing", "Every row"),
        ({"reserved": {"/adversary/target/column": "z"}}, "/adversary/target/column", "'z'"),
    ],
)
def test_errors_point_at_their_field(arguments, pointer, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        fit(**arguments)
    assert refusal.value.errors[0].pointer == pointer


def test_columns_that_mislead_are_left_out_unless_asked_for():
    count = 30
    frame = pd.DataFrame(
        {
            "n": range(1, count + 1),
            "customerId": np.arange(count) * 7 + 1000,
            "key": [f"k{row}" for row in range(count)],
            "day": ["03/04/2024", "5 May 2024"] * 15,
            "order date": np.arange(count) % 4 + 45_000,
            "note": [f"rang us {row} times" for row in range(count)],
            "blank": None,
            "paid": np.arange(count) * 3,
            "shop_id": np.arange(count) % 3,
            "y": 1.0,
        }
    )
    table = from_frame(frame)
    reasons = ["row_number", "identifier", "identifier", "date", "date", "free_text", "empty"]
    assert table.left_out == dict(enumerate(reasons))
    encoder, encoded = fit(table, drop=["n"])
    assert encoder.sources == ["paid", "shop_id"]
    assert [warning.code for warning in encoded.warnings] == ["column_left_out"] * 4
    encoder, encoded = fit(table, features=["n", "day"])
    assert (encoded.X.shape, encoded.warnings) == ((count, 3), [])


@pytest.mark.parametrize(
    "new",
    [
        from_records([{"extra": 1, "town": "Bonn", "age": 33}]),
        from_records([{"AGE": "33", " Town": "BONN "}]),
        from_records([{"age": 33, "town=Bonn": 1, "town=Ulm": 0}]),
        from_rows([[33, "no", "Bonn", 9]]),
        from_rows([[33, "Bonn", 9]]),
        from_rows([[33, "Bonn"]]),
        from_arrays([[33, 1, 0]]),
    ],
)
def test_new_rows_in_any_shape(new):
    encoded = fit(reserved=RESERVED)[0].apply(new)
    assert (encoded.X.tolist(), encoded.warnings) == ([[33, 1, 0]], [])


def test_an_unseen_category_is_an_average_one_and_warns():
    encoded = fit(reserved=RESERVED)[0].apply(from_records([{"age": None, "town": "Rome"}]))
    np.testing.assert_allclose(encoded.X, [[40, 1 / 3, 2 / 3]])
    assert "'Rome'" in messages(encoded)["unseen_category"]


@pytest.mark.parametrize(
    ("new", "words"),
    [
        (from_records([{"age": 3, "twon": "Ulm"}]), "lack: 'town'.*'twon'"),
        (from_records([{"age": "old", "town": "Ulm"}]), "'old' in row 1"),
        (from_rows([[1]]), "1 unnamed column"),
    ],
)
def test_new_rows_that_do_not_fit(new, words):
    with pytest.raises(InvalidInput, match=f"/records: .*{words}"):
        fit(reserved=RESERVED)[0].apply(new, pointer="/records")


def test_categories_that_another_file_reads_as_numbers(read):
    encoder, _ = fit(read("kids,flag,y\n" + "0,true,1\n01,false,0\n3+,true,1\n" * 9)[0])
    new, description = read("kids,flag\n" + "1.0,0\n" * 20 + "3+,1\n")
    assert description.columns[0].type == "number"
    encoded = encoder.apply(new)
    assert encoded.X[-2:].tolist() == [[0, 1, 0, 1, 0], [0, 0, 1, 0, 1]]
    assert encoded.warnings == []


def test_stray_words_are_named_again_when_they_are_used(read):
    table, _ = read("a,b,y\n1,1,0\nlots,2,1\n3,5,0\n")
    assert "'lots' in row 2 of 'a'" in messages(fit(table)[1])["stray_words"]
    assert fit(table, drop=["a"])[1].warnings == []


def test_spellings_merge_in_a_frame_with_a_warning():
    _, encoded = fit(from_frame(pd.DataFrame({"a": [1, 2, 5], "y": ["No", "no", "no"]})))
    assert encoded.y.tolist() == ["no"] * 3
    assert "'No' and 'no'" in messages(encoded)["spellings_merged"]


def test_categories_kept_apart_by_case_stay_apart_in_new_rows(read):
    encoder, _ = fit(read("gene,y\nA,1\na,0\n", keep_case=True)[0])
    X = encoder.apply(from_records([{"gene": "a"}, {"gene": "A"}])).X
    assert X.tolist() == [[0, 1], [1, 0]]


def test_unnamed_rows_warn_when_features_changed_the_order():
    encoder, _ = fit(from_arrays([[1, 2]], [0]), features=[1, 0])
    encoded = encoder.apply(from_arrays([[5, 6]]))
    assert encoded.X.tolist() == [[5, 6]]
    assert "'x1', 'x0'" in messages(encoded)["columns_by_position"]


def test_libsvm_files_line_up_by_index(read):
    encoder, _ = fit(read("1 1:1 3:3\n-1 2:2\n")[0], label=None)
    fewer = encoder.apply(read("-1 2:5\n")[0], labelled=True)
    assert (fewer.X.toarray().tolist(), fewer.y.tolist()) == ([[0, 5, 0]], [-1])
    more = encoder.apply(read("1 3:7 4:9\n")[0])
    assert more.X.toarray().tolist() == [[0, 0, 7]]
    assert "x4" in messages(more)["unknown_features"]
    labelled = encoder.apply(from_arrays([[4, 5, 6]], [1]), labelled=True)
    assert (labelled.X.tolist(), labelled.y.tolist()) == ([[4, 5, 6]], [1])


def test_libsvm_rows_for_a_model_of_a_table_without_a_header(read):
    encoder, _ = fit(read("5,6,1\n7,9,0\n")[0], label=-1)
    assert encoder.apply(read("1 1:3 2:4\n")[0]).X.toarray().tolist() == [[3, 4]]


def test_a_matrix_given_inline_has_an_encoder_too():
    encoder = Encoder.for_features(["a", "b"])
    assert encoder.apply(from_records([{"b": 2, "a": 1}])).X.tolist() == [[1, 2]]
    with pytest.raises(InvalidInput, match="row 1 of 'x1'"):
        encoder.apply(from_arrays([[1, np.nan]]))
