"""The matrices of prg_ie and pg_rbc, as a user pages through them after they were stored."""

import numpy as np
import pytest

from counterplay.model.fitted import Fitted
from counterplay.model.transform import Transform
from counterplay.solving.run import run_spec
from counterplay.specs.parsing import parse
from counterplay.specs.requests import TransformQuery
from counterplay.specs.spec import Spec
from tests.support.games import game


@pytest.mark.parametrize("method", ["prg_ie", "pg_rbc"])
def test_pages_hold_the_matrices_that_the_learners_cost_came_from(method):
    solver = {"method": method, "samples": 3, "max_iterations": 40, "step": 0.01}
    raw = game(solver=solver, standardize=True, learner={"intercept": True, "l2": 0})
    raw["adversary"] |= {"share": 0.4, "immutable": [1]}
    spec = parse(Spec, raw)
    solved = run_spec(spec)
    fitted, learner = Fitted.unpack(*solved.fitted.pack()), solved.result["learner"]

    def page(**query):
        return np.array(Transform(fitted, spec, None, TransformQuery(**query)).page()["rows"])

    atoms, mass = np.array([page(atom=k) for k in range(4)]), np.array([0.4 / 3] * 3 + [0.6])
    misses = atoms @ learner["weights"] + learner["intercept"] - raw["data"]["y"]
    assert learner["cost"] == pytest.approx(mass @ (misses**2).sum(axis=1))
    np.testing.assert_allclose(page(offset=5, limit=4), np.tensordot(mass, atoms, 1)[5:9])
    np.testing.assert_allclose(page(), solved.result["adversary"]["transform"]["rows"])
