"""Text tables as people save them. The preview shows the whole of a table this small."""

import csv
import io
import itertools

import numpy as np
import pytest

from counterplay.errors import InvalidInput

NAMES = ["age", "income", "city", "label"]
ROWS = [
    [31, 1250.5, "Köln", "yes"],
    [45, 48200.25, "São Paulo", "no"],
    [28, -730, "Köln", "no"],
    [52, None, "Oslo", "yes"],
    [39, 2000, "Oslo", "yes"],
    [60, 0.125, "São Paulo", "no"],
]


def write(rows=ROWS, names=NAMES, number=str, absent="", **dialect):
    def cell(value):
        return absent if value is None else value if isinstance(value, str) else number(value)

    text = io.StringIO()
    writer = csv.writer(text, **{"lineterminator": "\n"} | dialect)
    writer.writerows([map(cell, row) for row in ([names] if names else []) + rows])
    return text.getvalue()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def codes(description):
    return {warning.code for warning in description.warnings}


CLEAN = write()
HEADER, BODY = CLEAN.split("\n", 1)
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": write(delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "one windows-1252 byte": CLEAN.encode().replace("ö".encode(), b"\xf6", 1),
    "crlf": write(lineterminator="\r\n"),
    "cr": write(lineterminator="\r"),
    "cr cr lf": write(lineterminator="\r\r\n"),
    "no final newline": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "nul after text": CLEAN.replace("Oslo", "Oslo\0", 1),
    "pipes": write(delimiter="|"),
    "spaces": write(delimiter=" ", absent="?"),
    "spaces and decimal commas": write(delimiter=" ", absent="?", number=german),
    "decimal commas": write(delimiter=";", number=lambda v: str(v).replace(".", ",")),
    "german": write(delimiter=";", number=german),
    "german with commas": write(number=german),
    "thousands commas": write(number="{:,}".format),
    "thousands spaces": write(delimiter=";", number=lambda v: german(v).replace(".", "\u202f")),
    "thousands apostrophes": write(delimiter=";", number=lambda v: f"{v:,}".replace(",", "'")),
    "currency": write(number=lambda v: f"(${-v:,})" if v < 0 else f"${v:,}"),
    "euros": write(delimiter=";", number=lambda v: f"{german(v)} €"),
    "minus sign": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("45", "４５"),
    "exponents": write(number="{:+.8E}".format),
    "all quoted": write(quoting=csv.QUOTE_ALL),
    "single quotes": write(quoting=csv.QUOTE_ALL, quotechar="'"),
    "space before quotes": write(quoting=csv.QUOTE_ALL).replace(",", ", "),
    "spaces around cells": CLEAN.replace(",", " , "),
    "each line in quotes": write([[line] for line in CLEAN.splitlines()], None),
    "markdown": "".join(
        f"|{line.replace(',', '|')}|\n" for line in [HEADER, "---,---,---,---", *BODY.splitlines()]
    ),
    "code fence": f"```csv\n{CLEAN}```\n",
    "dashes for units": f"{HEADER}\n-,-,,\n{BODY}",
    "sep line": "sep=;\n" + write(delimiter=";"),
    "title": "Customers, by city\n\n" + CLEAN,
    "padded title": "Customers,,,\nExported,2024,,\n,,,\n" + CLEAN,
    "title above spaces": "All the customers of the year 2024\n" + write(delimiter=" ", absent="?"),
    "title with a quote": '"Customers" by city\n' + CLEAN,
    "comments": "# a, b, c, d\n# more\n" + CLEAN.replace("\n28", "\n# checked\n28"),
    "header as a comment": "# " + CLEAN,
    "groups above names": "Person,,Place,Outcome\n" + CLEAN,
    "units below names": f"{HEADER}\nyears,EUR,,\n{BODY}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "delimiter ends rows only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "delimiter ends header only": f"{HEADER},\n{BODY}",
    "total": CLEAN + "Total,50720.875,,\n",
    "footnote": CLEAN + "\nSource: survey, 2024\n",
    "header repeated": CLEAN.replace("\n52", f"\n{HEADER}\n52"),
    "question marks": write(absent="?"),
    "NA": write(absent=" NA"),
    "letter case": CLEAN.replace("Oslo,yes\n60", "Oslo,YES\n60"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_table(read, way):
    table, description = read(SAVED[way])
    assert list(table.names) == NAMES
    assert description.preview == ROWS


@pytest.mark.parametrize("above", ["", "Customers\n", "Customers,,,\n\n", "# a, b\n"])
def test_without_a_header_no_row_is_lost(read, above):
    table, description = read(above + BODY)
    assert not table.named
    assert description.preview == ROWS


@pytest.mark.parametrize(
    ("text", "names", "rows"),
    [
        ("1,5;2,5\n3,5;4,5\n", None, [[1.5, 2.5], [3.5, 4.5]]),
        ("1,2,3\n4,5,6\n", None, [[1, 2, 3], [4, 5, 6]]),
        ("1, 2, 3\n4, 5, 7\n", None, [[1, 2, 3], [4, 5, 7]]),
        ("19,female,27.9\n", None, [[19, "female", 27.9]]),
        ("1,,,\n2,3,4,5\n6,7,8,9\n", None, [[1, None, None, None], [2, 3, 4, 5], [6, 7, 8, 9]]),
        ("?,a\n2,b\n3,a\n", None, [[None, "a"], [2, "b"], [3, "a"]]),
        ("0,1\n1,0\n1,1\n0,0\n", None, [[0, 1], [1, 0], [1, 1], [0, 0]]),
        ("0,1,2\n.5,.1,1\n.7,.2,0\n", ["0", "1", "2"], [[0.5, 0.1, 1], [0.7, 0.2, 0]]),
        ("0,1,y\n.5,.1,1\n.7,.2,0\n", ["0", "1", "y"], [[0.5, 0.1, 1], [0.7, 0.2, 0]]),
        (
            "land,2019,2020\nde,5,7\nfr,4,9\n",
            ["land", "2019", "2020"],
            [["de", 5, 7], ["fr", 4, 9]],
        ),
        (",a\n0,1.5\n1,2.5\n", ["x0", "a"], [[0, 1.5], [1, 2.5]]),
        ('"a" "b"\n"1" 5 6\n"2" 7 8\n', ["x0", "a", "b"], [[1, 5, 6], [2, 7, 8]]),
        ("# a b\n1 2\n3 5\n", ["a", "b"], [[1, 2], [3, 5]]),
        ("a,a,a_2\n1,2,3\n", ["a", "a_3", "a_2"], [[1, 2, 3]]),
        ("a,b\n1,2\nNA,NA\n,\n3,4\n", ["a", "b"], [[1, 2], [None, None], [3, 4]]),
        ('1\t"Hi\n0\tyes\n1\tno\n', None, [[1, '"Hi'], [0, "yes"], [1, "no"]]),
        ("1\t2\n3\t\t4\n5\t7\n", None, [[1, 2], [3, 4], [5, 7]]),
        ("1\t2\t3\n3\t\t4\n5\t7\t1\n", None, [[1, 2, 3], [3, None, 4], [5, 7, 1]]),
        (
            "room,ok\nHall 1 east,yes\nHall 2 west,no\n",
            ["room", "ok"],
            [["Hall 1 east", "yes"], ["Hall 2 west", "no"]],
        ),
        ('"1,5" "red" "2"\n"2,5" "red" "7"\n', None, [[1.5, "red", 2], [2.5, "red", 7]]),
        ("Data, final\na,b,,\n1,2,,\n3,5,,\n", ["a", "b"], [[1, 2], [3, 5]]),
        ("a,b,,\nLe Mans,x,,\nEl Paso,y,,\n", ["a", "b"], [["Le Mans", "x"], ["El Paso", "y"]]),
        ("a,x\nb,y\na,x\nb,y\na,x\n", None, [["a", "x"], ["b", "y"]] * 2 + [["a", "x"]]),
        ("price\n1.5\n2.5\n", ["price"], [[1.5], [2.5]]),
        ("city\nNew York\nSan Jose\n", ["city"], [["New York"], ["San Jose"]]),
        ("a,b\n1,x;y\n2,z;w\n", ["a", "b"], [[1, "x;y"], [2, "z;w"]]),
        ("n\tv\nLee, Al\t3\nFox, Jo\t4\n", ["n", "v"], [["Lee, Al", 3], ["Fox, Jo", 4]]),
        ('a,b\n1,"x\ny, ""z"""\n2,5" nail\n', ["a", "b"], [[1, 'x\ny, "z"'], [2, '5" nail']]),
        ('a,b\n"x \\"y\\", z",1\nw,2\n', ["a", "b"], [['x "y", z', 1], ["w", 2]]),
        ('a,b\n"C:\\",1\n"D:\\",2\n', ["a", "b"], [["C:\\", 1], ["D:\\", 2]]),
        ('"a\n(kg)",b\n1,2\n', ["a (kg)", "b"], [[1, 2]]),
        ("a,b\n5%,1\n12.5 %,2\n", ["a", "b"], [[0.05, 1], [0.125, 2]]),
        ("a,b\n$5,1\n $-  ,2\n", ["a", "b"], [[5, 1], [0, 2]]),
        ('"a"\n"1,5"\n"2,5"\n', ["a"], [[1.5], [2.5]]),
        ("a,b\n$5,1\n€5,2\n", ["a", "b"], [["$5", 1], ["€5", 2]]),
        ("a,b\nTotal,1\nBP,2\nTotal,3\n", ["a", "b"], [["Total", 1], ["BP", 2], ["Total", 3]]),
        ("a\tb\n1.234\t1\n2.500\t2\n", ["a", "b"], [[1.234, 1], [2.5, 2]]),
        ("a;b\n1.234;0,5\n2.500;2\n", ["a", "b"], [[1234, 0.5], [2500, 2]]),
        ("a;b\n1,234;0,5\n2,500;2\n", ["a", "b"], [[1.234, 0.5], [2.5, 2]]),
        ('a,b\n"1,234",1\n987,2\n', ["a", "b"], [[1234, 1], [987, 2]]),
        ("a,b\n1 234,5\n2 500,6\n", ["a", "b"], [[1234, 5], [2500, 6]]),
        ("a b\n1 10:30\n2 11:45\n", ["a", "b"], [[1, "10:30"], [2, "11:45"]]),
    ],
)
def test_awkward_tables(read, text, names, rows):
    table, description = read(text)
    assert (list(table.names) if table.named else None) == names
    assert description.preview == rows


def test_a_table_of_categories_has_a_header_only_if_its_cells_never_recur(read):
    body = "red,small\nblue,big\nred,big\nblue,small\nred,small\nblue,big\n"
    assert read(body)[0].rows == 6
    table, _ = read("colour,size\n" + body)
    assert (table.rows, table.names) == (6, ["colour", "size"])


@pytest.mark.parametrize(
    ("text", "pointer", "words", "option", "first_row"),
    [
        ("a;b\n1.234;1\n2.500;2\n", "/decimal", "'1.234' in line 2", {"decimal": ","}, [1234, 1]),
        ("a\tb\n1,234\t1\n2,500\t2\n", "/decimal", "1234 or 1.234", {"decimal": ","}, [1.234, 1]),
        ("7,oops,3\n4,5,6\n1,2,9\n", "/header", "Line 1", {"header": True}, [4, 5, 6]),
        ('a,b\n1,"x\n2,y\n3,z\n', "/quote", "line 2", {"quote": "none"}, [1, '"x']),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "/delimiter", "2 names", {"skip_rows": 1}, [1, 5, 2, 5]),
        ("price\n1,5\n2,25\n", "/delimiter", "1 name", {"delimiter": ";"}, [1.5]),
        (b"a,b\n\x81\x40x,1\n", "/encoding", "cp1251", {"encoding": "shift_jis"}, ["x", 1]),
    ],
)
def test_a_doubtful_file_names_the_option_that_settles_it(
    read, text, pointer, words, option, first_row
):
    with pytest.raises(InvalidInput, match=words) as refusal:
        read(text)
    assert refusal.value.errors[0].pointer == pointer
    assert read(text, **option)[1].preview[0] == first_row


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", "Line 3 has 3 cells"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n9 1 2\n", "Line 3 has 2 cells"),
        ("a,b\n" + "1,2\n" * 5000 + '3,"x\n' + "1,2\n" * 10, "line 5002"),
    ],
    ids=["empty", "header", "long row", "short row", "late quote"],
)
def test_broken_tables_are_refused(read, text, words):
    with pytest.raises(InvalidInput, match=words):
        read(text)


