"""What downloading the moved rows has in common with computing them in process."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from counterplay.errors import InvalidInput
from solvers.arrays import Array


def format_of(path: str | os.PathLike[str], form: str = "rows") -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    return suffix if suffix == "npy" or (suffix, form) == ("json", "records") else "csv"


def check_whole_form(form: str) -> None:
    if form not in ("rows", "records"):
        raise InvalidInput.at("/form", "Must be rows or records. For the other, call rank_one.")


def save_records(path: str | os.PathLike[str], records: Iterable[Mapping[str, Any]]) -> None:
    """As a JSON list with a record on each line."""
    records = iter(records)
    first = list(islice(records, 1))  # a refusal must come before the file is emptied
    with Path(path).open("wb") as file:
        file.write(b"[")
        for at, record in enumerate(chain(first, records)):
            file.write((b",\n" if at else b"\n") + orjson.dumps(record))
        file.write(b"\n]\n")


def collect_records(
    page_at: Callable[[int, int | None], Mapping[str, Any]],
    offset: int = 0,
    limit: int | None = None,
) -> Iterator[dict[str, Any]]:
    """`page_at` takes an offset and a limit."""
    while True:
        page = page_at(offset, limit)
        yield from page["records"]
        offset, limit = page["next_offset"], limit and limit - len(page["records"])
        if offset is None or limit == 0:
            return


def collect_rank_one(page_at: Callable[[int], Mapping[str, Any]]) -> tuple[Array, Array]:
    pages = [page_at(0)]
    while (offset := pages[-1]["next_offset"]) is not None:
        pages.append(page_at(offset))
    amounts = np.concatenate([page["rank_one"]["amounts"] for page in pages])
    return amounts, np.array(pages[0]["rank_one"]["direction"])
