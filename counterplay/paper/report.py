"""The experiment's figure and tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from counterplay.figures.canvas import COLOURS, INK, MUTED, render, short_number
from counterplay.figures.comparison import add_legend, plot_sweep
from counterplay.paper.experiment import Setting
from counterplay.paper.files import write_whole
from counterplay.paper.protocol import ADAM, FIXED_POINT, NASH_EXACT, NASH_ROUNDS, RIDGE, Protocol
from counterplay.paper.spambase import ROWS, SPAM
from counterplay.studies.compare.summary import mean_and_error, rows_as_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOOKS: dict[str, dict[str, Any]] = {
    ADAM: {"color": COLOURS[1], "marker": "o", "zorder": 4},
    FIXED_POINT: {"color": COLOURS[3], "marker": "s"},
    NASH_ROUNDS: {"color": COLOURS[4], "marker": "v"},
    NASH_EXACT: {"color": COLOURS[5], "marker": "^"},
    RIDGE: {"color": MUTED, "marker": "x", "linestyle": "--"},
    "path": {"color": COLOURS[0], "marker": "D", "zorder": 3},
    "leader": {"color": COLOURS[2], "marker": "P", "zorder": 3},
}
# Of always answering with the share of spam, which no attack can change.
_CONSTANT_RMSE = (SPAM * (ROWS - SPAM)) ** 0.5 / ROWS
_CONSTANT_LOOK: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 1}
_KNEE, _DECADE = 1, 0.15  # above the knee, a decade is as high as 0.15 below it


def write_report(settings: list[Setting], protocol: Protocol, folder: Path) -> list[Path]:
    rows = [
        {"prior": setting.panel.family, "parameter": setting.panel.parameter, **row}
        for setting in settings
        for row in setting.rows
    ]
    files = {
        "figure.png": _figure(settings, protocol, "png"),
        "figure.svg": _figure(settings, protocol, "svg"),
        "table.md": f"{rmse_table(settings)}\n\n{rivals_table(settings)}\n".encode(),
        "table.csv": rows_as_csv({"rows": rows}),
    }
    for name, content in files.items():
        write_whole(folder / name, content)
    return [folder / name for name in files]


def rmse_table(settings: list[Setting]) -> str:
    """Attacked RMSE ± its standard error, with the lowest of each line in bold."""
    lines = [["Prior", *_LOOKS]]
    for setting in settings:
        best = min((row["rmse"] for row in setting.rows if row["rmse"] is not None), default=None)
        name = f"{setting.panel.family}, {setting.panel.parameter} = {setting.value:g}"
        lines.append([name, *(_cell(row, best) for row in setting.rows)])
    return _markdown(lines)


def rivals_table(settings: list[Setting]) -> str:
    """In how many distinct priors Bayes-ADAM is ahead by two standard errors of the difference."""
    distinct = {str(each.panel.prior(each.value)): each for each in settings}.values()
    lines = [[f"{ADAM} against", "Lower RMSE", "No clear difference", "Higher RMSE"]]
    for rival in list(_LOOKS)[1:]:
        verdicts = [_verdict(setting, rival) for setting in distinct]
        lines.append([rival, *(str(verdicts.count(verdict)) for verdict in (1, 0, -1))])
    return _markdown(lines)


def _verdict(setting: Setting, rival: str) -> int:
    ours, theirs = (
        {run["split"]: run["rmse"] for run in setting.findings.runs if run["method"] == label}
        for label in (ADAM, rival)
    )
    lead, error = mean_and_error([theirs[split] - ours[split] for split in ours if split in theirs])
    if lead is None or error is None or abs(lead) <= 2 * error:
        return 0
    return 1 if lead > 0 else -1


def _cell(row: dict[str, Any], best: float | None) -> str:
    if (mean := row["rmse"]) is None:
        return "failed"
    style = ".3f" if mean < 10 else ".1f" if mean < 1000 else ".2g"
    text = f"**{mean:{style}}**" if mean == best else f"{mean:{style}}"
    text += "" if row["rmse_se"] is None else f" ± {row['rmse_se']:{style}}"
    return text + (f" ({row['failed']} failed)" if row["failed"] else "")


def _markdown(lines: list[list[str]]) -> str:
    rule = ["---", *["---:"] * (len(lines[0]) - 1)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [lines[0], rule, *lines[1:]])


def _figure(settings: list[Setting], protocol: Protocol, format: str) -> bytes:
    errors = [row["rmse"] for each in settings for row in each.rows if row["rmse"] is not None]

    def paint(figure: "Figure") -> None:
        spread = f"mean ± standard error of {protocol.splits} splits"
        title = f"Spambase: RMSE on attacked test rows, {spread}"
        figure.suptitle(title, x=0.008, ha="left", fontsize=12, color=INK)
        grid = figure.subplots(2, len(protocol.panels) // 2, squeeze=False)
        for axes, panel in zip(grid.T.ravel(), protocol.panels, strict=True):
            rows = [row for each in settings if each.panel == panel for row in each.rows]
            plot_sweep(axes, rows, "rmse", _LOOKS)
            _use_two_part_axis(axes, min(errors, default=0), max(errors, default=1))
            axes.axhline(_CONSTANT_RMSE, **_CONSTANT_LOOK)
            axes.set(title=f"{panel.family} prior", xlabel=panel.parameter)
        for axes in grid[:, 0]:
            axes.set_ylabel(f"RMSE (log scale above {_KNEE})")
        add_legend(figure, _LOOKS | {"constant guess": _CONSTANT_LOOK}, columns=len(_LOOKS) + 1)

    return render(paint, (13, 9.4), format)


def _use_two_part_axis(axes: "Axes", least: float, most: float) -> None:
    """Linear where models are of some use; above that, on grey, room for those that blow up."""
    from matplotlib.ticker import NullLocator

    def stretch(y: Any) -> Any:
        return np.minimum(y, _KNEE) + _DECADE * np.log10(np.maximum(y, _KNEE) / _KNEE)

    def unstretch(height: Any) -> Any:
        return np.minimum(height, _KNEE) * 10 ** (np.maximum(height - _KNEE, 0) / _DECADE)

    top = max(2 * most, 2)
    axes.set_yscale("function", functions=(stretch, unstretch))
    ticks = [*np.arange(0, _KNEE + 0.01, 0.1), *10 ** np.arange(1, np.log10(top))]
    axes.set_yticks(ticks, [short_number(tick) for tick in ticks])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylim(min(least, _CONSTANT_RMSE) - 0.03, top)
    axes.axhspan(_KNEE, top, color="#f3f5f7", linewidth=0, zorder=0)
