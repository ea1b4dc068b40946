"""An audit in a few lines."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Console
from rich.table import Table

from counterplay.figures.audit import REMEDIES, headline
from counterplay.specs.practical import REACHES
from counterplay.summaries import printable
from counterplay.summaries.text import (
    example_table,
    new_table,
    number,
    print_warnings,
)

_MOST_COLUMNS = 6


def print_audit(result: Mapping[str, Any], console: Console) -> None:
    console.print(printable(headline(result)), style="bold")
    console.print(" ".join(_distance(result)))
    tables = _curve(result), _columns(result), example_table(result["examples"]), _remedies(result)
    for table in tables:
        if table.rows:
            console.print()
            console.print(table)
    console.print(f"\n{result['verdict']['message']}", style="bold")
    console.print(printable(f"The simple remedy: {result['remedies'][1]['description']}"))
    console.print(f"\n{' '.join(_facts(result))}")
    print_warnings(console, result)


def _distance(result: Mapping[str, Any]) -> Iterator[str]:
    distance = result["distance"]
    median, gain = distance["median"], distance["gain"]
    if not distance["rows"]:
        yield "No row has both a reason and the means to cheat."
        return
    goal = "pass" if gain is None else f"gain {number(gain)}, the model's usual error"
    if median is not None:
        yield f"A typical cheat needs a reach of {number(median, 2)} to {goal}."
    if distance["no_way"]:
        yield f"{distance['no_way']:.1%} have no way at all."
    unit = "one standard deviation" if result["standardize"] else "one unit of a column"
    yield f"A reach of 1 is {unit}{', or one lie' * (result['moves'] == 'valid')}, at a cost of 1."


def _curve(result: Mapping[str, Any]) -> Table:
    is_rate, curve = result["metric"] == "error_rate", result["curve"]
    titles = ("Error rate", "Undeserving that pass") if is_rate else ("RMSE", "Mean gain in score")
    table = new_table("Cheats' mean reach", *titles)
    names = {0: "honest", curve[-1]["reach"]: "overwhelming"} | {v: k for k, v in REACHES.items()}
    for point in curve:
        if (reach := point["reach"]) in names or reach == result["reach"]:
            cells = (
                _estimate(result, point, n) for n in ("error", "passing" if is_rate else "shift")
            )
            table.add_row(f"{number(reach, 3):<4} {names.get(reach, '')}", *cells)
    return table


def _columns(result: Mapping[str, Any]) -> Table:
    is_rate = result["metric"] == "error_rate"
    table = new_table("Most worth verifying", "Error saved", *["Undeserving stopped"] * is_rate)
    for column in result["features"][:_MOST_COLUMNS]:
        cells = (_estimate(result, column, name) for name in ("saved", *["stopped"] * is_rate))
        table.add_row(printable(column["name"]), *cells)
    return table


def _remedies(result: Mapping[str, Any]) -> Table:
    columns = {"clean": "Clean", "attacked": "Attacked"}
    if result["metric"] == "error_rate":
        columns |= {"passing": "Undeserving that pass", "honest_refused": "Deserving refused"}
    table = new_table("Held-out error", *columns.values())
    for at, row in enumerate(result["remedies"]):
        title = (
            "Ordinary fit" if not at and result["model"] == "ordinary" else REMEDIES[row["name"]]
        )
        table.add_row(title, *(_estimate(result, row, name) for name in columns))
    for column in table.columns[3:]:
        column.max_width = 12
    return table


def _facts(result: Mapping[str, Any]) -> Iterator[str]:
    rows = result["rows"]
    some = "" if rows["judged"] == rows["total"] else f"{rows['judged']:,} of "
    yield f"Judged on {some}{rows['total']:,} rows; ± is a standard error."
    yield f"Columns and remedies are for a reach of {number(result['reach'], 3)}."
    if "job_id" in result:
        yield f"Job {result['job_id']}"


def _estimate(result: Mapping[str, Any], row: Mapping[str, Any], name: str) -> str:
    value, error = row[name], row[f"{name}_se"]
    if value is None:
        return ""
    if result["metric"] == "error_rate":
        digits = 2 if name in ("saved", "stopped") else 1
        return f"{value:z.{digits}%} ± {100 * error:.{digits}f}"
    size = result["remedies"][0]["attacked"] or 1
    style = f"z,.{max(3 - math.floor(math.log10(size)), 0)}f" if 1e-4 < size < 1e9 else ".3g"
    return f"{value:{style}} ± {error:{style}}"
