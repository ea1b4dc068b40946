"""`counterplay compare`: how methods hold up on rows that they were not fitted on."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from counterplay.cli.flags import add_game_flags, warnings_with_flags
from counterplay.errors import FieldError, InvalidInput
from counterplay.specs import notation

if TYPE_CHECKING:
    from counterplay.cli.game import CommandGame

_EPILOG = """examples:
  counterplay compare loans.csv --label outcome --target repaid --immutable age,region
  counterplay compare loans.csv --label outcome --target repaid --sweep true_strength=0.1,1,10
  counterplay compare spec.json --methods ridge,path,bayes_fp --csv rows.csv --figure rows.png

exit codes: 0 compared (even if some runs failed), 1 failed, 2 bad input"""


def _sweep(text: str) -> dict[str, Any]:
    parameter, equals, values = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write PARAMETER=X,X,..., as in scale=0.1,1,10")
    return {"parameter": parameter.strip(), "values": list(map(notation.number, values.split(",")))}


_WHOLE: dict[str, Any] = {"type": int, "metavar": "N"}
_NUMBER: dict[str, Any] = {"type": notation.number, "metavar": "X"}
# Each flag sets the request's field of the same name.
_FIELDS: dict[str, tuple[str, dict[str, Any]]] = {
    "methods": (
        "names, or a JSON list; default ridge,path,leader",
        {"type": notation.names, "action": "extend", "metavar": "NAMES"},
    ),
    "attack": (
        "test rows answer each model (default for a table) or their own equilibrium",
        {"choices": ("best_response", "equilibrium")},
    ),
    "sweep": (
        "repeat for values of a prior parameter, share or strength; or of true_prior.NAME, "
        "true_share or true_strength",
        {"type": _sweep, "metavar": "PARAMETER=X,X,..."},
    ),
    "true_prior": (
        "what attackers really draw c from",
        {"type": notation.prior, "metavar": "PRIOR"},
    ),
    "true_share": ("the share that really attacks", _NUMBER),
    "splits": ("default 10", _WHOLE),
    "train_size": ("rows, or a fraction; default 0.7", _NUMBER),
    "test_size": ("rows, or a fraction; default: the rest", _NUMBER),
    "stratify": (
        "keep the labels' shares in each part",
        {"action": argparse.BooleanOptionalAction},
    ),
    "draws": ("of c, for each test row; default 500", _WHOLE),
    "seed": ("of the splits and the draws; default 0", _WHOLE),
    "time_limit": ("in seconds, for the whole comparison", _NUMBER),
}


def _flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="compare methods on held-out rows under attack",
        usage="%(prog)s FILE [--label NAME --target TARGET] [options]",
        description="Compare methods. The defaults below are for a table; a spec file has its own.",
        epilog=_EPILOG,
        allow_abbrev=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    comparison = parser.add_argument_group("comparison")
    for field, (text, settings) in _FIELDS.items():
        comparison.add_argument(_flag(field), help=text, **settings)
    add_game_flags(parser, without=("--method", "--seed", "--time-limit", "--diagnose"))
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the whole result as JSON")
    output.add_argument("--show-spec", action="store_true", help="print the request; do not run")
    output.add_argument("--csv", type=Path, metavar="OUT", help="save the rows as CSV")
    output.add_argument("--figure", type=Path, metavar="OUT", help="save a .png or .svg figure")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from counterplay.cli.comparison_summary import print_comparison
    from counterplay.cli.game import command_game
    from counterplay.figures.comparison import draw_comparison
    from counterplay.local import with_warnings
    from counterplay.studies.compare.summary import rows_as_csv

    _check_outputs(args)
    given = {field: value for field in _FIELDS if (value := getattr(args, field)) is not None}
    with command_game(args) as game:
        if args.show_spec:
            print(json.dumps(game.spec | given, indent=2))
            return 0
        try:
            result = _on_server(game, given, args) if args.server else _in_process(game, given)
        except InvalidInput as error:
            raise InvalidInput([_as_flag(each, given) for each in error.errors]) from None
    result = with_warnings(result, game.notices)
    if args.csv:
        args.csv.write_bytes(rows_as_csv(result))
    if args.figure:
        args.figure.write_bytes(draw_comparison(result, args.figure.suffix.lower()[1:]))
    if args.json:
        print(json.dumps(result))
    else:
        print_comparison(warnings_with_flags(result))
    return 0


def _check_outputs(args: argparse.Namespace) -> None:
    from counterplay.cli.outputs import check_outputs

    if args.figure and args.figure.suffix.lower() not in (".png", ".svg"):
        raise InvalidInput.at("--figure", "The name must end in .png or .svg.")
    check_outputs([Path(args.file)], {"--csv": args.csv, "--figure": args.figure})


def _as_flag(error: FieldError, given: dict[str, Any]) -> FieldError:
    field = error.pointer.removeprefix("/").partition("/")[0]
    return FieldError(_flag(field), error.detail) if field in given else error


def _in_process(game: "CommandGame", given: dict[str, Any]) -> dict[str, Any]:
    from counterplay.comparison import compare
    from counterplay.progress import progress_bar

    with progress_bar(sys.stderr.isatty()) as show:
        return compare(
            game.local_spec() | given, progress=lambda at: show(at.fraction, f"fit {at.iteration}")
        )


def _on_server(
    game: "CommandGame", given: dict[str, Any], args: argparse.Namespace
) -> dict[str, Any]:
    from counterplay.client import Client

    with Client(args.server, args.api_key) as client, game.uploaded_spec(client) as spec:
        return client.compare(spec | given)
