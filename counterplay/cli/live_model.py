"""The flag that names a live model."""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from counterplay.errors import InvalidInput

MODEL_HELP = (
    'a model file, or JSON with {"weights": {NAME: X}, "intercept": X} or from solve --json; with '
    "--server, also a job's id, or a model's NAME or NAME@VERSION"
)


def model_of(args: Namespace) -> Any:
    """The request's `model`, from --model."""
    from counterplay.inputs import existing_file
    from counterplay.specs.parsing import load_json

    if args.server and not Path(args.model).exists() and (stored := _on_server(args.model)):
        return stored
    body = existing_file(args.model, "--model").read_bytes()
    try:
        document = load_json(body)
    except InvalidInput as error:
        raise InvalidInput.at("--model", error.detail) from None
    if not isinstance(document, dict) or "learner" not in document:
        return document
    try:
        return _of_result(document["learner"], document["labels"])
    except (KeyError, TypeError, ValueError):
        raise InvalidInput.at("--model", f"Holds no model. Give {MODEL_HELP}.") from None


def _on_server(text: str) -> dict[str, Any] | None:
    if re.fullmatch("[0-9a-f]{32}", text):
        return {"job": text}
    named = re.fullmatch(r"([^/@]+)(?:@([0-9]{1,9}))?", text)
    if named is None or text.lower().endswith(".json"):
        return None
    return {"name": named[1], "version": named[2] and int(named[2])}


def _of_result(learner: Any, labels: Any) -> dict[str, Any]:
    weights = dict(zip(learner["feature_names"], learner["weights"], strict=True))
    model = {"weights": weights, "intercept": learner["intercept"]}
    if labels is not None:
        model["threshold"] = (labels["negative_code"] + labels["positive_code"]) / 2
        model["positive"] = dict(labels).get("positive_labels", [labels["positive"]])[0]
    return model
