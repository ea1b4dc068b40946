"""A user's own linear model, on the features of a problem."""

from collections.abc import Mapping

import numpy as np

from counterplay.encoding.encoder import Encoder
from counterplay.encoding.layout import FeatureGroup
from counterplay.errors import InvalidInput
from counterplay.games.build import Problem
from counterplay.specs.fields import Fault, pointer_to, show, show_some
from counterplay.specs.live import LiveModel
from counterplay.tables.matching import fold, match_levels, match_names, suggest
from solvers.arrays import Array
from solvers.outcome import Model
from solvers.scaled_game import ScaledGame

_WEIGHTS = "/model/weights"
LARGEST_SCORE = 1e100  # its square, summed over rows, still fits a float
GAP_FLAG = "(missing)"


def live_model(problem: Problem, given: LiveModel) -> Model:
    """It scores as the problem's learner would: the upper label lies above the same threshold."""
    if given.weights is None:
        raise InvalidInput.at(
            "/model/job" if given.name is None else "/model/name",
            "Only a service has jobs and named models. Give the weights, a model file, a Solution "
            "or a fitted estimator.",
        )
    names, game = problem.source.feature_names, problem.game
    if isinstance(given.weights, Mapping):
        encoder = problem.source.encoder or Encoder.for_features(names)
        weights = _by_name(given.weights, given.otherwise, encoder)
    elif len(weights := given.weights) != len(names):
        detail = f"Has {len(weights)} values, but there are {len(names)} features"
        remedy = "Give one for each, or use {name: weight}."
        raise InvalidInput.at(_WEIGHTS, f"{detail}: {show_some(names)}. {remedy}")
    weights, intercept = _oriented(problem, given, weights)
    with np.errstate(all="ignore"):
        size = np.abs(game.X @ weights).max() + np.abs(weights).max() + abs(intercept)
    if not size < LARGEST_SCORE:
        raise InvalidInput.at("/model", "Its scores are too large to work with. Scale it down.")
    design = ScaledGame.for_solving(game).design
    seed, samples = problem.settings.seed, problem.settings.samples
    return Model(weights, intercept, design.center, design.spread, 1.0, seed, samples)


def _oriented(problem: Problem, given: LiveModel, weights: Array) -> tuple[Array, float]:
    if (labels := problem.labels) is None:
        for name in ("positive", "threshold"):
            if getattr(given, name) is not None:
                detail = "This model is a classifier, but the data's label is a quantity."
                raise InvalidInput.at(f"/model/{name}", f"{detail} Check data.label.")
        return weights, given.intercept
    try:
        upper = given.positive is None or labels.code_of(given.positive) > labels.threshold
    except Fault as fault:
        detail = f"The model was fitted to other labels than the data's. {fault.detail}"
        raise InvalidInput.at("/model/positive", detail) from None
    sign = 1.0 if upper else -1.0
    threshold = labels.threshold if given.threshold is None else given.threshold
    return sign * weights, sign * (given.intercept - threshold) + labels.threshold


def _by_name(given: Mapping[str, float], otherwise: Mapping[str, float], encoder: Encoder) -> Array:
    names, keys = encoder.feature_names, list(given)
    weights = np.full(len(names), np.nan)
    unplaced = {}
    for key, at in zip(keys, match_names(keys, names), strict=True):
        if at < 0:
            unplaced[key] = given[key]
        elif np.isnan(weights[at]):
            weights[at] = given[key]
        else:
            detail = f"Is a second weight for {show(names[at])}. Remove one."
            raise InvalidInput.at(pointer_to(_WEIGHTS, key), detail)

    groups = [] if encoder.layout.is_plain else encoder.groups
    texts = [group for group in groups if group.kind in ("category", "words")]
    columns = [group.column for group in texts]
    defaults = dict(zip(match_names(list(otherwise), columns), otherwise.values(), strict=True))
    # The longest name first, so that "home_type=flat" is not taken for a category of "home".
    for at in sorted(range(len(texts)), key=lambda at: -len(columns[at])):
        _complete(weights, texts[at], unplaced, defaults.get(at))
    for group in groups:
        if group.kind == "gap_flag":
            weights[group.features] = np.nan_to_num(weights[group.features])
    for key in unplaced:
        if not _flags_no_gap(key, encoder):
            raise InvalidInput.at(pointer_to(_WEIGHTS, key), _unknown(key, encoder, texts))
    if lacking := np.flatnonzero(np.isnan(weights)).tolist():
        raise InvalidInput.at(
            _WEIGHTS,
            f"Has no weight for {show_some(names[at] for at in lacking)}. Give 0 for what the "
            "model does not use, or leave the column out with data.drop. A text column may leave "
            "out one category, as its reference.",
        )
    return weights


def _complete(
    weights: Array, group: FeatureGroup, unplaced: dict[str, float], default: float | None
) -> None:
    """Fill in a text column from the keys that name no feature as it is spelt, and take them."""
    own = weights[group.features.start : group.features.stop]
    # pandas and scikit-learn name an indicator column_category.
    marks = ("=", "_") if group.kind == "category" else (":",)
    start = len(group.column) + 1
    prefixes = {fold(group.column + mark) for mark in marks}
    keys = [key for key in unplaced if fold(key[:start]) in prefixes and key[start:] != GAP_FLAG]
    places = match_levels([key[start:] for key in keys], [*group.categories, *group.pooled])
    pooled = []
    for key, at in zip(keys, places, strict=True):
        if at >= len(group.categories):
            pooled.append(unplaced.pop(key))
        elif at >= 0 and np.isnan(own[at]):
            own[at] = unplaced.pop(key)
        elif at < 0 and default is not None and key[start - 1] == "=":
            del unplaced[key]
    if pooled and np.isnan(own[-1]):
        own[-1] = np.mean(pooled + [default or 0.0] * (len(group.pooled) - len(pooled)))
    lacking = np.isnan(own)
    if default is not None or (group.kind == "category" and lacking.sum() == 1):
        own[lacking] = default or 0.0


def _flags_no_gap(key: str, encoder: Encoder) -> bool:
    """Whether it weighs the gaps of a column that has none here."""
    column = key.removesuffix(f"={GAP_FLAG}")
    return encoder.missing != "mean" and match_names([column], encoder.sources) != [-1]


def _unknown(key: str, encoder: Encoder, texts: list[FeatureGroup]) -> str:
    names = encoder.feature_names
    for group in texts:
        if fold(key) == fold(group.column):
            example = show(names[group.features.start]) if group.features else "column=category"
            return f"{show(key)} is a text column. Weigh each of its values, as in {example}."
        if group.kind == "words" and key.startswith(f"{group.column}:"):
            return (
                f"The model weighs {show(key)}, a word that is not in the data's vocabulary. Raise "
                "data.max_words, or give the rows that the model was trained on."
            )
    if key.endswith(f"={GAP_FLAG}"):
        return f'The model weighs {show(key)}. Set data.missing to "flag", as in its training.'
    return f"The data has no feature {show(key)}. {suggest(key, names)}"
