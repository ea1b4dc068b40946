"""From evidence to an adversary: kind and strength from the scores, costs from the columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Array, Mask
from solvers.calibration.activity import is_switch, measure_activity
from solvers.calibration.costs import Costs, estimate_costs
from solvers.calibration.detection import Drift, Verdict, detect, drift
from solvers.calibration.evidence import Evidence
from solvers.calibration.likelihoods import bin_edges
from solvers.calibration.sampler import shortest_interval
from solvers.calibration.simulation import Cheats
from solvers.calibration.strength import Known, Strength, estimate_strength, scaled_prior
from solvers.response.options import has_limits

# With bounds or switches, costs and strength depend on each other, and are estimated in turn.
_ROUNDS_WITH_LIMITS = 3
_LONGEST_STEP = 3.0
LEVEL = 0.9
# The data has not told share from reach if either interval is wider than this: apart, and in ratio.
_VAGUE_SHARE, _VAGUE_REACH = 0.4, 3.0
Interval: TypeAlias = tuple[float, float]


class Intervals(NamedTuple):
    """Each holds the truth with the chance `LEVEL`."""

    share: Interval
    reach: Interval  # of a cheat on average, in the root of its effort
    share_times_reach: Interval
    target: Interval  # a signed score; of a squared adversary only
    costs: Array  # (columns, 2); the upper end is infinite where a column may be fixed
    share_against_reach: bool  # whether only their product is well told
    untold: Mask  # the columns whose cost is little more than the common one


@dataclass(frozen=True, eq=False)
class Calibration:
    verdict: Verdict
    drift: Drift
    strength: Strength  # of the best kind, at the estimated costs
    costs: Costs
    told: Array  # (columns,) the relative standard error with which the data alone gives each ease
    given_costs: Array
    kinds: dict[str, Strength]
    edges: Array  # of the histograms of signed scores

    @property
    def reaches(self) -> Array:
        """From the posterior, with the doubt about the costs in whose units a reach is."""
        cheats, reaches = self.strength.cheats, self.strength.reaches
        rhos = np.resize(self.costs.eases @ cheats.evidence.leverage, len(reaches))
        return np.asarray(reaches * np.sqrt(cheats.rho / rhos))

    @np.errstate(divide="ignore")
    def intervals(self) -> Intervals:
        strength, reaches = self.strength, self.reaches
        share, reach, product, target = (
            shortest_interval(each, LEVEL)
            for each in (strength.shares, reaches, strength.shares * reaches, strength.targets)
        )
        # Samples come near a share of 0 or 1, but never reach it.
        near = 0.05 * (share[1] - share[0])
        share = (0.0 if share[0] < near else share[0], 1.0 if share[1] > 1 - near else share[1])
        vague = share[1] - share[0] > _VAGUE_SHARE or reach[1] > _VAGUE_REACH * reach[0]
        ends = np.quantile(self.costs.eases, [(1 + LEVEL) / 2, (1 - LEVEL) / 2], axis=0)
        untold = ~(self.told < 1) & np.isnan(self.given_costs)
        return Intervals(share, reach, product, target, 1 / ends.T, vague, untold)


@np.errstate(all="ignore")
def calibrate(
    evidence: Evidence,
    kinds: Sequence[str],
    known: Known,
    given_costs: Array,
    seed: int = 0,
    report: Callable[[float], None] = lambda _: None,
) -> Calibration:
    """`given_costs` is NaN for each column to estimate. `report` gets the share that is done."""
    rng = np.random.default_rng(seed)
    verdict = detect(evidence, pile_only=list(kinds) == ["step"] and not is_switch(evidence).any())
    edges = bin_edges(evidence, verdict.landing)
    costs = Costs(evidence.costs, 1 / evidence.costs[None])
    told = np.full(len(given_costs), np.inf)
    limited = has_limits(evidence.game) or evidence.game.constraint is not None
    rounds = 0 if not verdict.suspected or not np.isnan(given_costs).any() else 1
    rounds *= _ROUNDS_WITH_LIMITS if limited else 1

    def fit_kinds(rough: bool) -> dict[str, Strength]:
        cheats = (Cheats(evidence, kind, costs.estimate) for kind in kinds)
        return {each.kind: estimate_strength(each, edges, known, rng, rough) for each in cheats}

    def best_of(found: dict[str, Strength]) -> Strength:
        return max(found.values(), key=lambda each: each.log_evidence)

    found = fit_kinds(rough=limited and rounds > 0)
    for done in range(rounds):
        report((done + 1) / (rounds + 1))
        strength = best_of(found)
        activity = measure_activity(strength, edges)
        costs = estimate_costs(activity, strength.cheats.costs, given_costs, evidence.leverage, rng)
        told = activity.relative_errors
        if not limited:
            found = {kind: _at_costs(each, costs.estimate) for kind, each in found.items()}
        elif done < rounds - 1:
            # A column that looks fixed for now keeps some ease, so that it can still come back.
            present = strength.cheats.costs
            trial = np.clip(costs.estimate, present / _LONGEST_STEP, present * _LONGEST_STEP)
            costs = costs._replace(estimate=np.where(np.isnan(given_costs), trial, given_costs))
            found = fit_kinds(rough=True)
        else:
            found = fit_kinds(rough=False)
    changes = drift(evidence, verdict.detected)
    return Calibration(verdict, changes, best_of(found), costs, told, given_costs, found, edges)


def _at_costs(strength: Strength, costs: Array) -> Strength:
    """Free moves change scores in the same way under any costs, once the draws are rescaled."""
    cheats = replace(strength.cheats, costs=costs)
    return replace(
        strength,
        cheats=cheats,
        prior=scaled_prior(strength.prior, float(cheats.draws[0] / strength.cheats.draws[0])),
        reaches=strength.reaches * np.sqrt(strength.cheats.rho / cheats.rho),
    )
