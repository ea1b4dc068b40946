"""`counterplay calibrate`: whether a live model is being gamed, and by what adversary."""

import argparse
import json
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from counterplay.cli import printable
from counterplay.cli.flags import add_game_flags, warnings_with_flags
from counterplay.cli.live_model import MODEL_HELP, model_of
from counterplay.cli.outputs import check_outputs
from counterplay.errors import FieldError, InvalidInput

if TYPE_CHECKING:
    from counterplay.cli.game import CommandGame

_EPILOG = """examples:
  counterplay calibrate loans.csv --label outcome --target repaid --model live.json \\
      --observed march.csv --save-spec learnt.json --figure scores.png
  counterplay calibrate homes.csv --label price --target higher --model live.json \\
      --observed listed.csv --verified surveyed.csv --key id

exit codes: 0 calibrated (gamed or not), 1 failed, 2 bad input"""
_TARGET = "what rows want: a label such as ham, higher or lower, or a score such as 0"
_TABLES = ("observed", "verified")
_NOT_FOR_THIS = (
    *("--reach", "--prior", "--prior-units", "--share", "--moves", "--adversary-loss"),
    *("--equilibrium", "--method", "--tolerance", "--max-iterations", "--time-limit", "--diagnose"),
)


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "calibrate",
        help="tell from a live model's traffic whether it is gamed, and how",
        usage="%(prog)s FILE [--label NAME --target TARGET] --model FILE --observed FILE [options]",
        description="Learn the adversary from traffic. FILE holds honest rows, or is a request.",
        epilog=_EPILOG,
        allow_abbrev=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    evidence = parser.add_argument_group("evidence")
    evidence.add_argument("--model", metavar="FILE", help=MODEL_HELP)
    evidence.add_argument("--observed", metavar="FILE", help="rows as they were submitted to it")
    evidence.add_argument("--verified", metavar="FILE", help="their true values, from audits")
    evidence.add_argument(
        "--key", metavar="NAME", help="the column that joins the two; default: the rows' order"
    )
    known = parser.add_argument_group("what is estimated unless you give it")
    known.add_argument("--share", type=float, metavar="X", help="the chance that a row would cheat")
    known.add_argument("--adversary-loss", choices=("step", "linear", "squared"), help="its kind")
    known.add_argument("--moves", choices=("free", "valid"), help="valid keeps rows believable")
    add_game_flags(parser, without=_NOT_FOR_THIS, helps={"--target": _TARGET})
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the whole result as JSON")
    output.add_argument("--figure", type=Path, metavar="OUT", help="save a .png or .svg figure")
    output.add_argument(
        "--save-spec",
        type=Path,
        metavar="OUT",
        help="save a .json spec with the learnt adversary, for counterplay solve",
    )
    flags = [*parser.get_default("game_flags"), "--share", "--adversary-loss", "--moves"]
    parser.set_defaults(run=run, game_flags=flags, reach=None, prior=None)
    parser.set_defaults(missing_target=f"Is missing. Say {_TARGET}.")


def run(args: argparse.Namespace) -> int:
    from dataclasses import replace

    from counterplay.cli.game import command_game
    from counterplay.figures.calibration import draw_calibration
    from counterplay.local import with_warnings

    with command_game(args) as read:
        game = replace(read, spec=_request(read, args))
        _check_outputs(game, args)
        try:
            result = _on_server(game, args) if args.server else _in_process(game)
        except InvalidInput as error:
            raise InvalidInput([_as_flag(each, game, args) for each in error.errors]) from None
    result = with_warnings(result, game.notices)
    if args.save_spec:
        _save_spec(args.save_spec, game.spec, result["adversary"])
    if args.figure:
        args.figure.write_bytes(draw_calibration(result, args.figure.suffix.lower()[1:]))
    if args.json:
        print(json.dumps(result))
    else:
        _print_summary(result, game, args)
    return 0


def _request(game: "CommandGame", args: argparse.Namespace) -> dict[str, Any]:
    request = dict(game.spec)
    if not game.has_strength:
        # The practical set-up's guesses are the very things to be estimated.
        guesses = {"prior", "prior_units", *(["share"] if args.share is None else [])}
        request["adversary"] = {k: v for k, v in request["adversary"].items() if k not in guesses}
    if args.model is not None:
        request["model"] = model_of(args)
    if args.key is not None:
        request["key"] = args.key
    for field in _TABLES:
        table = request.get(field)
        if (flag := getattr(args, field)) is not None:
            request[field] = {"dataset": Path(flag).expanduser()}
        elif isinstance(table, dict) and isinstance(table.get("dataset"), str):
            # As for its data, a request's path counts from its own folder, or is a server's id.
            path = Path(args.file).parent / Path(table["dataset"]).expanduser()
            if path.exists() or not args.server:
                request[field] = table | {"dataset": path}
    return request


def _check_outputs(game: "CommandGame", args: argparse.Namespace) -> None:
    if args.figure and args.figure.suffix.lower() not in (".png", ".svg"):
        raise InvalidInput.at("--figure", "The name must end in .png or .svg.")
    if args.save_spec and args.save_spec.suffix.lower() != ".json":
        raise InvalidInput.at("--save-spec", "The name must end in .json.")
    tables = [game.spec.get(field) for field in ("data", *_TABLES)]
    files = [args.file, args.model, *(t.get("dataset") for t in tables if isinstance(t, dict))]
    inputs = [Path(file) for file in files if isinstance(file, str | Path)]
    check_outputs(inputs, {"--figure": args.figure, "--save-spec": args.save_spec})


def _as_flag(error: FieldError, game: "CommandGame", args: argparse.Namespace) -> FieldError:
    field, _, rest = error.pointer.removeprefix("/").partition("/")
    if field not in ("model", "key", *_TABLES):
        return error
    if game.has_strength and getattr(args, field) is None:
        return error  # it is about the request's own file
    within = f" {rest}" if field == "model" and rest else ""
    return FieldError(f"--{field}{within}", error.detail.replace(" in key.", " with --key."))


def _in_process(game: "CommandGame") -> dict[str, Any]:
    from counterplay.calibration import calibrate
    from counterplay.progress import progress_bar

    with progress_bar(sys.stderr.isatty()) as show:
        return calibrate(game.local_spec(), progress=lambda at: show(at.fraction, "estimating"))


def _on_server(game: "CommandGame", args: argparse.Namespace) -> dict[str, Any]:
    from counterplay.client import Client

    with Client(args.server, args.api_key) as client, game.uploaded_spec(client) as spec:
        return client.calibrate(spec)


def _save_spec(path: Path, request: dict[str, Any], adversary: dict[str, Any]) -> None:
    from counterplay.specs.calibrate import OWN_FIELDS

    spec = {field: value for field, value in request.items() if field not in OWN_FIELDS}
    if adversary["loss"] != "squared":
        spec["equilibrium"] = "stackelberg"  # the only one that these adversaries have
    path.write_text(json.dumps(spec | {"adversary": adversary}, indent=2) + "\n")


def _print_summary(result: dict[str, Any], game: "CommandGame", args: argparse.Namespace) -> None:
    from counterplay.summaries.calibration import print_calibration
    from counterplay.summaries.text import plain_console

    print_calibration(warnings_with_flags(result), console := plain_console())
    if args.save_spec:
        again = ", with the same flags for reading the table" if game.reading else ""
        path = printable(shlex.quote(str(args.save_spec)))
        console.print(f"\nNext: counterplay solve {path}{again}")
    elif result["gaming"]["detected"]:
        console.print("\nTo fit against these cheats, add --save-spec OUT.json, and solve that.")
