"""The look that all figures share. matplotlib is imported only when one is drawn."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from solvers.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, MUTED, GREY = "#1f2933", "#616e7c", "#9aa5b1"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000")

_STYLE = {
    # Users' names are plain text: no dollar sign starts a formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "counterplay",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebee",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.1,
}


@contextmanager
def _styled() -> Iterator[None]:
    from matplotlib import style

    with style.context(["default", _STYLE]), warnings.catch_warnings(), np.errstate(all="ignore"):
        # An SVG keeps the text, so the reader's own fonts supply what ours lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def painted(paint: Callable[["Figure"], None], size: tuple[float, float]) -> "Figure":
    """`size` is in inches."""
    from counterplay.figures.displayed import DisplayedFigure

    with _styled():
        figure = DisplayedFigure(size, layout="constrained")
        paint(figure)
    return figure


def saved(figure: "Figure", format: str) -> bytes:
    """`format` is "svg" or "png"."""
    file = io.BytesIO()
    with _styled():
        figure.savefig(file, format=format, dpi=144, metadata={"Date": None})
    return file.getvalue()


def render(paint: Callable[["Figure"], None], size: tuple[float, float], format: str) -> bytes:
    return saved(painted(paint, size), format)


def plain_name(name: str, longest: int = 26) -> str:
    """One short line that XML can hold. The end stays, since categories differ there."""
    if len(name) > longest:
        name = f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"
    return "".join(char if char.isprintable() else " " for char in name)


def short_number(value: float, _: Any = None) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def use_log_axis(axes: "Axes", which: Literal["x", "y"], low: float, high: float) -> None:
    """Labelled with plain numbers, which are denser where the data span few decades."""
    from matplotlib import ticker

    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis = axes.xaxis if which == "x" else axes.yaxis
    steps = (1, 2, 3, 4, 5, 7) if high < 10 * low else (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.FuncFormatter(short_number))
    axis.set_minor_locator(ticker.NullLocator())


def say_instead(axes: "Axes", text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", color=MUTED, transform=axes.transAxes)


def paired_bars(
    axes: "Axes", names: Sequence[str], series: Sequence[tuple[str, str, Any, Any]]
) -> Array:
    """A group of bars for each name. A series is its label, colour, values and error bars.

    Returns where the bars are, series after series.
    """
    height, places = 0.76 / len(series), np.arange(len(names))
    centers = np.add.outer((np.arange(len(series)) - (len(series) - 1) / 2) * height, places)
    for offsets, (label, colour, values, errors) in zip(centers, series, strict=True):
        whiskers = {"ecolor": INK, "elinewidth": 0.9, "capsize": 2}
        axes.barh(
            offsets, values, height, xerr=errors, color=colour, label=label, error_kw=whiskers
        )
    axes.set_yticks(places, [plain_name(name) for name in names])
    spare = max(4 - len(names), 0) / 2  # so that a few bars do not swell
    axes.set_ylim(len(names) - 0.5 + spare, -0.5 - spare)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter(short_number)
    axes.grid(axis="x")
    return np.ravel(centers)
