"""Gathers the report, within the time limit, and says in words what was shown."""

from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from solvers.arrays import Array
from solvers.clock import OutOfTime, checkpoint
from solvers.diagnosis.proof import Proof, prove
from solvers.diagnosis.roots import Root, certified_root, path_root, searches
from solvers.diagnosis.spectrum import Spectrum, least_eigenvalue
from solvers.method import Context
from solvers.outcome import Diagnosis, Model, SolveResult
from solvers.scaled_game import ScaledGame

_FEWEST_STARTS, _MOST_STARTS, _MOST_CHEAP_STARTS = 4, 32, 128
# In multiplications: one Newton step from each start together, and the most that one step may take.
_SEARCH_WORK, _MOST_STEP_WORK = 1e9, 1e10
_TOO_LARGE = "The game is too large for the eigenvalue {}. Diagnose it on fewer rows or features."


@dataclass
class _Findings:
    proof: Proof = field(default_factory=lambda: Proof(exists=False))
    solution: Root | None = None
    roots: list[Root] = field(default_factory=list)  # the solution among them
    spectrum: Spectrum | None = None
    starts: int = 0
    remarks: list[str] = field(default_factory=list)


def diagnose(context: Context, theta: Array, result: SolveResult) -> Diagnosis:
    """θ is the result's answer, in the context's coordinates."""
    found = _Findings()
    try:
        _examine(context, theta, result, found)
    except OutOfTime:
        found.remarks.append("The time limit cut this report short. Raise solver.time_limit.")
    except (np.linalg.LinAlgError, OverflowError):
        found.remarks.append("Overflow cut this report short. Rescale the data or the prior.")
    proof, spectrum = found.proof, found.spectrum
    # Equilibria of a sample of the prior say nothing certain about the given game.
    certified = 0 if context.scaled.sampled else sum(root.located for root in found.roots)
    others = [root.describe() for root in found.roots if root is not found.solution]
    return Diagnosis(
        existence="proved" if proof.exists else "found" if certified else "unknown",
        uniqueness=(
            "proved" if proof.strong_monotonicity else "multiple" if certified > 1 else "unknown"
        ),
        explanation=" ".join([_verdict(found, certified), *found.remarks]),
        monotone_at_solution=None if spectrum is None else spectrum.monotone,
        least_eigenvalue=None if spectrum is None else spectrum.least,
        strong_monotonicity=proof.strong_monotonicity,
        epsilon_bound=proof.epsilon_bound,
        starts=found.starts,
        other_equilibria=sorted(others, key=lambda other: other.learner_cost),
    )


def _examine(context: Context, theta: Array, result: SolveResult, found: _Findings) -> None:
    checkpoint()
    scaled, settings = context.scaled, context.settings
    # Monotonicity depends on the coordinates, so it is judged in those of the given game.
    uncentred = ScaledGame.for_solving(
        scaled.game, settings.seed, settings.samples, keep_origin=True
    )
    uncentred = uncentred.with_prior_scale(scaled.prior_scale)
    found.proof = prove(uncentred, _theta_in(uncentred, result.model), result)
    if scaled.sampled:
        found.remarks.append(
            "Under a matrix ball the eigenvalue and the search use seeded draws in place of the "
            "continuous prior, so what they find holds for those draws only."
        )
    work = search_work = _step_work(scaled)
    most_starts = _MOST_STARTS
    if scaled.design.direct and context.reduced.squared is not None:
        # With Gram matrices a step of the search does not read the rows.
        search_work, most_starts = scaled.design.p**3, _MOST_CHEAP_STARTS
    if search_work > _MOST_STEP_WORK:
        found.remarks.append(_TOO_LARGE.format("and for the search for other equilibria"))
        return
    _find_solution(context, theta, result, found)
    if work > _MOST_STEP_WORK:
        found.remarks.append(_TOO_LARGE.format("to be worked out"))
    elif found.solution is not None:
        solution = _theta_in(uncentred, scaled.model(found.solution.point.theta))
        found.spectrum = least_eigenvalue(uncentred, solution)
        found.remarks.append(_about(found.spectrum))
    if found.proof.strong_monotonicity:
        return
    count = int(np.clip(_SEARCH_WORK / search_work, _FEWEST_STARTS, most_starts))
    for root in islice(searches(context, found.roots), count):
        found.starts += 1
        if root is not None:
            found.roots.append(root)


def _find_solution(context: Context, theta: Array, result: SolveResult, found: _Findings) -> None:
    """The equilibrium at issue: the answer if that is one, or else the one that `path` gives."""
    solved = result.equilibrium == "bayes_nash" and result.converged
    root = certified_root(context, theta) if solved or result.method == "path" else None
    if root is None:
        root = path_root(context)
        found.remarks.append(
            "Neither this answer nor that of path could be certified as a Bayes-Nash equilibrium, "
            "so there is no eigenvalue."
            if root is None
            else "This answer is not a certified Bayes-Nash equilibrium, so the solution meant "
            f"here is the one that path finds, of learner cost {root.point.cost:.6g}."
        )
    if root is not None:
        found.solution, found.roots = root, [root]


def _step_work(scaled: ScaledGame) -> float:
    """Roughly the multiplications in one Jacobian of the reduced game."""
    n, p, nodes = (
        scaled.design.n,
        scaled.design.p,
        scaled.distribution.node_count(scaled.distribution.first_level),
    )
    if not scaled.design.direct:
        return np.inf
    if not scaled.game.feasible_set.rank_one:
        return float(n * nodes * p * (p + 100) + p**3)
    return float(n * (p**2 + 100 * nodes) + p**3)


def _theta_in(scaled: ScaledGame, model: Model) -> Array:
    design = scaled.design
    intercept = [model.intercept + design.center @ model.weights] * design.intercept
    return np.append(model.weights * design.spread, intercept)


def _about(spectrum: Spectrum | None) -> str:
    if spectrum is None:
        return "The operator's Jacobian overflows at the solution, so there is no eigenvalue."
    if spectrum.monotone:
        return "The operator is monotone at the solution."
    return (
        "The operator is not monotone at the solution, so the paper's theorems on uniqueness and "
        "convergence do not apply."
    )


def _verdict(found: _Findings, certified: int) -> str:
    proof = found.proof
    if proof.strong_monotonicity:
        sets = "the players' sets" if proof.on_feasible_sets else "sets that hold every equilibrium"
        return (
            "The game has exactly one Bayes-Nash equilibrium: bounds show that its operator is "
            f"strongly monotone, with λ = {proof.strong_monotonicity:.3g}, on {sets}."
        )
    if certified > 1:
        return f"The game has at least {certified} Bayes-Nash equilibria."
    searched = f", and {found.starts} starts certified no second one" if found.starts else ""
    return f"Uniqueness is unknown: no bound proved that there is just one equilibrium{searched}."
