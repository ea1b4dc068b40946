"""--predict: each new row gets its own score, however the two files are laid out."""

import csv
import json
import os
import subprocess
import sys

import openpyxl
import pytest
from numpy.testing import assert_allclose

from counterplay.cli import main
from counterplay.cli.flags import with_flags

TOWNS = ["Ulm", "Bad Ems", "Орёл"]
BODY = "".join(f"{20 + i * 7 % 31},{i % 5},{TOWNS[i % 3]},{i * 3 % 11}\n" for i in range(30))
TABLE = "age,cars,town,y\n" + BODY
NEW = "age,cars,town\n30,1,Ulm\n45,3,Орёл\n"
GAME = ["--label", "-1", "--target", "0"]


@pytest.fixture
def predict(tmp_path, capsys):
    def predict(training, new, *flags, code=0):
        paths = [tmp_path / name for name in ("training", "new", "scores.csv")]
        for path, content in zip(paths, (training, new), strict=False):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        first, *others = map(str, paths)
        status = main(["solve", first, *GAME, *flags, "--json", "--predict", *others])
        out, err = capsys.readouterr()
        assert status == code, err
        if code:
            return err
        with paths[2].open(encoding="utf-8") as file:
            return list(csv.DictReader(file)), json.loads(out)

    return predict


def scores(answer):
    return [float(row["score"]) for row in answer[0]]


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in csv.reader(text.splitlines()):
            sheet.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(tmp_path / "book.xlsx")
    return (tmp_path / "book.xlsx").read_bytes()


@pytest.mark.parametrize(
    ("training", "new", "flags"),
    [
        ("Fleet\n" + TABLE, "cars,age,town\n1,30,Ulm\n3,45,Орёл\n", "--skip-rows 1"),
        ("Fleet\n" + TABLE, "Fleet\n" + NEW, "--skip-rows 1"),
        ("a\nb\nc\nd\n" + TABLE, NEW, "--skip-rows 4 --header"),
        ("Fleet\n" + BODY, NEW.partition("\n")[2], "--skip-rows 1 --no-header"),
        (BODY, NEW, "--no-header"),
        (TABLE, NEW.partition("\n")[2], "--header"),
        (TABLE, NEW, "--text-columns town,2"),
        (TABLE.replace(",", ":"), NEW, "--delimiter :"),
        (TABLE.replace(",", ":"), NEW.replace(",", ":"), "--delimiter :"),
        (TABLE.encode("cp1251"), NEW, "--encoding cp1251"),
        (TABLE.encode("cp1251"), NEW.encode("cp1251"), "--encoding cp1251"),
        (TABLE, json.dumps(list(csv.DictReader(NEW.splitlines()))), "--format csv"),
        (TABLE, NEW, "--no-row-names"),
    ],
    ids=lambda value: value if isinstance(value, str) and value[0] == "-" else "",
)
def test_the_training_layout_does_not_bind_the_new_file(predict, training, new, flags):
    assert_allclose(scores(predict(training, new, *flags.split())), scores(predict(TABLE, NEW)))


def test_a_sheet_is_used_where_the_new_workbook_has_it(predict, tmp_path):
    training, expected = workbook(tmp_path, old=NEW, fleet=TABLE), scores(predict(TABLE, NEW))
    for sheets in ({"other": NEW}, {"old": TABLE, "fleet": NEW}):
        new = workbook(tmp_path, **sheets)
        assert_allclose(scores(predict(training, new, "--sheet", "fleet")), expected)


@pytest.mark.parametrize(
    "body",
    [
        "30,1,Ulm\n,,\n45,3,Ulm\n",
        ",,\n,,\n30,1,Ulm\n,,\n",
        '30,1,Ulm\n"","",""\n45,3,Ulm\n',
        "30,1,Ulm\n45,3,Ulm\n,,Bad Ems\n",
        "NA,NA,NA\n30,1,Ulm\n",
    ],
)
@pytest.mark.parametrize("is_sheet", [False, True])
def test_every_row_gets_its_score(predict, tmp_path, body, is_sheet):
    body = body + "31,2,Ulm\n" * is_sheet  # a sheet has no end but its last value
    new = "age,cars,town\n" + body
    records = [{k: v or None for k, v in row.items()} for row in csv.DictReader(new.splitlines())]
    found = scores(predict(TABLE, workbook(tmp_path, rows=new) if is_sheet else new))
    assert len(found) == body.count("\n")
    assert_allclose(found, scores(predict(TABLE, json.dumps(records))))


