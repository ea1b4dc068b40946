"""A result in a few lines, for people."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from counterplay.summaries import printable
from counterplay.summaries.text import example_table, new_table, number, print_warnings

_MOST_FEATURES = 8
_CONCEPTS = {"bayes_nash": "Bayes-Nash equilibrium", "stackelberg": "Stackelberg optimum"}
_OPTIMALITY = {
    "proved_global": "The optimum is proved global.",
    "global_search": "The optimum was found by a global search.",
    "local": "The optimum is local: the best of several starts.",
}


def print_solution(result: Mapping[str, Any], console: Console) -> None:
    console.print(_headline(result), style="bold" if result["converged"] else "bold yellow")
    for part in (_cheating, _examples, _errors, _classes, _weights, _manipulation):
        if (table := part(result)).rows:
            console.print()
            console.print(table)
    console.print()
    for line in _facts(result):
        console.print(printable(line))
    print_warnings(console, result)


def _headline(result: Mapping[str, Any]) -> str:
    how = f"by {result['method']} in {number(result['seconds'], 2)} s"
    if result["converged"]:
        return f"{_CONCEPTS.get(result['equilibrium'], 'Fit')} found {how}"
    if result["stop_reason"] == "baseline":
        return f"Baseline, not an equilibrium, fitted {how}"
    return f"Not converged ({result['stop_reason'].replace('_', ' ')}) {how}"


def _facts(result: Mapping[str, Any]) -> list[str]:
    learner, certificate, labels = result["learner"], result["certificate"], result["labels"]
    rows = result["adversary"]["transform"]["total_rows"]
    facts = [f"{rows:,} rows, {len(learner['weights']):,} features, {learner['loss']} loss."]
    if labels is not None:
        facts[0] += f" High scores mean {labels['positive']}, low ones {labels['negative']}."
    if figures := result.get("classification"):
        commoner = labels["positive" if figures["positive_share"] > 0.5 else "negative"]
        facts.append(
            f"Base rate {figures['base_rate']:.1%}: the error of always saying {commoner}."
        )
    facts.append(f"Residual {certificate['residual']:.0e}, Nash gap {certificate['nash_gap']:.2g}")
    moves_first = result["equilibrium"] == "stackelberg"
    facts[-1] += " (need not be 0, as the learner moves first)." if moves_first else "."
    if certificate["optimality"]:
        facts.append(_OPTIMALITY[certificate["optimality"]])
    if result["diagnosis"]:
        facts.append("Uniqueness: {uniqueness}. {explanation}".format(**result["diagnosis"]))
    if "job_id" in result:
        facts.append(f"Job {result['job_id']}")
    return facts


def _cheating(result: Mapping[str, Any]) -> Table:
    cheating = result.get("cheating") or {}  # a service of release 1 gives none
    wanted = cheating.get("wanted")
    title = "Cheating" if wanted is None else f"Rows want: {wanted}"
    table = new_table(printable(title), "This model", "Ordinary fit")
    if through := cheating.get("getting_through"):
        for name, moment in (
            ("Undeserving rows that pass", "attacked"),
            ("  if none cheated", "clean"),
        ):
            table.add_row(name, f"{through[moment]:.1%}", f"{through[f'ordinary_{moment}']:.1%}")
    elif shift := cheating.get("score_shift"):
        table.add_row(
            "A cheat moves its score by", number(shift["model"]), number(shift["ordinary"])
        )
    if refused := cheating.get("honest_refused"):
        table.add_row(
            "Honest, deserving, yet refused",
            f"{refused['model']:.1%}",
            f"{refused['ordinary']:.1%}",
        )
    return table


def _examples(result: Mapping[str, Any]) -> Table:
    return example_table((result.get("cheating") or {}).get("examples", []))


def _errors(result: Mapping[str, Any]) -> Table:
    error = result["training_error"]
    is_rate = error["metric"] == "error_rate"
    table = new_table(f"Training {'error rate' if is_rate else 'RMSE'}", "Clean", "Attacked")
    for name, prefix in (("This model", ""), ("Ordinary fit", "ordinary_")):
        values = (error[f"{prefix}clean"], error[f"{prefix}attacked"])
        table.add_row(name, *(f"{value:.1%}" if is_rate else number(value) for value in values))
    return table


def _classes(result: Mapping[str, Any]) -> Table:
    table = new_table("By class", "Clean", "Attacked", "Ordinary clean", "Ordinary attacked")
    if figures := result.get("classification"):
        moments = ("clean", "attacked", "ordinary_clean", "ordinary_attacked")
        for side in ("positive", "negative"):
            errors = (f"{figures[f'{side}_error'][moment]:.1%}" for moment in moments)
            table.add_row(printable(f"Error on {result['labels'][side]}"), *errors)
        table.add_row("AUC", *(f"{figures['auc'][moment]:.3f}" for moment in moments))
    return table


def _weights(result: Mapping[str, Any]) -> Table:
    learner, ordinary = result["learner"], result["ordinary"]
    effects = np.multiply(learner["weights"], learner["feature_scales"])
    is_scaled = any(scale != 1 for scale in learner["feature_scales"])
    table = new_table(
        "Largest weights", "This model", "Ordinary fit", *["Per deviation"][:is_scaled]
    )
    for at in _largest(effects):
        values = [learner["weights"][at], ordinary["weights"][at], *[effects[at]][:is_scaled]]
        table.add_row(printable(learner["feature_names"][at]), *map(number, values))
    if learner["intercept"] or ordinary["intercept"]:
        table.add_row("(intercept)", number(learner["intercept"]), number(ordinary["intercept"]))
    return table


def _manipulation(result: Mapping[str, Any]) -> Table:
    adversary, names = result["adversary"], result["learner"]["feature_names"]
    table = new_table("Most manipulated", "Mean change", "Size in deviations")
    for at in _largest(adversary["manipulation"]):
        values = (adversary["mean_shift"][at], adversary["manipulation"][at])
        table.add_row(printable(names[at]), *map(number, values))
    return table


def _largest(values: Any) -> list[int]:
    sizes = np.abs(values)
    return [int(at) for at in np.argsort(-sizes, kind="stable")[:_MOST_FEATURES] if sizes[at] > 0]
