"""The best of what a practitioner would try before any game.

That is the ordinary fit with a larger penalty, a moved intercept, no movable feature, or a mix of
these. Each is judged by its attacked error, on held-out rows unless the rows are plenty.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from solvers.arrays import Array, Indices, Mask
from solvers.clock import checkpoint
from solvers.errors import overflow
from solvers.game.game import Game
from solvers.linalg.threads import fitting_threads
from solvers.methods import METHODS
from solvers.outcome import Model
from solvers.reduced.cap import Cap
from solvers.reduced.fixed import unmoved_objective
from solvers.scaled_game import ScaledGame
from solvers.scoring.attacked import Curve, Judge
from solvers.scoring.holdout import as_part_of
from solvers.scoring.tuning import FOLDS
from solvers.search.descent import descend, last
from solvers.settings import Settings
from solvers.solve import prepare

# With this many rows for each weight, a fit does about as well on new rows as on its own.
_PLENTY = 50
_MOST_JUDGED = 4000
_MOST_PENALTIES = 12
# Larger penalties are given up after this many in a row that did no better.
_PATIENCE = 3
_ROUGHLY, _EXACTLY = 1e-3, 1e-9
# Shifts of the intercept, in units of the scores' size.
_FIRST_SHIFTS = (0.0, -0.25, 0.25, -0.5, 0.5, -1.0, 1.0, -2.0, 2.0, -4.0, 4.0)
_FIRST_STEP, _ROUGH_STEP, _FINE_STEP, _MOST_STEPS = 0.1, 0.04, 0.003, 40


@dataclass(frozen=True, eq=False)
class Remedy:
    model: Model
    l2: float
    shift: float  # what was added to the fitted intercept
    dropped: Mask  # (m,)


class _Choice(NamedTuple):
    error: float
    l2: float
    drops: bool
    shift: float
    size: float  # of the scores
    centre: float  # the shift that puts the mean score on the line
    curve: Curve
    allowed: tuple[float, float]  # shifts


def best_remedy(
    game: Game,
    seed: Sequence[int] = (0,),
    *,
    seen: Model | None = None,
    penalties: Sequence[float] | None = None,
) -> Remedy:
    """Rows answer each candidate, or else `seen`. It keeps to the game's cap on the clean loss.

    `penalties` replace the ladder that rises from the game's l2.
    """
    with np.errstate(all="ignore"), fitting_threads(game.X):
        context = prepare(game, Settings(), METHODS["ridge"])
        search = _Search(context.scaled, context.ordinary, seen, seed)
        return search.best(sorted(penalties) if penalties else _ladder(context.scaled))


def _ladder(scaled: ScaledGame) -> list[float]:
    """From the game's own, in steps of about √10, from barely felt to overwhelming."""
    game = scaled.game
    bends = scaled.design.column_squares(scaled.row_weights)[: scaled.design.m]
    bends = bends[bends > 0] * game.learner_loss.max_curvature / 2
    if not len(bends) or not np.isfinite(bends).all():
        return [game.l2]
    low, high = max(3 * game.l2, 1e-3 * np.quantile(bends, 0.1)), 100 * bends.max()
    count = int(np.clip(1 + 2 * np.log10(high / low), 1, _MOST_PENALTIES))
    return [game.l2, *(float(f"{l2:.2g}") for l2 in np.geomspace(low, max(low, high), count))]


class _Fitter:
    """Ordinary fits to some rows, each of which starts from the one before."""

    def __init__(self, scaled: ScaledGame, start: Array, share: float = 1.0) -> None:
        self._scaled, self._theta, self._share = scaled, start, share

    def fit(self, l2: float, drops: bool, goal: float = _ROUGHLY) -> Array:
        # The loss is a sum, so a share of the rows gets that share of the penalty.
        scaled = self._scaled.with_l2(l2 * self._share)
        dropped = (scaled.inverse_costs > 0) & drops
        if drops:
            stiff = 1e13 * (1 + scaled.design.column_squares(scaled.row_weights))
            scaled.penalty = np.where(dropped, stiff, scaled.penalty)
        objective = unmoved_objective(scaled)
        start = objective(np.where(dropped, 0, self._theta))
        found = last(descend(objective, start, goal, steps=50), start)
        self._theta = np.where(dropped, 0, found.theta)
        return self._theta


