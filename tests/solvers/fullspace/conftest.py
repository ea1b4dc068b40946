import numpy as np
import pytest


@pytest.fixture(autouse=True)
def as_inside_solve():
    """The solvers' parts count on infinities passing quietly."""
    with np.errstate(all="ignore"):
        yield
