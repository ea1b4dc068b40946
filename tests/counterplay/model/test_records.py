"""Moved rows as records: valid, as given where they stayed, and scored as the attack said."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import counterplay
from counterplay.specs.practical import changed
from tests.support.applicants import applicants, reach_spec, records_of

FRAME = applicants()
NEW = records_of(applicants(60, seed=1).drop(columns=["worth", "outcome"]))


@pytest.fixture(scope="module", params=["step", "linear"])
def solution(request):
    changes = {"data": {"min_category_rows": 3}, "adversary": {"one_way": {"debt": "up"}}}
    return counterplay.fit(reach_spec(FRAME, request.param, **changes))


@pytest.fixture(scope="module")
def step():
    return counterplay.fit(reach_spec(FRAME))


def attacked(solution, rows, **fields):
    """The records, once /predict has been seen to agree with the attack about them."""
    answer = solution.attack(rows, form="records", **fields)
    again = solution.predict(json.loads(json.dumps(answer["records"])))
    assert again["scores"] == pytest.approx(answer["scores_after"], abs=1e-9)
    assert again["labels"] == answer["labels_after"]
    assert answer["scores_after"] != answer["scores_before"]
    return answer["records"]


def test_records_are_valid_and_keep_to_one_way_columns(solution):
    pairs = list(zip(NEW, attacked(solution, NEW, c=6), strict=True))
    for old, new in pairs:
        assert list(new) == list(old)
        assert (new["checked"], new["debt"]) == (old["checked"], old["debt"])
        assert new["insured"] in (0, 1)
        assert new["housing"] in {*FRAME["housing"].dropna(), old["housing"]}
        assert old["income"] <= new["income"] <= max(FRAME["income"].max(), old["income"])
    assert any(new["insured"] > old["insured"] for old, new in pairs)
    assert any(new["housing"] != old["housing"] for old, new in pairs)


def test_what_does_not_move_comes_back_as_it_was_given(solution):
    rows = [
        NEW[1] | {"housing": housing, "debt": debt, "id": "007", "insured": True}
        for housing, debt in [("MANOR", None), ("igloo", "12.5"), (None, 3)]
    ]
    assert solution.attack(rows, form="records", c=0)["records"] == rows


def test_a_lie_about_pooled_categories_names_one_of_them():
    frame = FRAME.copy()
    frame.loc[frame["worth"].nlargest(30).index, "housing"] = [f"h{at // 2}" for at in range(30)]
    fixed = {"immutable": ["income", "debt", "insured", "checked"]}
    spec = reach_spec(frame, "linear", 0.5, data={"min_category_rows": 3}, adversary=fixed)
    rows = [NEW[1] | {"housing": housing} for housing in ("rent", "h7")]
    lie, stays = attacked(counterplay.fit(spec), rows, c=50)
    assert lie["housing"] not in ("rent", "family", "own")
    assert stays["housing"] == "h7"


@pytest.mark.parametrize("loss", ["step", "linear"])
def test_flagged_blanks_stay_blank(loss):
    solution = counterplay.fit(reach_spec(FRAME, loss, data={"missing": "flag"}))
    for old, new in zip(NEW, attacked(solution, NEW, c=4), strict=True):
        assert [cell is None for cell in new.values()] == [cell is None for cell in old.values()]


@pytest.mark.parametrize("missing", ["mean", "flag"])
def test_words_are_added_to_a_text_and_cut_from_it(missing):
    rng = np.random.default_rng(0)
    good = (FRAME["outcome"] == "good") ^ (rng.random(len(FRAME)) < 0.1)
    notes = pd.Series(np.where(good, "Dear sir, steady job", "Dear sir, URGENT cash"))
    frame = FRAME[["checked", "worth", "outcome"]].assign(note=notes.mask(notes.index % 40 == 0))
    spec = reach_spec(frame, reach=0.5, data={"words": ["note"], "missing": missing})
    texts = ["Dear sir, URGENT cash for Zoë", "Urgent", "cash urgent", "Steady job!"]
    rows = [{"checked": -1, "note": text} for text in texts]
    first, *_, last = attacked(counterplay.fit(spec), rows, c=3)
    assert first["note"] != texts[0]
    assert first["note"].startswith("Dear sir,")
    assert "Zoë" in first["note"]
    assert last == rows[-1]


@pytest.mark.parametrize("loss", ["step", "linear"])
def test_sparse_and_libsvm_data_give_the_dense_answer(loss, tmp_path):
    from sklearn.datasets import dump_svmlight_file

    X = np.column_stack([(FRAME["income"] - 50).clip(0), FRAME["insured"], FRAME["checked"]])
    y = np.sign(FRAME["worth"] + 1e-9) if loss == "step" else FRAME["worth"]
    dump_svmlight_file(X, y, str(tmp_path / "rows.svm"), zero_based=False)
    sources = (
        {"X": X, "y": y},
        {"X": sparse.csr_array(X), "y": y},
        {"dataset": tmp_path / "rows.svm"},
    )
    target = 1 if loss == "step" else "higher"
    dense, *others = (
        counterplay.fit(counterplay.practical_spec(data, target, classify=loss == "step", reach=1))
        for data in sources
    )
    scores = dense.predict(dense.transform(form="records", c=2))["scores"]
    for solution in others:
        records = solution.transform(form="records", c=2)
        assert solution.predict(records)["scores"] == pytest.approx(scores, abs=5e-3)
        attacked(solution, solution.transform(form="records", c=0), c=2)
    assert all(0 not in record.values() for record in records)


def test_a_seed_draws_the_same_whatever_the_page(solution):
    whole = solution.transform(form="records", seed=3)
    assert whole[100:130] == solution.transform(form="records", seed=3, offset=100, limit=30)
    assert whole != solution.transform(form="records")
    page = solution.attack(NEW, form="records", seed=3, offset=20, limit=5)["records"]
    assert page == attacked(solution, NEW, seed=3)[20:25]
    with pytest.raises(counterplay.InvalidInput, match="/seed"):
        solution.transform(form="records", seed=3, c=1)


def test_dropped_rows_do_not_shift_the_records():
    solution = counterplay.fit(reach_spec(FRAME, data={"missing": "drop"}))
    kept = FRAME.dropna().drop(columns="worth")
    assert solution.transform(form="records", c=0, offset=7) == records_of(kept)[7:]
    for example in solution.result["cheating"]["examples"]:
        assert example["before"].items() <= records_of(FRAME)[example["row"]].items()


def test_a_pickle_attacks_as_the_original_does(solution):
    restored = pickle.loads(pickle.dumps(solution))
    assert attacked(restored, NEW, seed=1) == attacked(solution, NEW, seed=1)


def test_c_atoms_priors_and_weights_are_in_units_of_reach(solution):
    expected = solution.attack(NEW, c=1.2)["scores_after"]
    finite = {"type": "finite", "atoms": [0.1, 1.2], "probabilities": [0.5, 0.5]}
    assert solution.attack(NEW, prior=finite, atom=1)["scores_after"] == pytest.approx(expected)
    weight = 4 if solution.result["labels"] else 2
    assert solution.attack(NEW, c=0.6, row_weights=weight)["scores_after"] == pytest.approx(
        expected
    )
    other = solution.attack(NEW, c=1.2, target="bad" if solution.result["labels"] else "lower")
    assert np.subtract(other["scores_after"], other["scores_before"]).max() <= 0
    assert other["scores_after"] != other["scores_before"]


def test_a_reach_is_in_deviations_and_gives_the_chance_to_pass():
    X = FRAME[["income", "checked"]].to_numpy()
    changes = {"adversary": {"moves": "free"}}
    spec = counterplay.practical_spec(
        {"X": X, "y": FRAME["outcome"]}, "good", classify=True, reach=1.5, changes=changes
    )
    solution = counterplay.fit(spec)
    answer = solution.attack(X)
    scores = np.array(answer["scores_before"])
    distances = -scores / np.linalg.norm(solution.result["learner"]["weights"] * X.std(axis=0))
    expected = np.where(scores > 0, 1, 0.5 * stats.gamma(2, scale=0.75).sf(distances))
    assert answer["chance_to_pass"] == pytest.approx(expected, abs=1e-8)
    assert solution.attack(X, c=1)["chance_to_pass"] is None


@pytest.mark.parametrize(
    ("loss", "adversary"),
    [
        ("logistic", {"loss": "step"}),
        ("logistic", {"loss": "step", "moves": "valid", "target": 3}),
        ("logistic", {"loss": "linear", "target": "lower", "moves": "valid"}),
        ("squared", {"loss": "linear", "target": "higher", "moves": "valid"}),
        ("squared", {"loss": "linear", "target": "lower"}),
        ("squared", {}),
        ("squared", {"loss": "logistic"}),
        ("squared", {"constraint": {"type": "budget", "radius": 0.4}}),
        ("squared", {"constraint": {"type": "box", "upper": [85, None]}}),
        ("squared", {"prior": {"type": "finite", "atoms": [0.3, 4], "probabilities": [0.7, 0.3]}}),
        ("logistic", {"target": 3, "prior": {"type": "gamma", "shape": 2, "scale": 5}}),
    ],
)
def test_chances_and_the_share_that_gets_through_match_drawn_attacks(loss, adversary):
    X, y = FRAME[["income", "checked"]].to_numpy().clip(max=85), 3 + 2 * (FRAME["worth"] > 0)
    changes = {"learner": {"loss": loss}, "adversary": adversary}
    solution = counterplay.fit(counterplay.practical_spec({"X": X, "y": y}, 5, changes=changes))
    cheating, chances = solution.result["cheating"], np.array(solution.attack(X)["chance_to_pass"])
    wanted, draws = 3 if adversary.get("target") in (3, "lower") else 5, 100
    drawn = solution.attack(np.tile(X, (draws, 1)), seed=0, limit=1)
    passed, honestly = (
        np.equal(drawn[f"labels_{moment}"], wanted).reshape(draws, -1).mean(axis=0)
        for moment in ("after", "before")
    )
    assert np.abs(passed - chances).max() < 0.2
    assert passed.mean() == pytest.approx(chances.mean(), abs=0.006)
    assert chances.mean() > honestly.mean() + 0.02
    assert cheating["wanted"] == wanted
    through = cheating["getting_through"]
    assert through["attacked"] == pytest.approx(chances[y != wanted].mean(), abs=1e-6)
    assert through["clean"] == pytest.approx(honestly[y != wanted].mean())
    assert cheating["honest_refused"]["model"] == pytest.approx(1 - honestly[y == wanted].mean())


def test_a_linear_cheat_moves_the_ordinary_score_by_its_reach():
    X = FRAME[["income", "checked"]].to_numpy()
    spec = counterplay.practical_spec({"X": X, "y": FRAME["worth"]}, "lower", reach=2)
    result = counterplay.solve(changed(spec, {"adversary": {"moves": "free"}}))
    ours, ordinary = (
        np.linalg.norm(result[name]["weights"] * X.std(axis=0)) for name in ("learner", "ordinary")
    )
    shifts = {"model": 2 * ours**2 / ordinary, "ordinary": 2 * ordinary}
    assert result["cheating"]["score_shift"] == pytest.approx(shifts)
    assert (result["cheating"]["wanted"], result["cheating"]["getting_through"]) == ("lower", None)


def test_examples_are_refused_rows_that_get_through(step):
    examples = step.result["cheating"]["examples"]
    assert len(examples) == 3
    for example in examples:
        row = records_of(FRAME)[example["row"]]
        scored = step.predict([row, row | example["after"]])
        assert (row["outcome"], scored["labels"]) == ("bad", ["bad", "good"])
        assert scored["scores"][0] == pytest.approx(example["score_before"])
        assert scored["scores"][1] == pytest.approx(example["score_after"], abs=1e-9)
        assert all(row[name] != cell for name, cell in example["after"].items())


def test_fractions_of_a_category_are_no_records():
    spec = reach_spec(FRAME, "linear", adversary={"moves": "free"})
    solution = counterplay.fit(spec)
    with pytest.raises(counterplay.InvalidInput, match=r'/form.*"housing".*valid moves'):
        solution.attack(NEW, form="records")
    assert "housing=own" in solution.result["cheating"]["examples"][0]["after"]
    fixed = counterplay.fit(changed(spec, {"adversary": {"immutable": ["housing"]}}))
    attacked(fixed, NEW, c=1)


def test_the_service_gives_the_records_that_the_library_does(server, tmp_path):
    frame = FRAME.replace({"housing": {"rent": "=rent"}})
    solution = counterplay.fit(spec := reach_spec(frame))
    with counterplay.Client(server.url) as client:
        job = client.solve(spec)
        assert job["cheating"]["wanted"] == "good"
        assert client.job(job)["summary"]["attacked"] == job["training_error"]["attacked"]
        answer = client.attack(job, NEW, form="records", c=2)
        assert client.predict(job, answer["records"])["labels"] == answer["labels_after"]
        records = client.transform(job, form="records", seed=2)
        assert client.transform(job, form="records", seed=2, offset=9, limit=4) == records[9:13]
        for name in ("a.csv", "a.json"):
            client.save_transform(job, tmp_path / name, form="records", seed=2)
        with pytest.raises(counterplay.InvalidInput, match="JSON or as CSV"):
            client.save_transform(job, tmp_path / "a.npy", form="records")
    solution.save_transform(tmp_path / "b.json", form="records", seed=2)
    assert json.loads((tmp_path / "a.json").read_text()) == records
    expected = pd.DataFrame(records)
    pd.testing.assert_frame_equal(pd.read_json(tmp_path / "b.json"), expected, atol=1e-3)
    as_text = expected.replace({"housing": {"=rent": "'=rent"}})
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), as_text)
