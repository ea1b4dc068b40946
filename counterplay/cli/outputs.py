"""The files that a command is asked to write."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from counterplay.errors import InvalidInput

_OTHER_FORMATS = ("xlsx", "xls", "parquet", "json", "tsv", "arff", "npy", "npz", "gz", "zip")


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


def check_suffix(flag: str, path: Path | None, *written: str) -> None:
    """CSV under the name of another format would open in no program."""
    suffix = path.suffix.lower().removeprefix(".") if path else ""
    if suffix in _OTHER_FORMATS and suffix not in written:
        raise InvalidInput.at(
            flag, f"Cannot write .{suffix}. Name a .{' or .'.join(written)} file."
        )
