"""The adversary's answer to a fitted model, a page at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from counterplay.errors import InvalidInput
from solvers.adversaries.attacks import Attack
from solvers.arrays import Array
from solvers.attack import attack
from solvers.errors import InvalidGame, SolverError
from solvers.game.game import Game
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


def respond(game: Game, model: Model, atom: int | None, c: float | None) -> Attack:
    check_choice(atom, c, count_atoms(game))
    try:
        return attack(game, model, atom=atom, c=c)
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
            "These moves have no rank-one form: a box, a matrix ball and the own matrices of "
            "prg_ie and pg_rbc all break it. Ask for rows.",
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
        form: content,
        "offset": page.start,
        "next_offset": page.stop if page.stop < total else None,
        "total_rows": total,
    }
