"""How many cheat and how far they go, for one kind of cheat and given costs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from solvers.arrays import Array
from solvers.calibration.evidence import Evidence
from solvers.calibration.likelihoods import AuditLikelihood, Misfit, ScoreLikelihood
from solvers.calibration.sampler import sample_posterior
from solvers.calibration.simulation import LOG_DRAWS, Cheats
from solvers.game.priors import Gamma, Lognormal

_POINTS, _FIRST_POINTS = 1000, 250
_TARGETS = 21
# What is believed before the data: the centre and the deviation of the log of the mean draw, in
# units of one that moves a score by a deviation, and the same for the draws' relative deviation.
_LOG_MEAN, _LOG_SPREAD = (-0.3, 1.2), (-0.5, 0.55)
_LEAST_SPREAD = 0.08  # the draws are no closer than this


class Known(NamedTuple):
    share: float | None = None
    target: float | None = None  # a signed score, for "squared"
    lognormal: bool = False  # whether the prior has to be one


class _Parameters(NamedTuple):
    shares: Array
    log_means: Array
    spreads: Array
    gamma: Array  # whether the prior is a gamma, and not a lognormal
    places: Array  # of the target among the candidates

    @classmethod
    def at(cls, points: Array, known: Known, targets: int) -> "_Parameters":
        share, mean, spread, family, place = points.T
        return cls(
            special.ndtr(share) if known.share is None else np.full(len(points), known.share),
            np.clip(_LOG_MEAN[0] + _LOG_MEAN[1] * mean, LOG_DRAWS[0], LOG_DRAWS[-1]),
            np.maximum(np.exp(_LOG_SPREAD[0] + _LOG_SPREAD[1] * spread), _LEAST_SPREAD),
            (family > 0) & (not known.lognormal),
            special.ndtr(place) * (targets - 1),
        )

    @property
    def masses(self) -> Array:
        """(P, G). The first draw also stands for those below it."""
        offsets, variance = LOG_DRAWS - self.log_means[:, None], self.spreads[:, None] ** 2
        sigma_squared, step = np.log1p(variance), LOG_DRAWS[1] - LOG_DRAWS[0]
        ratios = np.outer(np.exp(-self.log_means), np.exp(LOG_DRAWS))
        shape = 1 / variance
        logs = np.where(
            self.gamma[:, None],
            shape * (offsets - ratios + np.log(shape)) - special.gammaln(shape),
            -((offsets + sigma_squared / 2) ** 2) / (2 * sigma_squared)
            - np.log(2 * np.pi * sigma_squared) / 2,
        )
        masses = step * np.exp(np.maximum(logs, -100))
        missing = np.maximum(1 - masses.sum(axis=1), 0)
        masses[np.arange(len(masses)), np.where(self.log_means > 2, -1, 0)] += missing
        return np.asarray(masses / masses.sum(axis=1, keepdims=True))

    @property
    def arguments(self) -> tuple[Array, Array, Array]:
        return self.shares, self.masses, self.places


@dataclass(frozen=True, eq=False)
class Strength:
    cheats: Cheats
    share: float
    prior: Gamma | Lognormal  # over the draws of `cheats`
    shares: Array  # from the posterior
    reaches: Array  # likewise: how far a cheat goes on average, in the root of its effort
    targets: Array  # likewise, signed
    log_evidence: float
    misfit: Misfit
    fitted: Array  # the histogram of scores that it predicts


def estimate_strength(
    cheats: Cheats, edges: Array, known: Known, rng: np.random.Generator, rough: bool = False
) -> Strength:
    evidence = cheats.evidence
    targets = _targets(evidence, known) if cheats.kind == "squared" else np.ones(1)
    candidates = [replace(cheats, target=float(target)) for target in targets]
    scores = ScoreLikelihood(candidates, evidence.observed_scores, edges)
    # Audited rows are part of the traffic, so only the sharper of the two is counted.
    pairs = evidence.pairs if audits_tell_strength(evidence) else None
    likelihood = scores if pairs is None else AuditLikelihood(candidates, pairs)
    free = 2 + (known.share is None) + (len(targets) > 1)

    def posterior(count: int) -> tuple[_Parameters, float]:
        def at(points: Array) -> _Parameters:
            return _Parameters.at(points, known, len(targets))

        found = sample_posterior(lambda points: likelihood(*at(points).arguments), 5, count, rng)
        return at(found.points), found.log_evidence

    found, log_evidence = posterior(_FIRST_POINTS if pairs is None or rough else _POINTS)
    best = _typical(found, cheats.kind)
    scores.reweigh(found.shares[best], found.masses[best], found.places[best])
    misfit = scores.misfit(*found.arguments, free)
    if pairs is None and not rough:
        if misfit.p_value < 0.01:
            scores.loosen(misfit.chi_square)
        found, log_evidence = posterior(_POINTS)
        best = _typical(found, cheats.kind)
        misfit = misfit if misfit.p_value < 0.01 else scores.misfit(*found.arguments, free)
    all_targets = np.interp(found.places, np.arange(len(targets)), targets)
    return Strength(
        replace(cheats, target=float(all_targets[best])),
        float(found.shares[best]),
        _prior(found, best, cheats.draws[0] / np.exp(LOG_DRAWS[0])),
        found.shares,
        _reaches(found, cheats, all_targets),
        all_targets,
        log_evidence,
        misfit,
        scores.predict(*found.arguments)[best],
    )


def audits_tell_strength(evidence: Evidence) -> bool:
    """Not if they are few beside the traffic or no fair sample of it, or if labels decide."""
    if evidence.audits is None or np.ndim(evidence.game.adversary_weights):
        return False
    enough = 30 * len(evidence.audits.rows) >= min(len(evidence.observed_scores), 10_000)
    return enough and audits_are_fair(evidence)


def audits_are_fair(evidence: Evidence) -> bool:
    assert evidence.audits is not None
    audited = evidence.observed_scores[evidence.audits.rows]
    others = np.delete(evidence.observed_scores, evidence.audits.rows)
    return len(others) < 10 or bool(stats.ks_2samp(audited, others, method="asymp").pvalue > 0.002)


def scaled_prior(prior: Gamma | Lognormal, factor: float) -> Gamma | Lognormal:
    if isinstance(prior, Gamma):
        return Gamma(prior.shape, prior.scale * factor)
    return Lognormal(prior.mu + float(np.log(factor)), prior.sigma)


def _targets(evidence: Evidence, known: Known) -> Array:
    """From the honest mean to well beyond the traffic's best scores, closer together among them."""
    if known.target is not None:
        return np.array([known.target])
    low = evidence.honest_scores.mean()
    top = max(np.quantile(evidence.observed_scores, 0.99), low + evidence.deviation)
    steps = np.linspace(0, 1, _TARGETS)
    return np.asarray(low + (top - low) * (1.25 * steps + 2 * steps**8))


