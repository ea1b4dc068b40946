"""A slow judge of games against the step and the linear adversary.

It lists every combination of lies, finds the numbers' moves and each row's threshold by bisection,
integrates scipy's densities in log c, and lets scipy's optimisers play the learner.
"""

from itertools import product

import numba
import numpy as np
from scipy import optimize, special, stats

from benchmarks.referee import Array, _first_true, loss_slope, loss_value
from solvers.game.game import Game
from solvers.game.moves import Moves
from solvers.game.priors import Finite, Gamma, Lognormal, Point, Prior
from solvers.outcome import Model


@numba.njit(cache=True)
def _spend(pull: Array, lower: Array, upper: Array, costs: Array, means: Array) -> Array:
    """The t (k, n) at which the move clip(t · pull) costs `means`, or can go no further."""

    def effort(i, t):
        total = 0.0
        for j in range(len(costs)):
            total += costs[j] * min(max(t * pull[i, j], lower[i, j]), upper[i, j]) ** 2
        return total

    found = np.zeros(means.shape)
    for i in range(len(pull)):
        unclipped, most = np.sqrt(np.sum(costs * pull[i] ** 2)), effort(i, 1e140)
        for k, goal in enumerate(means[:, i]):
            if goal <= 0 or most == 0:
                continue
            if goal >= most:
                found[k, i] = 1e140
                continue
            low = np.sqrt(goal) / unclipped
            if effort(i, low) >= goal * (1 - 1e-14):
                found[k, i] = low
                continue
            while effort(i, 2 * low) < goal:
                low *= 2
            high = 2 * low
            for _ in range(20):
                middle = (low + high) / 2
                low, high = (middle, high) if effort(i, middle) < goal else (low, middle)
            short, over = goal - effort(i, low), effort(i, high) - goal
            found[k, i] = low + (high - low) * short / max(short + over, 1e-300)
    return found


def _scipy_prior(prior: Prior) -> stats.rv_continuous:
    if isinstance(prior, Gamma):
        return stats.gamma(prior.shape, scale=prior.scale)
    if isinstance(prior, Lognormal):
        return stats.lognorm(prior.sigma, scale=np.exp(prior.mu))
    return stats.truncnorm(-prior.mean / prior.std, np.inf, prior.mean, prior.std)


