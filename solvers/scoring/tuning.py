"""Chooses a penalty by cross-validation within the training rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from solvers.errors import InvalidGame
from solvers.game.game import Game
from solvers.outcome import Model
from solvers.scoring.draws import attacked_scores, clean_scores, draw_costs
from solvers.scoring.holdout import as_part_of
from solvers.scoring.metrics import exact_summary

FOLDS = 5
_DRAWS = 100


def choose_l2(
    game: Game,
    candidates: Sequence[float],
    fit: Callable[[Game, Model | None], Model],
    seed: Sequence[int],
    *,
    expects_attack: bool,
) -> float:
    """The candidate with the least learner's loss on held-out rows; the first, among equals.

    With `expects_attack` those rows answer the model, under the prior of `game`. Against step and
    linear the attacked error decides, since a loss says nothing of rows that end on the line.

    `fit` also gets its own answer at the next larger candidate, to start from. That is always of
    the same fold: another's has seen the rows that judge this one.
    """
    n = len(game.y)
    if len(candidates) == 1:
        return candidates[0]
    if n < FOLDS:
        raise InvalidGame("l2", f"Tuning l2 takes at least {FOLDS} training rows. Give one value.")
    fold_of = np.random.default_rng(seed).permutation(n) % FOLDS
    losses = np.zeros(len(candidates))
    for fold in range(FOLDS):
        kept, held = (
            as_part_of(game.take(np.flatnonzero(rows)), n)
            for rows in (fold_of != fold, fold_of == fold)
        )
        model = None
        for at in np.argsort(candidates)[::-1]:  # the largest penalty is the easiest to fit
            model = fit(replace(kept, l2=candidates[at]), model)
            losses[at] += _loss(held, model, [*seed, fold], expects_attack)
    return candidates[int(np.argmin(np.where(np.isnan(losses), np.inf, losses)))]


def _loss(game: Game, model: Model, seed: Sequence[int], attacked: bool) -> float:
    if attacked and (exact := exact_summary(game, model)) is not None:
        return exact.error * len(game.y)
    total, draws = 0.0, 0
    with np.errstate(all="ignore"):
        blocks = iter([clean_scores(game, model)[None, None]])
        if attacked:
            blocks = attacked_scores(game, model, [model], draw_costs(game, _DRAWS, seed))
        for (scores,) in blocks:
            total += float((game.learner_weights * game.learner_loss.value(scores, game.y)).sum())
            draws += len(scores)
    return total / draws
