"""Certified equilibria of Bayesian regression games."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from counterplay.errors import (
    Conflict,
    CounterplayError,
    CounterplayWarning,
    Forbidden,
    InvalidInput,
    JobCancelled,
    LimitExceeded,
    NotFound,
    QueueFull,
    SolveFailed,
    Unauthorized,
    Unavailable,
    WaitTimeout,
)
from counterplay.installation import require_own_solvers
from counterplay.specs.practical import practical_spec

if TYPE_CHECKING:
    from counterplay.auditing import audit
    from counterplay.calibration import calibrate
    from counterplay.client import Client
    from counterplay.comparison import compare
    from counterplay.estimators import GameClassifier, GameRegressor
    from counterplay.local import Model, Solution, fit, load, read_table, solve

require_own_solvers()

__version__ = "2.0.0"

__all__ = [
    "Client",
    "Conflict",
    "CounterplayError",
    "CounterplayWarning",
    "Forbidden",
    "GameClassifier",
    "GameRegressor",
    "InvalidInput",
    "JobCancelled",
    "LimitExceeded",
    "Model",
    "NotFound",
    "QueueFull",
    "Solution",
    "SolveFailed",
    "Unauthorized",
    "Unavailable",
    "WaitTimeout",
    "audit",
    "calibrate",
    "compare",
    "fit",
    "load",
    "practical_spec",
    "read_table",
    "solve",
]

# Imported on first use, so that the command line starts at once.
_MODULES = {
    "Client": "client",
    "GameClassifier": "estimators",
    "GameRegressor": "estimators",
    "Model": "local",
    "Solution": "local",
    "audit": "auditing",
    "calibrate": "calibration",
    "compare": "comparison",
    "fit": "local",
    "load": "local",
    "read_table": "local",
    "solve": "local",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'counterplay' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"counterplay.{_MODULES[name]}"), name)
        return value
