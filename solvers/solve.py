"""From a game to a certified outcome."""

from dataclasses import astuple, replace

import numpy as np

from solvers import notices
from solvers.arena import Arena
from solvers.arrays import Array
from solvers.attack import Attack
from solvers.certificate import Judgement, judge
from solvers.diagnosis.clock import make_checkpoint
from solvers.diagnosis.report import diagnose
from solvers.driver import Ending, Observer, Tracer, drive
from solvers.errors import InvalidGame, overflow
from solvers.fields.landscape import Landscape
from solvers.fullspace.judgement import judge_matrices, strategy_of
from solvers.game.game import Game
from solvers.linalg.threads import fitting_threads
from solvers.methods import METHODS
from solvers.outcome import PAGE_CELLS, Certificate, Notice, Outcome, StopReason, TrainingError
from solvers.run import Method, Run
from solvers.search.ordinary import ordinary_fit
from solvers.settings import METHOD_OPTIONS, Settings
from solvers.validation import check_constraint, check_solvable


def choose_method(settings: Settings) -> Method:
    if settings.method == "auto":
        return METHODS["leader" if settings.equilibrium == "stackelberg" else "path"]
    if settings.method not in METHODS:
        raise InvalidGame("method", f"There is no such method. Use {_listed(list(METHODS))}.")
    return METHODS[settings.method]


def check(game: Game, settings: Settings) -> None:
    """Refuse what cannot be solved, without solving anything."""
    method = choose_method(settings)
    if objection := _objection(method, game, settings):
        able = [name for name, other in METHODS.items() if not _objection(other, game, settings)]
        raise InvalidGame("method", f"{method.name} {objection}. Use {_listed(able)}.")
    for option in METHOD_OPTIONS:
        if getattr(settings, option) is not None and option not in method.options:
            takers = [name for name, other in METHODS.items() if option in other.options]
            raise InvalidGame(
                option,
                f"{method.name} has no use for {option}. Remove it, or use {_listed(takers)}.",
            )
    check_constraint(game)
    check_solvable(game, settings.samples)


def solve(game: Game, settings: Settings, observer: Observer | None = None) -> Outcome:
    tracer = Tracer(observer)
    check(game, settings)
    method = choose_method(settings)
    # Overflow shows as values that are not finite, which are checked for where they matter.
    with np.errstate(all="ignore"), fitting_threads(game.X):
        try:
            run = prepare(game, settings, method)
            ending = drive(method.steps(run), run, tracer)
            outcome = _conclude(run, method, ending, tracer)
        except (np.linalg.LinAlgError, OverflowError) as error:
            raise overflow() from error
        if not settings.diagnose:
            return outcome
        checkpoint = make_checkpoint(lambda: tracer.seconds, settings.time_limit)
        diagnosis = diagnose(run, ending.step.theta, outcome, checkpoint)
    return replace(outcome, diagnosis=diagnosis, seconds=tracer.seconds)


def prepare(game: Game, settings: Settings, method: Method) -> Run:
    """Fit the ordinary model, and put the prior in absolute units."""
    landscape = Landscape(Arena.for_solving(game, settings.seed, settings.samples, method.literal))
    arena, sums = landscape.arena, landscape.squared
    label_sums = None if sums is None else np.sum([group.Zy for group in sums.groups], axis=0)
    # Where the fit is only the start of a search and a yardstick, matrix-free steps stop early.
    rough = not (arena.design.direct or game.relative_prior or method.concept is None)
    ordinary = ordinary_fit(arena, 1e-5 if rough else 1e-11, label_sums)
    remarks = notices.about_game(arena)
    if game.relative_prior and (reach := arena.reach(ordinary)) > 0:
        landscape = landscape.with_arena(arena.with_prior_scale(1 / reach))
    elif game.relative_prior and arena.ease.any():
        message = (
            "The ordinary fit puts no weight on any movable feature, so a relative prior has no "
            "unit and c was used as it is."
        )
        remarks.append(Notice("relative_prior_undefined", message))
    limit = (
        method.default_iterations if settings.max_iterations is None else settings.max_iterations
    )
    return Run(landscape, settings, ordinary, limit, remarks)


