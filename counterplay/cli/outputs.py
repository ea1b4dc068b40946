"""The files that a command is asked to write."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from counterplay.errors import InvalidInput


def check_outputs(inputs: Sequence[Path], outputs: Mapping[str, Path | None]) -> None:
    """Before the work, so that a slip costs neither the wait nor the user's table."""
    taken = {path.resolve() for path in inputs}
    for flag, path in outputs.items():
        if path is None:
            continue
        if path.resolve() in taken:
            raise InvalidInput.at(flag, f"This would overwrite {path}. Choose another name.")
        if path.is_dir() or not path.parent.is_dir():
            raise InvalidInput.at(flag, f"Cannot write {path}. Name a file in an existing folder.")
        taken.add(path.resolve())
