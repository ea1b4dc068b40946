"""A text column as an indicator for each category."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from counterplay.encoding import matrix
from counterplay.tables.columns import TextColumn, recode
from counterplay.tables.matching import match_levels
from counterplay.tables.wording import counted, listed, quoted
from solvers.arrays import Array, Matrix
from solvers.outcome import Notice

# An average category fills a whole row of indicators, which a sparse X cannot always afford.
_MOST_FILLED_CELLS = 50_000_000
_AS_AVERAGE = "They score as an average category, as a blank does."


@dataclass(frozen=True, eq=False)
class Categories:
    levels: Sequence[str]  # those with an indicator of their own
    pooled: Sequence[str] = ()  # rare ones, which share one last indicator

    @classmethod
    def learn(cls, column: TextColumn, fewest_rows: int) -> tuple["Categories", Array]:
        """With the share of each indicator."""
        tally = np.bincount(column.codes[column.codes >= 0])
        shares, rare = tally / tally.sum(), tally < fewest_rows
        if rare.sum() < 2:
            return cls(column.levels), shares
        own, pooled = (list(compress(column.levels, each)) for each in (~rare, rare))
        return cls(own, pooled), np.append(shares[~rare], shares[rare].sum())

    @property
    def known(self) -> Sequence[str]:
        return [*self.levels, *self.pooled] if self.pooled else self.levels

    @property
    def width(self) -> int:
        return len(self.levels) + bool(self.pooled)

    def feature_names(self, column: str) -> list[str]:
        pool = ["(other)"] if self.pooled else []
        return [f"{column}={level}" for level in (*self.levels, *pool)]

    def codes(self, column: TextColumn) -> NDArray[np.int32]:
        """Each row's indicator; -1 for a blank, and for a category that training did not see."""
        return recode(
            column.codes, np.minimum(match_levels(column.levels, self.known), len(self.levels))
        )

    def encode(
        self, name: str, column: TextColumn, shares: Array, as_sparse: bool
    ) -> tuple[Matrix, list[Notice]]:
        """A blank or an unseen category gets every category's share, and so an average score."""
        codes = self.codes(column)
        average = np.flatnonzero(codes < 0)
        unseen = average[column.codes[average] >= 0]
        outcome = _AS_AVERAGE
        if as_sparse and len(unseen) * self.width > _MOST_FILLED_CELLS:
            average = np.flatnonzero(column.codes < 0)
            outcome = (
                "They are too many to be given the average category, so all its indicators are 0 "
                "there. Send fewer rows at a time, or train with fewer categories."
            )
        block = matrix.indicators(codes, average, shares, as_sparse)
        if not len(unseen):
            return block, []
        return block, [unseen_notice(name, column.take(unseen), outcome)]


def unseen_notice(name: str, cells: TextColumn, outcome: str = _AS_AVERAGE) -> Notice:
    levels = listed(map(quoted, cells.levels), len(cells.levels))
    message = (
        f"{quoted(name)} has categories that the training rows did not have, in "
        f"{counted(len(cells), 'row')}: {levels}. {outcome}"
    )
    return Notice("unseen_category", message)
