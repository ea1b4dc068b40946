"""The adversary's answer to a fitted model, a page at a time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.games.labels import Labels
from counterplay.specs.requests import AttackRequest, TransformQuery
from solvers.adversaries import adversary_of
from solvers.adversaries.attacks import Attack
from solvers.arrays import Array, Mask
from solvers.attack import attack
from solvers.errors import InvalidGame, SolverError
from solvers.game.game import Game
from solvers.game.priors import Continuous, Discrete, Point
from solvers.outcome import Model

LARGEST_PAGE = 2_000_000


def check_choice(atom: int | None, c: float | None, atom_count: int | None) -> None:
    if atom is not None and c is not None:
        raise InvalidInput.at("/c", "Give atom or c, not both.")
    if atom is not None and atom_count is None:
        raise InvalidInput.at("/atom", "A continuous prior has no atoms. Give a value as c.")
    if atom is not None and atom_count is not None and atom >= atom_count:
        raise InvalidInput.at("/atom", f"Must be from 0 to {atom_count - 1} for this prior.")


def count_atoms(game: Game) -> int | None:
    """Rows that do not attack are a last atom, at c = 0."""
    count = game.prior.atom_count
    return None if count is None else count + (game.share < 1)


def seed_of(request: AttackRequest | TransformQuery) -> int | None:
    """None unless each row draws its own c. Records do by default, as an average is no record."""
    if request.atom is None and request.c is None:
        return 0 if request.seed is None and request.form == "records" else request.seed
    if request.seed is not None:
        raise InvalidInput.at("/seed", "Draws each row's c, so give it without c and atom.")
    return None


def with_drawn_c(game: Game, seed: int) -> Game:
    """The game in which each row has drawn its c, and whether it cheats at all."""
    prior, count = game.prior, len(game.y)
    below, cheats = np.random.default_rng(seed).random((count, 2)).T
    if isinstance(prior, Continuous):
        c = prior.lower_quantile(below)
    else:
        assert isinstance(prior, Discrete)
        values, probabilities = prior.support()
        atoms = probabilities.cumsum()[:-1].searchsorted(below, "right")
        c = np.broadcast_to(values, (len(values), count))[atoms, np.arange(count)]
    return replace(game, prior=Point(c * (cheats < game.share)), share=1.0)


def wants_upper(game: Game, labels: Labels) -> Mask:
    return game.target > (0 if adversary_of(game).directed else labels.threshold)


def to_pass(chances_above: Array, upper: Mask) -> Array:
    return np.where(upper, chances_above, 1 - chances_above)


def respond(
    game: Game, model: Model, atom: int | None, c: float | None, threshold: float | None = None
) -> Attack:
    check_choice(atom, c, count_atoms(game))
    try:
        return attack(game, model, atom=atom, c=c, threshold=threshold)
    except InvalidGame:
        raise  # only the caller knows which field holds the rows
    except SolverError as error:
        raise InvalidInput.at("", error.message) from None


def require_finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise InvalidInput.at("", "The answer overflows floating point. Give smaller numbers.")
    return values


def page_of(offset: int, limit: int | None, shape: tuple[int, int], numbers: int) -> range:
    """The rows of a JSON page; about `numbers` numbers if there is no `limit`."""
    total, width = shape
    size = min(limit or numbers // width, LARGEST_PAGE // width)
    return range(total)[offset : offset + max(size, 1)]


def rank_one_of(response: Attack | None, start: int, stop: int) -> dict[str, Any]:
    if response is None or response.rank_one is None:
        raise InvalidInput.at(
            "/form",
            "These moves have no rank-one form: valid moves, one-way columns, a box, a matrix ball "
            "and the own matrices of prg_ie and pg_rbc all break it. Ask for rows.",
        )
    amounts, direction = response.rank_one
    return {
        "amounts": require_finite(amounts[start:stop]).tolist(),
        "direction": require_finite(direction).tolist(),
    }


def as_page(
    names: Sequence[str], page: range, total: int, form: str, content: Any
) -> dict[str, Any]:
    return {
        "feature_names": list(names),
        "rows": None,
        "rank_one": None,
        "records": None,
        form: content,
        "offset": page.start,
        "next_offset": page.stop if page.stop < total else None,
        "total_rows": total,
    }
