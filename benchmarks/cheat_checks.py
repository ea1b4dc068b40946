"""Puts each claim of an answer against the step or the linear adversary to the referee."""

import numpy as np

from benchmarks.cheat_referee import CheatReferee
from benchmarks.referee import Array
from solvers.attack import attack
from solvers.game.game import Game
from solvers.outcome import SolveResult

# The referee's integrals are good to about this share of a cost, on its finest grid.
_ACCURACY = 1e-7


def cheat_objection(game: Game, result: SolveResult, tolerance: float) -> str:
    """What the referee finds wrong with an answer, if anything."""
    for panels in (1, 4, 32, 128):
        referee = CheatReferee(game, result.model.prior_scale, panels)
        checks = (_cost, _errors, _moves, _units, _gap, _nudges, _global_claim)
        allowed = tolerance + (1e-11 if referee.atoms else _ACCURACY)
        doubts = (check(referee, result, allowed) for check in checks)
        doubt = next(filter(None, doubts), "")
        # A coarse grid is blind to kinks, so a doubt is put to a finer one.
        if not doubt or referee.atoms:
            break
    return doubt


def _floor(referee: CheatReferee) -> float:
    """A cost that is 0 to rounding."""
    return 1e-12 * float(np.sum(referee.game.learner_weights * referee.game.y**2))


def _cost(referee: CheatReferee, result: SolveResult, allowed: float) -> str:
    cost = referee.cost(referee.theta(result.model))
    wrong = not abs(cost - result.learner_cost) <= allowed * cost + _floor(referee)
    return f"cost {result.learner_cost:.9g}, referee {cost:.9g}" * wrong


def _errors(referee: CheatReferee, result: SolveResult, allowed: float) -> str:
    errors = result.training_error
    for model, claimed in (
        (result.model, errors.attacked),
        (result.ordinary, errors.ordinary_attacked),
    ):
        theta = referee.theta(model)
        if errors.metric == "rmse":
            low = high = np.sqrt(referee.error(theta).mean())
            slack = allowed * high + np.sqrt(_floor(referee))
        else:
            # A row within rounding of the line may fall on either side.
            line = 1e-10 * _score_size(referee, result, theta)
            both = referee.error(theta, line)[None]
            if abs(both.mean() - claimed) > 1e-8:
                both = np.vstack([both, referee.error(theta, -line)])
            low, high, slack = both.min(0).mean(), both.max(0).mean(), 1e-8
        if not low - slack <= claimed <= high + slack:
            return f"attacked error {claimed:.9g}, referee {low:.9g} to {high:.9g}"
    return ""


def _score_size(referee: CheatReferee, result: SolveResult, theta: Array) -> float:
    cells = (np.abs(referee.raw).max(0) + np.abs(result.model.center)) / referee.spread + 1
    return float(cells @ np.abs(theta[: referee.m]) + np.abs(theta[referee.m :]).sum()) + 1e-300


def _moves(referee: CheatReferee, result: SolveResult, allowed: float) -> str:
    """At one typical draw, each moved row is valid, and no other move serves it better."""
    game, theta = referee.game, referee.theta(result.model)
    draw = float(np.median(game.prior.sample(np.random.default_rng(0), 1, referee.n)))
    moved = attack(game, result.model, c=draw).rows(0, referee.n)
    c, effort = draw**referee.power * referee.factors, referee.effort(moved)
    if np.isnan(effort).any():
        return f"row {np.isnan(effort).argmax()} makes an invalid move"
    scores = game.target * referee.scores(theta, (moved - referee.raw) / referee.spread)
    line = 1e-10 * _score_size(referee, result, theta)
    means = np.minimum(c, referee.budget) if game.adversary == "step" else referee.budget
    rounding = 1e-14 * (referee.raw / referee.spread) ** 2 @ referee.finite_costs
    wrong = effort > means * (1 + 1e-6) + rounding
    if game.adversary == "step":
        enough = referee.least_c(theta, line)
        wrong |= effort > enough * (1 + 1e-6) + rounding
        passes = (moved @ result.model.weights + result.model.intercept > 0) == (game.target > 0)
        wrong |= ~passes & ((effort > 0) | ((enough <= means) & (c > 0)))
    else:
        shifts = referee.respond(theta, c[None])[0][0]
        gain = game.target * referee.scores(theta, shifts)
        best = c * gain - referee.effort(referee.raw + shifts * referee.spread)
        wrong |= ~(c * scores - effort >= best - c * (line + 1e-9 * np.abs(gain)))
    return f"row {wrong.argmax()} has a better move" * bool(wrong.any())


