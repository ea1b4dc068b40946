"""`counterplay predict`: score a table with a model file."""

import argparse
from pathlib import Path
from typing import Any

from counterplay.cli.flags import add_reading_flags, reading_options, with_flags
from counterplay.cli.outputs import check_outputs, check_suffix
from counterplay.errors import FieldError, InvalidInput
from counterplay.specs import notation

_EPILOG = """examples:
  counterplay solve loans.csv --label outcome --target repaid --reach serious --save model.json
  counterplay predict model.json applicants.csv --keep id --output scores.csv

exit codes: 0 scored, 1 failed, 2 bad input"""


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "predict",
        help="score a table with a model file",
        usage="%(prog)s MODEL FILE [--output OUT] [--keep NAMES] [options]",
        description="Write a CSV row for each row of FILE: its score, label and probability.",
        epilog=_EPILOG,
        allow_abbrev=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("model", type=Path, metavar="MODEL", help="a file from solve --save")
    parser.add_argument("file", metavar="FILE", help="the table of new rows")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="default: standard output")
    parser.add_argument(
        "--keep",
        type=notation.names,
        action="extend",
        default=[],
        metavar="NAMES",
        help="copy these columns of FILE, such as a key, into the output",
    )
    add_reading_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from counterplay.cli.scores import Scoring
    from counterplay.inputs import existing_file
    from counterplay.local import load

    check_suffix("--output", args.output, "csv")
    path = existing_file(args.file, "")
    check_outputs([args.model, path], {"--output": args.output})
    model = load(args.model)
    try:
        scoring = Scoring.as_told(path, args.output, model, reading_options(args), args.keep)
        scoring.save(model.predict(scoring.file.table))
    except InvalidInput as error:
        raise InvalidInput([_in_terms_of_flags(each) for each in error.errors]) from None
    return 0


def _in_terms_of_flags(error: FieldError) -> FieldError:
    flag = error.pointer.replace("/", "--", 1).replace("_", "-")
    return FieldError("" if flag == "--dataset" else flag, with_flags(error.detail))
