"""The baseline that takes c to be its mean, as if the learner knew it."""

from dataclasses import replace
from itertools import islice

import numpy as np

from solvers.adversaries import reduced_problem
from solvers.game.distribution import Distribution
from solvers.game.game import Game
from solvers.game.priors import Point
from solvers.method import Context, Method, Steps
from solvers.methods import bayes_fp, path
from solvers.settings import Settings


def _objection(game: Game, settings: Settings) -> str | None:
    reason = settings.rounds is not None and bayes_fp.objection(game, settings)
    return f"with rounds {reason}" if reason else None


def _steps(context: Context) -> Steps:
    scaled, count = context.scaled, context.settings.rounds
    # Under a matrix ball the scaled game's own distribution may be a sample of the prior.
    mean, variance = replace(scaled.distribution, prior=scaled.game.prior).moments()
    if count is not None:
        for done, step in enumerate(islice(bayes_fp.rounds(context, mean, 0.0), count + 1)):
            yield step._replace(fraction=done / max(count, 1))
        return "baseline"
    known = reduced_problem(scaled.with_distribution(Distribution(Point(mean))))
    reason = yield from path.steps(replace(context, reduced=known))
    return "baseline" if np.any(variance) else reason


METHOD = Method("nash_at_mean", "bayes_nash", _steps, _objection, options=("rounds",))
