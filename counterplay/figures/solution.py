"""The figure of a solved game."""

from typing import TYPE_CHECKING, Any

import numpy as np

from counterplay.figures.canvas import (
    COLOURS,
    GREY,
    painted,
    paired_bars,
    saved,
    say_instead,
    use_log_axis,
)
from solvers.arrays import Array, Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_FEATURES = 12
_ROUNDING = 1e-17  # where a residual of 0 is drawn on the log axis
_CONCEPTS = {"bayes_nash": "Bayes-Nash equilibrium", "stackelberg": "Stackelberg optimum"}


def draw_solution(result: dict[str, Any], format: str) -> bytes:
    return saved(plot_solution(result), format)


def plot_solution(result: dict[str, Any]) -> "Figure":
    def paint(figure: "Figure") -> None:
        figure.suptitle(_headline(result), x=0.008, ha="left", fontsize=12)
        convergence, weights, moves = figure.subplots(1, 3)
        _convergence(convergence, result["trace"])
        if result["method"] == "leader" and result["certificate"]["optimality"] == "local":
            convergence.set_xlabel("iteration, over all starts of the search")
        _weights(weights, result["learner"], result["ordinary"])
        _moves(moves, result["learner"]["feature_names"], result["adversary"])

    return painted(paint, (13, 4.8))


def _headline(result: dict[str, Any]) -> str:
    if result["converged"]:
        state = _CONCEPTS.get(result["equilibrium"], "Fit")
    elif result["stop_reason"] == "baseline":
        state = "Baseline, not an equilibrium"
    else:
        state = f"Not converged ({result['stop_reason'].replace('_', ' ')})"
    return f"{state}: method {result['method']}, Nash gap {result['certificate']['nash_gap']:.2g}"


def _convergence(axes: "Axes", trace: dict[str, Any]) -> None:
    from matplotlib.ticker import MaxNLocator

    iterations, residuals = np.array(trace["iteration"]), np.maximum(trace["residual"], _ROUNDING)
    runs = np.array(trace.get("run") or [0] * len(iterations))
    marker = "o" if len(residuals) <= 40 else None
    for run in np.unique(runs):
        points, alpha = (
            (iterations[runs == run], residuals[runs == run]),
            1 if run == runs[-1] else 0.4,
        )
        axes.plot(*points, color=COLOURS[0], alpha=alpha, marker=marker, markersize=4)
    low, high = residuals.min() / 2, residuals.max() * 2
    use_log_axis(axes, "y", low, high)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.set(title="Convergence", xlabel="iteration", ylabel="residual", ylim=(low, high))
    axes.grid(axis="y")


def _weights(axes: "Axes", learner: dict[str, Any], ordinary: dict[str, Any]) -> None:
    scales, names = np.array(learner["feature_scales"]), learner["feature_names"]
    ours, theirs = learner["weights"] * scales, ordinary["weights"] * scales
    shown = _largest(np.maximum(np.abs(ours), np.abs(theirs)))
    series = [
        ("this model", COLOURS[0], ours[shown], None),
        ("ordinary fit", GREY, theirs[shown], None),
    ]
    paired_bars(axes, [names[at] for at in shown], series)
    axes.axvline(0, color=GREY, linewidth=0.8)
    some = f": largest {len(shown)} of {len(names):,}" if len(shown) < len(names) else ""
    unit = "unit" if (scales == 1).all() else "standard deviation"
    axes.set(title=f"Weights{some}", xlabel=f"change in score per {unit}")
    axes.legend(loc="best")


def _moves(axes: "Axes", names: list[str], adversary: dict[str, Any]) -> None:
    sizes = np.array(adversary["manipulation"])
    shown = [at for at in _largest(sizes) if sizes[at] > 0]
    axes.set_title("Most manipulated")
    if not shown:
        say_instead(axes, "No feature is moved.")
        return
    paired_bars(axes, [names[at] for at in shown], [("", COLOURS[1], sizes[shown], None)])
    axes.set_xlabel("typical change, in standard deviations")


def _largest(sizes: Array) -> Indices:
    return np.argsort(-sizes, kind="stable")[:_MOST_FEATURES]