def _units(referee: CheatReferee, result: SolveResult, allowed: float) -> str:
    """A reach of r takes an unbounded linear adversary that far against the ordinary fit."""
    game, w = referee.game, referee.theta(result.ordinary)[: referee.m]
    scaled = (
        game.adversary == "linear" and game.prior_units == "reach" and (w / referee.costs).any()
    )
    scale = result.model.prior_scale
    reach = scale / 2 * np.sqrt(w @ (w / referee.costs)) if scaled else scale
    return f"a reach of 1 goes {reach:.6g}" * bool(abs(reach - 1) > 1e-9)


def _gap(referee: CheatReferee, result: SolveResult, allowed: float) -> str:
    """A gap of the whole cost claims nothing."""
    claimed, cost = result.certificate.learner_gap, result.learner_cost
    if referee.game.learner_radius or claimed >= cost or cost <= _floor(referee):
        return ""
    saving = referee.refit_saving(referee.theta(result.model))
    wrong = abs(saving - claimed) > 0.02 * saving + (10 * allowed + 1e-6) * cost + _floor(referee)
    return f"gap {claimed / cost:.3e}, referee {saving / cost:.3e}" * bool(wrong)


def _metric(referee: CheatReferee) -> Array:
    game = referee.game
    Z = np.column_stack([referee.X, np.ones((referee.n, int(game.intercept)))])
    penalty = 2 * game.l2 * (np.arange(Z.shape[1]) < referee.m)
    return game.learner_loss.max_curvature * (Z.T * game.learner_weights) @ Z + np.diag(penalty)


def _beats(referee: CheatReferee, theta: Array, cost: float, other: Array, allowed: float) -> float:
    """The share of the cost that `other` saves, if that is more than a certificate leaves open."""
    saving, way = cost - referee.cost(other), other - theta
    length = np.sqrt(2 * cost * abs(way @ _metric(referee) @ way))
    return saving / cost if saving > allowed * (2 * cost + length) + _floor(referee) else 0.0


def _nudges(referee: CheatReferee, result: SolveResult, allowed: float) -> str:
    """Along each weight, and then along all that helped. None may cross a jump of the cost."""
    theta = referee.theta(result.model)
    cost, size = referee.cost(theta), 1e-3 if allowed > 1e-6 else 1e-5
    jumps = referee.atoms and referee.game.adversary == "linear"

    def lies(at: Array) -> Array:
        return referee.respond(at, referee.draws(at)[0])[1]

    nudges = size * np.diag(theta)
    slopes = np.array([referee.cost(referee.project(theta + nudge)) - cost for nudge in nudges])
    downhill = -slopes @ nudges / (np.abs(slopes).max() or 1)
    ways = [downhill, 3 * downhill, -nudges[slopes.argmax()], size * theta]
    for nudge in ways + _off_the_tip(referee, result):
        other = referee.project(theta + nudge)
        if jumps and not np.array_equal(lies(theta), lies(other)):
            continue
        if saving := _beats(referee, theta, cost, other, allowed + size**2):
            return f"a nudge saves {saving:.1e}"
    return ""


def _off_the_tip(referee: CheatReferee, result: SolveResult) -> list[Array]:
    """Where the movable weights are all 0, no multiple of them is a nudge."""
    theta, ordinary = referee.theta(result.model), referee.theta(result.ordinary)
    costs = np.append(referee.finite_costs, np.zeros(len(theta) - referee.m))
    if (theta * costs).any():
        return []
    size = 1e-4 * np.linalg.norm(ordinary * (costs > 0))
    steps = 1e-3 * size * np.eye(len(theta))
    way = costs * [referee.cost(theta - step) - referee.cost(theta + step) for step in steps]
    return [way * size / (np.linalg.norm(way) or 1)]


def _global_claim(referee: CheatReferee, result: SolveResult, allowed: float) -> str:
    if result.certificate.optimality != "proved_global":
        return ""
    theta, ordinary = referee.theta(result.model), referee.theta(result.ordinary)
    cost, noise = referee.cost(theta), np.random.default_rng(0).standard_normal(len(theta))
    rough = CheatReferee(referee.game, result.model.prior_scale)
    axes = referee.axes(_metric(referee), cost)
    for start in (theta, ordinary, 2 * noise * ordinary):
        other = rough.search(start, axes, 10)
        if saving := _beats(referee, theta, cost, other, allowed):
            return f"not global: a search saves {saving:.1e}"
    return ""
