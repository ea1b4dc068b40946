"""A comparison that has been checked, so that a bad one never becomes a job."""

from dataclasses import dataclass

from counterplay.errors import InvalidInput, LimitExceeded
from counterplay.games.build import Problem
from counterplay.games.further import further_rows
from counterplay.games.labels import Labels
from counterplay.solving.checks import NO_LIMITS, SpecLimits, check_spec
from counterplay.specs.compare import CompareRequest
from counterplay.specs.further import Tables
from counterplay.specs.priors import FinitePrior
from counterplay.specs.spec import Solver
from counterplay.studies.compare.contenders import Contender, list_contenders
from counterplay.studies.compare.rules import FeatureRules
from counterplay.studies.compare.scenarios import Scenario, list_scenarios
from counterplay.studies.compare.splits import Splitter, make_splitter
from counterplay.studies.compare.truth import Truth
from solvers.errors import InvalidGame
from solvers.game.game import Game
from solvers.outcome import Notice
from solvers.solve import check


@dataclass(frozen=True, eq=False)
class Plan:
    """It holds what is the same for every split, and nothing that a model could learn from."""

    request: CompareRequest
    tables: Tables
    contenders: list[Contender]
    scenarios: list[Scenario]
    splitter: Splitter
    labels: Labels | None
    metric: str
    rules: FeatureRules
    truth: Truth
    test_size: int  # of the rows that are attacked, or that were
    notices: list[Notice]

    def first(self, method: str) -> Contender | None:
        return next((each for each in self.contenders if each.method == method), None)

    def label_of(self, method: str) -> str | None:
        return None if (first := self.first(method)) is None else first.label


def make_plan(
    request: CompareRequest,
    tables: Tables | None = None,
    limits: SpecLimits = NO_LIMITS,
    max_solves: int | None = None,
) -> Plan:
    tables, scenarios = tables or {}, list_scenarios(request)
    as_ridge = request.model_copy(update={"solver": Solver(method="ridge")})
    whole = check_spec(as_ridge, tables.get("data"), limits)
    contenders = list_contenders(request, whole)
    _check_work(request, contenders, len(scenarios), max_solves)
    _check_effort(request, len(whole.game.y), contenders, limits)
    splitter = make_splitter(request, whole)
    truth = Truth.checked(request, whole, splitter.rows)
    # Whether a method can solve a game depends on the number of rows, not on which they are.
    training = whole.game.take(slice(splitter.train_size))
    for contender in contenders:
        if not contender.is_extra:
            _check_contender(contender, training, whole)
    test_size, notices = splitter.test_size, whole.all_notices()
    if request.test is not None:
        if request.test.X is not None:
            limits.enforce("max_features", request.test.X.shape[1], "The number of test's features")
        gamed = further_rows(whole, "test", tables, labelled=True)
        limits.enforce("max_cells", gamed.X.size, "The number of test's cells")
        test_size, notices = len(gamed.kept), notices + gamed.notices
    metric = "error_rate" if whole.game.learner_loss.margin else "rmse"
    facts = (whole.labels, metric, FeatureRules.of(whole), truth, test_size, notices)
    return Plan(request, tables, contenders, scenarios, splitter, *facts)


def _check_work(
    request: CompareRequest, contenders: list[Contender], values: int, most: int | None
) -> None:
    each = sum(each.solves for each in contenders) + (request.chosen_attack == "equilibrium")
    if most is not None and (solves := request.split_count * values * each) > most:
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
    if isinstance(prior := request.true_fields.get("prior"), FinitePrior):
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
