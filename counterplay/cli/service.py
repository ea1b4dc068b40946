"""The commands that the service adds through entry points. Only one that is run is imported."""

import sys
from typing import Any

from counterplay.errors import CounterplayError
from counterplay.installation import ROOT, shadow_of

SUMMARIES = {
    "serve": "run the service and its console",
    "worker": "run a cluster's jobs on this machine",
}


def register(subparsers: Any, chosen: str | None) -> None:
    for name, summary in SUMMARIES.items():
        parser = subparsers.add_parser(name, help=summary)
        if name == chosen:
            _load(name)(parser)


def _load(name: str) -> Any:
    from importlib.metadata import entry_points

    for entry in entry_points(group="counterplay.commands", name=name):
        if shadow_of(entry.module.partition(".")[0]):
            sys.path.insert(0, str(ROOT))
        return entry.load()
    raise CounterplayError(f"`{name}` is not installed. Install Counterplay again, with pip.")