def test_short_rows_are_padded_and_named(read):
    _, description = read("a,b,c\n1,2,3\n4,5\n6,7,8\n")
    assert description.preview == [[1, 2, 3], [4, 5, None], [6, 7, 8]]
    assert "missing: 3." in description.warnings[0].message


def test_stray_words_are_named_and_leave_the_column_numeric(read):
    lines = [f"{row * 1.5},{row % 2}" for row in range(1000)]
    lines[0], lines[700] = "oops,1", "1e999,0"
    table, description = read("Title\n\nsize,y\n" + "\n".join(lines))
    assert (description.columns[0].type, description.columns[0].missing) == ("number", 2)
    assert table.column(0)[701] == 1051.5
    assert "'oops' in line 4, '1e999' in line 704" in description.warnings[-1].message


def test_a_scale_with_a_common_word_is_text_with_a_warning(read):
    text = "doors,y\n" + "2,1\n3,0\n4,1\n5more,0\n" * 10
    table, description = read(text)
    assert list(table.column(0).levels) == ["2", "3", "4", "5more"]
    assert "'5more' in line 5" in description.warnings[0].message
    assert read(text, missing_values=["5more"])[1].columns[0].type == "number"


def test_evidence_for_the_decimal_mark_may_come_late(read):
    table, description = read("a;b\n" + "1.000;7\n" * 500 + "2;0,5\n")
    assert table.column(0)[0] == 1000
    assert description.read_as.decimal == ","
    assert "thousands_separators" in codes(description)


