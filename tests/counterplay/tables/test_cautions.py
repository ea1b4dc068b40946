"""Tables that would mislead. Each warning names the column, and its option mends the table."""

import numpy as np
import pytest

from counterplay.errors import InvalidInput
from counterplay.tables.arrays import write_npz

ROWS = [f"{20 + i * 7 % 31},{i % 4}.5,{'ab'[i % 2]}" for i in range(30)]
KEYS = [7000 + i * 389 % 997 for i in range(30)]


def warnings(description):
    return {warning.code: warning.message for warning in description.warnings}


def names(description):
    return [column.name for column in description.columns]


def with_first(header, cells, end=""):
    return f"{header}\n" + "".join(f"{a},{b}{end}\n" for a, b in zip(cells, ROWS, strict=True))


@pytest.mark.parametrize("keys", [KEYS, [f"r{key}" for key in KEYS]])
@pytest.mark.parametrize(("header", "end"), [("age,size,kind,", ""), ("age,size,kind,,", ",")])
def test_a_padded_header_that_may_lack_its_first_name(read, keys, header, end):
    text = with_first(header, keys, end)
    assert "'age'" in warnings(read(text)[1])["header_shifted"]
    for row_names, expected in [(True, "x0 age size kind"), (False, "age size kind x3")]:
        description = read(text, row_names=row_names)[1]
        assert names(description) == expected.split()
        assert "header_shifted" not in warnings(description)


def test_a_padded_header_above_row_numbers_moves(read):
    description = read(with_first("age,size,kind,", range(1, 31)))[1]
    assert names(description) == ["x0", "age", "size", "kind"]
    assert "row_names=false" in warnings(description)["header_shifted"]
    assert names(read(with_first("id,age,size,", range(1, 31)))[1])[0] == "id"


def test_a_short_header_above_numeric_keys_is_refused_with_the_option(read):
    text = with_first("age,size,kind", KEYS)
    with pytest.raises(InvalidInput, match="row_names=true"):
        read(text)
    assert names(read(text, row_names=True)[1]) == ["x0", "age", "size", "kind"]


def test_a_header_with_a_name_too_many(read):
    description = read("\n".join([",age,size,kind", *ROWS]))[1]
    assert names(description) == ["age", "size", "kind"]
    description = read("\n".join(["id,age,size,kind", *ROWS]))[1]
    assert "'kind'" in warnings(description)["header_shifted"]


@pytest.mark.parametrize(
    ("delimiter", "header_end", "ends"),
    [
        (";", ",,", [";;", ";;,"]),
        (";", "", ["", "", "", ";,"]),
        (";", ",,,", [",,", ","]),
        (",", ";;;", [";;;"]),
        (",", "", [";"]),
        ("\t", ",", [""]),
        ("|", ";", ["|;", ""]),
    ],
)
def test_junk_at_the_ends_of_lines(read, delimiter, header_end, ends):
    lines = [line.replace(",", delimiter) for line in ["age,size,kind", *ROWS]]
    littered = [lines[0] + header_end] + [x + ends[i % len(ends)] for i, x in enumerate(lines[1:])]
    description, clean = read("\n".join(littered))[1], read("\n".join(lines))[1]
    assert (description.columns, description.preview) == (clean.columns, clean.preview)
    assert set(warnings(description)) == {"trailing_junk"}


def test_text_may_end_in_a_comma(read):
    description = read("n\tnote\n1\tdear sir,\n5\tthanks\n3\tbye\n")[1]
    assert description.preview[0][1] == "dear sir,"


@pytest.mark.parametrize(
    ("name", "values", "left_out"),
    [
        ("policy_number", KEYS, True),
        ("AccountNo", KEYS, True),
        ("Order #", KEYS, True),
        ("customer", [400_000 + key for key in KEYS], True),
        ("vertrag", sorted(900_000 + key for key in KEYS), True),
        ("contact", [4_900_000_000 + key * 10_007 for key in KEYS], True),
        ("id_client", KEYS, True),
        ("id_check_score", KEYS, False),
        ("id_age", KEYS, False),
        ("number_of_visits", KEYS, False),
        ("floor_number", [key % 9 for key in KEYS], False),
        ("price", sorted(key * 389 % 997 * 800 + 100_000 for key in KEYS), False),
        ("northing", [5_400_000 + key for key in KEYS], False),
    ],
)
def test_numeric_identifiers(read, name, values, left_out):
    column = read(with_first(f"{name},age,size,kind", values))[1].columns[0]
    assert column.left_out == ("identifier" if left_out else None)


@pytest.mark.parametrize(
    ("cells", "code", "shown", "options", "categories"),
    [
        (["80331", "01067", "50667"], "leading_zeros", "'01067'", {"text_columns": ["zone"]}, 3),
        (["01", "06", "36"], "leading_zeros", "'01'", {"text_columns": ["zone"]}, 3),
        (["EU", "NA", "APAC"], "missing_spelling", "'NA'", {"text_columns": ["zone"]}, 3),
        (["EU", "NA", "APAC"], "missing_spelling", "'NA'", {"missing_values": ["NA"]}, 2),
        (["Lee", "Null", "Roy"], "missing_spelling", "'Null'", {"text_columns": ["zone"]}, 3),
        (["east", "west", "west."], "similar_categories", "'west.'", {"trim": "."}, 2),
    ],
)
def test_a_warning_and_the_option_that_ends_it(read, cells, code, shown, options, categories):
    text = with_first("zone,age,size,kind", cells * 10)
    message = warnings(read(text)[1])[code]
    assert all(part in message for part in ("'zone'", shown, *options))
    description = read(text, **options)[1]
    assert (description.warnings, description.columns[0].categories) == ([], categories)


@pytest.mark.parametrize("cells", [["0", "01", "12"], ["0.5", "0", "10"], ["EU", "?", ""]])
def test_harmless_look_alikes(read, cells):
    assert read(with_first("zone,age,size,kind", cells * 10))[1].warnings == []


def test_no_advice_to_set_what_is_set(read):
    text = "\n".join(["age,size,kind", "years,cm,-", *ROWS])
    assert "skip_rows" in warnings(read(text)[1])["rows_skipped"]
    assert "skip_rows" not in warnings(read(text, skip_rows=0)[1])["rows_skipped"]


def test_missing_values_reach_formats_of_bare_numbers(read, tmp_path):
    write_npz(tmp_path / "a.npz", np.array([[1.0, -99], [2, 5]]), [0, 1])
    for content in [(tmp_path / "a.npz").read_bytes(), "0 1:1 2:-99\n1 1:2 2:5\n"]:
        assert read(content, missing_values=["-99"])[0].missing.sum() == 1