class CheatReferee:
    """θ is the weights on the features as played, then the intercept if there is one."""

    def __init__(self, game: Game, prior_scale: float = 1.0, panels: int = 1) -> None:
        """The integrals have `panels` for each standard deviation of a draw's normal score."""
        self.game, self.moves = game, game.moves or Moves.free(game.X.shape[1])
        self.raw = raw = game.X if isinstance(game.X, np.ndarray) else game.X.toarray()
        self.n, self.m = raw.shape
        self.center, self.spread = np.zeros(self.m), np.ones(self.m)
        if game.standardize:
            self.center = game.intercept * raw.mean(0)
            self.spread = np.where(np.ptp(raw, axis=0) > 0, raw.std(0), 1)
        self.X = (raw - self.center) / self.spread
        self.costs = np.broadcast_to(game.feature_costs, self.m)
        self.finite_costs = np.where(self.costs < np.inf, self.costs, 0.0)
        self.budget = game.feasible_set.row_budget**2
        self.power = 2 if game.adversary == "step" and game.prior_units == "reach" else 1
        self.factors = np.broadcast_to(game.adversary_weights * prior_scale, self.n)
        self._list_moves()
        self._seen: Array | None = None
        self.atoms = isinstance(game.prior, Point | Finite)
        if not self.atoms:
            self.prior = _scipy_prior(game.prior)
            top = 8 + 2 * int(np.ceil(np.max(getattr(game.prior, "sigma", 0))))
            z = np.linspace(-7, top, (top + 7) * panels + 1)[:, None]
            tail = special.ndtr(-np.abs(z))
            edges = np.where(z < 0, self.prior.ppf(tail), self.prior.isf(tail)).clip(1e-200, 1e100)
            self.edges = np.broadcast_to(edges, (len(z), self.n))

    def _list_moves(self) -> None:
        """The bounds on each number's move, and every combination of lies with its price."""
        moves, raw, (low, high) = self.moves, self.raw, self.game.feasible_set.bounds
        lower = np.minimum(np.where(np.isfinite(low), low, moves.lower) - raw, 0)
        upper = np.maximum(np.where(np.isfinite(high), high, moves.upper) - raw, 0)
        stuck = (moves.gap_flags >= 0) & (raw[:, moves.gap_flags] > 0)
        stuck |= (self.costs == np.inf) | (moves.gap_flags == np.arange(self.m))
        columns = []
        for span in [*(range(j, j + 1) for j in np.flatnonzero(moves.flags)), *moves.categories]:
            j, lies = span.start, [np.zeros_like(raw)]
            flag = moves.flags[j]
            for value in (
                [moves.lower[j] + moves.upper[j] - raw[:, [j]]] if flag else np.eye(len(span))
            ):
                lies.append(np.zeros_like(raw))
                lies[-1][:, span] = value - raw[:, span]
                lies[-1][stuck[:, j] | (lies[-1][:, j] * moves.one_way[j] < 0)] = 0
            columns.append([(lie, self.finite_costs[j] * bool(k)) for k, lie in enumerate(lies)])
            stuck[:, span] = True
        self.is_switch = np.isin(np.arange(self.m), [j for s in moves.categories for j in s])
        self.is_switch |= moves.flags
        self.lower = np.where(stuck | (moves.one_way > 0), 0, lower) / self.spread
        self.upper = np.where(stuck | (moves.one_way < 0), 0, upper) / self.spread
        combinations = list(product(*columns))
        self.lies = (
            np.array([sum((lie for lie, _ in c), 0 * raw) for c in combinations]) / self.spread
        )
        self.prices = np.array([sum(price for _, price in c) for c in combinations], float)

    def theta(self, model: Model) -> Array:
        intercept = [model.intercept + self.center @ model.weights] * self.game.intercept
        return np.append(model.weights * self.spread, intercept)

    def scores(self, theta: Array, shifts: Array | float = 0.0) -> Array:
        return (self.X + shifts) @ theta[: self.m] + theta[self.m :].sum()

    def _best_lies(self, theta: Array) -> tuple[Array, Array, Array]:
        """For each distinct price (S,), each row's best lies (S, n, m) and their gain (S, n)."""
        if theta is not self._seen:
            self._seen, self._best = theta, self._find_best_lies(theta)
        return self._best

    def _find_best_lies(self, theta: Array) -> tuple[Array, Array, Array]:
        gains, prices = self.lies @ theta[: self.m] * self.game.target, np.unique(self.prices)
        best = np.where(self.prices[:, None] == prices[:, None, None], gains, -np.inf).argmax(1)
        return prices, self.lies[best, np.arange(self.n)], gains[best, np.arange(self.n)]

    def respond(self, theta: Array, c: Array) -> tuple[Array, Array]:
        """For c (k, n), the shifts (k, n, m) at which the loss is taken, and the price of the lies.

        A step adversary goes as far as c allows.
        """
        worth = np.outer(self.game.target, theta[: self.m])
        pull, (prices, lies, gains) = (
            worth / self.costs * (self.lower < self.upper),
            self._best_lies(theta),
        )
        pull /= (size := np.abs(pull).max() or 1.0)

        def numbers(means: Array, most: Array | float = np.inf) -> Array:
            t = _spend(pull, self.lower, self.upper, self.finite_costs, means.reshape(-1, self.n))
            t = np.minimum(t.reshape(means.shape), most)
            return np.clip(t[..., None] * pull, self.lower, self.upper)

        if self.game.adversary == "linear":
            choice = (c * gains[:, None] - prices[:, None, None]).argmax(0)
            moved = numbers(np.full((1, self.n), self.budget), c / 2 * size)
        else:
            means = np.minimum(c, self.budget)
            left = means - prices[:, None, None]
            moved = numbers(left)
            reached = gains[:, None] + np.einsum("sknm,nm->skn", moved, worth)
            choice = np.where(left >= -1e-12 * means, reached, -np.inf).argmax(0)
            moved = np.take_along_axis(moved, choice[None, ..., None], 0)[0]
        return moved + lies[choice, np.arange(self.n)], prices[choice]

    def draws(self, theta: Array) -> tuple[Array, Array]:
        """Values of c (k, n) and their probabilities. The last is for those who do not cheat."""
        prior = self.game.prior
        if isinstance(prior, Point):
            values, mass = np.reshape(prior.value, (1, -1)), np.ones((1, 1))
        elif isinstance(prior, Finite):
            values, mass = prior.atoms.reshape(len(prior.atoms), -1), prior.probabilities[:, None]
        else:
            prices, _, gains = self._best_lies(theta)
            jumps = np.append(prices[1:], self.budget)[:, None]
            if self.game.adversary == "linear":
                spent = 2 * np.sqrt(self.budget / np.sum(theta[: self.m] ** 2 / self.costs))
                jumps = np.vstack([self._switching_points(prices, gains), np.full(self.n, spent)])
            cuts = np.nan_to_num((jumps / self.factors) ** (1 / self.power))
            ends = np.vstack([self.edges, cuts.clip(self.edges[0], self.edges[-1])])
            ends = np.log(np.sort(ends, axis=0))
            # Squaring the abscissae takes in the square root with which a gain leaves a jump.
            points, weights = (each[:, None, None] for each in special.roots_sh_legendre(5))
            values = np.exp(ends[:-1] + np.diff(ends, axis=0) * points**2)
            mass = self.prior.pdf(values) * values * np.diff(ends, axis=0) * points * weights
            values, mass = values.reshape(-1, self.n), mass.reshape(-1, self.n)
            values, mass = values[mass.any(1)], mass[mass.any(1)] / mass.sum(0)
        c, share = values**self.power * self.factors, self.game.share
        mass = np.vstack([share * np.broadcast_to(mass, c.shape), np.full(self.n, 1 - share)])
        return np.vstack([c, np.zeros(self.n)]), mass

    def _switching_points(self, prices: Array, gains: Array) -> Array:
        """The values of c at which a dearer set of lies overtakes the best one so far."""
        held, rows, points = np.zeros(self.n, int), np.arange(self.n), [np.zeros(self.n)]
        while np.isfinite(points[-1]).any():
            more = gains - gains[held, rows]
            at = np.where(more > 0, (prices[:, None] - prices[held]) / more, np.inf)
            held = np.where(at.min(0) < np.inf, at.argmin(0), held)
            points.append(at.min(0))
        return np.array(points[1:])

    def cost_against(self, theta: Array, shifts: Array, mass: Array) -> float:
        game, w = self.game, theta[: self.m]
        losses = loss_value(game.learner_loss.name, self.scores(theta, shifts), game.y)
        return float(np.sum(mass * losses * game.learner_weights) + game.l2 * w @ w)

    def _gradient_against(self, theta: Array, shifts: Array, mass: Array) -> Array:
        game, scores = self.game, self.scores(theta, shifts)
        slopes = mass * game.learner_weights * loss_slope(game.learner_loss.name, scores, game.y)
        on_weights = np.tensordot(slopes, self.X + shifts, 2) + 2 * game.l2 * theta[: self.m]
        return np.append(on_weights, [slopes.sum()] * game.intercept)

    def cost(self, theta: Array) -> float:
        c, mass = self.draws(theta)
        return self.cost_against(theta, self.respond(theta, c)[0], mass)

    def refit_saving(self, theta: Array) -> float:
        """What the learner would save if the moves stayed as they are."""
        game, (c, mass) = self.game, self.draws(theta)
        shifts, weights = self.respond(theta, c)[0], mass * game.learner_weights
        # A weight that is 0 but for rounding moves nothing that a refit could use.
        sizes = np.abs(shifts).max((0, 1))
        shifts *= (sizes > 1e-9 * sizes.max()) | (np.ptp(self.X, axis=0) > 0)
        start = self.cost_against(theta, shifts, mass)
        rows = np.dstack([self.X + shifts, np.ones((*c.shape, int(game.intercept)))])
        penalty = 2 * game.l2 * (np.arange(len(theta)) < self.m)
        axes = self.axes(np.einsum("kn,knp,knq->pq", weights, rows, rows) + np.diag(penalty), start)

        def cost_and_gradient(step: Array) -> tuple[float, Array]:
            other = theta + axes @ step
            gradient = self._gradient_against(other, shifts, mass)
            return self.cost_against(other, shifts, mass) / start, gradient @ axes / start

        found = optimize.minimize(cost_and_gradient, 0 * theta, jac=True, options={"gtol": 1e-7})
        return start * (1 - found.fun)

    @staticmethod
    def axes(hessian: Array, cost: float) -> Array:
        """Directions along each of which a unit step changes a quadratic by about `cost`."""
        scale = 1 / np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), np.inf))
        values, vectors = np.linalg.eigh(hessian * scale * scale[:, None])
        return scale[:, None] * vectors * np.sqrt(cost / np.where(values > 1e-11, values, np.inf))

    def least_c(self, theta: Array, line: Array | float = 0.0) -> Array:
        """The least c with which each row ends on its wanted side; infinite if none will do."""
        target = self.game.target

        def passes(c: Array) -> Array:
            return target * self.scores(theta, self.respond(theta, c[None])[0][0]) > line

        least = _first_true(passes, np.full(self.n, 1e100))
        return np.where(passes(least), least, np.inf)

    def error(self, theta: Array, line: Array | float = 0.0) -> Array:
        """Each row's squared error, or its chance of a wrong label with the line at `line`."""
        game, (c, mass) = self.game, self.draws(theta)
        if not game.learner_loss.margin:
            return (mass * (self.scores(theta, self.respond(theta, c)[0]) - game.y) ** 2).sum(0)
        if self.atoms:
            scores = self.scores(theta, self.respond(theta, c)[0])
            passes = (mass * (game.target * scores > line)).sum(0)
        else:
            least = self.least_c(theta, line)
            chances = game.share * self.prior.sf((least / self.factors) ** (1 / self.power))
            passes = np.where(least == 0, 1, chances)
        return np.where(game.y == game.target, 1 - passes, passes)

    def effort(self, moved: Array) -> Array:
        """What it costs each row to become `moved`, in the user's units; NaN if that is invalid."""
        shifts = (moved - self.raw) / self.spread
        rounding = 1e-12 * (np.abs(moved) + np.abs(self.raw) + self.spread) / self.spread
        numbers = shifts * ~self.is_switch
        inside = (numbers >= self.lower - rounding) & (numbers <= self.upper + rounding)
        listed = (np.abs(self.lies - shifts * self.is_switch) <= rounding).all(2)
        efforts = (
            np.where(listed, self.prices[:, None], np.inf).min(0) + numbers**2 @ self.finite_costs
        )
        return np.where(inside.all(1) & listed.any(0), efforts, np.nan)

    def project(self, theta: Array) -> Array:
        norm, radius = np.linalg.norm(theta[: self.m]), self.game.learner_radius or np.inf
        return np.where(np.arange(len(theta)) < self.m, theta * min(1, radius / (norm or 1)), theta)

    def search(self, start: Array, axes: Array, evaluations: int) -> Array:
        """Where a generic optimiser takes the leader from `start`."""
        game, unit = self.game, self.cost(start) or 1.0

        def cost(step: Array) -> float:
            return self.cost(self.project(start + axes @ step)) / unit

        def cost_and_gradient(step: Array) -> tuple[float, Array]:
            """Moves that maximise a score may be held fixed to first order."""
            theta = start + axes @ step
            c, mass = self.draws(theta)
            shifts = self.respond(theta, c)[0]
            gradient = self._gradient_against(theta, shifts, mass)
            return self.cost_against(theta, shifts, mass) / unit, gradient @ axes / unit

        envelope = game.adversary == "step" and not game.learner_radius
        found = optimize.minimize(
            cost_and_gradient if envelope else cost,
            np.zeros(len(start)),
            jac=envelope,
            method="L-BFGS-B",
            options={"maxfun": evaluations * (1 if envelope else len(start)), "maxls": 8},
        )
        return self.project(start + axes @ found.x)