def _conclude(run: Run, method: Method, ending: Ending, tracer: Tracer) -> Outcome:
    arena, settings, theta = run.arena, run.settings, ending.step.theta
    own = ending.step.matrices
    if own is None:
        judgement = judge(run.landscape, theta, method.concept or "bayes_nash", settings.tolerance)
    else:
        judgement = judge_matrices(
            run.landscape, own.operator, theta, own.moved, settings.tolerance
        )
    certificate, attack = judgement.certificate, Attack(arena, theta, judgement.aftermath)
    error = _training_error(run, judgement)
    mean_shift, typical_shift = attack.shift_moments()
    costs = judgement.learner_cost, judgement.aftermath.adversary_cost
    figures = [*costs, typical_shift.sum(), certificate.residual, certificate.learner_gap]
    if not np.isfinite([*figures, certificate.integration_error, *astuple(error)[1:]]).all():
        raise overflow()

    reason = _stop_reason(method, ending, certificate, settings.tolerance)
    if reason != "tolerance":
        run.notices.append(notices.not_converged(reason, certificate, settings.tolerance))
    if method.concept == "stackelberg":
        optimality = run.optimality if reason == "tolerance" else "local"
        certificate = replace(certificate, optimality=optimality)
    if arena.game.relative_prior:
        run.details["prior_scale"] = arena.prior_scale
    deviation = np.sqrt(arena.design.moments.variance)
    trace = tracer.finish(ending.iterations, certificate.residual)
    return Outcome(
        equilibrium=method.concept,
        method=method.name,
        converged=reason == "tolerance",
        stop_reason=reason,
        iterations=ending.iterations,
        seconds=trace.seconds[-1],
        model=arena.model(theta),
        ordinary=arena.model(run.ordinary),
        learner_cost=costs[0],
        adversary_cost=float(costs[1]),
        mean_shift=mean_shift,
        manipulation=typical_shift / np.where(deviation > 0, deviation, 1),
        first_rows=attack.rows(0, PAGE_CELLS // arena.design.m),
        certificate=certificate,
        training_error=error,
        trace=trace,
        notices=run.notices + notices.about_clean_rows(arena.game, error),
        details=run.details,
        strategy=None if own is None else strategy_of(*own),
    )


def _stop_reason(
    method: Method, ending: Ending, certificate: Certificate, tolerance: float
) -> StopReason:
    answers = method.concept is not None and ending.reason != "diverged"
    if answers and certificate.residual <= tolerance:
        if certificate.residual + certificate.integration_error <= tolerance:
            return "tolerance"
        return ending.reason or "integration_error"
    return ending.reason or "stalled"


def _training_error(run: Run, judgement: Judgement) -> TrainingError:
    y, margin = run.arena.game.y, run.arena.game.learner_loss.margin

    def clean(scores: Array) -> float:
        if margin:
            return float(np.mean((scores > 0) != (y > 0)))
        misses = scores - y
        return float(misses @ misses / len(y))

    model, ordinary = judgement.aftermath, run.landscape.exact.aftermath(run.ordinary)
    errors = [
        clean(model.scores_before),
        model.error,
        clean(ordinary.scores_before),
        ordinary.error,
    ]
    if margin:
        return TrainingError("error_rate", *map(float, errors))
    return TrainingError("rmse", *np.sqrt(errors).tolist())


def _objection(method: Method, game: Game, settings: Settings) -> str | None:
    wanted = settings.equilibrium
    if wanted is not None and method.concept not in (wanted, None):
        return f"aims at the {method.concept} equilibrium, not the {wanted} one"
    return method.objection(game, settings)


def _listed(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
