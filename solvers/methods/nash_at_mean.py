"""The baseline that takes c to be its mean, as if the learner knew it."""

from dataclasses import replace
from itertools import islice

import numpy as np

from solvers.fields.landscape import Landscape
from solvers.game.game import Game
from solvers.game.law import Law
from solvers.game.priors import Point
from solvers.methods import bayes_fp, path
from solvers.run import Method, Run, Steps
from solvers.settings import Settings


def _objection(game: Game, settings: Settings) -> str | None:
    reason = settings.rounds is not None and bayes_fp.objection(game, settings)
    return f"with rounds {reason}" if reason else None


def _steps(run: Run) -> Steps:
    arena, count = run.arena, run.settings.rounds
    # Under a matrix ball the arena's own law may be a sample of the prior.
    mean, variance = replace(arena.law, prior=arena.game.prior).moments()
    if count is not None:
        for done, step in enumerate(islice(bayes_fp.rounds(run, mean, 0.0), count + 1)):
            yield step._replace(fraction=done / max(count, 1))
        return "baseline"
    known = Landscape(arena.with_law(Law(Point(mean))))
    reason = yield from path.steps(replace(run, landscape=known))
    return "baseline" if np.any(variance) else reason


METHOD = Method("nash_at_mean", "bayes_nash", _steps, _objection, options=("rounds",))
