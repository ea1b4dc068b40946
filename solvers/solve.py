"""From a game to a certified result."""

import math
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from solvers import notices
from solvers.adversaries import adversary_of, reduced_problem
from solvers.cap_certificate import cap_details, under_cap
from solvers.certificate import Certified, certify
from solvers.clock import OutOfTime, allowing, expired
from solvers.diagnosis.report import diagnose
from solvers.driver import Observer, Schedule, Termination, Tracer, drive
from solvers.errors import InvalidGame, listed, overflow
from solvers.fullspace.certificate import certify_matrices, strategy_of
from solvers.game.game import Game
from solvers.linalg.threads import fitting_threads
from solvers.method import Context, Method
from solvers.methods import METHODS
from solvers.outcome import PAGE_CELLS, Notice, SolveResult, StopReason
from solvers.reduced.cap import Cap
from solvers.scaled_game import ScaledGame
from solvers.search.gap import closes_gap
from solvers.search.ordinary import ordinary_fit
from solvers.settings import METHOD_OPTIONS, Settings
from solvers.training.chances import scores_under_attack
from solvers.training.figures import Attacked, classification, training_error
from solvers.validation import check_adversary, check_constraint, check_solvable


def choose_method(settings: Settings, game: Game | None = None) -> Method:
    """Where the settings leave the concept open, the game's adversary decides."""
    if settings.method == "auto":
        concept = settings.equilibrium or (game and adversary_of(game).concepts[0])
        return METHODS["leader" if concept == "stackelberg" else "path"]
    if settings.method not in METHODS:
        raise InvalidGame("method", f"There is no such method. Use {listed(METHODS)}.")
    return METHODS[settings.method]


def check(game: Game, settings: Settings) -> None:
    """Refuse what cannot be solved, without solving anything."""
    check_adversary(game)
    _check_concept(game, settings)
    method = choose_method(settings, game)
    if objection := _objection(method, game, settings):
        able = [name for name, other in METHODS.items() if not _objection(other, game, settings)]
        raise InvalidGame("method", f"{method.name} {objection}. Use {listed(able)}.")
    for option in METHOD_OPTIONS:
        if getattr(settings, option) is not None and option not in method.options:
            takers = [name for name, other in METHODS.items() if option in other.options]
            allowed = adversary_of(game).methods or takers
            takers = [name for name in takers if name in allowed]
            remedy = f"Remove it, or use {listed(takers)}." if takers else "Remove it."
            raise InvalidGame(option, f"{method.name} has no use for {option}. {remedy}")
    _check_cap(game, method)
    check_constraint(game)
    check_solvable(game, settings.samples)


def solve(
    game: Game, settings: Settings, observer: Observer | None = None, *, by_class: bool = False
) -> SolveResult:
    """With `by_class`, the result has its `scores`, and a classifier's its `classification`."""
    tracer = Tracer(observer)
    schedule = Schedule(tracer, settings.time_limit)
    check(game, settings)
    method = choose_method(settings, game)
    # Overflow shows as values that are not finite, which are checked for where they matter.
    with np.errstate(all="ignore"), fitting_threads(game.X):
        try:
            with allowing(schedule.for_ordinary_fit):
                context = prepare(game, settings, method)
            schedule.reserve_for(context)
            termination = drive(method.steps(context), context, tracer, schedule)
            ended = replace(context, reduced=termination.report.problem or context.reduced)
            try:
                with allowing(schedule.for_certificate):
                    result = _conclude(ended, method, termination, tracer, by_class)
            except OutOfTime:
                hurried = replace(context, reduced=ended.reduced.hurried())
                cut = termination._replace(reason=termination.reason or "time_limit")
                result = _conclude(hurried, method, cut, tracer, by_class, schedule.for_rough_gap)
        except (np.linalg.LinAlgError, OverflowError) as error:
            raise overflow() from error
        if not settings.diagnose:
            return result
        with allowing(schedule.for_search):
            diagnosis = diagnose(context, termination.step.theta, result)
    return replace(result, diagnosis=diagnosis, seconds=tracer.seconds)


def prepare(game: Game, settings: Settings, method: Method) -> Context:
    """Fit the ordinary model, and put the prior in absolute units."""
    reduced = reduced_problem(
        ScaledGame.for_solving(game, settings.seed, settings.samples, method.keep_origin)
    )
    scaled, sums = reduced.scaled, reduced.squared
    label_sums = None if sums is None else reduce(add, [group.Zy for group in sums.groups])
    # Where the fit is only the start of a search and a yardstick, matrix-free steps stop early.
    prior_scale = adversary_of(game).prior_scales.get(game.prior_units)
    rough = not (scaled.design.direct or prior_scale or method.concept is None)
    ordinary = ordinary_fit(scaled, 1e-5 if rough else 1e-11, label_sums)
    remarks = [notices.ORDINARY_FIT_CUT] * expired() + notices.about_game(scaled)
    if prior_scale and (rho := scaled.rho(ordinary)) > 0:
        reduced = reduced.with_game(scaled.with_prior_scale(prior_scale(rho)))
    elif prior_scale and scaled.inverse_costs.any():
        message = (
            f"The ordinary fit puts no weight on any movable feature, so a {game.prior_units} "
            "prior has no unit and c was used as it is."
        )
        remarks.append(Notice("relative_prior_undefined", message))
    limit = (
        method.default_iterations if settings.max_iterations is None else settings.max_iterations
    )
    return Context(reduced, settings, ordinary, limit, tuple(remarks))


