"""The names in release 1's pickles. Nothing but `pickle` asks for them.

Each old class has a stand-in, which only holds the old attributes and packs them as release 1
stored them in a data folder. From there on they open as any stored model does.
"""

import sys
from types import ModuleType
from typing import Any

_PRIORS = "PointPrior FinitePrior NormalPrior GammaPrior LognormalPrior"
_CLASSES = {
    "app.datasets": "",
    "app.datasets.alignment": "Schema",
    "app.datasets.columns": "TextColumn",
    "app.datasets.encoder": "Encoder",
    "app.datasets.names": "NumberedNames",
    "app.datasets.packing": "PackedLevels",
    "app.datasets.table": "Table",
    "app.specs": "",
    "app.specs.fitted": "Fitted",
    "app.specs.labels": "Labels",
    "app.specs.priors": _PRIORS,
    "app.specs.spec": "Spec Data Learner Ball Adversary Budget MatrixBall Box Solver",
    "app.specs.values": "FromColumn ByLabel Shift",
}


class _StandIn:
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state.get("__dict__", state))
        self.given = state.get("__pydantic_fields_set__")

    def pack(self) -> Any:
        return {"Spec": _request, "Table": _table, "Fitted": _fitted}[type(self).__name__](self)


def register() -> None:
    for name, classes in _CLASSES.items():
        module = sys.modules.setdefault(name, ModuleType(name))
        vars(module).update({each: type(each, (_StandIn,), {}) for each in classes.split()})


def _current(old: Any) -> Any:
    """A request as the fields that were given, and names and texts in today's classes."""
    from counterplay.tables.columns import TextColumn
    from counterplay.tables.names import NumberedNames
    from counterplay.tables.packing import PackedLevels

    match type(old).__name__ if isinstance(old, _StandIn | list) else None:
        case None:
            return old
        case "list":
            return list(map(_current, old))
        case "TextColumn":
            return TextColumn(old.codes, _current(old.levels))
        case "NumberedNames":
            return NumberedNames(old.numbers, old.before, old.after)
        case "PackedLevels":
            return PackedLevels(old.data, old.offsets)
    return {name: _current(value) for name, value in vars(old).items() if name in old.given}


def _request(old: Any) -> Any:
    from counterplay.specs.packing import pack

    document, arrays = pack(_current(old))
    return document | {"version": 1}, arrays


def _names(old: Any) -> Any:
    from counterplay.tables.names import pack_names

    return pack_names(_current(old))


def _table(old: Any) -> Any:
    from counterplay.tables.packing import pack_matrix, pack_texts

    texts = {at: column for at, column in old.apart.items() if isinstance(column, _StandIn)}
    beside = {at: column for at, column in old.apart.items() if at not in texts}
    layout, arrays = pack_matrix(old.numbers)
    arrays |= {"missing": old.missing} | {f"column_{at}": beside[at] for at in beside}
    arrays |= pack_texts(_current([*texts.values(), *old.strays.values()]))
    document = {
        "version": 1,
        "names": _names(old.names),
        "layout": layout,
        "shape": old.numbers.shape,
        "text_columns": list(texts),
        "stray_columns": list(old.strays),
        "number_columns_apart": list(beside),
        "left_out": list(old.left_out.items()),
    }
    return document | _some(old, "named default_label indexed"), arrays


def _fitted(old: Any) -> Any:
    import numpy as np

    adversary, arrays = _request(old.adversary)
    arrays |= _some(old.model, "weights center spread")
    arrays["feature_costs"] = np.atleast_1d(old.feature_costs)
    if hasattr(old.constraint, "lower"):
        arrays |= {k: np.atleast_1d(v) for k, v in _some(old.constraint, "lower upper").items()}
    if old.strategy is not None:
        arrays |= _some(old.strategy, "matrices probabilities")
    encoder = None
    if old.encoder is not None:
        schema = old.encoder.schema
        arrays |= {"encoder_sources": schema.sources, "encoder_means": old.encoder.means}
        encoder = _some(schema, "named indexed label reserved") | {
            "version": 1,
            "columns": _names(schema.names),
            "categories": [(at, list(_current(c))) for at, c in old.encoder.categories.items()],
            "missing": old.encoder.missing,
        }
    document = {
        "version": 1,
        "model": _some(old.model, "intercept prior_scale seed samples"),
        "feature_names": _names(old.feature_names),
        "encoder": encoder,
        "labels": old.labels and _some(old.labels, "negative positive negative_code positive_code"),
        "adversary": adversary,
    }
    return document | _some(old, "learner_loss column_names intercept standardize"), arrays


def _some(old: Any, attributes: str) -> dict[str, Any]:
    return {name: vars(old)[name] for name in attributes.split()}
