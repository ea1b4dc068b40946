"""The warnings that any method's answer may need."""

import numpy as np

from solvers.errors import either
from solvers.game.game import Game
from solvers.game.losses import LOSSES
from solvers.game.priors import Normal
from solvers.outcome import Certificate, Notice, StopReason, TrainingError
from solvers.scaled_game import ScaledGame
from solvers.settings import Concept

ORDINARY_FIT_CUT = Notice(
    "ordinary_fit_cut_short",
    "Time ran out during the ordinary fit, so its weights and errors, and the unit of a relative "
    "prior, may be rough. Raise solver.time_limit.",
)


def about_game(scaled: ScaledGame) -> list[Notice]:
    game, notices = scaled.game, []
    if isinstance(game.prior, Normal) and (removed := np.max(game.prior.removed_mass())) > 0.01:
        message = (
            f"The normal prior has {removed:.1%} of its mass below 0, where the adversary has no "
            "best response, so it was conditioned on c ≥ 0. A gamma or lognormal prior avoids this."
        )
        notices.append(Notice("prior_truncated", message))
    if (radius := game.feasible_set.norm_bound) < np.inf:
        norm = np.sqrt(scaled.design.column_squares(1.0) @ scaled.is_weight)
        if norm > radius * (1 + 1e-9):
            message = (
                f"X has a norm of {norm:.6g}, outside the adversary's ball of radius "
                f"{radius:g}, so rows move even at c = 0. Raise the radius or "
                "rescale X if that is not meant."
            )
            notices.append(Notice("data_outside_ball", message))
    if scaled.sampled:
        count = scaled.distribution.prior.atom_count
        message = (
            "A matrix ball couples the rows, so the continuous prior was replaced by "
            f"{count} seeded draws, and integration_error is their standard "
            "error. Raise solver.samples to lower it, or post a finite prior for an exact answer."
        )
        notices.append(Notice("prior_sampled", message))
    return notices


def taming(game: Game) -> str:
    """What would make this game easier to solve."""
    weaker = "a shorter reach" if game.prior_units == "reach" else "a weaker prior"
    return either(not game.standardize and "standardize", "a larger l2", weaker)


def _remedy(reason: StopReason, game: Game, method: str) -> str:
    smooth = game.adversary in LOSSES
    solving = "path for the Bayes-Nash equilibrium, or leader" if smooth else "leader"
    exact = smooth and method not in ("path", "leader") and "use path or leader, which are exact"
    has_step = method in ("prg_ie", "pg_rbc", "bayes_adam")
    continuous = game.prior.atom_count is None
    return {
        "max_iterations": "The method reached its limit of iterations. "
        + either("Raise solver.max_iterations", exact),
        "time_limit": "The method reached its time limit. Raise solver.time_limit",
        "diverged": "The iterates grew without bound, and these are the last finite weights. "
        + either("Raise l2", has_step and "lower solver.step", exact)
        if exact
        else "The search ran off without an answer. Raise l2",
        "stalled": "No step improved the answer any further. If the residual is near the limit of "
        f"rounding, raise solver.tolerance; otherwise use {taming(game)}",
        "integration_error": "The expectation over the prior is not accurate enough to certify the "
        "answer. "
        + either("Raise solver.tolerance", continuous and smooth and "post a finite prior"),
        "baseline": "This method is a baseline and does not solve the posted game. "
        f"Use {solving} for the Stackelberg optimum",
    }[reason]


def not_converged(
    reason: StopReason, certificate: Certificate, game: Game, method: str, tolerance: float
) -> Notice:
    figures = f"The residual is {certificate.residual:.2g}"
    if reason == "integration_error":
        figures += f" and the integration error {certificate.integration_error:.2g}"
    elif certificate.residual <= tolerance:
        figures += f" but the Nash gap {certificate.nash_gap:.2g}"
    remedy = _remedy(reason, game, method)
    return Notice("not_converged", f"{remedy}. {figures}; the tolerance is {tolerance:g}.")


def about_clean_rows(game: Game, concept: Concept | None, error: TrainingError) -> list[Notice]:
    if error.metric == "rmse":
        excess = error.clean - error.ordinary_clean
        worse = error.clean > 1.5 * error.ordinary_clean and excess > 0.1 * game.y.std()
    else:
        worse = error.clean > error.ordinary_clean + 0.1
    if not worse:
        return []
    name = "RMSE" if error.metric == "rmse" else "error rate"
    smooth = game.adversary in LOSSES
    units = "relative units" if smooth else "units of reach"
    remedies = either(
        "Shorten the reach" if game.prior_units == "reach" else "Weaken the prior",
        game.share == 1 and "lower adversary.share if some rows are honest",
        game.prior_units == "absolute" and f"use a prior in {units}",
        smooth and concept != "stackelberg" and "solve for the stackelberg equilibrium",
        smooth and "give a reach, for cheats that do only what pays",
        smooth and "check that the target is one that rows really aim for",
    )
    style = ",.0f" if error.ordinary_clean >= 1e3 else ".4g"
    message = (
        f"On unmoved rows this model's {name} is {error.clean:{style}}, against "
        f"{error.ordinary_clean:{style}} for the ordinary fit: it counts on being attacked. "
        f"{remedies}."
    )
    return [Notice("poor_on_unmoved_rows", message)]
