import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from counterplay.encoding.fitting import fit_encoder
from counterplay.errors import CounterplayError, InvalidInput
from counterplay.tables.arrays import from_arrays
from counterplay.tables.columns import TextColumn
from counterplay.tables.frames import from_frame, from_records, from_rows
from counterplay.tables.table import Table


def stored(table, folder):
    """The table after a trip through files, memory-mapped."""
    document, arrays = table.pack()
    for name, array in arrays.items():
        np.save(folder / name, array, allow_pickle=False)
    maps = {name: np.load(folder / f"{name}.npy", mmap_mode="r") for name in arrays}
    return Table.unpack(json.loads(json.dumps(document)), maps), maps


def contents(table):
    return {name: table.text(index).tolist() for index, name in enumerate(table.names)}


@pytest.mark.parametrize(
    "table",
    [
        from_records(
            [{"id": i, "a": "x" if i == 3 else i / 2, "b": "é😀"[i % 2]} for i in range(9)]
        ),
        from_arrays([[1, np.nan], [3, 4]], [0.5, 1]),
        from_arrays(sparse.csr_array([[0, np.nan], [3, 0]]), ["b", None], ["p", "q"]),
        from_rows([["a"], ["b"]]),
    ],
)
def test_a_stored_table_comes_back_whole(table, tmp_path):
    again, _ = stored(table, tmp_path)
    assert contents(again) == contents(table)
    assert again.missing.tolist() == table.missing.tolist()
    for field in ["named", "default_label", "left_out", "is_sparse"]:
        assert getattr(again, field) == getattr(table, field)


def test_the_first_stored_format_opens():
    document = {
        "version": 1,
        "names": ["town", "size", "y"],
        "layout": "columns",
        "shape": [2, 1],
        "text_columns": [0],
        "stray_columns": [1],
        "number_columns_apart": [2],
        "named": True,
        "default_label": 2,
        "indexed": False,
        "left_out": [[0, "identifier"]],
    }
    arrays = {
        "numbers": np.array([[1.5, np.nan]]),
        "missing": np.array([0, 1, 0]),
        "column_2": np.array([0.0, 1.0]),
        "text_codes": np.array([[1, 0], [-1, 0]], dtype=np.int32),
        "level_bytes": np.frombuffer(b"BonnUlmbig", np.uint8),
        "level_offsets": np.array([0, 4, 7, 10]),
        "first_levels": np.array([0, 2, 3]),
    }
    expected = {"town": ["Ulm", "Bonn"], "size": ["1.5", "big"], "y": ["0", "1"]}
    assert contents(Table.unpack(document, arrays)) == expected
    with pytest.raises(CounterplayError, match="newer release"):
        Table.unpack(document | {"version": 3}, arrays)


@pytest.mark.parametrize("label", [0, -1])
def test_x_is_a_view_of_the_memory_map(label, tmp_path):
    values = np.random.default_rng(0).standard_normal((50, 4))
    table, maps = stored(from_frame(pd.DataFrame(values)), tmp_path)
    X = fit_encoder(table, label=label)[1].X
    assert np.shares_memory(X, maps["numbers"])
    assert X.flags.f_contiguous
    np.testing.assert_array_equal(X, np.delete(values, label, axis=1))


def test_a_wide_sparse_table_is_not_copied(tmp_path):
    matrix = sparse.random_array((20, 150_000), density=1e-4, rng=0, format="csr")
    table, maps = stored(from_arrays(matrix, np.arange(20.0)), tmp_path)
    X = fit_encoder(table)[1].X
    assert np.shares_memory(X.data, maps["values"])
    assert (matrix != X).nnz == 0


def test_very_many_distinct_values_survive_storage(tmp_path):
    keys = [f"ké{row}" for row in range(20_000, 0, -1)]
    table, _ = stored(from_frame(pd.DataFrame({"a": keys, "b": keys[::-1]})), tmp_path)
    assert contents(table) == {"a": keys, "b": keys[::-1]}


def test_find():
    table = from_arrays(np.ones((1, 3)), names=["Age", "0", "income"])
    assert [table.find(key, "") for key in ["age", "0", 0, -1, "2"]] == [0, 1, 0, 2, 2]
    with pytest.raises(InvalidInput, match=r"/data/label: .*Did you mean 'income'"):
        table.find("incme", "/data/label")
    with pytest.raises(InvalidInput, match="from 0 to 2"):
        table.find(3, "")


def test_frames_of_every_type():
    frame = pd.DataFrame(
        {
            "count": pd.array([1, None], dtype="Int64"),
            "flag": [True, False],
            "grade": pd.Categorical([2, 1]),
            "band": pd.cut([1, 9], [0, 5, 10]),
            "mixed": [1.5, "?"],
            "gap": pd.to_timedelta([90, None], unit="s"),
            "none": [None, None],
        }
    )
    table = from_frame(frame)
    assert contents(table) == {
        "count": ["1", None],
        "flag": ["true", "false"],
        "grade": ["2", "1"],
        "band": ["(0, 5]", "(5, 10]"],
        "mixed": ["1.5", None],
        "gap": ["90", None],
        "none": [None, None],
    }
    assert [index for index in range(7) if isinstance(table.column(index), TextColumn)] == [1, 2, 3]


@pytest.mark.parametrize(
    "build",
    [
        lambda: from_records([], pointer="/here"),
        lambda: from_records([{"a": "\ud800"}], pointer="/here"),
        lambda: from_records([{"\ud800": 1}], pointer="/here"),
        lambda: from_rows([[1, 2], [3]], pointer="/here"),
        lambda: from_arrays([[1, 2], [3]], pointer="/here"),
        lambda: from_arrays([[1j]], pointer="/here"),
        lambda: from_arrays([[1, 2]], names=["a", "a"], pointer="/here"),
        lambda: from_arrays(sparse.csr_array([[0, np.inf]]), pointer="/here"),
    ],
)
def test_bad_data_in_memory_points_at_its_field(build):
    with pytest.raises(InvalidInput) as refusal:
        build()
    assert refusal.value.errors[0].pointer == "/here"


def test_solving_does_not_pay_for_the_readers():
    code = (
        "import sys, counterplay.encoding.fitting, counterplay.tables.arrays;"
        "import counterplay.tables.description;"
        "print({'pandas', 'pyarrow', 'sklearn', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
