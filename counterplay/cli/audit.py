"""`counterplay audit`: how gameable a model is, and what would mend it."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from counterplay.cli.flags import add_game_flags, warnings_with_flags
from counterplay.cli.live_model import MODEL_HELP, model_of
from counterplay.cli.outputs import check_outputs
from counterplay.errors import FieldError, InvalidInput

if TYPE_CHECKING:
    from counterplay.cli.game import CommandGame

_EPILOG = """examples:
  counterplay audit loans.csv --label outcome --target repaid --immutable age,region
  counterplay audit homes.csv --label price --target higher --model live.json --figure audit.png

exit codes: 0 audited, 1 failed, 2 bad input"""
_TARGET = "what rows want: a label such as ham, or else higher or lower"
_MISSING_TARGET = f"Is missing. Say {_TARGET}."
_NOT_FOR_THIS = (
    *("--prior", "--prior-units", "--moves", "--adversary-loss"),
    *("--equilibrium", "--method", "--tolerance", "--max-iterations", "--diagnose"),
)


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "audit",
        help="measure how gameable a model is, and what would mend it",
        usage="%(prog)s FILE [--label NAME --target TARGET] [--model FILE] [options]",
        description="Audit your own linear model, or the ordinary fit. FILE holds honest rows, or "
        "is a request. --reach, serious by default, is what columns and remedies are judged at.",
        epilog=_EPILOG,
        allow_abbrev=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    audit = parser.add_argument_group("audit")
    audit.add_argument("--model", metavar="FILE", help=MODEL_HELP)
    audit.add_argument(
        "--moves",
        choices=("free", "valid"),
        help="valid (default) keeps categories whole and numbers in range",
    )
    add_game_flags(parser, without=_NOT_FOR_THIS, helps={"--target": _TARGET})
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the whole result as JSON")
    output.add_argument("--figure", type=Path, metavar="OUT", help="save a .png or .svg figure")
    flags = [*parser.get_default("game_flags"), "--moves"]
    parser.set_defaults(run=run, game_flags=flags, prior=None, missing_target=_MISSING_TARGET)


def run(args: argparse.Namespace) -> int:
    from dataclasses import replace

    from counterplay.cli.game import command_game
    from counterplay.figures.audit import draw_audit
    from counterplay.local import with_warnings
    from counterplay.summaries.audit import print_audit
    from counterplay.summaries.text import plain_console

    # The request has a field for the reach, which leaves its other choices as they are.
    with command_game(argparse.Namespace(**vars(args) | {"reach": None})) as read:
        game = replace(read, spec=_request(read, args))
        _check_figure(game, args)
        try:
            result = _on_server(game, args) if args.server else _in_process(game)
        except InvalidInput as error:
            raise InvalidInput([_as_flag(each, args) for each in error.errors]) from None
    result = with_warnings(result, game.notices)
    if args.figure:
        args.figure.write_bytes(draw_audit(result, args.figure.suffix.lower()[1:]))
    if args.json:
        print(json.dumps(result))
    else:
        print_audit(warnings_with_flags(result), plain_console())
    return 0


def _request(game: "CommandGame", args: argparse.Namespace) -> dict[str, Any]:
    request = dict(game.spec)
    if not game.has_strength and args.loss is None and request["learner"]["loss"] == "squared":
        request["learner"] = {k: v for k, v in request["learner"].items() if k != "loss"}
    has_default_prior = not game.has_strength or args.reach is not None
    if has_default_prior and isinstance(adversary := request.get("adversary"), dict):
        request["adversary"] = {k: v for k, v in adversary.items() if not k.startswith("prior")}
    if args.reach is not None:
        request["reach"] = args.reach
    if args.model is not None:
        request["model"] = model_of(args)
    return request


def _check_figure(game: "CommandGame", args: argparse.Namespace) -> None:
    if args.figure and args.figure.suffix.lower() not in (".png", ".svg"):
        raise InvalidInput.at("--figure", "The name must end in .png or .svg.")
    files = [args.file, args.model, game.table and game.spec["data"]["dataset"]]
    check_outputs([Path(file) for file in files if file], {"--figure": args.figure})


def _as_flag(error: FieldError, args: argparse.Namespace) -> FieldError:
    field, _, rest = error.pointer.removeprefix("/").partition("/")
    if field != "model" or args.model is None:
        return error
    return FieldError(f"--model {rest}".strip(), error.detail)


def _in_process(game: "CommandGame") -> dict[str, Any]:
    from counterplay.auditing import audit
    from counterplay.progress import progress_bar

    with progress_bar(sys.stderr.isatty()) as show:
        return audit(game.local_spec(), progress=lambda at: show(at.fraction, "auditing"))


def _on_server(game: "CommandGame", args: argparse.Namespace) -> dict[str, Any]:
    from counterplay.client import Client

    with Client(args.server, args.api_key) as client, game.uploaded_spec(client) as spec:
        return client.audit(spec)
