"""The experiment's figure and tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.compare.summary import mean_and_error, rows_as_csv
from app.figures.canvas import COLOURS, INK, MUTED, render
from app.figures.comparison import add_legend, plot_sweep
from counterplay.paper.experiment import Setting
from counterplay.paper.files import write_whole
from counterplay.paper.protocol import ADAM, FIXED_POINT, NASH_EXACT, NASH_ROUNDS, RIDGE, Protocol

if TYPE_CHECKING:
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
    def paint(figure: "Figure") -> None:
        spread = f"mean ± standard error of {protocol.splits} splits"
        title = f"Spambase: RMSE on attacked test rows, {spread}"
        figure.suptitle(title, x=0.008, ha="left", fontsize=12, color=INK)
        for axes, panel in zip(figure.subplots(2, 3).T.ravel(), protocol.panels, strict=True):
            rows = [row for each in settings if each.panel == panel for row in each.rows]
            plot_sweep(axes, rows, "rmse", _LOOKS)
            axes.set(title=f"{panel.family} prior", xlabel=panel.parameter)
        add_legend(figure, _LOOKS, columns=len(_LOOKS))

    return render(paint, (13, 8), format)
