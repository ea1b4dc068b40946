"""`counterplay solve`: one game, from a table or a spec file to a summary."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from counterplay.cli import EXIT_NOT_CONVERGED
from counterplay.cli.flags import add_game_flags, reading_options, warnings_with_flags
from counterplay.cli.outputs import check_outputs, check_suffix
from counterplay.errors import InvalidInput
from counterplay.specs import notation

if TYPE_CHECKING:
    from counterplay.cli.game import CommandGame
    from counterplay.cli.scores import Scoring

_EPILOG = """examples:
  counterplay solve loans.csv --label outcome --target repaid --reach serious --immutable age
  counterplay solve homes.csv --label price --target higher --reach 1 --one-way rooms=up
  counterplay solve spec.json --server http://127.0.0.1:8000 --json

exit codes: 0 solved, 1 failed, 2 bad input, 3 not converged (the result is still printed)"""
_NO_STRENGTH = (
    "You did not say how far cheats go, so a mild default was used. For cheats as they really "
    "behave, add --reach mild, serious or determined (for a quantity, with --target higher or "
    "lower)."
)


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="solve a game, from a table or a spec file",
        usage="%(prog)s FILE [--label NAME --target TARGET --reach REACH] [options]",
        description="Solve a game. The defaults below are for a table; a spec file has its own.",
        epilog=_EPILOG,
        allow_abbrev=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add_game_flags(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the whole result as JSON")
    output.add_argument("--show-spec", action="store_true", help="print the spec; do not solve")
    output.add_argument(
        "--save",
        type=Path,
        metavar="MODEL",
        help="save the model as a .json file for `counterplay predict`, or as .onnx",
    )
    output.add_argument(
        "--transform",
        type=Path,
        metavar="OUT",
        help="save the moved rows as .csv or .npy, or records as .csv or .json",
    )
    output.add_argument(
        "--form",
        choices=("rows", "records"),
        help="of --transform: the features' expected values, or records as people would fill them "
        "in, each at a c drawn from --seed; default: records for valid moves, except in .npy",
    )
    output.add_argument(
        "--c", type=notation.number, metavar="X", help="in --transform, all rows move as at this c"
    )
    output.add_argument(
        "--predict",
        type=Path,
        nargs=2,
        metavar=("NEW", "OUT"),
        help="score the table NEW, and save the scores as CSV",
    )
    output.add_argument(
        "--keep",
        type=notation.names,
        action="extend",
        default=[],
        metavar="NAMES",
        help="copy these columns of NEW, such as a key, into OUT",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from counterplay.cli.game import command_game
    from counterplay.cli.scores import Scoring
    from counterplay.inputs import existing_file
    from counterplay.local import with_warnings
    from counterplay.model.files import format_for
    from counterplay.model.onnx_graph import require_onnx
    from counterplay.summaries.solution import print_solution
    from counterplay.summaries.text import plain_console

    new, scores = args.predict or (None, None)
    if args.keep and not new:
        raise InvalidInput.at("--keep", "Copies columns into the scores, so give --predict too.")
    for flag, value in (("--form", args.form), ("--c", args.c)):
        if value is not None and not args.transform:
            raise InvalidInput.at(flag, "Is about the moved rows, so give --transform too.")
    if args.c is not None and args.c < 0:
        raise InvalidInput.at("--c", "Must be 0 or more.")
    check_suffix("--predict", scores, "csv")
    check_suffix("--save", args.save, "json", "onnx")
    if args.save and format_for(args.save) == "onnx" and not args.server:
        require_onnx("--save")
    inputs = [Path(args.file), *([existing_file(new, "--predict")] if new else [])]
    with command_game(args) as game:
        if game.table is not None:
            inputs.append(Path(game.spec["data"]["dataset"]))
        moved = _transform_options(game.spec, args)
        outputs = {"--save": args.save, "--transform": args.transform, "--predict": scores}
        check_outputs(inputs, outputs)
        if args.show_spec:
            print(json.dumps(game.spec, indent=2))
            return 0
        # Read first, so that a bad file does not cost the wait.
        scoring = None
        if scores is not None:
            scoring = Scoring.of(inputs[1], scores, game.table, reading_options(args), args.keep)
        result = (_on_server if args.server else _in_process)(game, scoring, moved, args)
    result = with_warnings(result, game.notices)
    if args.json:
        print(json.dumps(result))
    else:
        print_solution(warnings_with_flags(result), console := plain_console())
        if not game.has_strength:
            console.print(f"\n{_NO_STRENGTH}", style="bold")
    return 0 if result["converged"] or result["stop_reason"] == "baseline" else EXIT_NOT_CONVERGED


def _transform_options(spec: dict[str, Any], args: argparse.Namespace) -> dict[str, Any]:
    adversary, path = spec.get("adversary"), args.transform
    is_valid = isinstance(adversary, dict) and adversary.get("moves") == "valid"
    is_array = path is not None and path.suffix.lower() == ".npy"
    form = args.form or ("records" if is_valid and not is_array else "rows")
    check_suffix("--transform", path, "csv", "json" if form == "records" else "npy")
    drawn = form == "records" and args.c is None
    return {"form": form, "c": args.c, "seed": args.seed if drawn else None}


def _in_process(
    game: "CommandGame", new: "Scoring | None", moved: dict[str, Any], args: argparse.Namespace
) -> dict[str, Any]:
    from counterplay.local import fit
    from counterplay.progress import progress_bar

    with progress_bar(sys.stderr.isatty()) as show:
        solution = fit(
            game.local_spec(), progress=lambda at: show(at.fraction, f"residual {at.residual:.0e}")
        )
    if args.save:
        solution.save(args.save)
    if args.transform:
        solution.save_transform(args.transform, **moved)
    if new:
        new.save(solution.predict(new.file.table))
    return solution.result


def _on_server(
    game: "CommandGame", new: "Scoring | None", moved: dict[str, Any], args: argparse.Namespace
) -> dict[str, Any]:
    from counterplay.client import Client

    with Client(args.server, args.api_key) as client:
        with game.uploaded_spec(client) as spec:
            result = client.solve(spec)
        if args.save:
            client.save(result, args.save)
        if args.transform:
            client.save_transform(result, args.transform, **moved)
        if new:
            dataset = client.upload(new.path, **new.file.options)
            try:
                new.save(client.predict(result, dataset["id"]))
            finally:
                client.delete_dataset(dataset)
    return result
