"""New rows mean what training rows meant, by whichever way they come."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import counterplay
from counterplay.encoding.encoder import Encoder
from counterplay.encoding.fitting import fit_encoder
from counterplay.errors import InvalidInput
from counterplay.tables.frames import from_frame, from_records
from counterplay.tables.table import Table

GERMAN = "pay\trate\ty\n1.200\t0,5\t1\n3.400\t0,25\t2\n4.400\t0,75\t3\n"
ENGLISH = "pay\trate\ty\n1,200\t0.5\t1\n3,400\t0.25\t2\n4,400\t0.75\t3\n"
SMALL_GERMAN = "pay;rate;y\n120;0,5;1\n340;0,25;2\n980;0,75;3\n"
EUROS = "pay;rate;y\n1.200,00 €;50 %;1\n3.400,00 €;25 %;2\n4.400,00 €;75 %;3\n"


def stored(thing):
    document, arrays = thing.pack()
    return type(thing).unpack(json.loads(json.dumps(document)), arrays)


@pytest.fixture
def encode(read):
    """Features and warning codes of new rows. Both sides go through their stored form."""

    def encode(training, new, **options):
        encoder: Encoder = stored(fit_encoder(stored(read(training, **options)[0]), label="y")[0])
        table, notices = encoder.reread(stored(new if isinstance(new, Table) else read(new)[0]))
        encoded = encoder.apply(table)
        return encoded.X, {notice.code for notice in notices + encoded.warnings}

    return encode


@pytest.fixture(params=["upload", "file", "records", "frame"])
def rows(request, read):
    def rows(**columns):
        frame = pd.DataFrame(columns)
        if request.param == "frame":
            return from_frame(frame)
        if request.param == "records":
            return from_records(frame.to_dict("records"))
        return read(frame.to_csv(index=False), new_rows=request.param == "file")[0]

    return rows


@pytest.mark.parametrize(
    ("training", "pay", "rate", "expected"),
    [
        (GERMAN, "2.500", "1", [2500, 1]),
        (GERMAN, "2.500", "0,4", [2500, 0.4]),
        (GERMAN, "2.500,5", "1,125", [2500.5, 1.125]),
        (GERMAN, "2500", "1,125", [2500, 1.125]),
        (ENGLISH, "2,500", "1.125", [2500, 1.125]),
        (SMALL_GERMAN, "1.050", "1", [1050, 1]),
        (EUROS, "2.500 €", "12,5 %", [2500, 0.125]),
        (EUROS, "EUR 2.500", "0,3", [2500, 0.3]),
    ],
)
def test_numbers_are_read_as_in_training(encode, rows, training, pay, rate, expected):
    X, codes = encode(training, rows(pay=[pay], rate=[rate]))
    assert_allclose(X, [expected])
    assert not codes


def test_typed_numbers_are_never_read_again(encode):
    X, _ = encode(
        GERMAN, from_records([{"pay": 2500, "rate": 1.125}, {"pay": "2.500", "rate": "0,5"}])
    )
    assert_allclose(X, [[2500, 1.125], [2500, 0.5]])


@pytest.mark.parametrize("new", ["pay\trate\n2,500\t0.4\n", "pay\trate\n2.500\t0.4\n"])
def test_a_file_with_the_other_mark_is_read_by_size_and_reported(encode, new):
    X, codes = encode(GERMAN, new)
    assert_allclose(X, [[2500, 0.4]])
    assert codes == {"number_format"}


def test_a_declared_mark_holds(encode, read):
    new = "pay\trate\n2.500\t0.4\n"
    X, codes = encode(GERMAN, new, decimal=",")
    assert (X[0, 0], codes) == (2500, set())
    assert encode(GERMAN, read(new, decimal=".")[0])[0][0, 0] == 2.5


def test_only_a_model_with_a_mark_settles_a_doubt(encode, read):
    new = read("pay;rate;y\n2.500;1;1\n3.500;0;2\n", new_rows=True)[0]
    assert encode(GERMAN, new)[0][0, 0] == 2500
    with pytest.raises(InvalidInput, match=r"could be 2\.5 or 2500"):
        encode("pay,rate,y\n1,2,3\n4,1,6\n", new)
    with pytest.raises(InvalidInput, match=r"could be 2\.5 or 2500"):
        fit_encoder(new, label="y")


@pytest.mark.parametrize(
    ("training", "pay", "rate"), [(EUROS, "$2500", "40%"), (GERMAN, "2500", "40%")]
)
def test_other_units_are_reported(encode, rows, training, pay, rate):
    assert encode(training, rows(pay=[pay], rate=[rate]))[1] == {"number_format"}


def test_missing_values_carry_over(encode, rows):
    training = "pay,town,y\n10,Ulm,1\n-99,Bonn,2\n30,unknown,3\n20,Ulm,4\n20,Bonn,4\n"
    new = rows(pay=["-99", "unknown", "15"], town=["unknown", "Ulm", "Bonn"])
    X, codes = encode(training, new, missing_values=["-99", "unknown"])
    assert_allclose(X, [[20, 0.5, 0.5], [20, 0, 1], [15, 1, 0]])
    assert codes == {"missing_values"}
    new = from_records([{"pay": -99, "town": "Ulm"}])
    assert encode(training, new, missing_values=["-99"])[0][0, 0] == 20


def test_a_word_that_was_a_gap_in_training_is_one_again(encode, rows):
    training = "pay,y\n10,1\n30,2\nwithheld,3\n" + "20,1\n" * 5
    assert_allclose(encode(training, rows(pay=["withheld"]))[0], [[20]])


@pytest.mark.parametrize(
    ("levels", "options"),
    [
        (["EU", "NA"], {"text_columns": ["kind"]}),
        (["1", "NA"], {"text_columns": ["kind"]}),
        (["007", "07"], {"text_columns": ["kind"]}),
        (["10%", "5%"], {"text_columns": ["kind"]}),
        (["MB", "Mb"], {"keep_case": True}),
    ],
)
def test_categories_keep_their_spelling(encode, rows, levels, options):
    training = "kind,n,y\n" + "".join(f"{level},1,{y}\n" for y in (1, 2) for level in levels)
    X, codes = encode(training, rows(kind=levels, n=[1, 1]), **options)
    assert_allclose(X[:, :2], np.eye(2))
    assert not codes


def test_trim_carries_over(encode, rows):
    X, codes = encode("kind,y\nlow.,1\nlow,2\ntop.,3\n", rows(kind=["top.", "low"]), trim=".")
    assert (X.tolist(), codes) == ([[0, 1], [1, 0]], set())


def test_the_service_reads_new_rows_as_the_library_does(server, tmp_path):
    training, new, doubtful = (tmp_path / name for name in ("a.tsv", "b.tsv", "c.csv"))
    training.write_text(GERMAN + "-1\t0,5\t2\n")
    new.write_text("rate\tpay\n1\t2.500\n\t\n0\t-1\n")
    doubtful.write_text("rate;pay\n1;2.500\n;\n0;-1\n")
    records = [{"pay": "2.500", "rate": "1"}, {}, {"pay": -1, "rate": 0}]

    def spec(dataset):
        return counterplay.practical_spec({"dataset": dataset, "label": "y"}, 0, classify=False)

    solution = counterplay.fit(spec(counterplay.read_table(training, missing_values=["-1"])))
    expected = solution.predict([[2500, 1], [3000, 0.5], [3000, 0]])["scores"]
    for rows in (new, doubtful, records):
        assert_allclose(solution.predict(rows)["scores"], expected)
    with counterplay.Client(server.url) as client:
        earlier = client.upload(new)["id"]
        job = client.solve(spec(client.upload(training, missing_values=["-1"])["id"]))
        frame = pd.DataFrame({"pay": ["2.500", None, "-1"], "rate": [1, None, 0]})
        for rows in (earlier, new, doubtful, records, frame):
            assert_allclose(client.predict(job, rows)["scores"], expected)
        assert_allclose(client.attack(job, new)["scores_before"], expected)


def test_a_doubtful_file_is_not_read_a_thousand_times_too_small(encode, read):
    X, codes = encode(ENGLISH, read("pay;rate\n2.500;1\n", new_rows=True)[0])
    assert (X[0, 0], codes) == (2500, {"number_format"})


@pytest.mark.parametrize(("first", "count"), [("junk\twin a prize", 2), ("label\tmessage", 1)])
def test_an_upload_of_text_keeps_a_first_row_that_is_data(read, first, count):
    lines = (
        f"{'junk' if i % 2 else 'fine'}\t{'win a' if i % 2 else 'see you'} prize {i}x"
        for i in range(30)
    )
    data = {"dataset": read("\n".join(lines))[0], "label": 0}
    solution = counterplay.fit(counterplay.practical_spec(data, "fine", classify=True))
    upload = stored(read(f"{first}\nfine\tsee you soon\n")[0])
    assert solution.predict(upload)["labels"] == ["junk", "fine"][-count:]