def test_options_for_cells(read):
    text = "zip,region,size,grade\n01234,NA,-999.0,a\n99999,EU,2,A\n"
    _, description = read(text, text_columns=["zip", "1"], missing_values=["-999"], keep_case=True)
    assert description.preview == [["01234", "NA", None, "a"], ["99999", "EU", 2, "A"]]
    assert "spellings_merged" in codes(read(text)[1])
    with pytest.raises(InvalidInput, match=r"/text_columns.*Did you mean 'region'"):
        read(text, text_columns=["regoin"])


def test_the_description_says_how_the_file_was_read(read):
    _, description = read(("Title\n" + SAVED["german"]).encode("cp1252"))
    assert description.read_as.model_dump(exclude_none=True) == {
        "format": "csv",
        "encoding": "cp1252",
        "delimiter": ";",
        "quote": '"',
        "decimal": ",",
        "header": True,
        "skip_rows": 1,
    }
    assert codes(description) == {"encoding_guessed", "rows_skipped", "thousands_separators"}
    assert read(CLEAN)[1].warnings == []


@pytest.mark.parametrize("way", SAVED)
def test_the_reported_options_read_the_file_the_same_way(read, way):
    read_as = read(SAVED[way])[1].read_as.model_dump(exclude={"compression", "encoding"})
    assert read(SAVED[way], **read_as)[1].preview == ROWS


