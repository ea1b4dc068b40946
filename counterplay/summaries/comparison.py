"""A comparison in a table, for people."""

import math
from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from counterplay.figures.comparison import ATTACKS, TITLES
from counterplay.summaries import printable
from counterplay.summaries.text import print_warnings

_TUNED = '["ridge", "remedy", {"method": "leader", "label": "tuned", "l2": [1, 10, 100]}]'


def print_comparison(result: Mapping[str, Any], console: Console, flags: bool = False) -> None:
    """With `flags`, it also advises which to add on the command line."""
    console.print(f"{TITLES[result['metric']]} on test rows, ± its standard error", style="bold")
    splits = f"{result['splits']:,} split{'s' * (result['splits'] != 1)}"
    sizes = f"{result['train_size']:,} training and {result['test_size']:,} test rows"
    console.print(f"{splits} of {sizes}. {ATTACKS[result['attack']]}.")
    if result["baseline"] is not None and len(result["methods"]) > 1:
        console.print(f"Gain is the attacked error saved over {printable(result['baseline'])}.")
    if result.get("remedy") is not None:
        console.print(
            "The remedy is the best mix of a larger l2, a moved intercept and dropped columns."
        )
    if "job_id" in result:
        console.print(f"Job {result['job_id']}")
    console.print()
    console.print(_table(result))
    _print_verdicts(console, result)
    if flags:
        _print_flags(console, result)
    print_warnings(console, result)


def _print_verdicts(console: Console, result: Mapping[str, Any]) -> None:
    verdicts, described = result.get("verdicts", []), None
    if verdicts:
        console.print()
    for verdict in verdicts:
        where = "" if verdict["value"] is None else f"{result['parameter']} {verdict['value']:g}: "
        console.print(printable(where + verdict["message"]), style="bold")
        if (model := verdict["model"]) and model != described:
            console.print(f"  The remedy on all rows: {printable(model['description'])}")
            described = model


def _print_flags(console: Console, result: Mapping[str, Any]) -> None:
    verdicts = result.get("verdicts", [])
    if any(each["model"] and each["remedy_is_as_good"] is not False for each in verdicts):
        console.print("--json gives the remedy's weights, under verdicts.")
    if any(_lost_to_a_penalty(result, verdict) for verdict in verdicts):
        console.print("The remedy chose a larger l2. To let the game choose too, add:")
        console.print(f"  --methods '{_TUNED}'")


def _lost_to_a_penalty(result: Mapping[str, Any], verdict: Mapping[str, Any]) -> bool:
    if not (verdict["remedy_is_as_good"] and verdict["model"] and verdict["method"] == "leader"):
        return False
    used = {run["l2"] for run in result["runs"] if run["method"] == "leader"}
    return used == {1} and bool(verdict["model"]["l2"] > 1)


def _table(result: Mapping[str, Any]) -> Table:
    metric, rows, methods = result["metric"], result["rows"], len(result["methods"])
    is_rate = metric == "error_rate"
    columns = {
        "Method": [printable(row["method"]) for row in rows],
        "Clean": [_estimate(row, f"clean_{metric}", is_rate) for row in rows],
        "Attacked": [_estimate(row, metric, is_rate) or "failed" for row in rows],
        "Gain": [
            "" if row["method"] == result["baseline"] else _estimate(row, "gain", is_rate)
            for row in rows
        ],
        "Over remedy": [
            _estimate(row, "gain_over_remedy", is_rate)
            if result.get("remedy") and row["method"] not in (result["baseline"], result["remedy"])
            else ""
            for row in rows
        ],
        "Nash gap": [_rough(row["nash_gap"]) for row in rows],
        "Seconds": [_rough(row["seconds"]) for row in rows],
    }
    if result["parameter"] is not None:
        values = ["" if at % methods else f"{row['value']:g}" for at, row in enumerate(rows)]
        columns = {result["parameter"]: values, **columns}
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in columns:
        table.add_column(title, justify="left" if title == "Method" else "right", overflow="fold")
    for cells in zip(*columns.values(), strict=True):
        table.add_row(*cells)
    return table


def _estimate(row: Mapping[str, Any], name: str, is_rate: bool) -> str:
    mean, error = row[name], row[f"{name}_se"]
    if mean is None:
        return ""
    if is_rate:
        return f"{mean:.1%}" + ("" if error is None else f" ± {100 * error:.1f}")
    size = max(abs(mean), error or 0) or 1
    style = f",.{max(2 - math.floor(math.log10(size)), 0)}f" if 1e-5 < size < 1e9 else ".3g"
    return f"{mean:{style}}" + ("" if error is None else f" ± {error:{style}}")


def _rough(value: float | None) -> str:
    return "" if value is None else f"{value:.0f}" if value >= 10 else f"{value:.2g}"
