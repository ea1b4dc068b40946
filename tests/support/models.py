"""Fitted models with every kind of column and of adversary."""

from functools import cache

import numpy as np
from scipy import sparse

import counterplay
from tests.support.applicants import applicants, reach_spec
from tests.support.games import table

GAMMA = {"type": "gamma", "shape": 1, "scale": 1}
_WORDS = ["cheap", "pills", "meeting", "Straße", "today", "€", "free"]


def people(n=240, seed=0):
    """Applicants, with a code for a missing number, awkward categories and a free text."""
    frame, rng = applicants(n, seed), np.random.default_rng(seed)
    frame.loc[3::19, "checked"] = -999
    frame["plan"] = rng.choice(["none", "NA", "Gold plan", "3+", "2", "true"], n)
    frame["note"] = [" ".join(rng.choice(_WORDS, 4)) for _ in range(n)]
    return frame


def _of_table(loss="step", **data):
    spec = reach_spec(people(), loss, adversary={"one_way": {"debt": "down"}})
    data = {"drop": ["note"], "missing_codes": {"checked": [-999]}, **data}
    # These tests are about what is done with a model, not about how good it is.
    return spec | {"data": spec["data"] | data, "solver": {"max_iterations": 3}}


def _smooth(**data):
    spec = _of_table(**data)
    adversary = {"target": "good", "prior": GAMMA, "prior_units": "relative"}
    return spec | {"adversary": adversary, "equilibrium": "bayes_nash"}


def _inline(X=None, names=None, **adversary):
    dense, y = table(40, 3)
    data = {"X": dense if X is None else X, "y": y, "feature_names": names}
    return {"data": data, "adversary": {"target": 0, "prior": GAMMA, **adversary}}


SPECS = {
    "valid moves": lambda: _of_table(missing="flag", min_category_rows=3),
    "linear": lambda: _of_table("linear"),
    "flagged": lambda: _smooth(missing="flag", min_category_rows=3),
    "words": lambda: _smooth(drop=[], words=["note"], missing="flag"),
    "dropping": lambda: _smooth(missing="drop"),
    "inline": _inline,
    "boxed": lambda: _inline(
        names=["a", "b c", "scores"],
        immutable=["a"],
        feature_costs=np.array([1.0, 2.0, 3.0]),
        constraint={"type": "box", "lower": {"scores": -9}},
    ),
    "sparse": lambda: _inline(
        sparse.csr_array(table(40, 3)[0]),
        prior={"type": "finite", "atoms": [0.5, 2], "probabilities": [0.3, 0.7]},
        constraint={"type": "budget", "radius": 0.5},
    ),
}
OF_TABLES = ("valid moves", "linear", "flagged", "words", "dropping")


@cache
def solved(kind):
    return counterplay.fit(SPECS[kind]())


def new_rows(kind):
    return people(30, seed=1) if kind in OF_TABLES else table(30, 3, seed=1)[0]
