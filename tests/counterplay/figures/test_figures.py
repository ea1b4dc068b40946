from xml.etree import ElementTree

import numpy as np
import pytest

import counterplay
from counterplay.comparison import compare
from counterplay.figures.comparison import draw_comparison
from counterplay.figures.solution import draw_solution
from tests.support.specs import random_rows, random_spec

NAMES = ["$a$ or $\\frac{$", "<script>&", "_价格"]


def texts(svg):
    elements = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(element.itertext()) for element in elements]


def test_column_names_stay_plain_text_and_the_drawing_repeats():
    names = [*NAMES, "bell\x07\nline", "a" * 300 + "=north"]
    result = counterplay.solve(random_spec(m=5, data={"feature_names": names}))
    svg = draw_solution(result, "svg")
    shown = texts(svg)
    assert all(shown.count(name) == 2 for name in [*NAMES, "bell  line"])
    assert "aaaaaaaaaaaaa…aaaaaa=north" in shown
    assert not any("mathdefault" in text for text in shown)
    assert draw_solution(result, "svg") == svg
    assert draw_solution(result, "png").startswith(b"\x89PNG")


def test_of_100000_features_only_the_largest_are_drawn():
    result, m = counterplay.solve(random_spec()), 100_000
    rising = np.linspace(0, 1, m).tolist()
    names = [f"f{at}" for at in range(m)]
    result["learner"] |= {"weights": rising, "feature_names": names, "feature_scales": [1] * m}
    result["ordinary"]["weights"] = [0] * m
    result["adversary"]["manipulation"] = rising[::-1]
    shown = texts(draw_solution(result, "svg"))
    assert "Weights: largest 12 of 100,000" in shown
    assert [text for text in shown if text[0] == "f"] == names[:-13:-1] + names[:12]


def test_a_game_in_which_nothing_happens_is_drawn():
    result = counterplay.solve(random_spec(data={"y": np.zeros(40)}, adversary={"target": 0}))
    assert "No feature is moved." in texts(draw_solution(result, "svg"))


@pytest.mark.parametrize("values", [None, [0, 1, 100]])
@pytest.mark.parametrize("two_labels", [False, True])
def test_comparisons_are_drawn_with_their_labels_and_despite_failed_methods(values, two_labels):
    y = random_rows()[1]
    spec = random_spec(data={"y": (y > 0) * 1.0 if two_labels else y}, splits=2, draws=5)
    spec["methods"] = [{"method": "ridge", "label": name} for name in NAMES]
    if values:
        spec["sweep"] = {"parameter": "strength", "values": values}
    result = compare(spec)
    for row in result["rows"][1::3]:
        row |= {name: None for name in row if name not in ("method", "value")}
    result["rows"][2]["rmse"] *= 1000
    shown = texts(draw_comparison(result, "svg"))
    assert set(NAMES) <= set(shown)
    assert any("AUC" in text for text in shown) == two_labels
    assert ("strength" in shown) == bool(values)
