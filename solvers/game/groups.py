"""Rows that are alike, so that work done for one serves them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Indices


class Groups(NamedTuple):
    first: Indices  # (G,) one row of each group
    of_row: Indices | None  # (n,) each row's group; None when there is only one


def group_rows(keys: Sequence[Array], most: int) -> Groups | None:
    """Group rows that agree on every key; None if that takes more than `most` groups."""
    if not keys:
        return Groups(np.zeros(1, np.intp), None)
    index = np.zeros(len(keys[0]), np.intp)
    waiting = np.ones(len(index), bool)
    first: list[int] = []
    while waiting.any():
        if len(first) == most:
            return None
        row = int(waiting.argmax())
        alike = waiting.copy()
        for key in keys:
            alike &= key == key[row]
        index[alike] = len(first)
        waiting &= ~alike
        first.append(row)
    return Groups(np.array(first, np.intp), index if len(first) > 1 else None)