@pytest.mark.parametrize("delimiter", [",", "\t", " ", "   ", ";"])
@pytest.mark.parametrize("seed", range(4))
def test_random_numbers_are_read_to_the_last_bit(read, delimiter, seed):
    random = np.random.default_rng(seed)
    shape = (random.choice([3, 40, 12_000]), random.integers(2, 6))
    values = random.standard_normal(shape) * 10.0 ** random.integers(-9, 9, shape[1])
    text = "".join(delimiter.join(map(repr, row)) + "\n" for row in values.tolist())
    table, _ = read(text.replace(".", ",") if delimiter == ";" else text)
    np.testing.assert_array_equal(table.numbers, values)


COLOURS = [["red", "small", "yes"], ["blue", "big", "no"], ["red", "big", "no"]] * 3
SIZES = [[index + 0.5, *row[1:]] for index, row in enumerate(COLOURS)]


@pytest.mark.parametrize("rows", [COLOURS, SIZES], ids=["categories", "mixed"])
@pytest.mark.parametrize(
    "title",
    [
        "Survey of homes, northern region, final",
        "Survey of homes, northern region, 2024",
        "Survey,Survey,Survey",
        "Report:,homes,north",
        "Survey of homes,,Page 1",
        "Homes,north,final\n,,",
    ],
)
def test_a_title_as_wide_as_the_table_is_not_its_header(read, title, rows):
    table, description = read(f"{title}\n{write(rows, ['a', 'size', 'sold'])}")
    assert (table.names, description.preview) == (["a", "size", "sold"], rows)
    assert codes(description) == {"rows_skipped"}


