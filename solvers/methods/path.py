"""The Bayes-Nash equilibrium that is connected to the ordinary fit."""

from collections.abc import Callable, Generator
from dataclasses import replace

from solvers.arrays import Array
from solvers.fields.landscape import Landscape
from solvers.fields.point import Linearization, Point
from solvers.game.constraints import MatrixBall
from solvers.linalg.metric import DenseMetric
from solvers.outcome import Notice
from solvers.run import Method, Run, Step, Steps
from solvers.search.compress import compress
from solvers.search.continuation import Homotopy, PathFollower
from solvers.search.descent import descend, last
from solvers.search.newton import polish
from solvers.search.ordinary import least_among_equals, ordinary_fit
from solvers.search.refine import refine

_PATH_LOST = Notice(
    "path_lost",
    "The path from the ordinary fit was lost, so this answer comes from a fallback search. It may "
    "not be the equilibrium connected to the ordinary fit. A larger l2, `standardize` or a weaker "
    "prior makes the path tamer.",
)
# Matrix-free steps are dear, so they are taken longer.
_LONGEST_KRYLOV_STEP = 1.0


def steps(run: Run) -> Steps:
    theta = yield from in_fewest_columns(run, approach, spare=False)
    for point in refine(run.landscape, "bayes_nash", theta, run.settings.tolerance, polish):
        yield Step(point.theta, point.residual, 0.95)
    return None


def in_fewest_columns(
    run: Run, search: Callable[[Run], Generator[Step, None, Array]], spare: bool
) -> Generator[Step, None, Array]:
    """Run a search on the compressed game if there is one, and translate its steps."""
    compressed = compress(run.arena, spare)
    if compressed is None:
        return (yield from search(run))
    arena = compressed.arena
    small = replace(run, landscape=Landscape(arena), ordinary=ordinary_fit(arena, 1e-10))
    searching = search(small)
    while True:
        try:
            step = next(searching)
        except StopIteration as stop:
            run.optimality = small.optimality
            return compressed.lift(stop.value)
        yield step._replace(theta=compressed.lift(step.theta))


def approach(run: Run) -> Generator[Step, None, Array]:
    """Follow the path on the draft field; returns the θ at which it arrives."""
    arena, field = run.arena, run.landscape.draft

    def posted(theta: Array) -> Point:
        return field.at(theta, "bayes_nash")

    def homotopy(theta: Array, tau: float) -> Point:
        return field.at(theta, "bayes_nash", tau)

    start = homotopy(least_among_equals(arena, run.ordinary, arena.ease), 0.0)
    if isinstance(arena.game.constraint, MatrixBall):
        # Even at c = 0 the rows are pressed into the ball.
        start = last(descend(lambda theta: homotopy(theta, 0.0), start, 1e-10), start)
    point = posted(start.theta)
    yield Step(point.theta, point.residual, 0.0)
    if point.residual > 1e-13 and arena.reach(start.theta) > 0:
        longest = {} if arena.design.direct else {"longest": _LONGEST_KRYLOV_STEP}
        follower, arrived = PathFollower(homotopy, start, **longest), False
        for waypoint in follower.follow(_first_tau(run, start.theta)):
            point, arrived = posted(waypoint.theta), waypoint.log_tau == 0
            yield Step(point.theta, point.residual, 0.9 * waypoint.fraction)
        run.details["folds"] = follower.folds
        if not arrived:
            run.notices.append(_PATH_LOST)
            point = yield from _fall_back(posted, [point, posted(start.theta)])
    # Steps from Gram matrices are nearly free, so those go on to the limit of rounding.
    free = run.landscape.squared is not None and arena.design.direct
    for point in polish(posted, point, 1e-13 if free else 1e-4):  # noqa: B020
        yield Step(point.theta, point.residual, 0.9)
    return point.theta


def _first_tau(run: Run, theta: Array) -> float:
    """Where a strong adversary has moved its score about a sixth of the way."""
    c, mass = run.arena.law.nodes(run.arena.law.first_level)
    strong = float(c[mass[:, 0] > 0.05 * mass.max()].max())
    pull = strong * run.arena.reach(theta) * run.arena.game.adversary_loss.max_curvature / 2
    return 0.2 / max(pull, 0.2)


def _fall_back(
    posted: Callable[[Array], Point], starts: list[Point]
) -> Generator[Step, None, Point]:
    """Tie θ to a start by a spring and loosen it: almost every start then leads to some root."""
    best = min(starts, key=lambda point: point.residual)
    for start in starts:
        homotopy, theta = _sprung(posted, start.theta), start.theta
        for waypoint in PathFollower(homotopy, homotopy(theta, 0.0)).follow(1e-3):
            theta = waypoint.theta
            yield Step(best.theta, best.residual, 0.9)
        point = last(polish(posted, posted(theta), 1e-10), posted(theta))
        best = min(best, point, key=lambda point: point.residual)
        if best.residual <= 1e-8:
            break
    return best


def _sprung(posted: Callable[[Array], Point], anchor: Array) -> Homotopy:
    """τ F(θ) + (1 − τ) M (θ − anchor)."""

    def homotopy(theta: Array, tau: float) -> Point:
        point = posted(theta)
        metric = point.arena.metric
        spring = metric.dot(theta - anchor)

        def linearize() -> Linearization:
            curvature = point.linearization.curvature.times(tau)
            if isinstance(metric, DenseMetric):
                core = (1 - tau) * metric.matrix + (0 if curvature.core is None else curvature.core)
                curvature = replace(curvature, core=core)
            else:
                diagonal = curvature.diagonal + (1 - tau) * metric.diagonal
                curvature = replace(curvature, diagonal=diagonal)
            return Linearization(curvature, tau * (point.gradient - spring))

        return replace(
            point, gradient=tau * point.gradient + (1 - tau) * spring, linearize=linearize
        )

    return homotopy


METHOD = Method("path", "bayes_nash", steps)
