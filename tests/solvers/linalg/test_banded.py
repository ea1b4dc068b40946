import numpy as np
import pytest
from scipy import sparse

from solvers.linalg import banded


@pytest.mark.parametrize("others", [(), (3,)])
def test_products_stay_the_same_while_the_copy_is_made_and_after(others, monkeypatch):
    for name in ("_FEWEST_COLUMNS", "_FEWEST_ENTRIES", "_BAND_ROWS", "_BAND_ENTRIES"):
        monkeypatch.setattr(banded, name, 16 if name == "_BAND_ROWS" else 100)
    rng = np.random.default_rng(0)
    dense = rng.standard_normal((70, 300)) * (rng.random((70, 300)) < 0.02)
    dense[16:32] = 0
    matrix = banded.Banded(sparse.csr_array(dense))
    for _ in range(4):
        weights, values = rng.standard_normal((300, *others)), rng.standard_normal((*others, 70))
        np.testing.assert_allclose(matrix.times(weights), dense @ weights, atol=1e-14)
        np.testing.assert_allclose(matrix.sums(values), values @ dense, atol=1e-14)
    assert matrix._X.format == "coo"
