"""The figure of a comparison: bars for each method, or lines over a sweep."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from counterplay.figures.canvas import (
    COLOURS,
    GREY,
    MUTED,
    painted,
    paired_bars,
    plain_name,
    saved,
    say_instead,
    short_number,
    use_log_axis,
)
from counterplay.figures.gains import format_gain, gain_panels, plot_gains
from solvers.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Rows: TypeAlias = Sequence[Mapping[str, Any]]
# For each method's label, how matplotlib is to draw its line.
Looks: TypeAlias = Mapping[str, Mapping[str, Any]]

TITLES = {"rmse": "RMSE", "error_rate": "Error rate", "auc": "AUC"}
ATTACKS = {
    "equilibrium": "Test rows answer their own equilibrium",
    "best_response": "Test rows answer each model",
    "observed": "Test rows were really gamed",
}
_MARKERS = "os^Dv<>P"
# Beyond this ratio, the best methods could not be told apart on a linear axis.
_LOG_RATIO = 8


def draw_comparison(result: dict[str, Any], format: str) -> bytes:
    return saved(plot_comparison(result), format)


def plot_comparison(result: dict[str, Any]) -> "Figure":
    metrics = [result["metric"]]
    if result["labels"] is not None:
        metrics += [name for name in TITLES if name not in metrics]
    is_sweep = len(result["values"]) > 1

    def paint(figure: "Figure") -> None:
        figure.suptitle(_headline(result), x=0.008, ha="left", fontsize=9.5, color=MUTED)
        (_lines if is_sweep else _bars)(figure, result, metrics)

    count = len(result["methods"])
    if is_sweep:
        height = 1.2 + 3 * len(_sweep_rows(result, metrics)) + 0.25 * (count // 4)
    else:
        height = 0.9 + (0.9 + 0.55 * max(count, 3)) * (1 + bool(gain_panels(result)))
    return painted(paint, (9.5 if len(metrics) == 1 else 12.5, height))


def _headline(result: dict[str, Any]) -> str:
    sizes = f"{result['train_size']:,} training and {result['test_size']:,} test rows"
    splits = result["splits"]
    spread = f"Mean ± standard error of {splits:,} splits" if splits > 1 else "One split"
    if result["attack"] == "observed":
        spread = "± standard error over test rows; " + (
            f"{splits:,} splits" if splits > 1 else "one fit"
        )
    line = f"{ATTACKS[result['attack']]}. {spread} of {sizes}."
    if result["parameter"] and len(result["values"]) == 1:
        line += f"\n{result['parameter']} = {result['values'][0]:g}"
    if result["failures"]:
        line += f"\nFailed runs, which are left out: {len(result['failures']):,}."
    return line


def _has_clean_rows(result: dict[str, Any]) -> bool:
    return any(row["clean_rmse"] is not None for row in result["rows"])


def _column(rows: Rows, name: str) -> Array:
    """NaN, which is not drawn, where the figure is null."""
    return np.array([row[name] for row in rows], dtype=float)


def _bars(figure: "Figure", result: dict[str, Any], metrics: list[str]) -> None:
    rows = result["rows"]
    gains = gain_panels(result)
    grid = figure.add_gridspec(1 + bool(gains), 1)
    panels = grid[0].subgridspec(1, len(metrics)).subplots(sharey=True, squeeze=False)[0]
    for axes, metric in zip(panels, metrics, strict=True):
        series = [
            (label, colour, _column(rows, name), np.nan_to_num(_column(rows, f"{name}_se")))
            for label, colour, name in (
                ("attacked rows", COLOURS[1], metric),
                ("unmoved rows", GREY, f"clean_{metric}"),
            )
            if name == metric or _has_clean_rows(result)
        ]
        heights = paired_bars(axes, result["methods"], series)
        axes.set_title(f"{TITLES[metric]} ({'higher' if metric == 'auc' else 'lower'} is better)")
        values = np.concatenate([each[2] for each in series])
        _write_values(axes, heights, values, np.concatenate([each[3] for each in series]), metric)
        if metric == "rmse" and (span := _wide_span(values)):
            use_log_axis(axes, "x", span[0] / 20, span[1])
            axes.set(xlim=(span[0] / 3, span[1] * (span[1] / span[0]) ** 0.4), xlabel="log scale")
        elif metric == "error_rate":
            axes.xaxis.set_major_formatter(_percent)
    if gains:
        below = grid[1].subgridspec(1, len(gains)).subplots(sharey=True, squeeze=False)[0]
        for axes, (name, (title, labels)) in zip(below, gains.items(), strict=True):
            axes.set_yticks(range(len(rows)), [plain_name(label) for label in result["methods"]])
            plot_gains(axes, result, name, labels)
            axes.set(title=title, ylim=(len(rows) - 0.5, -0.5))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _write_values(axes: "Axes", heights: Array, values: Array, errors: Array, metric: str) -> None:
    for height, value, error in zip(heights, values, errors, strict=True):
        if not np.isnan(value):
            text = f"{value:.1%}" if metric == "error_rate" else short_number(value)
            place = (value + error, height)
            axes.annotate(text, place, (4, 0), textcoords="offset points", va="center", size=8.5)
    axes.margins(x=0.2)


def _lines(figure: "Figure", result: dict[str, Any], metrics: list[str]) -> None:
    others = [label for label in result["methods"] if label != result["baseline"]]
    looks: dict[str, dict[str, Any]] = {
        label: {"color": MUTED, "linestyle": "--", "marker": "x"} for label in result["methods"]
    }
    for at, label in enumerate(others):
        looks[label] = {"color": COLOURS[at % len(COLOURS)], "marker": _MARKERS[at % len(_MARKERS)]}
    rows, gains = _sweep_rows(result, metrics), gain_panels(result)
    grid = figure.add_gridspec(len(rows), 1)
    for at, titles in enumerate(rows):
        panels = grid[at].subgridspec(1, len(titles)).subplots(squeeze=False)[0]
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            drawn = {label: looks[label] for label in gains[name][1]} if name in gains else looks
            plot_sweep(axes, result["rows"], name, drawn)
            axes.set(title=title, xlabel=result["parameter"])
            if name in gains:
                format_gain(axes, "y", result["metric"])
    add_legend(figure, looks, columns=4)


def _sweep_rows(result: dict[str, Any], metrics: list[str]) -> list[dict[str, str]]:
    """The panels, row by row: each one's field and title."""
    attacked = {name: f"{TITLES[name]} on attacked rows" for name in metrics}
    clean = {f"clean_{name}": f"{TITLES[name]} on unmoved rows" for name in metrics}
    clean = clean if _has_clean_rows(result) else {}
    gains = {name: title for name, (title, _) in gain_panels(result).items()}
    rows = [attacked | clean, gains] if len(metrics) == 1 else [attacked, gains, clean]
    return [row for row in rows if row]


