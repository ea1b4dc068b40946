"""Panels of paired gains, on which methods stand apart that their errors alone would not show."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from counterplay.figures.canvas import COLOURS, INK, plain_name, short_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def gain_panels(result: Mapping[str, Any]) -> dict[str, tuple[str, list[str]]]:
    """For each gain that has something to show: its title, and the methods that it is drawn for."""
    ordinary, remedy, panels = result["baseline"], result.get("remedy"), {}
    for name, rival in (("gain", ordinary), ("gain_over_remedy", remedy)):
        # The ordinary fit is so far behind that it would flatten the other lines.
        labels = [label for label in result["methods"] if label not in (ordinary, rival)]
        if any(row.get(name) is not None for row in result["rows"] if row["method"] in labels):
            unit = "points" if result["metric"] == "error_rate" else "RMSE"
            panels[name] = f"Gain over {plain_name(str(rival), 16)} ({unit})", labels
    return panels


def format_gain(axes: "Axes", which: str, metric: str) -> None:
    """Zero is marked, and so is always in view."""
    (axes.axvline if which == "x" else axes.axhline)(0, color=INK, linewidth=0.8)
    factor = 100 if metric == "error_rate" else 1
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_formatter(lambda value, _: short_number(round(factor * value, 12) + 0.0))


def plot_gains(axes: "Axes", result: Mapping[str, Any], name: str, labels: list[str]) -> None:
    """A dot for each method, at the height of its bars, with whiskers of one standard error."""
    factor = 100 if result["metric"] == "error_rate" else 1
    for at, row in enumerate(result["rows"]):
        if row["method"] in labels and (gain := row[name]) is not None:
            error = row[f"{name}_se"] or np.nan
            axes.errorbar(gain, at, xerr=error, fmt="o", color=COLOURS[0], capsize=3)
            text = f"{factor * gain:+,.0f}" if abs(gain) >= 100 else f"{factor * gain:+.3g}"
            axes.annotate(
                text, (gain, at), (0, 7), textcoords="offset points", ha="center", size=8.5
            )
    format_gain(axes, "x", result["metric"])
    axes.margins(x=0.2)
    axes.locator_params(axis="x", nbins=4)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