def test_a_blank_line_is_a_row_only_in_a_single_column(predict):
    assert len(scores(predict(TABLE, NEW.replace("\n", "\n\n")))) == 2
    assert len(scores(predict(TABLE, "age\n30\n\n45\n\n", "--features", "age"))) == 3


def test_a_first_row_of_unknowns_is_a_row(predict):
    new = "age,cars,town\nunknown,unknown,Bonn\n" + "30,1,Ulm\n45,3,Ulm\n" * 2
    assert len(scores(predict(TABLE, new, "--missing-values", "unknown"))) == 5


@pytest.mark.parametrize("body", ["-,-,-\n30,1,Ulm\n", "30,1,Ulm\nunknown,,\n"])
def test_a_row_of_placeholders_is_neither_a_rule_nor_a_note(predict, body):
    new = "age,cars,town\n" + body
    assert len(scores(predict(TABLE, new, "--missing-values=-,unknown"))) == 2


@pytest.mark.parametrize(
    "new",
    [
        "win a prize now\nsee you at lunch\n",
        "win, win a prize\nsee you\n",
        "message\nwin a prize\nsee you at lunch\n",
        "win a prize\tjunk\nsee you at lunch\tfine\n",
        "text\tlabel\nwin a prize\tjunk\nsee you at lunch\tfine\n",
    ],
)
def test_a_few_messages_give_as_many_scores(predict, new):
    training = "".join(f"win a prize {i}x\tjunk\nsee you at {i}y\tfine\n" for i in range(15))
    rows, _ = predict(training, new, "--target", "fine")
    assert [row["label"] for row in rows] == ["junk", "fine"]


def test_keys_are_copied_as_written(predict):
    keys = ["007", "12345678901234567890", "", "1.50", "NA", "-3"]
    new = "ref,age,cars,town,score\n" + "".join(f"{key},30,1,Ulm,=1+1\n" for key in keys) + ",,,,\n"
    rows, _ = predict(TABLE, new, "--keep", "REF,score")
    assert list(rows[0]) == ["ref", "input_score", "score"]
    assert [row["ref"] for row in rows] == [*keys, ""]
    assert rows[0]["input_score"] == "'=1+1"
    assert "--keep: No column is named 'rf'" in predict(TABLE, new, "--keep", "rf", code=2)


def test_a_service_gives_the_same_file(predict, server):
    arguments = "Fleet\n" + TABLE, NEW + ",,\n50,-1,Ulm\n", "--skip-rows", "1", "--keep", "age"
    local = predict(*arguments, "--missing-values=-1")
    remote = predict(*arguments, "--missing-values=-1", "--server", server.url)
    assert [row["age"] for row in remote[0]] == ["30", "45", "", "50"]
    assert_allclose(scores(remote), scores(local))


@pytest.mark.parametrize("command", [["solve"], ["compare", "--methods", "ridge"]])
def test_text_that_the_output_cannot_encode_is_escaped(tmp_path, command):
    path = tmp_path / "table.csv"
    path.write_text(TABLE.replace("cars", "Łączna").replace(",0,", ",-,", 1), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "counterplay", *command, path, *GAME],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert rb"\u0141\u0105czna" in done.stdout


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("List 'text_columns' in text_columns.", "List 'text_columns' in --text-columns."),
        (
            "If the header is wrong, set skip_rows and header.",
            "If the header is wrong, set --skip-rows and --header.",
        ),
        ("Name it in data.positive (--positive), such", "Name it in --positive, such"),
        ('Set data.missing to "flag" (--missing flag).', "Set --missing flag."),
        ("Use data.min_category_rows (--min-category-rows 10).", "Use --min-category-rows 10."),
        (
            "List 'data.drop (--drop)' in data.drop (--drop).",
            "List 'data.drop (--drop)' in --drop.",
        ),
        ("Set header=false, or set skip_rows=2.", "Set --no-header, or set --skip-rows 2."),
        (
            "It doesn't count. List 'x' in data.features.",
            "It doesn't count. List 'x' in --features.",
        ),
    ],
)
def test_advice_names_flags(message, expected):
    assert with_flags(message) == expected