def plot_sweep(axes: "Axes", rows: Rows, name: str, looks: Looks) -> None:
    """A line for each method, with whiskers of one standard error."""
    if np.isnan(means := _column(rows, name)).all():
        say_instead(axes, "Not defined on these rows.")
        return
    values = np.unique(_column(rows, "value"))
    evenly_spaced = np.allclose(np.diff(values), values[1] - values[0], rtol=0.05, atol=0)
    log_x = values[0] > 0 and _wide_span(values) and (len(values) == 2 or not evenly_spaced)
    log_y = _wide_span(means) if name.endswith("rmse") else None
    for at, (label, look) in enumerate(looks.items()):
        own = sorted((row for row in rows if row["method"] == label), key=lambda row: row["value"])
        x, y = _column(own, "value"), _column(own, name)
        # Side by side, so that methods which agree do not hide one another.
        nudge = (at - (len(looks) - 1) / 2) * min(0.01, 0.03 / len(looks))
        x = x * (values[-1] / values[0]) ** nudge if log_x else x + nudge * np.ptp(values)
        error = np.nan_to_num(_column(own, f"{name}_se"))
        below = np.minimum(error, y / 2) if log_y else error
        axes.errorbar(x, y, (below, error), elinewidth=0.8, markersize=4.5, linewidth=1.4, **look)
    if log_x:
        use_log_axis(axes, "x", values[0] / 20, values[-1])
    if log_y:
        use_log_axis(axes, "y", *log_y)
    else:
        axes.yaxis.set_major_formatter(_percent if name.endswith("error_rate") else short_number)
    axes.grid()


def add_legend(figure: "Figure", looks: Looks, columns: int) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **look) for look in looks.values()]
    legend = figure.legend(handles, ["-"] * len(looks), loc="outside lower center", ncols=columns)
    # Set afterwards, since matplotlib hides a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), looks, strict=True):
        text.set_text(plain_name(label))


def _wide_span(values: Array) -> tuple[float, float] | None:
    """The least and the greatest, if they call for a log axis."""
    known = values[~np.isnan(values)]
    if len(known) and 0 < _LOG_RATIO * known.min() < known.max():
        return float(known.min()), float(known.max())
    return None


def _percent(value: float, _: Any = None) -> str:
    return f"{100 * value:.4g}%"
