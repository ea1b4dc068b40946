"""What the learner would save by a refit, by the cheapest route that can be trusted."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Array, chunks, weighted_sum
from solvers.clock import OutOfTime, allowing
from solvers.game.losses import SQUARED
from solvers.linalg.metric import DenseMetric
from solvers.reduced.blocks import RowBlocks, ShowsRows
from solvers.reduced.evaluator import LABEL_SHARE, Evaluation, Evaluator, Objective
from solvers.reduced.fixed import quadratic_objective
from solvers.search.descent import cost_noise, descend, newton_step
from solvers.search.quasi_newton import descend_rough
from solvers.search.refit import COLLINEAR, PARTED, refit_saving

# A saving below this share of the cost is found to rounding by one Newton step.
_TINY_SAVING = 1e-13
# Above this one, Newton's estimate of what is left may end a refit, if it errs by less than that.
_LARGE_SAVING, _LAST_ERROR = 1e-5, 1e-9
# Normal equations keep about six digits while the scaled Hessian's eigenvalues stay above this.
_LEAST_EIGENVALUE = 1e-9
# Iterative solves can overlook a direction that has kept less than this of its curvature.
_FLATTENED = 1e-3
# A penalty's bend along θ, as a share of the most that the cost can have.
_FAINT_PENALTY = 1e-5
# A refit that grows by this factor feeds on the rounding in collinear columns or their moves.
_RUNAWAY = 1e8


def gap_against_response(evaluator: Evaluator, theta: Array) -> tuple[float, float]:
    """The learner's gap against the best response to θ, and its share of the cost."""
    point = evaluator.at(theta, "refit")
    gap = learner_gap(
        point,
        lambda: evaluator.against_response_to(theta),
        lambda: partial(evaluator.moved_rows, theta) if isinstance(evaluator, ShowsRows) else None,
    )
    return gap, share_of_cost(gap, point)


def rough_gap(
    evaluators: Iterable[Evaluator], theta: Array, tolerance: float
) -> tuple[float, float]:
    """The same for evaluators whose Hessian is rough.

    Moves that add little to the cost can matter to a refit, so each of the ever finer `evaluators`
    is taken up until they agree on the saving. If they never do, or the refit runs away, the
    gap is the whole cost.
    """
    objectives = (evaluator.against_response_to(theta) for evaluator in evaluators)
    first = next(objectives)
    point = first(theta)
    scaled = point.scaled
    labels = weighted_sum(scaled.row_weights, scaled.game.y**2)
    if LABEL_SHARE**2 * labels > 10 * point.cost:
        # So near a perfect fit, the residual cannot guide a descent.
        return point.cost, share_of_cost(point.cost, point)
    # With next to no penalty, a slight slope can run far, and a finer rule can open a new way down.
    flat = scaled.penalty @ theta**2 < _FAINT_PENALTY * scaled.metric.norm(theta) ** 2

    def refit(objective: Objective, start: Evaluation) -> Evaluation:
        steps = descend_rough(objective, start, tolerance / (1000 if flat else 1), 100)
        return min([start, *(step.point for step in steps)], key=lambda each: each.cost)

    best = refit(first, point)
    savings, doubt, slack = [point.cost - best.cost], 0.0, tolerance * point.cost
    witnesses = 3 if flat else 2
    for objective in objectives:
        cost, best = objective(theta).cost, objective(best.theta)
        # A new refit would otherwise gain about the square of the surprise.
        if flat or abs(cost - best.cost - savings[-1]) > 0.05 * savings[-1] + slack:
            best = refit(objective, best)
        savings.append(cost - best.cost)
        doubt = float(np.ptp(savings[-witnesses:]))
        if len(savings) >= witnesses and doubt <= 0.005 * savings[-1] + slack:
            break
    start, end = (scaled.metric.diagonal @ each**2 for each in (theta, best.theta))
    known = doubt <= 0.02 * savings[-1] + 10 * slack and end <= _RUNAWAY**2 * (start + point.cost)
    gap = min(max(savings[-1], 0.0), point.cost) if known else point.cost
    return gap, share_of_cost(gap, point)


def learner_gap(
    point: Evaluation,
    make_objective: Callable[[], Objective],
    make_rows: Callable[[], RowBlocks | None],
    seconds: float | None = None,
) -> float:
    """What minimising the convex cost against fixed matrices saves, from `point`.

    Where that cannot be resolved, or not in `seconds`, it is bounded from above: at worst by the
    whole cost.
    """
    if not np.isfinite(point.cost + point.residual):
        return np.inf
    if seconds is not None:
        with suppress(OutOfTime), allowing(seconds):
            return learner_gap(point, make_objective, make_rows)
        return point.cost
    metric = point.scaled.metric
    if isinstance(metric, DenseMetric) and _well_conditioned(point, metric):
        gap = _descend(point, make_objective)[0]
    elif isinstance(metric, DenseMetric) and (rows := make_rows()):
        gap = refit_saving(point.scaled, point.theta, rows)
    else:
        gap, lowest = _descend(point, make_objective)
        gap += _overlooked(point, lowest)
    return max(0.0, min(gap, point.cost))


