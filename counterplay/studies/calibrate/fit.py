"""How well each kind of adversary reproduces the traffic's scores."""

from typing import Any

import numpy as np
from scipy import special

from solvers.arrays import Array
from solvers.calibration.calibrate import Calibration
from solvers.calibration.evidence import spread_out
from solvers.calibration.strength import Strength

MISFIT = 0.01
_TAIL = 0.01  # of the scores on each side, left out of the picture
_MOST_MOVED, _FEWEST_MOVED, _MOST_CELLS = 3000, 300, 100_000


def fit_of(found: Calibration, moves: str, others: list[Strength], share: float) -> dict[str, Any]:
    """`others` were fitted under the moves that were not chosen. `share` is the one reported."""
    chosen, evidence = found.strength, found.strength.cheats.evidence
    rest = sorted(found.kinds.values(), key=lambda each: -each.log_evidence)
    rest = [each for each in rest if each is not chosen]
    chances = special.softmax([each.log_evidence for each in (chosen, *rest, *others)]).tolist()
    other_moves = "free" if moves == "valid" else "valid"
    fits = [(each, moves) for each in (chosen, *rest)] + [(each, other_moves) for each in others]
    kinds = [
        {
            "loss": each.cheats.kind,
            "moves": its_moves,
            "share": each.share,
            "reach": float(np.median(found.reaches if each is chosen else each.reaches)),
            "p_value": float(each.misfit.p_value),
            "probability": chance,
        }
        for (each, its_moves), chance in zip(fits, chances, strict=True)
    ]
    return {
        "adequate": bool(chosen.misfit.p_value >= MISFIT),
        "kinds": kinds,
        "wanted": "higher" if evidence.direction > 0 else "lower",
        "threshold": 0.0 if evidence.has_line else None,
        "histogram": _histograms(chosen, share),
    }


def _histograms(strength: Strength, share: float) -> dict[str, list[float]]:
    """Bins of one width, finer than those that the estimate rests on, in the model's own scores."""
    cheats, evidence = strength.cheats, strength.cheats.evidence
    honest, observed = evidence.honest_scores, evidence.observed_scores
    edges = _edges(honest, observed, evidence.deviation, evidence.has_line)

    def shares(scores: Array, masses: Any = 1.0) -> Array:
        weights = np.broadcast_to(masses, scores.shape)
        return np.asarray(np.histogram(scores, edges, weights=weights)[0] / scores.shape[-1])

    before = fitted = shares(honest)
    if share:
        most = np.clip(_MOST_CELLS // len(evidence.model.weights), _FEWEST_MOVED, _MOST_MOVED)
        rows = spread_out(len(honest), int(most))
        between = np.sqrt(cheats.draws[1:] * cheats.draws[:-1])
        masses = np.diff(strength.prior.cdf(between), prepend=0, append=1)[:, None]
        moved = shares(honest[rows] + cheats.gains(cheats.on_honest(rows)), masses)
        # Only the change comes from the sample, so that its noise mostly cancels.
        fitted = np.maximum(before + share * (moved - shares(honest[rows])), 0)
    series = {"edges": evidence.direction * edges, "before": before, "after": shares(observed)}
    order = slice(None, None, int(evidence.direction))
    return {name: values[order].tolist() for name, values in (series | {"fitted": fitted}).items()}


def _edges(honest: Array, observed: Array, deviation: float, has_line: bool) -> Array:
    ends = [np.quantile(scores, [_TAIL, 1 - _TAIL]) for scores in (honest, observed)]
    ends += [np.zeros(2)] * has_line
    low, high = np.min(ends) - 0.01 * deviation, np.max(ends) + 0.01 * deviation
    width = (high - low) / np.clip(1.2 * np.sqrt(min(len(honest), len(observed))), 10, 50)
    # One edge is a hair below the line, so that the pile is in one bin whatever its rounding.
    origin = -1e-6 * deviation if has_line else low
    steps = np.arange(np.floor((low - origin) / width), np.ceil((high - origin) / width) + 1)
    return np.asarray(origin + width * steps)
