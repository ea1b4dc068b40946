"""What the best simple remedy and the game win back on held-out rows, and what to make of that."""

from collections.abc import Mapping
from typing import Any

from counterplay.studies.audit.panel import Estimate, Panel, named

# In standard errors.
_CLEAR_GAIN = 2
_GAME = "The Stackelberg optimum against these cheats, which solve gives for the same reach."


def judge_remedies(
    panels: Mapping[str, Panel], descriptions: Mapping[str, str]
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The rows for none, remedy and game, and the verdict."""
    attacked = {name: panel.at() for name, panel in panels.items()}
    errors = {name: figures.error for name, figures in attacked.items()}
    rows = []
    for name, panel in panels.items():
        clean = panel.at(0)
        rows.append(
            {
                "name": name,
                "description": descriptions.get(name, _GAME),
                **clean.error.named("clean"),
                **errors[name].named("attacked"),
                **errors["none"].minus(errors[name]).named("gain"),
                **named(attacked[name].passing, "passing"),
                **named(clean.refused, "honest_refused"),
            }
        )
    return rows, _verdict(errors, panels["none"].classifies)


def _verdict(errors: Mapping[str, Estimate], is_rate: bool) -> dict[str, Any]:
    def in_words(gain: Estimate) -> str:
        if is_rate:
            return f"{100 * abs(gain.value):.1f} ± {100 * gain.error:.1f} points"
        return f"{_rounded(abs(gain.value), 3)} ± {_rounded(gain.error, 2)} in RMSE"

    def is_clear(gain: Estimate) -> bool:
        # Fits that differ only by their tolerance can differ steadily.
        return gain.value > max(_CLEAR_GAIN * gain.error, 1e-3 * errors["none"].value)

    remedy, game = (errors["none"].minus(errors[name]) for name in ("remedy", "game"))
    lead = errors["remedy"].minus(errors["game"])
    if is_clear(game) and (is_clear(lead) or not is_clear(remedy)):
        best, message = "game", f"The game wins back {in_words(game)}"
        if is_clear(lead):
            message += f", and beats the best simple remedy by {in_words(lead)}."
        else:
            message += ". The best simple remedy gains nothing clear, but is not clearly behind."
    elif is_clear(remedy):
        best, side = "remedy", "behind" if lead.value < 0 else "ahead"
        doubt = "" if is_clear(errors["game"].minus(errors["remedy"])) else ", which may be chance"
        message = (
            f"A simple remedy is enough: it wins back {in_words(remedy)}. The game is {side} by "
            f"{in_words(lead)}{doubt}."
        )
    else:
        best = "none"
        message = "Neither a simple remedy nor the game does clearly better than this model."
    return {"best": best, **lead.named("gain_over_remedy"), "message": message}


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,g}"
