"""A fitted model as an ONNX graph that takes the table's own columns."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from counterplay.encoding.categories import Categories
from counterplay.encoding.encoder import Encoder
from counterplay.encoding.words import Words
from counterplay.errors import InvalidInput
from counterplay.games.labels import Labels
from counterplay.model.fitted import Fitted
from counterplay.specs.fields import show_some
from counterplay.tables.matching import match_levels
from counterplay.tables.names import NumberedNames
from solvers.arrays import Array

# Old enough for most runtimes in use.
_OPSETS = {"": 15, "ai.onnx.ml": 2}
_IR_VERSION = 8
_CASES = (str, str.lower, str.upper, str.title, str.capitalize)


def require_onnx(pointer: str = "") -> None:
    if find_spec("onnx") is None:
        raise InvalidInput.at(pointer, "ONNX export needs the onnx extra: pip install '.[onnx]'.")


def to_onnx(fitted: Fitted) -> bytes:
    encoder = fitted.encoder or Encoder.for_features(fitted.feature_names)
    schema, texts, weights = encoder.schema, encoder.layout.texts, fitted.model.weights
    if words := [schema.names[at] for at, text in texts.items() if isinstance(text, Words)]:
        raise InvalidInput.at(
            "",
            f"The model reads the words of {show_some(words)}, and ONNX has no operators that "
            "fold and split text as it does. Use the JSON file, or train without data.words.",
        )
    require_onnx()
    is_matrix = not texts and isinstance(encoder.sources, NumberedNames)
    if not is_matrix and not all(encoder.sources):
        raise InvalidInput.at("", "ONNX needs a name for every column, and one has none.")
    graph = _Graph(["X"] if is_matrix else encoder.sources)
    numbers = [index for index in schema.sources.tolist() if index not in texts]
    if is_matrix:
        columns = [graph.input("X", np.float64, len(numbers))]
    else:
        for index in schema.sources.tolist():
            graph.input(schema.names[index], object if index in texts else np.float64, 1)
        columns = [schema.names[index] for index in numbers]
    terms = [graph.constant(np.array([fitted.model.intercept], np.float64))]
    if numbers:
        terms += _number_terms(graph, encoder, weights, numbers, columns)
    for index, text in texts.items():
        assert isinstance(text, Categories)
        terms.append(_category_term(graph, encoder, weights, index, text))
    scores = graph.node("Reshape", graph.node("Sum", *terms), graph.constant(np.array([-1])))
    graph.output("scores", scores, np.float64)
    if (labels := fitted.labels) is not None:
        upper = graph.node("Greater", scores, graph.constant(np.array(labels.threshold, float)))
        classes = _classes(labels)
        places = graph.node("Cast", upper, to=graph.type_of(np.int64))
        graph.output("labels", graph.node("Gather", graph.constant(classes), places), classes.dtype)
    if fitted.learner_loss == "logistic":
        # The runtime's own Sigmoid is an approximation, which loses small probabilities.
        odds = graph.node("Exp", graph.node("Neg", scores))
        one = graph.constant(np.array(1.0))
        chances = graph.node("Div", one, graph.node("Add", one, odds))
        graph.output("probabilities", chances, np.float64)
    return graph.serialized()


def _number_terms(
    graph: "_Graph", encoder: Encoder, weights: Array, indices: list[int], columns: list[str]
) -> list[str]:
    values = graph.node("Concat", *columns, axis=1)
    starts = encoder.layout.spans[indices, 0]
    infinity = graph.constant(np.array(np.inf))
    gaps = graph.node("Not", graph.node("Less", graph.node("Abs", values), infinity))
    codes = [encoder.gap_codes(index) for index in indices]
    for turn in range(max(map(len, codes))):
        code = np.array([each[turn] if turn < len(each) else np.nan for each in codes], float)
        gaps = graph.node("Or", gaps, graph.node("Equal", values, graph.constant(code)))
    # A graph cannot refuse a row, so where the model would, the score is NaN.
    means = np.full(len(starts), np.nan) if encoder.missing == "error" else encoder.means[starts]
    filled = graph.node("Where", gaps, graph.constant(means), values)
    terms = [graph.node("MatMul", filled, graph.constant(weights[starts, None]))]
    if (flagged := np.isin(indices, list(encoder.layout.flagged))).any():
        of_flags = np.zeros((len(starts), 1))
        of_flags[flagged, 0] = weights[starts[flagged] + 1]
        flags = graph.node("Cast", gaps, to=graph.type_of(np.float64))
        terms.append(graph.node("MatMul", flags, graph.constant(of_flags)))
    return terms


def _category_term(
    graph: "_Graph", encoder: Encoder, weights: Array, index: int, text: Categories
) -> str:
    span = encoder.layout.values_of(index)
    average = float(encoder.means[span] @ weights[span])
    of_gap = average + (weights[span.stop] if index in encoder.layout.flagged else 0.0)
    terms = np.append(weights[span], [average, np.nan if encoder.missing == "error" else of_gap])
    unseen, gap = len(span), len(span) + 1
    # ONNX cannot fold text, so the likely spellings are listed.
    spellings = sorted({case(level) for level in text.known for case in _CASES})
    found = zip(spellings, match_levels(spellings, text.known), strict=True)
    places = {spelling: min(at, len(text.levels)) for spelling, at in found if at >= 0}
    places |= dict.fromkeys(sorted(encoder.gap_spellings(index)), gap)
    place = graph.node(
        "LabelEncoder",
        encoder.schema.names[index],
        domain="ai.onnx.ml",
        keys_strings=list(places),
        values_int64s=list(places.values()),
        default_int64=unseen,
    )
    return graph.node("Gather", graph.constant(terms), place)


def _classes(labels: Labels) -> Any:
    pair = [labels.negative, labels.positive]
    if any(isinstance(label, str) for label in pair):
        return np.array(list(map(str, pair)), object)
    return np.array(pair)


class _Graph:
    """Inputs keep the users' names, and every other name gives way to them."""

    def __init__(self, inputs: Sequence[str]) -> None:
        import onnx

        self._onnx: Any = onnx
        self._taken = set(inputs)
        self._parts: dict[str, list[Any]] = {
            part: [] for part in ("nodes", "inputs", "outputs", "initializer")
        }

    def type_of(self, dtype: Any) -> int:
        return int(self._onnx.helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))

    def input(self, name: str, dtype: Any, width: int) -> str:
        self._declare("inputs", name, dtype, ["rows", width])
        return name

    def output(self, name: str, value: str, dtype: Any) -> None:
        name = self._unique(name)
        self._parts["nodes"].append(self._onnx.helper.make_node("Identity", [value], [name]))
        self._declare("outputs", name, dtype, ["rows"])

    def constant(self, values: Any) -> str:
        name = self._unique(f"constant_{len(self._taken)}")
        self._parts["initializer"].append(self._onnx.numpy_helper.from_array(values, name))
        return name

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = self._unique(f"{operator.lower()}_{len(self._taken)}")
        node = self._onnx.helper.make_node(operator, inputs, [name], **attributes)
        self._parts["nodes"].append(node)
        return name

    def serialized(self) -> bytes:
        helper = self._onnx.helper
        model = helper.make_model(
            helper.make_graph(name="counterplay", **self._parts),
            producer_name="counterplay",
            ir_version=_IR_VERSION,
            opset_imports=[helper.make_opsetid(*opset) for opset in _OPSETS.items()],
        )
        return bytes(model.SerializeToString())

    def _declare(self, part: str, name: str, dtype: Any, shape: list[str | int]) -> None:
        value = self._onnx.helper.make_tensor_value_info(name, self.type_of(dtype), shape)
        self._parts[part].append(value)

    def _unique(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name
