"""What keeps moved rows valid: whole categories, flags, the training range and one-way columns."""

import numpy as np

from counterplay.encoding.layout import FeatureGroup
from counterplay.encoding.ranges import Ranges
from counterplay.errors import InvalidInput
from counterplay.games.sources import Source
from counterplay.specs.fields import pointer_to, show
from counterplay.specs.spec import Adversary
from solvers.game.moves import Moves


def build_moves(adversary: Adversary, source: Source) -> Moves | None:
    if adversary.moves == "free" and not adversary.one_way:
        return None
    is_plain = source.encoder is None or source.encoder.layout.is_plain
    groups = [] if source.encoder is None or is_plain else list(source.encoder.groups)
    width = len(source.feature_names)
    moves = Moves.free(width)
    for name, way in adversary.one_way.items():
        pointer = pointer_to("/adversary/one_way", name)
        features = source.features_of(name, pointer)
        for group in groups:
            if group.kind == "category" and features and features.start in group.features:
                detail = f"{show(group.column)} holds categories, which have no up or down."
                raise InvalidInput.at(pointer, f"{detail} Remove it here, or make it immutable.")
        moves.one_way[features.start : features.stop] = 1 if way == "up" else -1
    return moves if adversary.moves == "free" else made_valid(moves, source.ranges, groups)


def made_valid(moves: Moves, ranges: Ranges, groups: list[FeatureGroup]) -> Moves:
    flags, gap_flags = ranges.two_valued.copy(), moves.gap_flags
    low, high = (np.array(each, np.float64) for each in (ranges.low, ranges.high))
    for before, group in zip([*groups[:1], *groups], groups, strict=False):
        if group.kind == "category":
            flags[group.features] = False
        elif group.kind == "words":
            # Even a word that every training row has is either there or not.
            flags[group.features], low[group.features], high[group.features] = True, 0, 1
        elif group.kind == "gap_flag":
            gap_flags[before.features.start : group.features.stop] = group.features.start
    categories = tuple(group.features for group in groups if group.kind == "category")
    return Moves(low, high, moves.one_way, flags, gap_flags, categories)
