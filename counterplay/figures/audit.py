"""The figure of an audit: the harm at each reach, the columns to verify, and the remedies."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from counterplay.figures.canvas import (
    COLOURS,
    GREY,
    MUTED,
    painted,
    paired_bars,
    saved,
    say_instead,
    short_number,
)
from solvers.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REMEDIES = {"none": "This model", "remedy": "Simple remedy", "game": "The game"}
_MOST_COLUMNS = 10


def draw_audit(result: Mapping[str, Any], format: str) -> bytes:
    return saved(plot_audit(result), format)


def plot_audit(result: Mapping[str, Any]) -> "Figure":
    def paint(figure: "Figure") -> None:
        figure.suptitle(headline(result), x=0.008, ha="left", fontsize=12)
        curve, columns, remedies = figure.subplots(1, 3, width_ratios=(1.45, 1, 1))
        _curve(curve, result)
        _columns(columns, result)
        _remedies(remedies, result)

    return painted(paint, (13, 4.8))


def headline(result: Mapping[str, Any]) -> str:
    honest, audited = result["curve"][0], result["remedies"][0]
    given = f"If {result['share']:.0%} cheat with a mean reach of {result['reach']:.3g}"
    if audited["passing"] is not None:
        passing = f"{audited['passing']:.1%} of the undeserving pass"
        return f"{given}, {passing}, against {honest['passing']:.1%} if none do."
    is_rate = result["metric"] == "error_rate"
    ends = (
        f"{audited[at]:.1%}" if is_rate else short_number(audited[at])
        for at in ("clean", "attacked")
    )
    return f"{given}, the {'error rate' if is_rate else 'RMSE'} goes from {' to '.join(ends)}."


def _curve(axes: "Axes", result: Mapping[str, Any]) -> None:
    curve, is_rate = result["curve"], result["metric"] == "error_rate"
    reaches = np.array([point["reach"] for point in curve])
    lines = {"passing": "undeserving rows that pass", "error": "error rate" if is_rate else "RMSE"}
    for (name, label), colour in zip(lines.items(), (COLOURS[1], COLOURS[0]), strict=True):
        if curve[0][name] is not None:
            values, errors = _estimates(curve, name)
            axes.plot(reaches, values, color=colour, marker="o", markersize=3.5, label=label)
            axes.fill_between(
                reaches, values - errors, values + errors, color=colour, alpha=0.18, lw=0
            )
    mark: dict[str, Any] = {"ymax": 0.85, "color": MUTED, "linewidth": 0.9}
    axes.axvline(result["reach"], label="reach of the other panels", **mark)
    if (median := result["distance"]["median"]) is not None and is_rate:
        axes.axvline(median, linestyle=":", label="what a typical cheat needs", **mark)
    # Logarithmic, but for a first stretch that lets the honest rows be seen at 0.
    axes.set_xscale("symlog", linthresh=reaches[1], linscale=0.3)
    axes.set_xticks(_ticks(reaches))
    axes.minorticks_off()
    axes.xaxis.set_major_formatter(short_number)
    axes.yaxis.set_major_formatter(_percent if is_rate else short_number)
    unit = "standard deviations" if result["standardize"] else "the columns' units"
    axes.set(title="Harm at each reach", xlabel=f"cheats' mean reach, in {unit}")
    axes.set(xlim=(0, reaches[-1] * 1.1), ylim=(0, axes.get_ylim()[1] * 1.17))
    axes.grid(axis="y")
    axes.legend(loc="upper left", ncols=2, fontsize=9, columnspacing=1)


def _ticks(reaches: Array) -> list[float]:
    low, high = np.log10(reaches[[1, -1]])
    powers = np.arange(np.floor(low), high + 1, max((high - low) // 5, 1))
    ticks = np.outer(10**powers, (1, 3) if high - low < 4 else 1).ravel()
    return [0, *ticks[(ticks > 0.99 * reaches[1]) & (ticks < 1.01 * reaches[-1])]]


def _columns(axes: "Axes", result: Mapping[str, Any]) -> None:
    columns, is_rate = result["features"], result["metric"] == "error_rate"
    shown = columns[:_MOST_COLUMNS]
    some = f": {len(shown)} of {len(columns):,}" if len(shown) < len(columns) else ""
    axes.set_title(f"Worth verifying{some}")
    if not any(each["saved"] for each in columns):
        say_instead(axes, "Verifying one column saves nothing.")
        return
    values, errors = (each * (100 if is_rate else 1) for each in _estimates(shown, "saved"))
    paired_bars(axes, [each["name"] for each in shown], [("", COLOURS[2], values, errors)])
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xlabel("error saved, in points" if is_rate else "RMSE saved")


def _remedies(axes: "Axes", result: Mapping[str, Any]) -> None:
    rows, is_rate = result["remedies"], result["metric"] == "error_rate"
    series = [
        (name, colour, *_estimates(rows, name))
        for name, colour in (("clean", GREY), ("attacked", COLOURS[0]))
    ]
    places = paired_bars(axes, [REMEDIES[row["name"]] for row in rows], series)
    values, errors = (np.concatenate([each[at] for each in series]) for at in (2, 3))
    for place, value, error in zip(places, values, errors, strict=True):
        text = f"{value:.1%}" if is_rate else short_number(value)
        axes.annotate(text, (value + error, place), (4, 0), textcoords="offset points", va="center")
    if is_rate:
        axes.xaxis.set_major_formatter(_percent)
    axes.set_xlim(0, 1.22 * (values + errors).max() or 1)
    axes.set(title="Remedies", xlabel=f"held-out {'error rate' if is_rate else 'RMSE'}")
    axes.legend(loc="upper left", ncols=2)


def _estimates(rows: Sequence[Mapping[str, Any]], name: str) -> tuple[Array, Array]:
    return np.array([row[name] for row in rows]), np.array([row[f"{name}_se"] for row in rows])


def _percent(value: float, _: Any = None) -> str:
    return f"{100 * value:.3g}%"
