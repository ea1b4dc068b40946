"""Games whose figures mislead say so, and no advice is a setting that the game already has."""

import numpy as np
import pandas as pd
import pytest

import counterplay
from counterplay.specs.practical import changed
from tests.support.specs import FINITE, codes, random_rows

X, Y = random_rows(200)
NOISE = np.random.default_rng(1).standard_normal(200)
CLASSES = np.where(Y + NOISE > 0, "spam", "ham")
STUDY = {"splits": 3, "draws": 20, "methods": ["ridge", "leader"]}


def spec(y=Y, target=6, c=1, **adversary):
    changes = {"adversary": {"prior": {"type": "point", "value": c}, **adversary}}
    classify = isinstance(target, str)
    return counterplay.practical_spec({"X": X, "y": y}, target, classify=classify, changes=changes)


def message(answer, code):
    (text,) = (each["message"] for each in answer["warnings"] if each["code"] == code)
    return text


def compare(raw):
    return counterplay.compare(raw | STUDY)


@pytest.mark.parametrize("run", [counterplay.solve, compare])
@pytest.mark.parametrize("target", [{"shift": 1}, {"min": 0}])
def test_a_target_made_from_the_label_predicts_noise(run, target):
    assert "gives the label away" in message(run(spec(NOISE, target)), "attack_helps")


@pytest.mark.parametrize("run", [counterplay.solve, compare])
@pytest.mark.parametrize(
    ("y", "target", "strong"), [(Y, 6, 1), (CLASSES, "ham", 30)], ids=["numbers", "classes"]
)
def test_only_a_weak_attack_is_called_weak(run, y, target, strong):
    assert codes(run(spec(y, target, c=1e-4))) == ["weak_attack"]
    assert not {"weak_attack", "attack_helps"} & set(codes(run(spec(y, target, c=strong))))


def test_an_attack_is_not_weak_where_every_row_has_what_it_wants():
    rare = np.where(NOISE > 1.8, "spam", "ham")
    result = counterplay.solve(spec(rare, "ham"))
    figures = result["classification"]
    assert figures["base_rate"] == pytest.approx((rare == "spam").mean())
    assert (figures["positive_error"]["clean"], figures["negative_error"]["clean"]) == (1, 0)
    assert codes(result) == []
    assert codes(counterplay.solve(spec(rare, "spam", c=1e-4))) == ["weak_attack"]


def test_moved_categories_are_named_until_they_are_fixed():
    frame = pd.DataFrame({"a": X[:, 0], "town": CLASSES, "shop": np.where(NOISE > 0, "p", "q")})
    raw = changed(spec(), {"data": {"X": frame}})
    text = message(counterplay.solve(raw), "fractional_categories")
    assert '"town", "shop"' in text
    assert "adversary.immutable" in text
    one, both = (
        counterplay.solve(changed(raw, {"adversary": {"immutable": fixed}}))
        for fixed in (["town"], ["town", "shop"])
    )
    assert "town" not in message(one, "fractional_categories")
    assert "fractional_categories" not in codes(both)


def test_a_model_that_counts_on_the_attack_is_given_only_new_remedies():
    remedies = ("share", "relative", "stackelberg")
    practical = spec(target=-300)
    assert not any(
        w in message(counterplay.solve(practical), "poor_on_unmoved_rows") for w in remedies
    )
    plain = changed(
        practical,
        {"adversary": {"share": 1, "prior_units": "absolute"}, "equilibrium": "bayes_nash"},
    )
    assert all(w in message(counterplay.solve(plain), "poor_on_unmoved_rows") for w in remedies)


def test_a_weak_attack_is_given_only_remedies_that_apply():
    assert "share" not in message(counterplay.solve(spec(c=0, share=1)), "weak_attack")
    text = message(counterplay.solve(spec(c=0, immutable=[0])), "weak_attack")
    assert ("share" in text, "fixed" in text, "constraint" in text) == (True, True, False)


@pytest.mark.parametrize(("method", "advised"), [("path", False), ("prg_ie", True)])
def test_an_exact_method_is_not_told_to_use_one(method, advised):
    raw = changed(spec(prior=FINITE), {"solver": {"method": method, "max_iterations": 1}})
    assert ("path or leader" in message(counterplay.solve(raw), "not_converged")) == advised


@pytest.mark.parametrize("standardize", [False, True])
def test_a_stalled_run_is_told_to_standardize_only_if_it_does_not(standardize):
    raw = changed(spec(), {"solver": {"tolerance": 1e-30}, "standardize": standardize})
    assert ("standardize" in message(counterplay.solve(raw), "not_converged")) != standardize


def cheats(reach=1.5, **changes):
    data = {"X": X, "y": CLASSES}
    return counterplay.practical_spec(data, "ham", classify=True, reach=reach, changes=changes)


def test_good_rows_that_get_through_are_no_sign_of_a_wrong_game():
    result = counterplay.solve(cheats(adversary={"share": 0.8}))
    assert result["training_error"]["attacked"] < 0.9 * result["training_error"]["clean"]
    assert not {"attack_helps", "weak_attack"} & set(codes(result))
    assert "attack_helps" not in codes(compare(cheats(adversary={"share": 0.8})))


def test_remedies_point_to_a_reach_and_then_to_nothing_that_it_refuses():
    assert "--reach" in message(counterplay.solve(spec(NOISE, {"min": 0})), "attack_helps")
    text = message(counterplay.solve(cheats(1e-3)), "weak_attack")
    assert ("longer reach" in text, "--reach" in text) == (True, False)
    text = message(counterplay.solve(cheats(solver={"method": "ridge"})), "not_converged")
    assert ("leader" in text, "path" in text) == (True, False)


def test_a_game_that_loses_to_the_ordinary_fit_points_to_a_comparison():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(200, 2))
    labels = np.where(rows @ [1, 0.5] + 1.5 * rng.normal(size=200) > -1.2, "ham", "spam")
    result = counterplay.solve(
        changed(cheats(3, adversary={"moves": "free"}), {"data": {"X": rows, "y": labels}})
    )
    # Against such cheats the log loss is least for a constant, which refuses nobody.
    always_ham, ordinary = np.mean(labels == "spam"), result["training_error"]["ordinary_attacked"]
    text = message(result, "no_gain")
    assert f"is {always_ham:.1%}, and the ordinary fit's {ordinary:.1%}" in text
    assert "stand-in" in text and "counterplay compare" in text


@pytest.mark.parametrize("changes", [{}, {"solver": {"method": "ridge"}}], ids=["ahead", "level"])
def test_a_game_that_is_not_behind_is_not_said_to_be(changes):
    result = counterplay.solve(cheats(0.5, adversary={"moves": "free", "share": 1}, **changes))
    error = result["training_error"]
    assert error["attacked"] <= error["ordinary_attacked"] + 1e-9
    assert "no_gain" not in codes(result)


def test_step_rows_that_want_their_own_label_are_said_to_mend_mistakes():
    own = {"moves": "free", "target": {"by_label": {"spam": "spam", "ham": "ham"}}}
    text = message(counterplay.solve(cheats(adversary=own)), "attack_helps")
    assert "their own label" in text and "move towards it" not in text
