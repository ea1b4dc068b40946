"""A calibration in a few lines of plain text, for a terminal or a notebook."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Console

from counterplay.specs.fields import shorten
from counterplay.summaries import printable

_MOST_COSTS = 8
_SIGNS = {
    "pile": "scores pile up just past the threshold",
    "shift": "scores have moved in the cheats' favour",
    "audits": "audited rows err in their own favour",
}
_KINDS = {
    "step": "do just enough to pass",
    "linear": "push their score {wanted}",
    "squared": "pull their score towards {target}",
}


def print_calibration(result: Mapping[str, Any], console: Console) -> None:
    verdict, *lines = calibration_summary(result).split("\n")
    console.print(verdict, style="bold")
    for line in lines:
        console.print(printable(line), style="yellow" if line.startswith("Warning") else None)


def calibration_summary(result: Mapping[str, Any]) -> str:
    """The verdict is the first line. Column names are in it as the user wrote them."""
    gaming, intervals = result["gaming"], result["intervals"]
    counts = ", ".join(f"{count:,} {name}" for name, count in result["rows"].items() if count)
    parts = [[_verdict(gaming), f"Rows: {counts}."]]
    if gaming["detected"]:
        parts += [list(_cheats(result)), list(_costs(result))]
        parts.append([each["message"] for each in intervals["undetermined"]])
    parts += [[f"Warning: {each['message']}"] for each in result["warnings"]]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _verdict(gaming: Mapping[str, Any]) -> str:
    p_value = "p < 0.0001" if gaming["p_value"] < 1e-4 else f"p = {gaming['p_value']:.2g}"
    if gaming["detected"]:
        return f"The model is being gamed: {_SIGNS[gaming['sign']]} ({p_value})."
    drift = ", but the traffic has drifted" if gaming["drift"]["detected"] else ""
    return f"No gaming was found ({p_value}){drift}."


def _cheats(result: Mapping[str, Any]) -> Iterator[str]:
    adversary, intervals, fit = result["adversary"], result["intervals"], result["fit"]
    target = adversary["target"]
    target = f"{target:.4g}" if isinstance(target, float) else target
    what = _KINDS[adversary["loss"]].format(wanted=fit["wanted"], target=target)
    yield f"Cheats {what} ({adversary['loss']}, with {adversary['moves']} moves)."
    if others := fit["kinds"][1:]:
        odds = ", ".join(f"{each['loss']} {each['probability']:.0%}" for each in others)
        yield f"Chance that it is another kind: {odds}."
    yield ""
    low, high = intervals["share"]
    rows = [
        ("", "estimate", f"{intervals['level']:.0%} interval"),
        ("Share who would cheat", f"{adversary['share']:.0%}", f"{low:.0%} to {high:.0%}"),
        ("Their mean reach", f"{fit['kinds'][0]['reach']:.3g}", _span(intervals["reach"])),
    ]
    if intervals["target"]:
        rows.append(("Their target", target, _span(intervals["target"])))
    yield from _table(rows)


def _costs(result: Mapping[str, Any]) -> Iterator[str]:
    intervals, costs = result["intervals"]["costs"], result["adversary"].get("feature_costs")
    if len(intervals) < 2:
        return
    vague = {name for each in result["intervals"]["undetermined"] for name in each["columns"]}
    movable = sorted((name for name in intervals if name in costs), key=costs.get)
    told = [name for name in movable if name not in vague][:_MOST_COSTS]
    if told:
        rows = [(shorten(name, 30), f"{costs[name]:.3g}", _span(intervals[name])) for name in told]
        yield from _table([("Cheapest to fake", "cost", ""), *rows])
    if fixed := [shorten(name, 30) for name in intervals if name not in costs]:
        more = f" and {len(fixed) - _MOST_COSTS:,} more" if len(fixed) > _MOST_COSTS else ""
        yield f"Not faked, so taken as fixed: {', '.join(fixed[:_MOST_COSTS])}{more}."


def _span(ends: list[float | None]) -> str:
    return " to ".join("fixed" if end is None else f"{end:.3g}" for end in ends)


def _table(rows: list[tuple[str, str, str]]) -> Iterator[str]:
    width = max(22, *(len(name) for name, _, _ in rows))
    for name, value, interval in rows:
        yield f"{name:<{width}} {value:>9}   {interval}".rstrip()
