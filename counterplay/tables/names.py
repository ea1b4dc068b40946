"""Column names. Those that only count columns are never spelt out, as there may be millions."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, overload

import numpy as np

from solvers.arrays import Indices

_NUMBERED = re.compile(r"x(0|[1-9][0-9]{0,17})")


class LazyTexts(Sequence[str]):
    """Texts that are made when they are asked for."""

    @abstractmethod
    def _text(self, position: int) -> str: ...

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        chosen = range(len(self))[index]
        return list(map(self._text, chosen)) if isinstance(chosen, range) else self._text(chosen)


@dataclass(frozen=True, eq=False)
class NumberedNames(LazyTexts):
    """x0, x1 and so on, with perhaps a label's name before or after them."""

    numbers: range
    before: Sequence[str] = ()
    after: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.before) + len(self.numbers) + len(self.after)

    def __iter__(self) -> Iterator[str]:
        return chain(self.before, (f"x{number}" for number in self.numbers), self.after)

    def _text(self, position: int) -> str:
        place = position - len(self.before)
        if place < 0:
            return self.before[position]
        beyond = place - len(self.numbers)
        return f"x{self.numbers[place]}" if beyond < 0 else self.after[beyond]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, NumberedNames) and pack_names(self) == pack_names(other):
            return True
        if not isinstance(other, Sequence) or len(self) != len(other):
            return False
        return all(mine == theirs for mine, theirs in zip(self, other, strict=True))

    def position(self, name: str) -> int:
        """-1 if there is no such name."""
        if numbered := _NUMBERED.fullmatch(name):
            number = int(numbered[1])
            return len(self.before) + self.numbers.index(number) if number in self.numbers else -1
        if name in self.after:
            return len(self) - len(self.after) + self.after.index(name)
        return self.before.index(name) if name in self.before else -1

    def positions(self, numbers: Indices) -> Indices:
        """Where the name with each number is, or -1."""
        start, stop = self.numbers.start, self.numbers.stop
        inside = (start <= numbers) & (numbers < stop)
        return np.where(inside, numbers - start + len(self.before), -1)


def default_names(count: int) -> NumberedNames:
    return NumberedNames(range(count))


def take_names(names: Sequence[str], indices: Indices) -> Sequence[str]:
    if not isinstance(names, NumberedNames):
        return [names[index] for index in indices.tolist()]
    if len(indices) and (np.diff(indices) == 1).all():
        start = int(indices[0]) - len(names.before)
        if 0 <= start <= len(names.numbers) - len(indices):
            return NumberedNames(names.numbers[start : start + len(indices)])
    return take_names(list(names), indices)


def pack_names(names: Sequence[str]) -> list[str] | dict[str, Any]:
    if not isinstance(names, NumberedNames):
        return list(names)
    bounds = {"start": names.numbers.start, "stop": names.numbers.stop}
    return {**bounds, "before": list(names.before), "after": list(names.after)}


def unpack_names(packed: Sequence[str] | Mapping[str, Any]) -> Sequence[str]:
    if not isinstance(packed, Mapping):
        return packed
    return NumberedNames(range(packed["start"], packed["stop"]), packed["before"], packed["after"])
