import random

import pandas as pd
import pytest

import counterplay
from counterplay.model.quick import QuickScorer
from tests.support.applicants import records_of
from tests.support.models import GAMMA, OF_TABLES, SPECS, new_rows, people, solved

ODD_CELLS = [
    *(None, None, None, -999, -999.0, 0, 2, 1.234, 1e9, -1e9, 2**63 + 1, True, "", " ", "?", "NA"),
    *(
        "tent",
        "Hut",
        False,
        "FALSE",
        "RENT",
        " own",
        "villa",
        "none",
        "2",
        "02",
        "3+",
        "true",
        "1,234",
        "5%",
        "Nan",
        "inf",
    ),
    *("$ -", "FREE  Pills!", "strasse", "100 €", " NA ", "own.", "unknown", [1], {"a": 1}),
]
NUMERALS = [
    *("52.50", "$52.50", "-$3", "€7.25", "£1", "0.125", "-0", "0", "2", "-999", "-999.0", "$-999"),
    *("1.234", "$1.234", "1234.567", "007", "1e3", "5.", "9007199254740993", "٣", "5\n", "1,5"),
    *("$1,052.50", "1,052", "1,052.500", "1,52.5", None, 1.234, 1e22, 3),
]
ODD_NAMES = ["id", "Income", " debt", "", "housing=own", "debt=(missing)", "outcome", "worth", "x1"]


def plain_rows(kind):
    rows, names = new_rows(kind), solved(kind).feature_names
    if kind not in OF_TABLES:
        return records_of(pd.DataFrame(rows, columns=names))
    return records_of(rows.drop(columns="outcome" if kind == "linear" else "worth"))


def spoiled(rows, rng):
    rows = [dict(row) for row in rng.sample(rows, rng.choice([1, 1, 2, 4]))]
    for _ in range(rng.choice([0, 1, 1, 2])):
        row = rng.choice(rows)
        name = rng.choice(ODD_NAMES) if rng.random() < 0.2 else rng.choice(list(row))
        row[name] = rng.choice(ODD_CELLS)
        if rng.random() < 0.05:
            del row[name]
    if rng.random() < 0.6:
        return rows
    left_out = rng.choice([(), ("outcome", "worth"), ("outcome", "worth", "note")])
    return [[cell for name, cell in row.items() if name not in left_out] for row in rows]


def count_agreements(model, rows, tries):
    scorer, rng, codes = QuickScorer(model._fitted), random.Random(0), []
    for _ in range(tries):
        given = spoiled(rows, rng)
        if (answer := scorer.answer({"X": given})) is not None:
            assert answer == model.predict(given), given
            codes.append({each["code"] for each in answer["warnings"]})
    return len(codes), set().union(*codes)


@pytest.mark.parametrize("kind", SPECS)
def test_whenever_it_answers_it_answers_exactly_as_predict(kind):
    answered, codes = count_agreements(solved(kind), plain_rows(kind), 200)
    assert 30 < answered < 195
    assert codes == {"out_of_range", *["missing_values", "unseen_category"] * (kind in OF_TABLES)}


def test_it_goes_by_the_options_that_the_training_table_was_read_with():
    frame = people().drop(columns="worth")
    options = {"missing_values": ["unknown", "2", "rent"], "trim": ".e", "decimal": ","}
    data = {"dataset": counterplay.read_table(frame, **options), "label": "outcome"}
    data |= {"words": ["note"], "missing": "flag"}
    model = counterplay.fit({"data": data, "adversary": {"target": 0, "prior": GAMMA}})
    rows = records_of(frame.assign(housing="own", plan="Gold plan", note="free pills"))
    assert count_agreements(model, rows, 200)[0] > 30


@pytest.mark.parametrize(
    ("written", "options"),
    [("{:.2f}", {}), ("€{:.2f}", {"missing_values": ["2", "£1"]}), ("{:.0f},5", {"decimal": ","})],
)
def test_numbers_that_come_as_text_are_read_as_predict_reads_them(written, options):
    frame = people().drop(columns=["worth", "note", "plan"])
    frame["income"] = frame["income"].map(written.format)
    data = {"dataset": counterplay.read_table(frame, **options), "label": "outcome"}
    model = counterplay.fit({"data": data, "adversary": {"target": 0, "prior": GAMMA}})
    scorer, rng, taken = QuickScorer(model._fitted), random.Random(0), set()
    first = records_of(frame.drop(columns="outcome").dropna().assign(housing="own"))[0]
    for _ in range(150):
        rows = [first | {"income": rng.choice(NUMERALS)} for _ in range(rng.choice([1, 2]))]
        if rng.random() < 0.3:
            rows[0]["debt"] = rng.choice(NUMERALS)
        given = rows if rng.random() < 0.6 else [list(row.values()) for row in rows]
        if (answer := scorer.answer({"X": given})) is not None:
            assert answer == model.predict(given), given
            taken.update(row["income"] for row in rows)
    assert {"52.50", "€7.25", "-999", "1,052.500"} <= taken
    assert ("$52.50" in taken) == ("€" not in written)


@pytest.mark.parametrize("kind", SPECS)
def test_it_takes_ordinary_records_gaps_and_all(kind):
    rows = [row for row in plain_rows(kind) if row.get("plan") not in ("2", "NA")]
    assert QuickScorer(solved(kind)._fitted).answer({"records": rows}) == solved(kind).predict(rows)


@pytest.mark.parametrize(
    "asked",
    [[], {}, {"X": []}, {"X": [[]]}, {"records": [[1, 2, 3]]}, {"X": [[1, 2, 3]], "c": 1}],
)
def test_it_leaves_bad_requests_to_predict(asked):
    assert QuickScorer(solved("inline")._fitted).answer(asked) is None
