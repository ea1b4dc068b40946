"""A fit that serves only to rank a penalty, so it needs no certificate."""

from dataclasses import replace

import numpy as np

from solvers.clock import allowing
from solvers.driver import Schedule, Tracer, drive
from solvers.errors import overflow
from solvers.game.game import Game
from solvers.linalg.threads import fitting_threads
from solvers.method import Context
from solvers.outcome import Model
from solvers.scaled_game import ScaledGame
from solvers.settings import Settings
from solvers.solve import check, choose_method, prepare, solve

# With less of the ordinary fit's ρ than this, a model has all but given up the movable columns.
_BLIND = 1e-6


def trial_fit(game: Game, settings: Settings, nearby: Model | None) -> Model:
    """`nearby` is the answer for the same rows at another penalty."""
    method = choose_method(settings, game)
    if method.name != "leader" or game.max_clean_loss is not None:
        return solve(game, settings).model
    tracer = Tracer(None)
    schedule = Schedule(tracer, settings.time_limit)
    check(game, settings)
    with np.errstate(all="ignore"), fitting_threads(game.X):
        try:
            with allowing(schedule.for_certificate):
                context = prepare(game, settings, method)
                context = _downhill_from(nearby, context)
            theta = drive(method.steps(context), context, tracer, schedule).step.theta
        except (np.linalg.LinAlgError, OverflowError) as error:
            raise overflow() from error
    return context.scaled.model(theta)


def _downhill_from(nearby: Model | None, context: Context) -> Context:
    """The context in which the leader follows that model's basin, where that is safe and saves."""
    reduced, scaled = context.reduced, context.scaled
    if nearby is None or reduced.squared is not None:  # with those sums, the global search is quick
        return context
    theta = scaled.project(ScaledGame.of_model(scaled.game, nearby)[1])
    # A blind model stays a local optimum when a smaller penalty opens a better one.
    if not scaled.rho(theta) > _BLIND * scaled.rho(context.ordinary):
        return context
    # Told that the cost is convex, the search only goes downhill from its first point.
    reduced.convex = True
    return replace(context, ordinary=theta)
