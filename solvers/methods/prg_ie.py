"""The paper's Algorithm 1: projected reflected gradients with inertial extrapolation."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from solvers.arrays import Array
from solvers.fullspace.atoms import size_objection
from solvers.fullspace.operator import Operator
from solvers.method import Context, Method, Report, Steps
from solvers.methods.projected_gradient import follow, set_up


def iterates(operator: Operator, step: float) -> Iterator[tuple[Array, Array]]:
    """The start, then each anchored iterate (w, σ), until one runs away."""
    theta, moved = operator.start()
    yield theta, moved
    # The paper pulls towards 0, which it takes to be feasible; this is the nearest point that is.
    anchor = operator.project(np.zeros_like(operator.unmoved))
    mass = operator.probabilities[:, None]
    stepped_theta, reflected_theta = theta, theta
    stepped, reflected = moved.copy(), moved.copy()
    for t in count(1):
        scores = operator.scores(reflected_theta, reflected)
        gradient = operator.learner_gradient(reflected_theta, reflected, scores, mass)
        following = np.empty_like(moved)
        for atoms in operator.pieces():
            ahead = operator.adversary_descent(
                reflected_theta, reflected[atoms], scores[atoms], operator.c[atoms], step
            )
            ahead += moved[atoms]
            ahead = operator.project(ahead)
            np.subtract(2 * ahead, stepped[atoms], out=reflected[atoms])
            stepped[atoms] = ahead
            np.add((moved[atoms] + anchor) * (0.5 / t), (1 - 1 / t) * ahead, out=following[atoms])
        ahead = operator.scaled.project(theta - step * gradient)
        stepped_theta, reflected_theta = ahead, 2 * ahead - stepped_theta
        theta, moved = theta * (0.5 / t) + (1 - 1 / t) * ahead, following
        if operator.has_run_away(theta, moved):
            return
        yield theta, moved


def _steps(context: Context) -> Steps:
    setup = set_up(context)
    yield setup.report
    operator = setup.operator
    step = context.settings.step or 0.99 * min(1, 1 / (100 * setup.lipschitz))
    yield Report(details={"step": step})
    return (yield from follow(context, operator, iterates(operator, step), least_gap=1))


METHOD = Method(
    "prg_ie",
    "bayes_nash",
    _steps,
    partial(size_objection, copies=5),
    options=("step",),
    default_iterations=2_000,
    keep_origin=True,
)
