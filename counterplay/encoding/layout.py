"""Which features each column gives, where they are in X, and what they are called."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from counterplay.encoding.alignment import Schema
from counterplay.encoding.categories import Categories
from counterplay.encoding.words import Words
from counterplay.errors import InvalidInput
from counterplay.tables.matching import match_names, suggest
from counterplay.tables.names import NumberedNames, take_names
from counterplay.tables.wording import quoted
from solvers.arrays import Indices

Kind: TypeAlias = Literal["number", "category", "words", "gap_flag"]


@dataclass(frozen=True, slots=True)
class FeatureGroup:
    """Adjacent features that one column gives. A column's gap flag is a group of its own."""

    column: str
    kind: Kind
    features: range
    categories: Sequence[str] = ()  # the category or word of each feature, in order
    pooled: Sequence[str] = ()  # rare categories, which share one more feature, the last


@dataclass(frozen=True, eq=False)
class Layout:
    """Columns are keyed by their index in the schema. A source that is no text is a number."""

    schema: Schema
    texts: Mapping[int, Categories | Words] = field(default_factory=dict)
    flagged: frozenset[int] = frozenset()  # sources whose last feature is 1 where they are blank

    @property
    def is_plain(self) -> bool:
        """Whether the features are the sources themselves."""
        return not self.texts and not self.flagged

    @cached_property
    def sources(self) -> Sequence[str]:
        return take_names(self.schema.names, self.schema.sources)

    @cached_property
    def spans(self) -> Indices:
        """The first and the after-last feature of each column, with its flag."""
        widths = np.ones(len(self.schema.names), dtype=np.intp)
        widths[list(self.texts)] = [text.width for text in self.texts.values()]
        widths[list(self.flagged)] += 1
        widths = widths[self.schema.sources]
        spans = np.zeros((len(self.schema.names), 2), dtype=np.intp)
        spans[self.schema.sources] = np.column_stack([widths.cumsum() - widths, widths.cumsum()])
        return spans

    def values_of(self, index: int) -> range:
        """A source's features without its flag."""
        start, stop = self.spans[index].tolist()
        return range(start, stop - (index in self.flagged))

    @cached_property
    def groups(self) -> list[FeatureGroup]:
        groups = []
        for index, name in zip(self.schema.sources.tolist(), self.sources, strict=True):
            span, text = self.values_of(index), self.texts.get(index)
            if isinstance(text, Categories):
                groups.append(FeatureGroup(name, "category", span, text.levels, text.pooled))
            elif isinstance(text, Words):
                groups.append(FeatureGroup(name, "words", span, text.vocabulary))
            else:
                groups.append(FeatureGroup(name, "number", span))
            if index in self.flagged:
                groups.append(FeatureGroup(name, "gap_flag", range(span.stop, span.stop + 1)))
        return groups

    @cached_property
    def feature_names(self) -> Sequence[str]:
        if self.is_plain:
            return self.sources
        names: list[str] = []
        taken = set(self.schema.names)
        for index, source in zip(self.schema.sources.tolist(), self.sources, strict=True):
            made = self.texts[index].feature_names(source) if index in self.texts else []
            if index not in self.texts:
                names.append(source)
            if index in self.flagged:
                made.append(f"{source}=(missing)")
            for name in made:
                while name in taken:
                    name += "_"
                taken.add(name)
                names.append(name)
        return names

    def features_of(self, name: str, pointer: str) -> range:
        index = self._by_name.get(name, -1)
        if index < 0 and (index := match_names([name], self._known)[0]) < 0:
            raise InvalidInput.at(
                pointer,
                f"No column or feature is named {quoted(name)}. {suggest(name, self._known)}",
            )
        if index < len(self.spans):
            return range(*self.spans[index])
        feature = self._made[index - len(self.spans)]
        return range(feature, feature + 1)

    @cached_property
    def _made(self) -> list[int]:
        """The features that do not bear a column's name."""
        if self.is_plain:
            return []
        columns = set(self.sources)
        return [at for at, name in enumerate(self.feature_names) if name not in columns]

    @cached_property
    def _known(self) -> Sequence[str]:
        if self.is_plain:
            return self.schema.names
        return [*self.schema.names, *(self.feature_names[at] for at in self._made)]

    @cached_property
    def _by_name(self) -> dict[str, int]:
        known = () if isinstance(self._known, NumberedNames) else self._known
        return {name: index for index, name in enumerate(known)}
