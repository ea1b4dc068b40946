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


def _object(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError("""write JSON, as in '{"share": 0.9}'""") from None


_WHOLE: dict[str, Any] = {"type": int, "metavar": "N"}
_NUMBER: dict[str, Any] = {"type": notation.number, "metavar": "X"}
# Each flag sets the request's field of the same name.
_FIELDS: dict[str, tuple[str, dict[str, Any]]] = {
    "methods": (
        "names, or a JSON list; default ridge,path,leader,remedy, less what cannot play",
        {"type": notation.names, "action": "extend", "metavar": "NAMES"},
    ),
    "attack": (
        "test rows answer each model (default for a table) or their own equilibrium",
        {"choices": ("best_response", "equilibrium")},
    ),
    "sweep": (
        "repeat for values of a prior parameter, share, reach or strength; or of "
        "true_prior.NAME, true_share, true_reach or true_strength",
        {"type": _sweep, "metavar": "PARAMETER=X,X,..."},
    ),
    "true_prior": (
        "what attackers really draw c from",
        {"type": notation.prior, "metavar": "PRIOR"},
    ),
    "true_share": ("the share that really attacks", _NUMBER),
    "true_adversary": (
        """the adversary's fields as they really are, such as '{"loss": "linear"}'""",
        {"type": _object, "metavar": "JSON"},
    ),
    "test": (
        "score on these rows, which were really gamed and have their true labels",
        {"type": lambda path: {"dataset": path}, "metavar": "FILE"},
    ),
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
    from counterplay.cli.game import command_game
    from counterplay.figures.comparison import draw_comparison
    from counterplay.local import with_warnings
    from counterplay.studies.compare.summary import rows_as_csv
    from counterplay.summaries.comparison import print_comparison
    from counterplay.summaries.text import plain_console

    _check_outputs(args)
    given = {field: value for field in _FIELDS if (value := getattr(args, field)) is not None}
    with command_game(args) as game:
        fields = given | _test_file(game, args)
        if args.show_spec:
            print(json.dumps(game.spec | fields, indent=2, default=str))
            return 0
        try:
            result = _on_server(game, fields, args) if args.server else _in_process(game, fields)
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
        console = plain_console()
        if not console.is_terminal:
            console.width = 120
        print_comparison(warnings_with_flags(result), console, flags=True)
    return 0


def _check_outputs(args: argparse.Namespace) -> None:
    from counterplay.cli.outputs import check_outputs

    if args.figure and args.figure.suffix.lower() not in (".png", ".svg"):
        raise InvalidInput.at("--figure", "The name must end in .png or .svg.")
    inputs = [Path(args.file), *([Path(args.test["dataset"])] if args.test else [])]
    check_outputs(inputs, {"--csv": args.csv, "--figure": args.figure})


def _test_file(game: "CommandGame", args: argparse.Namespace) -> dict[str, Any]:
    """As for its data, a spec's path counts from its own folder, and may be a server's id."""
    test = args.test or game.spec.get("test")
    if not isinstance(test, dict) or not isinstance(test.get("dataset"), str):
        return {}
    path = (Path() if args.test else Path(args.file).parent) / Path(test["dataset"]).expanduser()
    if args.server and not args.test and not path.exists():
        return {}
    return {"test": test | {"dataset": path.resolve()}}


def _as_flag(error: FieldError, given: dict[str, Any]) -> FieldError:
    field, _, rest = error.pointer.removeprefix("/").partition("/")
    within = f" {rest}" if field == "true_adversary" and rest else ""
    return FieldError(_flag(field) + within, error.detail) if field in given else error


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
