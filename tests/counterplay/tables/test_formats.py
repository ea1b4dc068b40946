import bz2
import gzip
import io
import json
import lzma
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlwt
from scipy import sparse

from counterplay.errors import InvalidInput, LimitExceeded
from counterplay.tables.arrays import write_npz

NAMES = ["size", "town", "y"]
ROWS = [[1.234, "Le Mans", 1], [None, "Köln", 0], [-2000, "Köln", 1]]
FRAME = pd.DataFrame(ROWS, columns=NAMES)
CSV = FRAME.to_csv(index=False).encode()
X = np.array([[1.0, 0, 2], [0, 0, 3], [4, 0, 0]])
ARFF = """% a comment
@RELATION towns
@attribute size REAL
@attribute 'town' {Köln, 'Le Mans'}
@attribute y{0,1}

@DATA
"""


def saved(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(workbook.save)


def xls(rows):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("data")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    return saved(workbook.save)


def parquet(columns, **keywords):
    return saved(lambda file: pyarrow.parquet.write_table(pa.table(columns), file, **keywords))


FILES = {
    "csv": CSV,
    "gzip": gzip.compress(CSV, mtime=0),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped({"folder/a.csv": CSV, "__MACOSX/._a.csv": b"x"}),
    "xlsx": xlsx(data=[NAMES, *ROWS]),
    "xlsx with a title": xlsx(
        data=[[], [None, "Towns"], [], *([None, *r] for r in [NAMES, *ROWS])]
    ),
    "xls": xls([NAMES, *ROWS]),
    "parquet": FRAME.set_axis([7, 3, 5]).to_parquet(),
    "parquet in gzip": gzip.compress(FRAME.to_parquet(), mtime=0),
    "arff": (ARFF + "1.234, 'Le Mans', 1 % why\n?,Köln,0\n-2000,\"Köln\",1\n").encode(),
    "sparse arff": (ARFF + "{0 1.234, 1 'Le Mans', 2 1}\n{0 ?}\n{0 -2000,2 1}\n").encode(),
    "json lines": FRAME.to_json(orient="records", lines=True).encode(),
    "json rows": json.dumps([NAMES, *ROWS]).encode(),
    "json lists": json.dumps(FRAME.to_dict("list")).encode(),
    "json in a fence": f"```json\n{FRAME.to_json(orient='records')}\n```\n".encode(),
    **{
        f"json {orient}": FRAME.to_json(orient=orient).encode()
        for orient in ["records", "columns", "index", "split"]
    },
    "json table": FRAME.to_json(orient="table", index=False).encode(),
    "npy records": saved(np.save, FRAME.to_records(index=False, column_dtypes={"town": "U9"})),
    "npz columns": saved(np.savez, size=FRAME["size"], town=[r[1] for r in ROWS], y=FRAME["y"]),
}
MATRICES = {
    "npy": saved(np.save, X.astype(">i2")),
    "npz": saved(np.savez_compressed, X),
    "csr": saved(sparse.save_npz, sparse.csr_array(X), compressed=False),
    "csc": saved(sparse.save_npz, sparse.csc_matrix(X)),
    "coo": saved(sparse.save_npz, sparse.coo_array(X)),
}
LIBSVM = b"# a comment\n+1 1:0.5 3:2\n-1\n1 qid:4 2:-1e3 # why\n"


@pytest.mark.parametrize("filename", [None, "misnamed.xlsx"])
@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_table(read, kind, filename):
    table, description = read(FILES[kind], filename)
    assert list(table.names) == NAMES
    assert description.preview == ROWS


@pytest.mark.parametrize("kind", MATRICES)
def test_matrices(read, kind):
    table, description = read(MATRICES[kind])
    assert description.preview == X.tolist()
    assert table.is_sparse == kind.startswith("c")


@pytest.mark.parametrize("matrix", [X, sparse.csr_array(X)])
@pytest.mark.parametrize("y", [[1, 0, None], ["spam", "ham", None]])
def test_the_npz_that_the_client_writes(read, matrix, y):
    table, description = read(saved(write_npz, matrix, y, ["id", "y", "c"]))
    assert table.names == ["id", "y", "c", "y_"]
    assert description.preview == [[*row, label] for row, label in zip(X, y, strict=True)]
    assert (description.default_label, table.left_out) == ("y_", {})


def test_libsvm_stays_sparse_and_keeps_its_indices(read):
    table, description = read(LIBSVM)
    assert table.is_sparse
    assert table.names == ["label", "x1", "x2", "x3"]
    assert description.preview == [[1, 0.5, 0, 2], [-1, 0, 0, 0], [1, 0, -1000, 0]]
    assert read("1 0:1 1:2\n")[0].names == ["label", "x0", "x1"]


def test_a_cover_sheet_is_passed_over(read):
    workbook = xlsx(cover=[["Read me"]], train=[NAMES, *ROWS], test=[NAMES, ROWS[0]])
    _, description = read(workbook)
    assert description.read_as.sheet == "train"
    assert "'cover', 'test'" in description.warnings[0].message
    assert read(workbook, sheet="TEST")[0].rows == read(workbook, sheet="2")[0].rows == 1
    with pytest.raises(InvalidInput, match=r"/sheet.*Did you mean 'train'"):
        read(workbook, sheet="trian")


def test_a_real_number_in_a_sheet_ignores_the_decimal_mark(read):
    workbook = xlsx(data=[["a", "b"], [1.234, "0,5"], [2.345, "1.000"]])
    assert read(workbook)[1].preview == [[1.234, 0.5], [2.345, 1000]]


def test_parquet_types(read):
    columns = {
        "flag": [True, False],
        "when": pa.array([0, 86_400], pa.timestamp("s", "UTC")),
        "code": pa.array(["1", "2"]).dictionary_encode(),
        "price": pa.array([1, None], pa.decimal128(5, 2)),
        "at": [{"x": 1, "town": "a"}, {"x": float("inf"), "town": "b"}],
    }
    table, description = read(parquet(columns))
    assert table.names == ["flag", "when", "code", "price", "at.x", "at.town"]
    assert description.preview[0][2:] == ["1", 1, 1, "a"]
    assert [column.missing for column in description.columns] == [0, 0, 0, 1, 1, 0]
    assert table.left_out == {1: "date"}


BROKEN_CSR = {"shape": [2, 2], "data": [1.0], "indices": [9], "indptr": [0, 1, 1]}
REFUSED = {
    "pickle": pickle.dumps(X),
    "pickled Python objects": saved(np.savez, X=np.array([[{}]])),
    "PDF": b"%PDF-1.7 ...",
    "HTML": b"<!DOCTYPE html><p>Sign in",
    "known format": bytes(range(256)) * 9,
    "2 files": zipped({"a.csv": CSV, "b.csv": CSV}),
    "cut short": gzip.compress(CSV)[:-9],
    "no array named X": saved(np.savez, a=X, b=X),
    r"X\[0, 1\] is infinite": saved(np.save, [[1, np.inf]]),
    "one label for each row": saved(np.savez, X=X, y=[1]),
    "shape is": saved(np.save, np.ones((2, 2, 2))),
    "indices": saved(np.savez, **BROKEN_CSR),
    "Line 2 .* is not LIBSVM": b"1 1:2\n1 3:1 2:1\n",
    "Line 8 has 2 values": (ARFF + "1,Köln\n").encode(),
    "line 1, column 10": b'[{"a": 1,}]',
    "nested too deeply": b"[" * 100_000,
    "Row 2 has 1 value": b"[[1, 2], [3]]",
    "'v' holds": parquet({"v": [[1, 2]]}),
}


@pytest.mark.parametrize("words", REFUSED)
def test_bad_files_say_what_is_wrong(read, words):
    with pytest.raises(InvalidInput, match=words):
        read(REFUSED[words])


EVERY_FILE = FILES | MATRICES | {"libsvm": LIBSVM}


@pytest.mark.parametrize("kind", EVERY_FILE)
def test_a_damaged_file_is_read_or_refused(read, kind):
    random = np.random.default_rng(0)
    refused = 0
    for trial in range(20):
        content = np.frombuffer(EVERY_FILE[kind], np.uint8).copy()
        content[random.integers(len(content), size=2)] = random.integers(256, size=2)
        try:
            _, description = read(content[: len(content) * trial // 10].tobytes())
            json.dumps(description.model_dump(mode="json"), allow_nan=False)
        except (InvalidInput, LimitExceeded):
            refused += 1
    assert refused


@pytest.mark.parametrize("kind", EVERY_FILE)
@pytest.mark.parametrize("limit", ["max_cells", "max_columns"])
def test_every_format_obeys_the_limits(read, kind, limit):
    with pytest.raises(LimitExceeded, match=f"COUNTERPLAY_{limit.upper()}"):
        read(EVERY_FILE[kind], limits={limit: 2})


def far_corner():
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    return saved(workbook.save)


LONG_TEXT = pa.DictionaryArray.from_arrays(np.zeros(5_000, dtype=np.int32), ["x" * 30_000])
BOMBS = {
    "gzip": lambda: gzip.compress(b"1,2\n" * 10**6),
    "npz": lambda: saved(np.savez_compressed, X=np.zeros((1000, 1000))),
    "xlsx": lambda: zipped({"xl/workbook.xml": b" " * 10**7}),
    "xlsx corner": far_corner,
    "parquet": lambda: parquet({"a": np.zeros(10**6)}, use_dictionary=False, compression="zstd"),
    "parquet text": lambda: parquet({"a": LONG_TEXT}, store_schema=False),
    "libsvm": lambda: b"1 2000000000:1\n",
    "sparse": lambda: saved(sparse.save_npz, sparse.coo_array((10**12, 2))),
    "json": lambda: json.dumps([{str(key): 1} for key in range(20_000)]).encode(),
    "commas": lambda: b"a" + b"," * 3 * 10**6,
}


@pytest.mark.parametrize("kind", BOMBS)
def test_small_files_that_would_fill_memory_are_refused(read, kind):
    with pytest.raises(LimitExceeded):
        read(BOMBS[kind](), limits={"max_decompressed_bytes": 10**6})
