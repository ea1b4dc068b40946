"""The one place where a spec becomes a game."""

from dataclasses import dataclass, replace

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.games.features import build_constraint, feature_costs
from counterplay.games.labels import Labels, find_labels
from counterplay.games.priors import build_prior
from counterplay.games.rows import Rows
from counterplay.games.sources import Sample, Source, open_source
from counterplay.games.valid_moves import build_moves
from counterplay.specs.fields import name_cell, pointer_to, show
from counterplay.specs.spec import Solver, Spec
from counterplay.specs.values import AT_LEAST_ZERO
from counterplay.tables.table import Table, TextColumn
from solvers.adversaries import ADVERSARIES
from solvers.arrays import Indices
from solvers.errors import InvalidGame
from solvers.game.game import Game
from solvers.game.losses import LOSSES
from solvers.outcome import Notice
from solvers.settings import Settings

# Where a spec holds each attribute of the game; the settings are all under /solver.
_POINTERS = {
    "X": "/data",
    "y": "/data",
    "target": "/adversary/target",
    "prior": "/adversary/prior",
    "learner_loss": "/learner/loss",
    "adversary": "/adversary/loss",
    "learner_weights": "/learner/row_weights",
    "adversary_weights": "/adversary/row_weights",
    "l2": "/learner/l2",
    "max_clean_loss": "/learner/max_clean_loss",
    "intercept": "/learner/intercept",
    "learner_radius": "/learner/constraint",
    "feature_costs": "/adversary/feature_costs",
    "immutable": "/adversary/immutable",
    "constraint": "/adversary/constraint",
    "moves": "/adversary/moves",
    "share": "/adversary/share",
    "prior_units": "/adversary/prior_units",
    "standardize": "/standardize",
    "equilibrium": "/equilibrium",
}


@dataclass(frozen=True, eq=False)
class Problem:
    """A game, with what it takes to speak of it in the user's terms."""

    spec: Spec
    source: Source
    labels: Labels | None
    game: Game
    settings: Settings
    notices: list[Notice]

    @property
    def feature_names(self) -> list[str]:
        return list(self.source.feature_names)

    def all_notices(self) -> list[Notice]:
        """With those about a table that will mislead, which are looked for only now."""
        return self.notices + self.source.pitfalls(self.game.y)

    def game_for(self, rows: Indices) -> Game:
        """The same game on other rows of the data, encoded as the training rows were."""
        game = _game_on(self.source.sample(rows), self.spec, self.source, self.labels)
        whole = self.game
        return replace(
            game, feature_costs=whole.feature_costs, constraint=whole.constraint, moves=whole.moves
        )

    def rows_for(self, rows: Indices) -> Rows:
        """For working out further values on the rows of `game_for(rows)`."""
        return _rows_of(self.source.sample(rows), self.source, self.labels)

    def explain(self, error: InvalidGame) -> InvalidInput:
        """The solver's complaint, pointing into the spec."""
        pointer = _POINTERS.get(error.field, f"/solver/{error.field}")
        if error.field == "moves" and self.spec.adversary.moves == "free":
            pointer = "/adversary/one_way"
        if error.feature is not None:
            name = show(self.source.feature_names[error.feature])
            return InvalidInput.at(pointer, f"{name}: {error.message}")
        if error.cell is None:
            return InvalidInput.at(pointer, error.message)
        row, feature = map(int, error.cell)
        kept, name = self.source.training.kept, self.source.feature_names[feature]
        row = row if kept is None else int(kept[row])
        if isinstance(self.spec.data.X, np.ndarray):
            pointer = pointer_to("/data/X", row, self.source.names.index(name))
        else:
            pointer = _POINTERS["constraint"]
        return InvalidInput.at(pointer, f"{name_cell(row, name)}: {error.message}")


def build_problem(spec: Spec, table: Table | None = None, rows: Indices | None = None) -> Problem:
    """With `rows`, the game is on those rows, and the encoding is learnt from them alone."""
    source = open_source(spec, table, rows)
    losses = (LOSSES[spec.learner.loss], ADVERSARIES[spec.adversary_loss])
    margin_loss = next((loss.name for loss in losses if loss.margin), None)
    labels = find_labels(source.all_labels, spec.data.positive, margin_loss, source.label_pointer)
    notices = list(source.training.notices)
    game = replace(
        _game_on(source.training, spec, source, labels),
        feature_costs=feature_costs(spec.adversary, source, notices),
        constraint=build_constraint(spec.adversary, source),
        moves=build_moves(spec.adversary, source),
    )
    options = {name: getattr(spec.solver, name) for name in Solver.model_fields}
    if "tolerance" not in spec.solver.model_fields_set:
        options["tolerance"] = ADVERSARIES[game.adversary].tolerance(game)
    settings = Settings(equilibrium=spec.equilibrium, **options)
    return Problem(spec, source, labels, game, settings, notices)


def usable_rows(spec: Spec, table: Table | None = None) -> Indices:
    """The rows that are not dropped for a missing value."""
    source = open_source(spec, table, None)
    return np.arange(source.given) if source.training.kept is None else source.training.kept


def _rows_of(sample: Sample, source: Source, labels: Labels | None) -> Rows:
    y = labels.code(sample.y) if labels is not None and labels.are_recoded else sample.y
    assert not isinstance(y, TextColumn)
    return Rows(source.given, sample.kept, y, labels, sample.columns, sample.y)


def _game_on(sample: Sample, spec: Spec, source: Source, labels: Labels | None) -> Game:
    """All of the game but its rules for features, which are the same for any rows."""
    rows = _rows_of(sample, source, labels)
    learner, adversary = spec.learner, spec.adversary
    return Game(
        X=sample.X,
        y=rows.y,
        target=rows.target(adversary.target, "/adversary/target", ADVERSARIES[spec.adversary_loss]),
        prior=build_prior(adversary.prior, rows, "/adversary/prior"),
        learner_loss=LOSSES[learner.loss],
        adversary=spec.adversary_loss,
        learner_weights=rows.numbers(learner.row_weights, "/learner/row_weights", AT_LEAST_ZERO),
        adversary_weights=rows.numbers(
            adversary.row_weights, "/adversary/row_weights", AT_LEAST_ZERO
        ),
        frequency_weights=learner.frequency_weights,
        l2=learner.l2,
        max_clean_loss=learner.max_clean_loss,
        intercept=learner.intercept,
        learner_radius=None if learner.constraint is None else learner.constraint.radius,
        share=adversary.share,
        prior_units=adversary.prior_units,
        standardize=spec.standardize,
    )
