"""What is checked when a spec is submitted, so that a bad one never becomes a job."""

from dataclasses import dataclass

from counterplay.errors import LimitExceeded
from counterplay.games.build import Problem, build_problem
from counterplay.specs.priors import FinitePrior
from counterplay.specs.spec import Spec
from counterplay.tables.table import Table
from solvers.arrays import Matrix
from solvers.errors import InvalidGame
from solvers.solve import check


@dataclass(frozen=True)
class SpecLimits:
    """`None` is no limit."""

    max_cells: int | None = None  # of a sparse matrix, its stored entries
    max_features: int | None = None
    max_atoms: int | None = None
    max_iterations: int | None = None

    def enforce(self, name: str, amount: int | None, what: str) -> None:
        limit = getattr(self, name)
        if limit is not None and amount is not None and amount > limit:
            raise LimitExceeded(
                f"{what} is {amount:,}, and this server allows {limit:,}. "
                f"Lower it, or raise COUNTERPLAY_{name.upper()}."
            )


NO_LIMITS = SpecLimits()


def check_spec(spec: Spec, table: Table | None = None, limits: SpecLimits = NO_LIMITS) -> Problem:
    """Sizes are checked before anything of that size is built."""
    if spec.data.X is not None:
        _check_matrix(spec.data.X, limits)
        _check_effort(spec, spec.data.X.shape[0], limits)
    elif table is not None:
        _check_effort(spec, table.rows, limits)
    problem = build_problem(spec, table)
    _check_matrix(problem.game.X, limits)
    try:
        check(problem.game, problem.settings)
    except InvalidGame as error:
        raise problem.explain(error) from None
    return problem


def _check_matrix(X: Matrix, limits: SpecLimits) -> None:
    limits.enforce("max_features", X.shape[1], "The number of features")
    limits.enforce("max_cells", X.size, "The number of cells")


def _check_effort(spec: Spec, rows: int, limits: SpecLimits) -> None:
    prior, solver = spec.adversary.prior, spec.solver
    if isinstance(prior, FinitePrior):
        limits.enforce("max_atoms", len(prior.atoms), "The number of atoms")
        if not all(isinstance(atom, float) for atom in prior.atoms):
            limits.enforce("max_cells", len(prior.atoms) * rows, "The number of atoms times rows")
    limits.enforce("max_atoms", solver.samples, "solver.samples")
    for name in ("max_iterations", "epochs", "starts", "rounds"):
        limits.enforce("max_iterations", getattr(solver, name), f"solver.{name}")