def test_a_row_that_could_be_the_header_is_named(read):
    text = "Homes,north,final\n" + write(COLOURS, ["colour", "size", "sold"])
    assert "set skip_rows=1" in read(text)[1].warnings[0].message
    assert read(text, skip_rows=1)[1].preview == COLOURS


def test_units_below_long_names_are_not_the_header(read):
    table, _ = read("Age of owner,Yearly income\nyears,EUR\n31,5.5\n45,7.25\n28,1\n")
    assert table.names == ["Age of owner", "Yearly income"]


def test_words_of_a_scale_in_the_first_row_do_not_make_it_a_header(read):
    scales = itertools.product(["5more", "2", "3", "4"], ["more", "2", "4"], ["high", "low"])
    table, _ = read("".join(",".join(row) + "\n" for row in scales))
    assert (table.named, table.rows) == (False, 24)


def test_sentences_beside_a_tab_stay_whole(read):
    table, _ = read("".join(f'ham\tGo there, at {hour} sharp; "now".. ok\n' for hour in range(9)))
    assert len(table.names) == 2


def test_a_single_column_of_text_asks_for_the_delimiter(read):
    assert codes(read("a~b\n1~2\n3~5\n")[1]) >= {"one_column"}


def test_measurements_with_a_unit_are_not_silently_categories(read):
    _, description = read("use,y\n" + "".join(f"{row % 15}.5 km,1\n" for row in range(60)))
    assert "'0.5 km'" in description.warnings[0].message


def test_a_shuffled_index_and_months_are_left_out(read):
    text = ",month,a\n" + "".join(f"{row * 7 % 10},Jan-2{row % 3},0.5\n" for row in range(10))
    assert [column.left_out for column in read(text)[1].columns] == ["row_number", "date", None]


@pytest.mark.parametrize("pattern", ["c{}", "{}@example.org", "customer-{}-of-the-shop"])
@pytest.mark.parametrize("repeats", [0, 1])
def test_many_identifiers_are_counted_exactly(read, pattern, repeats):
    keys = [pattern.format(key) for key in [*range(3000), *[7] * repeats]]
    table, description = read("who,y\n" + "".join(f"{key},1\n" for key in keys))
    assert description.columns[0].categories == 3000
    assert table.column(0).tolist() == keys