def closes_gap(nash_gap: float, tolerance: float) -> bool:
    return nash_gap <= max(tolerance, _TINY_SAVING)


def share_of_cost(gap: float, point: Evaluation) -> float:
    """A cost that is 0 to rounding counts as about 1e-12 of the labels' own.

    Huge weights alone do not make it so.
    """
    rounding = min(10 * cost_noise(point), 1e-6 * point.size**2)
    cost = point.cost if point.cost > rounding else 1e-4 * point.size**2
    return float(gap / cost) if cost else 0.0


def _well_conditioned(point: Evaluation, metric: DenseMetric) -> bool:
    """Whether the Hessian stands clear of the rounding in the sums that it came from."""
    scaled, hessian = point.scaled, point.linearization.curvature.dense
    scale = 1 / np.sqrt(np.maximum(metric.diagonal, hessian.diagonal()))
    matrix = hessian * scale * scale[:, None]
    matrix.ravel()[:: len(scale) + 1] += point.multiplier * scaled.is_weight * scale**2
    if np.any(metric.ridge):
        if not _stays_collinear(point, metric.null_space):
            return False
        null = np.linalg.qr(metric.null_space / scale[:, None])[0]
        matrix += null @ null.T
    upper, failed = lapack.dpotrf(matrix, overwrite_a=True)
    return not failed and bool(lapack.dpocon(upper, 1.0)[0] > _LEAST_EIGENVALUE)


def _stays_collinear(point: Evaluation, null: Array) -> bool:
    """Whether the rows are flat along `null` exactly, and the moves leave them so."""
    scaled, design = point.scaled, point.scaled.design
    squares = 2 * scaled.penalty @ (null**2).sum(axis=1)
    for part in chunks(null.shape[1], design.n, 1 << 22):
        squares += np.sum(scaled.row_weights * (design.scores(null[:, part]) ** 2).sum(axis=1))
    bend = np.abs(null.T @ point.linearization.curvature.dense @ null).max()
    slope = np.linalg.norm(point.gradient @ null)
    return bool(squares < COLLINEAR**2 and bend < PARTED**2 and slope <= 1e-13 * point.size)


def _descend(
    point: Evaluation, make_objective: Callable[[], Objective]
) -> tuple[float, Evaluation]:
    """The saving that Newton's method finds, and the last point at which it looked."""
    scaled, rough = point.scaled, point.residual < 1e-7
    step, saving = _newton_saving(point, 0.05 if rough else 1e-6)
    quadratic = quadratic_objective(point)
    if rough and saving <= _TINY_SAVING * point.cost:
        return saving, point
    if scaled.game.learner_loss is SQUARED and not np.any(scaled.metric.ridge):
        return saving, quadratic(point.theta + step)
    objective = quadratic if scaled.game.learner_loss is SQUARED else make_objective()
    # A small saving needs both of its ends from one rule.
    large = saving > _LARGE_SAVING * point.cost and objective is not quadratic
    start = best = point if large else objective(point.theta)
    for lower in descend(objective, start, 1e-9):
        gain, best = best.cost - lower.cost, lower
        if gain <= _TINY_SAVING * start.cost:
            break
        if large and scaled.design.direct:
            saved, left = start.cost - best.cost, _newton_saving(best, 1e-6)[1]
            # The estimate errs as the cube of the step, by about a tenth of this.
            if (
                0 <= left <= 1e-2 * saved
                and left**1.5 <= 10 * _LAST_ERROR * point.cost * saved**0.5
            ):
                return saved + left, best
    return start.cost - best.cost, best


def _newton_saving(point: Evaluation, tolerance: float) -> tuple[Array, float]:
    curvature = point.linearization.curvature
    step = newton_step(point, curvature, tolerance)
    return step, -float(step @ (point.gradient + curvature.dot(step) / 2))


def _overlooked(point: Evaluation, lowest: Evaluation) -> float:
    """What may be left at `lowest` along a direction that the moves have flattened.

    They flatten the rows along θ, so the curvature there stands for the least one.
    """
    scaled, theta, curvature = point.scaled, point.theta, point.linearization.curvature
    bend, unmoved = float(theta @ curvature.dot(theta)), scaled.metric.norm(theta) ** 2
    if bend >= _FLATTENED * unmoved or not lowest.gradient_norm:
        return 0.0
    bound = lowest.gradient_norm**2 * unmoved / bend if bend > 1e-12 * unmoved else np.inf
    if not (stiffness := 2 * scaled.game.l2 + lowest.multiplier):
        return bound
    # However flat the rows are, the penalty bends the weights once the intercept has followed them.
    gradient = lowest.gradient + lowest.multiplier * scaled.is_weight * lowest.theta
    on_intercept = 0.0
    if scaled.design.intercept:
        column = curvature.dot(1 - scaled.is_weight)
        if not column[-1] > 0:
            return bound
        on_intercept = gradient[-1] ** 2 / column[-1]
        gradient = gradient - column * (gradient[-1] / column[-1])
    return min(bound, float(gradient @ gradient / stiffness + on_intercept) / 2)
