"""The paper's Algorithm 2: projected gradients on one randomly drawn atom at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from solvers.arrays import Array
from solvers.fullspace.atoms import size_objection
from solvers.fullspace.operator import Operator
from solvers.method import Context, Method, Report, Steps
from solvers.methods.projected_gradient import follow, set_up


def drawn_atoms(probabilities: Array, seed: int) -> Iterator[int]:
    # Preparing to draw takes K operations, so at least K atoms are drawn at once.
    rng, atoms = np.random.default_rng([seed, 1]), len(probabilities)
    while True:
        yield from rng.choice(atoms, max(atoms, 1024), p=probabilities).tolist()


def iterates(
    operator: Operator, first_step: float, longest_step: float, seed: int
) -> Iterator[tuple[Array, Array]]:
    """The start, then each iterate until one runs away. The matrices change in place."""
    theta, moved = operator.start()
    for t, atom in enumerate(drawn_atoms(operator.probabilities, seed)):
        yield theta, moved
        step, matrix = min(first_step / max(t, 1), longest_step), moved[atom]
        scores = operator.scores(theta, matrix)
        ahead = operator.adversary_descent(theta, matrix, scores, operator.c[atom], step)
        ahead += matrix
        ahead = operator.project(ahead)
        gradient = operator.learner_gradient(theta, matrix, scores, 1.0)
        theta = operator.scaled.project(theta - step * gradient)
        if operator.has_run_away(theta, ahead):
            return
        moved[atom] = ahead


def _steps(context: Context) -> Steps:
    setup = set_up(context)
    yield setup.report
    operator, longest_step = setup.operator, np.inf
    probabilities, step = operator.probabilities, context.settings.step
    if step is None:
        # Twice what the rate 1/t needs, given that an atom is updated only when it is drawn.
        rarest = max(float(probabilities[probabilities > 0].min()), 1e-100)
        step = 1 / (setup.strong_monotonicity * rarest)
        # Without compact sets, the first steps of that size would throw the iterates out for good.
        longest_step = 1 / setup.lipschitz
        yield Report(details={"longest_step": longest_step})
    yield Report(details={"step": step})
    updates = iterates(operator, step, longest_step, context.settings.seed)
    # A point of the trace reads all K matrices, so it is paid for by at least 2K updates.
    return (yield from follow(context, operator, updates, least_gap=2 * len(probabilities)))


METHOD = Method(
    "pg_rbc",
    "bayes_nash",
    _steps,
    partial(size_objection, copies=2),
    options=("step",),
    default_iterations=20_000,
    keep_origin=True,
)
