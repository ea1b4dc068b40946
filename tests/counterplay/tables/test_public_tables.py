from pathlib import Path

import numpy as np
import pytest

from counterplay.encoding.fitting import fit_encoder
from counterplay.tables.reading import read_table

DATA = Path(__file__).parents[4] / "shared" / "data"
# rows, columns, missing cells, the label, features
TABLES = {
    "spambase.data": (4601, 58, 0, -1, 57),
    "winequality-red.csv": (1599, 12, 0, "quality", 11),
    "insurance.csv": (1338, 7, 0, "charges", 11),
    "german.data": (1000, 21, 0, -1, 61),
    "crx.data": (690, 16, 67, -1, 46),
    "phishing.arff": (11055, 31, 0, "Result", 30),
    "heart_scale": (270, 14, 0, 0, 13),
    "auto-mpg.data": (398, 9, 6, 0, 7),
    "Real estate valuation data set.xlsx": (414, 8, 0, -1, 6),
}


@pytest.mark.skipif(not DATA.is_dir(), reason="the public tables are not beside the repository")
@pytest.mark.parametrize("hinted", [True, False])
@pytest.mark.parametrize("name", TABLES)
def test_loads_with_no_options(name, hinted):
    rows, columns, missing, label, features = TABLES[name]
    table, description = read_table(DATA / name, name if hinted else None)
    assert (description.rows, len(description.columns)) == (rows, columns)
    assert table.missing.sum() == missing
    assert {warning.code for warning in description.warnings} <= {"column_left_out"}
    X = fit_encoder(table, label=label)[1].X
    assert X.shape == (rows, features)
    assert np.isfinite(X.sum())
