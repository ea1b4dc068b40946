"""Gathers the report, within the time limit, and says in words what was shown."""

from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array
from solvers.diagnosis.clock import Checkpoint, OutOfTime
from solvers.diagnosis.proof import Proof, prove
from solvers.diagnosis.roots import Root, certified_root, path_root, searches
from solvers.diagnosis.spectrum import Spectrum, least_eigenvalue
from solvers.game.constraints import Box, MatrixBall
from solvers.outcome import Diagnosis, Model, Outcome
from solvers.run import Run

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


def diagnose(run: Run, theta: Array, outcome: Outcome, checkpoint: Checkpoint) -> Diagnosis:
    """θ is the outcome's answer, in the run's coordinates."""
    found = _Findings()
    try:
        _examine(run, theta, outcome, checkpoint, found)
    except OutOfTime:
        found.remarks.append("The time limit cut this report short. Raise solver.time_limit.")
    except (np.linalg.LinAlgError, OverflowError):
        found.remarks.append("Overflow cut this report short. Rescale the data or the prior.")
    proof, spectrum = found.proof, found.spectrum
    # Equilibria of a sample of the prior say nothing certain about the posted game.
    certified = 0 if run.arena.sampled else sum(root.located for root in found.roots)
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


def _examine(
    run: Run, theta: Array, outcome: Outcome, checkpoint: Checkpoint, found: _Findings
) -> None:
    checkpoint()
    arena, settings = run.arena, run.settings
    # Monotonicity depends on the coordinates, so it is judged in those of the posted game.
    literal = Arena.for_solving(arena.game, settings.seed, settings.samples, literal=True)
    literal = literal.with_prior_scale(arena.prior_scale)
    found.proof = prove(literal, _theta_in(literal, outcome.model), outcome)
    if arena.sampled:
        found.remarks.append(
            "Under a matrix ball the eigenvalue and the search use seeded draws in place of the "
            "continuous prior, so what they find holds for those draws only."
        )
    work = search_work = _step_work(arena)
    most_starts = _MOST_STARTS
    if arena.design.direct and run.landscape.squared is not None:
        # With Gram matrices a step of the search does not read the rows.
        search_work, most_starts = arena.design.p**3, _MOST_CHEAP_STARTS
    if search_work > _MOST_STEP_WORK:
        found.remarks.append(_TOO_LARGE.format("and for the search for other equilibria"))
        return
    _find_solution(run, theta, outcome, checkpoint, found)
    if work > _MOST_STEP_WORK:
        found.remarks.append(_TOO_LARGE.format("to be worked out"))
    elif found.solution is not None:
        solution = _theta_in(literal, arena.model(found.solution.point.theta))
        found.spectrum = least_eigenvalue(literal, solution, checkpoint)
        found.remarks.append(_about(found.spectrum))
    if found.proof.strong_monotonicity:
        return
    count = int(np.clip(_SEARCH_WORK / search_work, _FEWEST_STARTS, most_starts))
    for root in islice(searches(run, found.roots, checkpoint), count):
        found.starts += 1
        if root is not None:
            found.roots.append(root)


def _find_solution(
    run: Run, theta: Array, outcome: Outcome, checkpoint: Checkpoint, found: _Findings
) -> None:
    """The equilibrium at issue: the answer if that is one, or else the one that `path` gives."""
    solved = outcome.equilibrium == "bayes_nash" and outcome.converged
    root = certified_root(run, theta, checkpoint) if solved or outcome.method == "path" else None
    if root is None:
        root = path_root(run, checkpoint)
        found.remarks.append(
            "Neither this answer nor that of path could be certified as a Bayes-Nash equilibrium, "
            "so there is no eigenvalue."
            if root is None
            else "This answer is not a certified Bayes-Nash equilibrium, so the solution meant "
            f"here is the one that path finds, of learner cost {root.point.cost:.6g}."
        )
    if root is not None:
        found.solution, found.roots = root, [root]


def _step_work(arena: Arena) -> float:
    """Roughly the multiplications in one Jacobian of the reduced game."""
    n, p, nodes = arena.design.n, arena.design.p, arena.law.node_count(arena.law.first_level)
    if not arena.design.direct:
        return np.inf
    if isinstance(arena.game.constraint, Box | MatrixBall):
        return float(n * nodes * p * (p + 100) + p**3)
    return float(n * (p**2 + 100 * nodes) + p**3)


def _theta_in(arena: Arena, model: Model) -> Array:
    design = arena.design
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
        sets = "the players' sets" if proof.on_posted_sets else "sets that hold every equilibrium"
        return (
            "The game has exactly one Bayes-Nash equilibrium: bounds show that its operator is "
            f"strongly monotone, with λ = {proof.strong_monotonicity:.3g}, on {sets}."
        )
    if certified > 1:
        return f"The game has at least {certified} Bayes-Nash equilibria."
    searched = f", and {found.starts} starts certified no second one" if found.starts else ""
    return f"Uniqueness is unknown: no bound proved that there is just one equilibrium{searched}."
