"""What release 1 was asked to store, and the questions that both it and today's code answer."""

import numpy as np
import pandas as pd
from scipy import sparse

KEY = "a key of release 1"

_steps = np.arange(40)
X = np.column_stack([np.sin(_steps), np.cos(_steps * 0.7), (_steps % 7 - 3) / 2])
Y = X @ [1.0, -2.0, 0.5] + np.sin(_steps * 3.3)
FRAME = pd.DataFrame(X, columns=["a", "b", "c"]).assign(
    id=_steps + 1,
    town=np.array(["north", "south", "west"])[_steps % 3],
    debt=np.where(_steps % 9 == 4, np.nan, _steps % 5),
    age=["unknown" if step == 11 else str(20 + step % 13) for step in _steps],
    keen=_steps % 4 / 2,
    outcome=np.where(Y > 0, "repaid", "default"),
)

_GAMMA = {"type": "gamma", "shape": 1, "scale": 0.3}
_FINITE = {"type": "finite", "atoms": [0.1, 0.5], "probabilities": [0.4, 0.6]}


def _inline(matrix=X, y=Y, solver=None, **adversary):
    return {
        "data": {"X": matrix, "y": y},
        "adversary": {"target": 0, "prior": _GAMMA, **adversary},
        "solver": solver or {},
    }


SPECS = {
    "table": {
        "data": {"dataset": FRAME, "label": "outcome"},
        "learner": {"loss": "logistic", "intercept": True},
        "adversary": {
            "target": "repaid",
            "prior": _GAMMA,
            "row_weights": {"column": "keen"},
            "feature_costs": {"town": 3},
            "immutable": ["a"],
        },
        "standardize": True,
        "equilibrium": "stackelberg",
    },
    "budget": _inline(constraint={"type": "budget", "radius": 0.5}, target={"shift": 1}),
    "ball": _inline(constraint={"type": "matrix_ball", "radius": 20}, prior=_FINITE),
    "own_matrices": _inline(prior=_FINITE, solver={"method": "pg_rbc", "max_iterations": 50}),
    "sparse": _inline(sparse.csr_array(X * (X > 0)), feature_costs=[1, 2, 3]),
    "text_labels": _inline(
        y=FRAME["outcome"].tolist(),
        target="repaid",
        row_weights={"by_label": {"repaid": 0, "default": 1}},
    ),
}


def _new_rows(name):
    if name == "table":
        return FRAME[:6], {}
    return X[:6], {"y": list(FRAME["outcome"][:6]) if name == "text_labels" else Y[:6]}


def answers(name, model):
    """Lists of numbers by name, from a solution or an estimator."""
    if name in SPECS:
        rows, fields = _new_rows(name)
        return {
            "weights": model.result["learner"]["weights"],
            "scores": model.predict(rows)["scores"],
            "attacked": model.attack(rows, **fields)["rows"],
            "moved": model.transform().tolist(),
        }
    if name == "classifier":
        rows = FRAME[["a", "b", "c"]]
        labels = model.predict(rows)
        return {
            "chances": model.predict_proba(rows).tolist(),
            "is_spam": (labels == "spam").tolist(),
            "attacked": np.asarray(model.attack(rows, labels)).tolist(),
        }
    attacked = {"attacked": model.attack(X, Y).tolist()} if name == "regressor" else {}
    return {"scores": model.predict(X).tolist(), **attacked}


def served(name, client, job):
    rows, fields = _new_rows(name)
    return {
        "weights": client.wait(job)["learner"]["weights"],
        "scores": client.predict(job, rows)["scores"],
        "attacked": client.attack(job, rows, **fields)["rows"],
        "moved": client.transform(job, limit=40).tolist(),
    }
