"""Stochastic gradients through the adversary's response: the paper's Case II."""

from itertools import islice
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from solvers.game.game import Game
from solvers.game.losses import SQUARED
from solvers.method import Context, Method, Report, Step, Steps
from solvers.settings import Settings

if TYPE_CHECKING:
    from solvers.stochastic.problem import SampledProblem

_SAMPLES, _EPOCHS, _BATCH_SIZE, _RATE = 1000, 20, 32, 0.01
_TUNED_RATES, _TUNED_BATCH_SIZES = (0.001, 0.01, 0.1), (32, 64, 128)
_MOST_DRAWN_CELLS = 250_000_000


def _objection(game: Game, settings: Settings) -> str | None:
    if game.adversary_loss is not SQUARED:
        return "needs a squared loss for the adversary"
    if game.constraint is not None:
        return "needs an adversary without a constraint"
    samples, rows = settings.samples or _SAMPLES, game.X.shape[0]
    if samples * rows > _MOST_DRAWN_CELLS:
        return (
            f"keeps {samples:,} draws of c for each of {rows:,} rows, which is more than its limit "
            f"of {_MOST_DRAWN_CELLS:,} numbers unless solver.samples is lowered"
        )
    return None


def _steps(context: Context) -> Steps:
    # Importing torch takes seconds, which no other method should pay.
    from solvers.stochastic.problem import SampledProblem

    settings = context.settings
    samples = settings.samples or _SAMPLES
    problem = SampledProblem(context.scaled, samples, settings.seed, settings.device or "cpu")
    optimizer = settings.optimizer or "adam"
    yield Report(
        details={"optimizer": optimizer, "samples": samples, "device": str(problem.device)}
    )
    yield from (_tuned if settings.tune else _single)(context, problem, optimizer)
    return "max_iterations"


def _epochs(context: Context) -> int | None:
    """None where `max_iterations` on its own takes their place."""
    if context.max_iterations is not None and context.settings.epochs is None:
        return None
    return context.settings.epochs or _EPOCHS


def _updates(context: Context, batch_size: int, samples: int) -> int:
    epochs = _epochs(context)
    limits = context.max_iterations, epochs and epochs * ceil(samples / batch_size)
    return min(limit for limit in limits if limit is not None)


def _single(context: Context, problem: "SampledProblem", optimizer: str) -> Steps:
    rate, batch_size = context.settings.step or _RATE, context.settings.batch_size or _BATCH_SIZE
    yield Report(details={"step": rate, "batch_size": batch_size})
    if epochs := _epochs(context):
        yield Report(details={"epochs": epochs})
    updates, epoch = (
        _updates(context, batch_size, problem.samples),
        ceil(problem.samples / batch_size),
    )
    iterates = problem.descend(optimizer, rate, batch_size)
    for done, theta in enumerate(islice(iterates, updates + 1)):
        traced = done % epoch == 0 and np.isfinite(theta).all()
        residual = context.reduced.coarse.at(theta, "stackelberg").residual if traced else None
        yield Step(theta, residual, done / max(updates, 1))
    return None


def _tuned(context: Context, problem: "SampledProblem", optimizer: str) -> Steps:
    """The whole grid advances together, and the answer is the run whose expected cost is least."""
    from solvers.stochastic.grid import descend_grid

    settings, objective = context.settings, context.reduced.objective("stackelberg")
    rates = (settings.step,) if settings.step else _TUNED_RATES
    sizes = (settings.batch_size,) if settings.batch_size else _TUNED_BATCH_SIZES
    updates = {size: _updates(context, size, problem.samples) for size in sizes}
    choices = [{"step": rate, "batch_size": size} for size in sizes for rate in rates]
    if epochs := _epochs(context):
        yield Report(details={"epochs": epochs})
    longest = max(updates.values())
    best = np.zeros(context.scaled.design.p)
    for done, thetas in enumerate(descend_grid(problem, optimizer, rates, updates)):
        if done % ceil(longest / 10 or 1) and done < longest:
            yield Step(best)
            continue
        points = [objective(theta) if np.abs(theta).max() < 1e50 else None for theta in thetas]
        finite = {i: point for i, point in enumerate(points) if point and point.residual < np.inf}
        if not finite:
            yield Step(np.full_like(best, np.nan))
            break
        winner = min(finite, key=lambda i: finite[i].cost)
        best = finite[winner].theta
        grid = [
            {**choice, "cost": float(finite[i].cost) if i in finite else None}
            for i, choice in enumerate(choices)
        ]
        yield Report(details={**choices[winner], "grid": grid})
        yield Step(best, finite[winner].residual, done / max(longest, 1))
    return None


METHOD = Method(
    "bayes_adam",
    "stackelberg",
    _steps,
    _objection,
    options=("step", "optimizer", "batch_size", "epochs", "tune", "device"),
    keep_origin=True,
)
