"""The look that all summaries share."""

from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from counterplay.summaries import printable

_MOST_CHANGES = 4


def plain_console(**options: Any) -> Console:
    """Names and labels are the user's text, never markup."""
    return Console(markup=False, highlight=False, emoji=False, **options)


def print_warnings(console: Console, result: Mapping[str, Any]) -> None:
    for warning in result["warnings"]:
        console.print(f"\nWarning: {printable(warning['message'])}", style="yellow")


def new_table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(first, max_width=34, overflow="ellipsis", no_wrap=True)
    for title in others:
        table.add_column(title, justify="right")
    return table


def number(value: float, digits: int = 4) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def example_table(examples: list[Mapping[str, Any]]) -> Table:
    table = new_table("How a typical cheat does it", "True", "Stated")
    for example in examples[:1]:
        before, after = example["before"], example["after"]
        for name in list(before)[:_MOST_CHANGES]:
            table.add_row(printable(name), _cell(before[name]), _cell(after[name]))
        if (more := example["changes"] - _MOST_CHANGES) > 0:
            table.add_row(f"(and {more:,} more)")
        labels = example["label_before"], example["label_after"]
        scores = example["score_before"], example["score_after"]
        shown = labels if labels[0] != labels[1] else scores
        table.add_row("(label)" if shown is labels else "(score)", *map(_cell, shown))
    return table


def _cell(value: float | str | None) -> str:
    if isinstance(value, str):
        return printable(value if len(value) <= 20 else f"{value[:9]}…{value[-10:]}")
    return "(blank)" if value is None else number(value)
