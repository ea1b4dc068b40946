"""What downloading the moved rows has in common with computing them in process."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from solvers.arrays import Array


def format_of(path: str | os.PathLike[str]) -> str:
    return "npy" if Path(path).suffix.lower() == ".npy" else "csv"


def collect_rank_one(page_at: Callable[[int], Mapping[str, Any]]) -> tuple[Array, Array]:
    pages = [page_at(0)]
    while (offset := pages[-1]["next_offset"]) is not None:
        pages.append(page_at(offset))
    amounts = np.concatenate([page["rank_one"]["amounts"] for page in pages])
    return amounts, np.array(pages[0]["rank_one"]["direction"])
