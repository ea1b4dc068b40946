"""`counterplay paper`: the paper's Spambase experiment, from the data to its figure."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from counterplay.cli import EXIT_FAILED, printable
from counterplay.errors import InvalidInput

_EPILOG = """examples:
  counterplay paper --quick
  counterplay paper --data spambase.data --output results

A run that was stopped resumes when the same command is given again."""


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "paper",
        help="rerun the paper's Spambase experiment",
        description="Rerun the Spambase experiment of Guo, Jordan and Lin (arXiv:2103.13509).",
        epilog=_EPILOG,
        allow_abbrev=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--data", type=Path, metavar="FILE", help="spambase.data or .zip; default: download it"
    )
    source.add_argument("--url", help="download from here, not from the UCI repository")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("paper-results"),
        metavar="DIR",
        help="for the figure, the tables and the saved trials; default paper-results",
    )
    parser.add_argument(
        "--quick", action="store_true", help="2 splits, 3 values, 100 draws, Bayes-ADAM not tuned"
    )
    parser.add_argument("--workers", type=_at_least(1), metavar="N", help="default: all cores")
    parser.add_argument("--seed", type=_at_least(0), default=0, metavar="N", help="default 0")
    parser.set_defaults(run=run)


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) < 2**32):
            raise argparse.ArgumentTypeError(f"give a whole number from {least} to {2**32 - 1}")
        return int(text)

    return whole_number


def run(args: argparse.Namespace) -> int:
    from counterplay.paper.experiment import run_experiment
    from counterplay.paper.protocol import Protocol
    from counterplay.paper.report import rmse_table, write_report
    from counterplay.paper.spambase import URL, fetch_spambase, read_spambase
    from counterplay.progress import progress_bar

    table = read_spambase(args.data) if args.data else fetch_spambase(args.url or URL)
    protocol, trials = Protocol(args.quick, args.seed), args.output / "trials"
    try:
        trials.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        detail = f"Cannot write to {args.output}: {error.strerror}. Name another folder."
        raise InvalidInput.at("--output", detail) from None
    on_terminal = sys.stderr.isatty()
    with progress_bar(on_terminal) as show:
        told = -1

        def report(done: int, total: int) -> None:
            nonlocal told
            state = f"{done} of {total} trials done"
            show(done / total, state)
            if not on_terminal and (tenths := 10 * done // total) > told:
                told = tenths
                print(state, file=sys.stderr, flush=True)

        settings = run_experiment(table, protocol, trials, args.workers, report)
    paths = write_report(settings, protocol, args.output)
    print(f"RMSE on attacked test rows\n\n{rmse_table(settings)}\n")
    print("Wrote", ", ".join(map(str, paths)))
    if failures := [failure for each in settings for failure in each.findings.failures]:
        first = printable("{method}, split {split}: {detail}".format(**failures[0]))
        print(f"counterplay: warning: some runs failed. The first: {first}", file=sys.stderr)
    return 0 if any(each.findings.runs for each in settings) else EXIT_FAILED
