"""The Bayes-Nash equilibrium that is connected to the ordinary fit."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

import numpy as np

from solvers.arrays import Array
from solvers.fields.landscape import Landscape
from solvers.fields.point import Linearization, Point
from solvers.game.constraints import MatrixBall
from solvers.linalg.metric import DenseMetric
from solvers.outcome import Notice
from solvers.run import Method, Run, Step, Steps
from solvers.search.compress import compress
from solvers.search.continuation import LONGEST_STEP, Homotopy, PathFollower
from solvers.search.descent import descend, last
from solvers.search.newton import polish
from solvers.search.ordinary import least_among_equals, ordinary_fit
from solvers.search.refine import SHARE_OF_TOLERANCE, refine

_PATH_LOST = Notice(
    "path_lost",
    "The path from the ordinary fit was lost, so this answer comes from a fallback search. It may "
    "not be the equilibrium connected to the ordinary fit. A larger l2, `standardize` or a weaker "
    "prior makes the path tamer.",
)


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
    posted = partial(run.landscape.draft.at, goal="bayes_nash")
    point, arrived = yield from _follow(run)
    if not arrived:
        run.notices.append(_PATH_LOST)
        for rescue in (_fade_penalty, _loosen_spring):
            found = yield from rescue(run, point)
            point = min(point, last(polish(posted, found, 1e-10), found), key=lambda p: p.residual)
            yield Step(point.theta, point.residual, 0.9)
            if point.residual <= 1e-8:
                break
    # A draft made of Gram matrices is as good as the exact field, and takes no pass over the rows.
    precise = run.landscape.squared is not None and run.arena.design.direct
    for nearer in polish(posted, point, SHARE_OF_TOLERANCE * 1e-9 if precise else 1e-4):
        point = nearer
        yield Step(point.theta, point.residual, 0.9)
    return point.theta


def _follow(run: Run) -> Generator[Step, None, tuple[Point, bool]]:
    """The last point of the path, and whether it is the end."""
    arena, field = run.arena, run.landscape.draft

    def homotopy(theta: Array, tau: float) -> Point:
        return field.at(theta, "bayes_nash", tau)

    theta = least_among_equals(arena, run.ordinary, arena.ease)
    if isinstance(arena.game.constraint, MatrixBall):
        # Even at c = 0 the rows are pressed into the ball.
        pressed = partial(homotopy, tau=0.0)
        theta = last(descend(pressed, start := pressed(theta), 1e-10), start).theta
    point = homotopy(theta, 1.0)
    yield Step(point.theta, point.residual, 0.0)
    if point.residual <= 1e-13 or arena.reach(theta) == 0:
        return point, True
    first_tau = _first_tau(run, theta)
    for caution in (1, 4):
        follower = PathFollower(arena, homotopy, theta, LONGEST_STEP / caution, careful=caution > 1)
        for waypoint in follower.follow(first_tau / caution**3):
            point = homotopy(waypoint.theta, 1.0)
            yield Step(point.theta, point.residual, 0.9 * waypoint.fraction)
            if waypoint.log_tau == 0:
                run.details["folds"] = follower.folds
                return point, True
        if follower.steps > 1000:
            break  # it was careful already, and shorter steps would only take longer
    return point, False


def _first_tau(run: Run, theta: Array) -> float:
    """Where a strong adversary has moved its score about a sixth of the way."""
    c, mass = run.arena.law.nodes(run.arena.law.first_level)
    strong = float(c[mass[:, 0] > 0.05 * mass.max()].max())
    pull = strong * run.arena.reach(theta) * run.arena.game.adversary_loss.max_curvature / 2
    return 0.2 / max(pull, 0.2)


def _fade_penalty(run: Run, stuck: Point) -> Generator[Step, None, Point]:
    """Without a penalty the ordinary fit may be one of many. Add a small one, and let it fade."""
    arena = run.arena
    if arena.game.l2 > 0:
        return stuck
    l2 = 1e-2 * float(arena.metric.diagonal[: arena.design.m].min())
    landscape = Landscape(arena.with_l2(l2))
    fit = ordinary_fit(landscape.arena, 1e-10)
    theta = fit
    for step in _follow(replace(run, landscape=landscape, ordinary=fit, details={})):
        theta = step.theta
        yield Step(stuck.theta, stuck.residual, 0.9)
    for smaller in l2 * np.logspace(0, -16, 33):
        objective = partial(Landscape(arena.with_l2(smaller)).draft.at, goal="bayes_nash")
        theta = last(polish(objective, start := objective(theta), 1e-8), start).theta
        point = run.landscape.draft.at(theta, "bayes_nash")
        if point.residual <= 1e-11:
            break
    return point


def _loosen_spring(run: Run, stuck: Point) -> Generator[Step, None, Point]:
    """Tie θ to where it is by a spring and loosen it: almost every start leads to some root."""
    posted = partial(run.landscape.draft.at, goal="bayes_nash")
    homotopy, theta = _sprung(posted, stuck.theta), stuck.theta
    for waypoint in PathFollower(run.arena, homotopy, theta, careful=True).follow(1e-3):
        theta = waypoint.theta
        yield Step(stuck.theta, stuck.residual, 0.9)
    return posted(theta)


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
