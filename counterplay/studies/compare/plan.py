"""A comparison that has been checked, so that a bad one never becomes a job."""

from dataclasses import dataclass

from counterplay.errors import InvalidInput, LimitExceeded
from counterplay.games.build import Problem
from counterplay.games.labels import Labels
from counterplay.games.priors import build_prior
from counterplay.solving.checks import NO_LIMITS, SpecLimits, check_spec
from counterplay.specs.compare import CompareRequest
from counterplay.specs.priors import FinitePrior
from counterplay.specs.spec import Solver
from counterplay.studies.compare.contenders import Contender, list_contenders
from counterplay.studies.compare.rules import FeatureRules
from counterplay.studies.compare.scenarios import Scenario, list_scenarios
from counterplay.studies.compare.splits import Splitter, make_splitter
from counterplay.tables.table import Table
from solvers.arrays import Indices
from solvers.errors import InvalidGame
from solvers.game.game import Game
from solvers.game.priors import Prior
from solvers.outcome import Notice
from solvers.solve import check


@dataclass(frozen=True, eq=False)
class Plan:
    """It holds what is the same for every split, and nothing that a model could learn from."""

    request: CompareRequest
    table: Table | None
    contenders: list[Contender]
    scenarios: list[Scenario]
    splitter: Splitter
    labels: Labels | None
    metric: str
    rules: FeatureRules
    notices: list[Notice]

    @property
    def baseline(self) -> str | None:
        ridges = (each.label for each in self.contenders if each.settings.method == "ridge")
        return next(ridges, None)


def make_plan(
    request: CompareRequest,
    table: Table | None = None,
    limits: SpecLimits = NO_LIMITS,
    max_solves: int | None = None,
) -> Plan:
    contenders, scenarios = list_contenders(request), list_scenarios(request)
    _check_work(request, contenders, len(scenarios), max_solves)
    whole = check_spec(request.model_copy(update={"solver": Solver(method="ridge")}), table, limits)
    _check_effort(request, len(whole.game.y), contenders, limits)
    splitter = make_splitter(request, whole)
    true_prior_on(request, whole, splitter.rows)
    # Whether a method can solve a game depends on the number of rows, not on which they are.
    training = whole.game.take(slice(splitter.train_size))
    for contender in contenders:
        _check_contender(contender, training, whole)
    metric = "error_rate" if whole.game.learner_loss.margin else "rmse"
    facts = (whole.labels, metric, FeatureRules.of(whole), whole.all_notices())
    return Plan(request, table, contenders, scenarios, splitter, *facts)


def true_prior_on(request: CompareRequest, problem: Problem, rows: Indices) -> Prior | None:
    if request.true_prior is None:
        return None
    return build_prior(request.true_prior, problem.rows_for(rows), "/true_prior")


def _check_work(
    request: CompareRequest, contenders: list[Contender], values: int, most: int | None
) -> None:
    each = sum(each.solves for each in contenders) + (request.chosen_attack == "equilibrium")
    if most is not None and (solves := request.splits * values * each) > most:
        raise LimitExceeded(
            f"This comparison takes {solves:,} solves, and this server allows {most:,}. Use fewer "
            "splits, methods or values, or raise COUNTERPLAY_MAX_COMPARISON_SOLVES."
        )


def _check_effort(
    request: CompareRequest, rows: int, contenders: list[Contender], limits: SpecLimits
) -> None:
    for contender in contenders:
        for name in ("samples", "max_iterations", "epochs", "starts", "rounds"):
            limit = "max_atoms" if name == "samples" else "max_iterations"
            what = f"{name} of {contender.settings.method}"
            limits.enforce(limit, getattr(contender.settings, name), what)
    if isinstance(prior := request.true_prior, FinitePrior):
        limits.enforce("max_atoms", len(prior.atoms), "The number of atoms of true_prior")
        if not all(isinstance(atom, float) for atom in prior.atoms):
            limits.enforce("max_cells", len(prior.atoms) * rows, "true_prior's atoms times rows")


def _check_contender(contender: Contender, training: Game, whole: Problem) -> None:
    try:
        check(training, contender.settings)
    except InvalidGame as error:
        if contender.pointer is not None and error.field in contender.own_fields:
            raise InvalidInput.at(f"{contender.pointer}/{error.field}", error.message) from None
        if contender.pointer is not None and error.field == "method":
            raise InvalidInput.at(contender.pointer, error.message) from None
        raise whole.explain(error) from None
