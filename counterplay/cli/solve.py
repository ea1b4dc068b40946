"""`counterplay solve`: one game, from a table or a spec file to a summary."""

import argparse
import csv
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from counterplay.cli import EXIT_NOT_CONVERGED, printable
from counterplay.cli.flags import add_game_flags
from counterplay.cli.outputs import check_outputs
from counterplay.errors import InvalidInput

if TYPE_CHECKING:
    from counterplay.cli.game import CommandGame
    from solvers.outcome import Notice

_OTHER_FORMATS = ("xlsx", "xls", "parquet", "json", "tsv", "arff", "npy", "npz", "gz", "zip")
_EPILOG = """examples:
  counterplay solve loans.csv --label outcome --target repaid --immutable age,region
  counterplay solve homes.csv --label price --target shift=20000 --prior gamma:2,0.5
  counterplay solve spec.json --server http://127.0.0.1:8000 --json

exit codes: 0 solved, 1 failed, 2 bad input, 3 not converged (the result is still printed)"""


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="solve a game, from a table or a spec file",
        usage="%(prog)s FILE [--label NAME --target TARGET] [options]",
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
        "--transform", type=Path, metavar="OUT", help="save the moved rows as .csv or .npy"
    )
    output.add_argument(
        "--predict",
        type=Path,
        nargs=2,
        metavar=("NEW", "OUT"),
        help="score the table NEW, and save the scores as CSV",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from counterplay.cli.game import command_game
    from counterplay.cli.summary import print_summary
    from counterplay.inputs import existing_file
    from counterplay.local import with_warnings

    new, scores = args.predict or (None, None)
    _check_suffix("--transform", args.transform, "csv", "npy")
    _check_suffix("--predict", scores, "csv")
    inputs = [Path(args.file), *([existing_file(new, "--predict")] if new else [])]
    with command_game(args) as game:
        if game.table is not None:
            inputs.append(Path(game.spec["data"]["dataset"]))
        check_outputs(inputs, {"--transform": args.transform, "--predict": scores})
        if args.show_spec:
            print(json.dumps(game.spec, indent=2))
            return 0
        result = _on_server(game, args) if args.server else _in_process(game, args)
    result = with_warnings(result, game.notices)
    if args.json:
        print(json.dumps(result))
    else:
        print_summary(result)
    return 0 if result["converged"] or result["stop_reason"] == "baseline" else EXIT_NOT_CONVERGED


def _check_suffix(flag: str, path: Path | None, *written: str) -> None:
    """CSV under the name of another format would open in no program."""
    suffix = path.suffix.lower().removeprefix(".") if path else ""
    if suffix in _OTHER_FORMATS and suffix not in written:
        raise InvalidInput.at(
            flag, f"Cannot write .{suffix}. Name a .{' or .'.join(written)} file."
        )


def _in_process(game: "CommandGame", args: argparse.Namespace) -> dict[str, Any]:
    from counterplay.local import fit, open_table
    from counterplay.progress import progress_bar

    with progress_bar(sys.stderr.isatty()) as show:
        solution = fit(
            game.local_spec(), progress=lambda at: show(at.fraction, f"residual {at.residual:.0e}")
        )
    if args.transform:
        solution.save_transform(args.transform)
    if args.predict:
        table, notices = open_table(args.predict[0], "", **game.reading)
        _save_scores(solution.predict(table), args.predict[1], notices)
    return solution.result


def _on_server(game: "CommandGame", args: argparse.Namespace) -> dict[str, Any]:
    from counterplay.client import Client
    from counterplay.local import about_reading
    from solvers.outcome import Notice

    with Client(args.server, args.api_key) as client:
        with game.uploaded_spec(client) as spec:
            result = client.solve(spec)
        if args.transform:
            client.save_transform(result, args.transform)
        if args.predict:
            new = client.upload(args.predict[0], **game.reading)
            try:
                notices = about_reading(Notice(**warning) for warning in new["warnings"])
                _save_scores(client.predict(result, new["id"]), args.predict[1], notices)
            finally:
                client.delete_dataset(new)
    return result


def _save_scores(prediction: dict[str, Any], path: Path, notices: list["Notice"]) -> None:
    from counterplay.local import with_warnings
    from counterplay.model.transform import as_spreadsheet_text

    columns = {"score": prediction["scores"]}
    if (labels := prediction["labels"]) is not None:
        columns["label"] = [as_spreadsheet_text(x) if isinstance(x, str) else x for x in labels]
    if prediction["probabilities"] is not None:
        columns["probability"] = prediction["probabilities"]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
    for warning in with_warnings(prediction, notices)["warnings"]:
        print(f"counterplay: warning: --predict: {printable(warning['message'])}", file=sys.stderr)