def _conclude(
    context: Context,
    method: Method,
    termination: Termination,
    tracer: Tracer,
    by_class: bool,
    gap_seconds: float | None = None,
) -> SolveResult:
    scaled, settings, theta = context.scaled, context.settings, termination.step.theta
    own, adversary = termination.step.matrices, adversary_of(scaled.game)
    cap = None if scaled.game.max_clean_loss is None else Cap(scaled, context.ordinary)
    theta = theta if cap is None else cap.inside(theta)
    if own is None:
        concept = method.concept or adversary.concepts[0]
        certified = certify(context.reduced, theta, concept, settings.tolerance, gap_seconds)
        hurried = gap_seconds is not None
        certified = under_cap(certified, context.reduced, theta, settings.tolerance, hurried)
    else:
        certified = certify_matrices(
            context.reduced, own.operator, theta, own.moved, settings.tolerance, gap_seconds
        )
    certificate, attack = certified.certificate, adversary.attack(scaled, theta, certified.summary)
    answer = ordinary = Attacked(theta, certified.summary, own)
    if own is not None or not np.array_equal(theta, context.ordinary):
        ordinary = Attacked(context.ordinary, context.reduced.fine.summary(context.ordinary))
    models = answer, ordinary
    error = training_error(scaled.game, *models)
    mean_shift, typical_shift = attack.shift_moments()
    costs = certified.learner_cost, certified.summary.adversary_cost
    figures = [*costs, typical_shift.sum(), certificate.residual, certificate.learner_gap]
    figures += [error.clean, error.attacked, error.ordinary_clean, error.ordinary_attacked]
    if not all(map(math.isfinite, [*figures, certificate.integration_error])):
        raise overflow()
    classes = classification(scaled, *models) if by_class else None

    reason = _stop_reason(method, termination, certified, settings.tolerance)
    remarks, details = (
        [*context.notices, *termination.report.notices, *context.reduced.notices()],
        dict(termination.report.details),
    )
    if reason != "tolerance":
        remarks.append(
            notices.not_converged(reason, certificate, scaled.game, method.name, settings.tolerance)
        )
    if method.concept == "stackelberg":
        holds = reason == "tolerance" and not context.reduced.inexact_response
        optimality = termination.report.optimality if holds else None
        certificate = replace(certificate, optimality=optimality or "local")
    if adversary.prior_scales.get(scaled.game.prior_units):
        details["prior_scale"] = scaled.prior_scale
    if cap is not None:
        details |= cap_details(cap, context.reduced, theta, theta is not termination.step.theta)
    deviation = np.sqrt(scaled.design.moments.variance)
    trace = tracer.finish(termination.iterations, certificate.residual)
    return SolveResult(
        equilibrium=method.concept,
        method=method.name,
        converged=reason == "tolerance",
        stop_reason=reason,
        iterations=termination.iterations,
        seconds=trace.seconds[-1],
        model=scaled.model(theta),
        ordinary=scaled.model(context.ordinary),
        learner_cost=costs[0],
        adversary_cost=float(costs[1]),
        mean_shift=mean_shift,
        manipulation=typical_shift / np.where(deviation > 0, deviation, 1),
        first_rows=attack.rows(0, PAGE_CELLS // scaled.design.m),
        certificate=certificate,
        training_error=error,
        trace=trace,
        notices=remarks + notices.about_clean_rows(scaled.game, method.concept, error),
        details=details,
        classification=classes,
        scores=tuple(scores_under_attack(scaled, each) for each in models) if by_class else None,
        extremes=scaled.design.moments.extremes,
        strategy=None if own is None else strategy_of(*own),
    )


def _stop_reason(
    method: Method, termination: Termination, certified: Certified, tolerance: float
) -> StopReason:
    certificate = certified.certificate
    answers = method.concept is not None and termination.reason != "diverged"
    if answers and certificate.residual <= tolerance:
        if certificate.residual + certificate.integration_error > tolerance:
            return termination.reason or "integration_error"
        # Where the moved rows collapse, a gradient can vanish while a refit still saves much.
        if method.concept != "bayes_nash" or closes_gap(certified.learner_share, tolerance):
            return "tolerance"
    return termination.reason or "stalled"


def _check_concept(game: Game, settings: Settings) -> None:
    adversary, wanted = adversary_of(game), settings.equilibrium
    if wanted is not None and wanted not in adversary.concepts:
        raise InvalidGame(
            "equilibrium",
            f"The {adversary.name} adversary has no {wanted} equilibrium to solve for. "
            f"Use {listed(adversary.concepts)}.",
        )
    if settings.diagnose and "bayes_nash" not in adversary.concepts:
        raise InvalidGame(
            "diagnose",
            f"diagnose examines Bayes-Nash equilibria, which the {adversary.name} adversary is "
            "not solved for. Remove it.",
        )


def _check_cap(game: Game, method: Method) -> None:
    if game.max_clean_loss is not None and not method.keeps_cap:
        raise InvalidGame(
            "max_clean_loss",
            f"{method.name} cannot keep to a cap on the clean loss. Remove the cap, or use leader, "
            "which solves for the stackelberg equilibrium.",
        )
    if game.max_clean_loss == 0 and game.l2 == 0 and method.concept is not None:
        raise InvalidGame(
            "max_clean_loss",
            "With l2 = 0, a cap of 0 allows the ordinary fit alone. Raise it, or use ridge.",
        )


def _objection(method: Method, game: Game, settings: Settings) -> str | None:
    adversary, wanted = adversary_of(game), settings.equilibrium
    if adversary.methods is not None and method.name not in adversary.methods:
        return f"cannot solve a game against the {adversary.name} adversary"
    if wanted is not None and method.concept not in (wanted, None):
        return f"aims at the {method.concept} equilibrium, not the {wanted} one"
    return method.objection(game, settings)
