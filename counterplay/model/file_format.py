"""The fields of a model file. A change in what they mean takes a new `VERSION`."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from counterplay.encoding.gaps import Missing
from counterplay.specs.bulk import NumbersField
from counterplay.specs.fields import Count, Fault, Index, NonNegative, Positive, Strict, show, whole
from counterplay.specs.spec import Adversary, LossName, Names
from counterplay.tables.conventions import Mark

FORMAT = "counterplay-model"
VERSION = 1

# Numbered columns take no room in the file, but do once it is loaded.
_MOST_UNUSED_COLUMNS = 2_000_000

_Texts: TypeAlias = Annotated[list[str], Field(fail_fast=True)]
_Label: TypeAlias = Annotated[int, Field(ge=-(2**53), le=2**53)] | float | str
# JSON has no infinity, so null stands for it.
_Bounds: TypeAlias = Annotated[list[float | None], Field(fail_fast=True)]
_Way: TypeAlias = Annotated[Literal[-1, 0, 1], BeforeValidator(whole)]


def _require_lengths(part: Strict, width: int, names: Iterable[str], *path: str) -> None:
    for name in names:
        if (values := getattr(part, name)) is not None and len(values) != width:
            raise Fault(f"Has {len(values)} values for {width} weights.", *path, name)


class Numbered(Strict):
    """The names x{start} to x{stop - 1}, with any others before and after them."""

    start: Annotated[Index, Field(le=2**31)]
    stop: Annotated[Index, Field(le=2**31)]
    before: Names
    after: Names

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.stop < self.start:
            raise Fault("Must not be below start.", "stop")
        return self

    def __len__(self) -> int:
        return len(self.before) + self.stop - self.start + len(self.after)


class Classes(Strict):
    negative: _Label
    positive: _Label
    negative_code: float
    positive_code: float
    negative_labels: Annotated[list[_Label], Field(fail_fast=True)] = Field(default=[])
    positive_labels: Annotated[list[_Label], Field(fail_fast=True)] = Field(default=[])

    @model_validator(mode="after")
    def _are_two(self) -> Self:
        if self.negative == self.positive:
            raise Fault("Must differ from the negative label.", "positive")
        if not self.negative_code < self.positive_code:
            raise Fault("Must be above negative_code.", "positive_code")
        return self


class Written(Strict):
    """How the training table wrote a column."""

    is_text: bool = False
    # In a text column, spellings of a gap that are categories. In a number column, further ones.
    gap_words: _Texts = Field(default=[])
    decimal: Mark | None = None
    percent: bool = False
    currency: str | None = None


class Reading(Strict):
    """How the training table was written, so that new rows are read alike."""

    decimal: Mark | None
    is_declared: bool
    missing_values: _Texts
    trim: str
    columns: dict[str, Written]


class Treatment(Strict):
    """Of a column that is more than one plain number."""

    categories: Names | None = None
    pooled: Names = Field(default=[])
    words: Names | None = None
    gap_flag: bool = False
    missing_codes: Annotated[list[float], Field(fail_fast=True, max_length=100)] = Field(default=[])

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.words is not None and self.categories is not None:
            raise Fault("Does not go with categories.", "words")
        if self.words == []:
            raise Fault("Is empty.", "words")
        if self.pooled and self.categories is None:
            raise Fault("Needs categories beside it.", "pooled")
        if self.categories is not None and not (self.categories or self.pooled):
            raise Fault("Is empty.", "categories")
        for name in sorted(set(self.pooled).intersection(self.categories or ())):
            raise Fault(f"{show(name)} is among the categories too.", "pooled")
        return self


class Encoding(Strict):
    """From the table's columns to the features. Numbers are places in `columns`."""

    columns: Names | Numbered
    named: bool
    indexed: bool
    label: Index | None
    reserved: dict[str, Index]
    sources: Annotated[list[Index], Field(fail_fast=True, min_length=1)]
    treatments: dict[str, Treatment]
    missing: Missing
    means: NumbersField
    reading: Reading | None

    @model_validator(mode="after")
    def _names_its_own_columns(self) -> Self:
        count = len(self.columns)
        if count > len(self.sources) + _MOST_UNUSED_COLUMNS:
            raise Fault("Are too many.", "columns")
        places = {"label": [self.label or 0], "reserved": self.reserved.values()}
        for field, each in (places | {"sources": self.sources}).items():
            if max(each, default=0) >= count:
                raise Fault(f"Points beyond the {count} columns.", field)
        if len(set(self.sources)) < len(self.sources) or self.label in self.sources:
            raise Fault("Must hold each column once at most, and not the label.", "sources")
        if self.indexed and self.label is None:
            raise Fault("Is missing, though the columns are indexed.", "label")
        return self


class TrainingRanges(Strict):
    low: NumbersField
    high: NumbersField
    two_valued: Annotated[list[bool], Field(fail_fast=True)]
    margin: Annotated[list[NonNegative | None], Field(fail_fast=True)]


class Play(Strict):
    """What an attack needs beside the adversary, with its fields worked out for each feature."""

    has_intercept: bool
    standardize: bool
    center: NumbersField
    spread: NumbersField
    prior_scale: Positive
    seed: Index
    samples: Count | None
    feature_costs: Annotated[list[Positive | None], Field(fail_fast=True)]
    lower: _Bounds | None
    upper: _Bounds | None
    one_way: Annotated[list[_Way], Field(fail_fast=True)] | None
    column_names: dict[str, str]


class ModelFile(Strict):
    format: str
    version: Count
    features: Names | Numbered
    weights: NumbersField
    intercept: float
    loss: LossName
    labels: Classes | None
    encoding: Encoding | None
    ranges: TrainingRanges | None
    adversary: Adversary
    game: Play

    @model_validator(mode="after")
    def _agrees_with_itself(self) -> Self:
        if not (width := len(self.weights)):
            raise Fault("Is empty.", "weights")
        _require_lengths(self, width, ["features"])
        vectors = ("center", "spread", "feature_costs", "lower", "upper", "one_way")
        _require_lengths(self.game, width, vectors, "game")
        if self.encoding is not None:
            _require_lengths(self.encoding, width, ["means"], "encoding")
        if self.ranges is not None:
            _require_lengths(self.ranges, width, TrainingRanges.model_fields, "ranges")
            if (self.ranges.low > self.ranges.high).any():
                raise Fault("Must not be above high.", "ranges", "low")
        elif self.adversary.moves == "valid":
            raise Fault("Is missing, and valid moves need it.", "ranges")
        if self.labels is None and self.loss != "squared":
            raise Fault(f"Is missing, and the {self.loss} loss needs it.", "labels")
        if (self.game.spread <= 0).any():
            raise Fault("Must be above 0.", "game", "spread")
        return self
