import json

import numpy as np
import pytest

import counterplay
from counterplay.cli import main

RNG = np.random.default_rng(0)
X = RNG.standard_normal((80, 3))
Y = X @ [2, -1, 1] + RNG.standard_normal(80)


def test_an_estimator_keeps_to_the_cap():
    def squares(**parameters):
        model = counterplay.GameRegressor(target={"shift": -5}, **parameters).fit(X, Y)
        return ((model.predict(X) - Y) ** 2).sum()

    assert squares(max_clean_loss=0.05) == pytest.approx(1.05 * squares(share=0))


def test_the_command_line_keeps_to_the_cap(tmp_path, capsys):
    np.savetxt(tmp_path / "t.csv", np.c_[X, Y], delimiter=",", header="a,b,c,y", comments="")
    flags = ["--label", "y", "--target", "shift=-5", "--max-clean-loss", "0.05", "--json"]
    main(["solve", str(tmp_path / "t.csv"), *flags])
    error = json.loads(capsys.readouterr().out)["training_error"]
    assert (error["clean"] / error["ordinary_clean"]) ** 2 == pytest.approx(1.05)