def _typical(found: _Parameters, kind: str) -> int:
    """The point nearest the posterior's mean chance of going beyond each draw."""
    beyond = found.shares[:, None] * (1 - found.masses.cumsum(axis=1))
    draws = np.exp(LOG_DRAWS)
    lengths = draws / (1 + 2 * draws) ** 2 if kind == "squared" else draws
    misses = (beyond - beyond.mean(axis=0)) ** 2 @ lengths
    off_target = np.abs(found.places - np.median(found.places))
    return int(np.argmin(np.where(off_target <= np.quantile(off_target, 0.2), misses, np.inf)))


def _prior(found: _Parameters, at: int, unit: float) -> Gamma | Lognormal:
    mean, variance = float(unit * np.exp(found.log_means[at])), float(found.spreads[at] ** 2)
    if found.gamma[at]:
        return Gamma(1 / variance, mean * variance)
    return Lognormal(float(np.log(mean) - np.log1p(variance) / 2), float(np.log1p(variance) ** 0.5))


def _reaches(found: _Parameters, cheats: Cheats, targets: Array) -> Array:
    evidence = cheats.evidence
    if cheats.kind != "squared":
        return np.asarray(np.exp(found.log_means) * evidence.deviation / np.sqrt(cheats.rho))
    pulls = cheats.rho * cheats.draws
    some = np.quantile(evidence.honest_scores, np.linspace(0.01, 0.99, 50))
    distances = np.abs(targets[:, None] - some).mean(axis=1)
    return np.asarray(found.masses @ (pulls / (1 + pulls)) * distances / np.sqrt(cheats.rho))
