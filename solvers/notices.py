"""The warnings that any method's answer may need."""

import numpy as np

from solvers.game.game import Game
from solvers.game.priors import Normal
from solvers.outcome import Certificate, Notice, StopReason, TrainingError
from solvers.scaled_game import ScaledGame

_REMEDIES: dict[StopReason, str] = {
    "max_iterations": "The method reached its limit of iterations. Raise solver.max_iterations, or "
    "use path or leader, which are exact.",
    "time_limit": "The method reached its time limit. Raise solver.time_limit.",
    "diverged": "The iterates grew without bound, and these are the last finite weights. Use a "
    "smaller solver.step, a larger l2, or path or leader, which need no step.",
    "stalled": "No step improved the answer any further. If the residual is near the limit of "
    "rounding, raise solver.tolerance; otherwise use standardize, a larger l2 or a weaker prior.",
    "integration_error": "The expectation over the prior is not accurate enough to certify the "
    "answer. Raise solver.tolerance, or post a finite prior.",
    "baseline": "This method is a baseline and does not solve the posted game. Use path for the "
    "Bayes-Nash equilibrium, or leader for the Stackelberg optimum.",
}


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


def not_converged(reason: StopReason, certificate: Certificate, tolerance: float) -> Notice:
    figures = f"The residual is {certificate.residual:.2g}"
    if reason == "integration_error":
        figures += f" and the integration error {certificate.integration_error:.2g}"
    return Notice(
        "not_converged", f"{_REMEDIES[reason]} {figures}; the tolerance is {tolerance:g}."
    )


def about_clean_rows(game: Game, error: TrainingError) -> list[Notice]:
    if error.metric == "rmse":
        excess = error.clean - error.ordinary_clean
        worse = error.clean > 1.5 * error.ordinary_clean and excess > 0.1 * game.y.std()
    else:
        worse = error.clean > error.ordinary_clean + 0.1
    if not worse:
        return []
    name = "RMSE" if error.metric == "rmse" else "error rate"
    message = (
        f"On unmoved rows this model's {name} is {error.clean:.4g}, against "
        f"{error.ordinary_clean:.4g} for the ordinary fit: it counts on being attacked. If some "
        "rows are honest, lower adversary.share. A weaker or relative prior, or the stackelberg "
        "equilibrium, also helps."
    )
    return [Notice("poor_on_unmoved_rows", message)]
