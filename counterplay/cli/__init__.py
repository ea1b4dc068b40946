"""The `counterplay` command. Subcommands import heavy things only when they run."""

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence

from counterplay import __version__
from counterplay.cli import service
from counterplay.errors import CounterplayError, InvalidInput
from counterplay.summaries import printable as printable

COMMANDS = ("solve", "predict", "compare", "audit", "calibrate", "paper")

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_NOT_CONVERGED = 3
EXIT_INTERRUPTED = 130


def build_parser(command: str | None = None) -> argparse.ArgumentParser:
    """Of the service's commands, only `command` gets its flags."""
    parser = argparse.ArgumentParser(
        prog="counterplay",
        description="Fit linear models that hold up when the people they score game their inputs.",
    )
    parser.add_argument("--version", action="version", version=f"counterplay {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        importlib.import_module(f"{__name__}.{name}").register(subparsers)
    service.register(subparsers, command)
    return parser


def _complain(detail: str) -> None:
    for line in detail.split("\n"):
        print(f"counterplay: error: {printable(line)}", file=sys.stderr)


def _attach_values(argv: Sequence[str]) -> list[str]:
    """argparse takes values such as -1e3, -1,-2 and -1=0,1=1 for flags, unless joined to theirs."""
    joined: list[str] = []
    for word in argv:
        is_value = re.match(r"-[\d.=]", word) and not re.fullmatch(r"-\d*\.?\d+", word)
        if is_value and joined and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _write_any_text() -> None:
    """Escape what the output's encoding lacks, as a redirected Windows console lacks most."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def main(argv: Sequence[str] | None = None) -> int:
    _write_any_text()
    words = _attach_values(sys.argv[1:] if argv is None else argv)
    try:
        args = build_parser(words[0] if words else None).parse_args(words)
        return int(args.run(args) or 0)
    except CounterplayError as error:
        _complain(error.detail)
        return EXIT_BAD_INPUT if isinstance(error, InvalidInput) else EXIT_FAILED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would flush to it again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_FAILED
    except OSError as error:
        _complain(str(error))
        return EXIT_FAILED
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