class _Search:
    def __init__(
        self, scaled: ScaledGame, ordinary: Array, seen: Model | None, seed: Sequence[int]
    ) -> None:
        game, units, n = scaled.game, scaled.model(ordinary), scaled.design.n
        self._scaled, self._ordinary, self._whole = scaled, ordinary, _Fitter(scaled, ordinary)
        self._cap = None if game.max_clean_loss is None else Cap(scaled, ordinary)
        self._parts: list[tuple[_Fitter, Judge]] = []
        for fitted, judged in _folds(n, scaled.design.p, seed):
            part = ScaledGame.of_model(game.take(fitted), units)[0]
            judge = Judge(as_part_of(game.take(judged), n), units, seen, seed)
            self._parts.append((_Fitter(part, ordinary, len(fitted) / n), judge))

    def best(self, penalties: Sequence[float]) -> Remedy:
        scaled, movable = self._scaled, self._scaled.inverse_costs[: self._scaled.design.m] > 0
        choices = self._climb(penalties, False)
        if movable.any():
            choices += self._climb(penalties[:1] if movable.all() else penalties, True)
        finalists = sorted((each for each in choices if np.isfinite(each.error)), key=_error)[:2]
        if not finalists and self._cap is None:
            raise overflow()
        if not finalists:
            return Remedy(scaled.model(self._ordinary), scaled.game.l2, 0.0, movable & False)
        best = min((_walk(each, _ROUGH_STEP / 2, _FINE_STEP) for each in finalists), key=_error)
        theta = self._on_all_rows(best.l2, best.drops)
        theta = theta + best.shift * (1 - scaled.is_weight)
        if self._cap is not None and not self._cap.allows(theta):
            theta = self._cap.inside(theta)  # it can be out by rounding only
        return Remedy(scaled.model(theta), best.l2, best.shift, movable & best.drops)

    def _on_all_rows(self, l2: float, drops: bool) -> Array:
        is_ordinary = l2 == self._scaled.game.l2 and not drops
        return self._ordinary if is_ordinary else self._whole.fit(l2, drops, _EXACTLY)

    def _climb(self, penalties: Sequence[float], drops: bool) -> list[_Choice]:
        choices: list[_Choice] = []
        for l2 in penalties:
            checkpoint()
            if (allowed := self._allowed_shifts(l2, drops)) is None:
                continue
            choices.append(self._judge(l2, drops, allowed, choices[-1] if choices else None))
            if len(choices) - choices.index(min(choices, key=_error)) > _PATIENCE:
                break
        return choices

    def _judge(
        self, l2: float, drops: bool, allowed: tuple[float, float], before: _Choice | None
    ) -> _Choice:
        thetas = [fitter.fit(l2, drops) for fitter, _ in self._parts]
        judges = [judge for _, judge in self._parts]
        curves = [judge.curve(theta) for judge, theta in zip(judges, thetas, strict=True)]
        shares = np.array([judge.rows for judge in judges]) / sum(each.rows for each in judges)

        def curve(shift: float) -> float:
            error = float(shares @ [each(shift) for each in curves])
            return error if np.isfinite(error) else np.inf

        # A large penalty leaves the scores huddled round one value, so shifts start from there.
        scores = np.concatenate([j.scores(t) for j, t in zip(judges, thetas, strict=True)])
        size = float(scores.std() + self._scaled.rho(thetas[0]) ** 0.5) or 1.0
        centre = -float(scores.mean()) if self._scaled.game.learner_loss.margin else 0.0
        starts = [0.0]
        if before is None:
            starts += [centre + size * each for each in _FIRST_SHIFTS]
        else:
            starts += [centre + size * (before.shift - before.centre) / before.size]
        shift = min(np.clip(starts, *allowed).tolist(), key=curve)
        choice = _Choice(curve(shift), l2, drops, shift, size, centre, curve, allowed)
        return _walk(choice, _FIRST_STEP, _ROUGH_STEP)

    def _allowed_shifts(self, l2: float, drops: bool) -> tuple[float, float] | None:
        """None if the cap forbids the fit. Its clean loss is least unshifted, and convex."""
        far, cap = np.inf if self._scaled.game.intercept else 0.0, self._cap
        if cap is None:
            return -far, far
        scores = self._scaled.design.scores(self._on_all_rows(l2, drops))
        if not cap.loss_of(scores) <= cap.limit:
            return None

        def edge(way: float) -> float:
            def excess(shift: float) -> float:
                return cap.loss_of(scores + way * shift) - cap.limit

            beyond = next((x for x in np.logspace(-6, 18, 13) if excess(x) > 0), None)
            return way * (far if beyond is None else (1 - 1e-6) * brentq(excess, 0, beyond))

        return (edge(-1), edge(1)) if far else (0.0, 0.0)


def _folds(n: int, width: int, seed: Sequence[int]) -> list[tuple[Indices, Indices]]:
    """The rows to fit, and the rows to judge by."""
    order = np.random.default_rng(seed).permutation(n)
    if n >= _PLENTY * width or n < 2 * FOLDS:
        sample = order[: max(_MOST_JUDGED, _PLENTY * width)]
        return [(np.sort(sample), np.sort(sample[:_MOST_JUDGED]))]
    held = np.array_split(order, FOLDS)
    enough = -(-_MOST_JUDGED // len(held[-1]))
    return [(np.setdiff1d(order, rows), np.sort(rows[:_MOST_JUDGED])) for rows in held[:enough]]


def _walk(choice: _Choice, step: float, finest: float) -> _Choice:
    """Move the intercept downhill, in steps that double while they help and else are halved."""
    shift, error, way = choice.shift, choice.error, -1.0
    for _ in range(_MOST_STEPS):
        if step < finest or choice.allowed[0] == choice.allowed[1]:
            break
        checkpoint()
        for turn in (way, -way):
            trial = float(np.clip(shift + turn * step * choice.size, *choice.allowed))
            if (found := choice.curve(trial)) < error:
                shift, error, way, step = trial, found, turn, step * (1.5 if turn == way else 1)
                break
        else:
            step /= 2.2
    return choice._replace(shift=shift, error=error)


def _error(choice: _Choice) -> float:
    return choice.error
