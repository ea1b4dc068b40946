"""What a solve returns. Weights and shifts are in the user's units."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from solvers.arrays import Array
from solvers.settings import Concept

# How many numbers of a moved matrix a result holds, and a page does by default.
PAGE_CELLS = 50_000

StopReason: TypeAlias = Literal[
    "tolerance",
    "max_iterations",
    "time_limit",
    "diverged",
    "stalled",
    "integration_error",
    "baseline",
]
Optimality: TypeAlias = Literal["proved_global", "global_search", "local"]


@dataclass(frozen=True)
class Notice:
    """A warning that travels with the result."""

    code: str
    message: str


@dataclass(frozen=True)
class Progress:
    """One live point of a running solve."""

    fraction: float  # of the work, from 0 to 1
    iteration: int
    residual: float
    seconds: float
    run: int = 0


@dataclass(frozen=True)
class Trace:
    """From 1 to 1,000 finite points."""

    iteration: list[int]
    residual: list[float]
    seconds: list[float]
    # Counts from 0, and goes up when the search begins anew. The last run leads to the answer.
    run: list[int] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Model:
    """All that it takes to score rows, and to work out the adversary's answer again."""

    weights: Array  # (m,)
    intercept: float
    center: Array  # (m,); the game is played on (X − center) / spread
    spread: Array  # (m,)
    prior_scale: float  # what draws of c are multiplied by: 1, or 1/ρ of the ordinary fit
    seed: int  # of the draws under a matrix ball with a continuous prior
    samples: int | None


@dataclass(frozen=True, eq=False)
class Strategy:
    """The adversary's own matrices, from a method that iterates on them."""

    matrices: Array  # (K, n, m)
    probabilities: Array  # (K,)


@dataclass(frozen=True)
class Certificate:
    learner_gap: float
    adversary_gap: float
    nash_gap: float
    residual: float
    integration_error: float
    # For the Stackelberg concept only.
    optimality: Optimality | None = None


@dataclass(frozen=True)
class TrainingError:
    metric: Literal["rmse", "error_rate"]
    clean: float
    attacked: float
    ordinary_clean: float
    ordinary_attacked: float


@dataclass(frozen=True)
class Figures:
    clean: float
    attacked: float
    ordinary_clean: float
    ordinary_attacked: float


@dataclass(frozen=True)
class Classification:
    """What an error rate hides when one class is rare."""

    base_rate: float  # the rarer class's share of the rows
    positive_share: float
    auc: Figures
    positive_error: Figures
    negative_error: Figures


@dataclass(frozen=True, eq=False)
class Scores:
    """One model's, for each row."""

    before: Array
    after: Array  # expected
    chances: Array | None  # of ending nearer to the upper of two labels


@dataclass(frozen=True, eq=False)
class OtherEquilibrium:
    weights: Array
    intercept: float
    learner_cost: float
    adversary_cost: float
    residual: float


@dataclass(frozen=True)
class Diagnosis:
    """What was shown about the Bayes-Nash equilibria of the game."""

    existence: Literal["proved", "found", "unknown"]
    uniqueness: Literal["proved", "multiple", "unknown"]
    explanation: str
    monotone_at_solution: bool | None  # None where it could not be worked out
    least_eigenvalue: float | None
    strong_monotonicity: float | None  # λ, when uniqueness is proved
    epsilon_bound: float | None  # on the squared distance to the one equilibrium
    starts: int
    other_equilibria: list[OtherEquilibrium]


@dataclass(frozen=True, eq=False)
class SolveResult:
    equilibrium: Concept | None
    method: str
    converged: bool
    stop_reason: StopReason
    iterations: int
    seconds: float
    model: Model
    ordinary: Model  # the fit without an adversary
    learner_cost: float
    adversary_cost: float
    mean_shift: Array  # (m,) the expected change of each feature, averaged over rows
    # (m,) the root mean square over rows of the expected change, in deviations of the feature
    manipulation: Array
    first_rows: Array  # the top of the expected moved matrix, PAGE_CELLS numbers at most
    certificate: Certificate
    training_error: TrainingError
    trace: Trace
    notices: list[Notice]
    # The constants and choices of the method, as finite JSON values.
    details: dict[str, Any] = field(default_factory=dict)
    classification: Classification | None = None  # of a classifier, if it was asked for
    scores: tuple[Scores, ...] | None = None  # the model's and the ordinary fit's, likewise
    extremes: tuple[Array, Array] | None = None  # of the columns, if a pass took them along
    strategy: Strategy | None = None
    diagnosis: Diagnosis | None = None
