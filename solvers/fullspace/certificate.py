"""Certifies an answer that comes with the adversary's own matrices."""

from functools import partial

import numpy as np

from solvers.arrays import Array
from solvers.certificate import Certified, sampling_error
from solvers.fullspace.operator import Operator
from solvers.outcome import Certificate, Strategy
from solvers.reduced.evaluator import AttackSummary, Evaluation
from solvers.reduced.problem import ReducedProblem
from solvers.reduced.smooth import SmoothProblem
from solvers.search.gap import learner_gap, share_of_cost

# A difference of two of the adversary's costs below this share of them is rounding.
_COST_NOISE = 1e-14


def certify_matrices(
    reduced: ReducedProblem,
    operator: Operator,
    theta: Array,
    moved: Array,
    tolerance: float,
    gap_seconds: float | None = None,
) -> Certified:
    """Costs and gaps are those of the given prior, with each matrix serving its stratum of c."""
    error = reduced.integrate(theta, "bayes_nash", reduced.integration_target(tolerance)).error
    least_cost = reduced.fine.summary(theta).adversary_cost
    point, gap = gap_against_matrices(operator, theta, moved, gap_seconds)
    summary = _summary(operator, theta, moved)
    cost = summary.adversary_cost
    adversary_gap = _saving(cost, least_cost)
    # Where the adversary's whole cost is rounding, so is its gap.
    floor = 1e-30 * operator.costs @ (operator.unmoved**2).sum(axis=0)
    nash_gap = max(share_of_cost(gap, point), adversary_gap / cost if cost > floor else 0.0)
    if reduced.scaled.sampled:
        error = sampling_error(reduced.scaled, reduced.objective("bayes_nash")(theta), "bayes_nash")
    if reduced.scaled.distribution.continuous:
        error += _discretisation_error(reduced, operator, theta, least_cost)
    certificate = Certificate(gap, adversary_gap, nash_gap, operator.residual(theta, moved), error)
    return Certified(certificate, float(point.cost), summary)


def gap_against_matrices(
    operator: Operator, theta: Array, moved: Array, seconds: float | None = None
) -> tuple[Evaluation, float]:
    """The learner's cost at θ, and what a refit would save of it."""
    objective = operator.learner_objective(moved)
    point, rows = objective(theta), partial(operator.fixed_rows, theta, moved)
    return point, learner_gap(point, lambda: objective, lambda: rows, seconds)


def strategy_of(operator: Operator, moved: Array) -> Strategy:
    """The matrices in the user's units."""
    design, movable = operator.scaled.design, operator.movable
    rows = design.X.toarray() if design.sparse else design.X
    matrices = np.tile(np.asarray(rows, float), (len(moved), 1, 1))
    for atoms in operator.pieces():
        matrices[atoms, :, movable] += (moved[atoms] - operator.unmoved) * design.spread[movable]
    # Changing units can leave a cell a rounding error outside its box.
    np.clip(matrices, *operator.scaled.game.feasible_set.bounds, out=matrices)
    return Strategy(matrices, operator.probabilities)


def _summary(operator: Operator, theta: Array, moved: Array) -> AttackSummary:
    game, design = operator.scaled.game, operator.scaled.design
    cost, error, shifts = 0.0, 0.0, np.zeros((design.n, design.p))
    chances = np.zeros(design.n)
    for atoms in operator.pieces():
        mass, changes = operator.probabilities[atoms], moved[atoms] - operator.unmoved
        scores = operator.scores(theta, moved[atoms])
        missing = operator.c[atoms] * game.adversary_loss.value(scores, game.target)
        cost += mass @ (missing + changes**2 @ operator.costs).sum(axis=1)
        errors = (
            (scores > 0) != (game.y > 0) if game.learner_loss.margin else (scores - game.y) ** 2
        )
        error += mass @ errors.mean(axis=1)
        chances += mass @ (scores > 0)
        shifts[:, operator.movable] += np.tensordot(mass, changes, 1)
    before = design.scores(theta)
    after = before + shifts @ theta
    return AttackSummary(float(cost), float(error), before, after, shifts=shifts, chances=chances)


def _discretisation_error(
    reduced: ReducedProblem, operator: Operator, theta: Array, least_cost: float
) -> float:
    """How far the strata shift the learner's gradient, or the adversary's best matrices."""
    evaluator = SmoothProblem(reduced.scaled.with_distribution(operator.distribution)).fine
    reference = reduced.objective("bayes_nash")(theta)
    learner = reference.relative(evaluator.at(theta, "bayes_nash").gradient - reference.gradient)
    cost = evaluator.summary(theta).adversary_cost
    # The adversary's cost is quadratic in the error of its matrices.
    return max(learner, float(np.sqrt(_saving(cost, least_cost) / cost)) if cost > 0 else 0.0)


def _saving(cost: float, least: float) -> float:
    return float(min(cost - least, cost)) if cost - least > _COST_NOISE * cost else 0.0
