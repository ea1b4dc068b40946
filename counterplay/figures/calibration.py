"""The figure of a calibration: the scores before and after, over the fitted ones, and the costs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from counterplay.figures.canvas import (
    COLOURS,
    GREY,
    INK,
    MUTED,
    painted,
    plain_name,
    saved,
    short_number,
    use_log_axis,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE = (12, 4.8)
_MOST_COLUMNS = 14


def draw_calibration(result: Mapping[str, Any], format: str) -> bytes:
    return saved(plot_calibration(result), format)


def plot_calibration(result: Mapping[str, Any]) -> "Figure":
    return painted(lambda figure: _paint(figure, result), _SIZE)


def _paint(figure: "Figure", result: Mapping[str, Any]) -> None:
    figure.suptitle(_headline(result), x=0.008, ha="left", fontsize=12)
    if not result["gaming"]["detected"] or len(result["intervals"]["costs"]) < 2:
        _scores(figure.subplots(), result)
        return
    scores, costs = figure.subplots(1, 2, width_ratios=(2, 1))
    _scores(scores, result)
    _costs(costs, result["adversary"]["feature_costs"], result["intervals"])


def _headline(result: Mapping[str, Any]) -> str:
    gaming, fit = result["gaming"], result["fit"]
    if not gaming["detected"]:
        drift = ", but the traffic has drifted" if gaming["drift"]["detected"] else ""
        return f"No gaming was found (p = {gaming['p_value']:.2g}){drift}"
    share, reach = result["adversary"]["share"], fit["kinds"][0]["reach"]
    doubt = "" if fit["adequate"] else ", though no kind of adversary fits well"
    return f"Gamed: about {share:.0%} would cheat, with a mean reach of {reach:.2g}{doubt}"


def _scores(axes: "Axes", result: Mapping[str, Any]) -> None:
    from matplotlib.ticker import PercentFormatter

    fit, adversary = result["fit"], result["adversary"]
    bins = fit["histogram"]
    edges = np.array(bins["edges"])
    axes.stairs(bins["before"], edges, fill=True, color=GREY, alpha=0.45, label="honest rows")
    axes.stairs(bins["after"], edges, color=COLOURS[1], linewidth=1.8, label="traffic")
    if adversary["share"]:
        middles, label = (edges[1:] + edges[:-1]) / 2, f"fitted ({adversary['loss']} adversary)"
        axes.plot(middles, bins["fitted"], "o", color=COLOURS[0], markersize=4, label=label)
    if fit["threshold"] is not None:
        axes.axvline(fit["threshold"], color=INK, linewidth=0.8, linestyle=":", label="threshold")
    axes.set(
        title="The live model's scores",
        xlabel=f"score (cheats want it {fit['wanted']})",
        ylabel="share of the rows",
    )
    axes.margins(x=0.01, y=0.08)
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_formatter(short_number)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    axes.legend(loc="best")


def _costs(axes: "Axes", costs: Mapping[str, float], intervals: Mapping[str, Any]) -> None:
    spans = intervals["costs"]
    vague = {name for each in intervals["undetermined"] for name in each["columns"]}
    ranked = sorted(spans, key=lambda name: (name in vague, costs.get(name, np.inf)))
    names = sorted(ranked[:_MOST_COLUMNS], key=lambda name: costs.get(name, np.inf))
    shown = [costs[name] for name in names if name in costs] or [1.0]
    least = min([*shown, *(spans[name][0] or np.inf for name in names)])
    low, high = least / 1.5, max(shown) * 5
    for place, name in enumerate(names):
        if name not in costs:
            axes.text(high, place, "fixed", ha="right", va="center", color=MUTED)
            continue
        colour = GREY if name in vague else COLOURS[0]
        axes.plot([min(end or high, high) for end in spans[name]], [place] * 2, color=colour)
        axes.plot(costs[name], place, "o", color=colour, markersize=5)
        if (spans[name][1] or np.inf) > high:
            axes.plot(high, place, ">", color=colour, markersize=4, clip_on=False)
    use_log_axis(axes, "x", low, high)
    axes.set_yticks(range(len(names)), [plain_name(name) for name in names])
    some = f": cheapest {len(names)} of {len(spans):,}" if len(names) < len(spans) else ""
    axes.set(
        title=f"Cost of faking{some}",
        xlabel=f"relative cost, with its {intervals['level']:.0%} interval",
        xlim=(low, high),
        ylim=(len(names) - 0.5, -0.5),
    )
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
