"""The game that a command line describes: a table with flags, or a spec file that flags amend."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from counterplay.cli.flags import in_terms_of_flags, reading_options, spec_changes
from counterplay.errors import CounterplayError, InvalidInput
from counterplay.inputs import existing_file, with_data
from counterplay.local import open_table
from counterplay.specs.parsing import load_json
from counterplay.specs.practical import changed, practical_spec
from counterplay.tables.columns import TextColumn
from counterplay.tables.table import Table
from solvers.outcome import Notice

if TYPE_CHECKING:
    from counterplay.client import Client

_MISSING_TARGET = (
    "Is missing. Say what rows want: a label such as ham, higher or lower with --reach, or a score "
    "such as 0."
)


@dataclass(frozen=True)
class CommandGame:
    spec: dict[str, Any]  # where there is a table, data.dataset is its path
    table: Table | None
    notices: list[Notice]  # from reading the table
    reading: dict[str, Any]
    has_strength: bool = True  # False where the default prior stands in for the user's

    def local_spec(self) -> dict[str, Any]:
        """For `counterplay.fit` and `counterplay.local.open_spec`."""
        return self.spec if self.table is None else with_data(self.spec, dataset=self.table)

    @contextmanager
    def uploaded_spec(self, client: "Client") -> Iterator[dict[str, Any]]:
        """For `client`; the table is on its service until the block ends."""
        if self.table is None:
            yield self.spec
            return
        dataset = client.upload(self.spec["data"]["dataset"], **self.reading)
        try:
            yield with_data(self.spec, dataset=dataset["id"])
        finally:
            with suppress(CounterplayError):
                client.delete_dataset(dataset)


@contextmanager
def command_game(args: Namespace) -> Iterator[CommandGame]:
    """Where flags describe the whole game, errors within the block name flags, not pointers."""
    spec = _read_spec(args)
    if spec is not None:
        yield _from_spec(spec, args)
        return
    try:
        yield _from_table(args)
    except InvalidInput as error:
        raise in_terms_of_flags(error, args) from None


def _read_spec(args: Namespace) -> dict[str, Any] | None:
    """None if FILE is a table, which JSON records are too."""
    if args.file == "-":
        body = sys.stdin.buffer.read()
    elif (path := existing_file(args.file, "")).suffix.lower() == ".json":
        body = path.read_bytes()
    else:
        return None
    may_be_table = args.file != "-" and args.label is not None
    try:
        document = load_json(body)
    except InvalidInput:
        if may_be_table:
            return None
        raise
    if isinstance(document, dict) and (isinstance(document.get("data"), dict) or not may_be_table):
        return document
    if args.file == "-":
        raise InvalidInput.at("", "Standard input must hold a spec, which is a JSON object.")
    return None


def _from_spec(spec: dict[str, Any], args: Namespace) -> CommandGame:
    spec = changed(spec, spec_changes(args), args.reach)
    dataset = spec["data"].get("dataset") if isinstance(spec.get("data"), dict) else None
    if not isinstance(dataset, str):
        return CommandGame(spec, None, [], {})
    path = Path(args.file).parent / Path(dataset).expanduser()
    if args.server and not path.exists():
        return CommandGame(spec, None, [], {})  # the id of an earlier upload
    reading = reading_options(args)
    table, notices = open_table(path, "/data/dataset", **reading)
    return CommandGame(with_data(spec, dataset=str(path.resolve())), table, notices, reading)


def _from_table(args: Namespace) -> CommandGame:
    if args.target is None:
        raise InvalidInput.at(
            "/adversary/target",
            getattr(args, "missing_target", _MISSING_TARGET),
        )
    path, reading = existing_file(args.file, "").resolve(), reading_options(args)
    table, notices = open_table(path, "", **reading)
    label = table.default_label if args.label is None else table.find(args.label, "/data/label")
    changes = spec_changes(args)
    if args.immutable:
        # On the command line, an index means a column of the file, as it does for --label.
        changes["adversary"]["immutable"] = [
            table.names[table.find(name, "/adversary/immutable")] if _is_index(name) else name
            for name in args.immutable
        ]
    classify = args.positive is not None or (label is not None and _has_two_values(table, label))
    spec = practical_spec(
        {"dataset": str(path)}, args.target, classify=classify, changes=changes, reach=args.reach
    )
    return CommandGame(spec, table, notices, reading, (args.reach, args.prior) != (None, None))


def _is_index(name: str | int) -> bool:
    return str(name).removeprefix("-").isdecimal()


def _has_two_values(table: Table, index: int) -> bool:
    column = table.column(index)
    if isinstance(column, TextColumn):
        return len(column.levels) == 2
    return len(np.unique(column[~np.isnan(column)])) == 2
