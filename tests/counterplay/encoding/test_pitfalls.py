"""Each warning names its column, and the option that it names makes it go."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import counterplay
from counterplay.cli import main
from counterplay.games import sources
from counterplay.games.build import build_problem
from counterplay.local import open_spec
from counterplay.specs.spec import Spec
from tests.support.frames import loans, prices, spec_of, warnings_of

CODES = {"label_leak", "missing_code", "gaps_predict_label", "rare_categories"}
ROWS = np.arange(400)
NOISE = np.random.default_rng(7).normal(size=400)
BAD = (loans().y == "bad").to_numpy()


def found_in(spec):
    notices = build_problem(*open_spec(Spec, spec)[:2]).all_notices()
    return {notice.code: notice.message for notice in notices if notice.code in CODES}


def found(frame, **data):
    return found_in(spec_of(frame, **data))


@pytest.mark.parametrize("rows", [12, 25, 60, 3000])
@pytest.mark.parametrize("make", [loans, prices])
def test_a_clean_table_gets_no_warning(make, rows):
    for seed in range(10):
        rng = np.random.default_rng(seed + 100)
        frame = make(rows, seed).assign(
            age=np.where(rng.random(rows) < 0.3, np.nan, rng.integers(18, 100, rows)),
            price=rng.choice([9.99, 19.99, 49.99, 79.99, 99.99], rows),
            vote=rng.integers(-1, 2, rows),
            frost=rng.integers(-1, 15, rows),
            state=rng.choice(list("abcdefghijkl"), rows),
        )
        assert found(frame) == {}


@pytest.mark.parametrize(
    ("make", "leak"),
    [
        (loans, lambda y: (y == "bad") * 1),
        (loans, lambda y: (BAD ^ (ROWS % 80 == 0)) * -5 + 10**9),
        (loans, lambda y: BAD * np.exp(5 + 1.5 * NOISE)),
        (loans, lambda y: np.where(BAD, np.where(ROWS % 2, "sold", "court"), "closed")),
        (loans, lambda y: np.where(BAD, None, "settled")),
        (prices, lambda y: y * 1.19 + NOISE),
        (prices, lambda y: np.exp(y / 700)),
        (prices, lambda y: pd.qcut(y, 3, labels=["low", "mid", "top"]).astype(str)),
    ],
)
def test_a_leak(make, leak):
    frame = make().assign(after=lambda rows: leak(rows.y))
    assert found(frame)["label_leak"].startswith("'after' alone")
    assert found(frame, drop=["after"]) == {}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("wrong", "is_leak"), [(10, True), (11, False)])
def test_a_leak_may_get_a_twentieth_wrong_wherever_those_rows_stand(sign, wrong, is_leak):
    y = ROWS % 2
    for first in (0, 400 - 2 * wrong):
        telling = y.copy()
        telling[first : first + 2 * wrong] = 0
        data = {"X": np.column_stack([NOISE, sign * telling]), "y": y}
        adversary = {"target": 0, "prior": {"type": "point", "value": 1}}
        assert ("label_leak" in found_in({"data": data, "adversary": adversary})) == is_leak


def test_a_strong_feature_is_no_leak():
    assert found(loans().assign(score=BAD * 2.5 + NOISE)) == {}
    assert found(prices().assign(last_year=lambda rows: rows.y + 300 * NOISE)) == {}


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_tall_inline_rows_with_a_rare_label(form):
    rng = np.random.default_rng(0)
    y = (np.arange(100_000) % 2500 == 1) * 1
    X = np.abs(rng.normal(size=(len(y), 4))) + np.outer(y, [3.5, 20, 0, 0])
    X[77, 3] = -9999
    warnings = found_in(counterplay.practical_spec({"X": form(X), "y": y}, 0, classify=True))
    assert warnings["label_leak"].startswith("'x1' alone")
    assert "--drop" not in warnings["label_leak"]
    assert warnings["missing_code"].startswith("'x3' has -9999 in 1 row")


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (np.exp(8 + NOISE), [-9999]),
        (np.exp(8 + NOISE), [-1]),
        (ROWS % 30, [-1]),
        (ROWS % 82 + 18, [999]),
        (ROWS % 5 + 1, [98, 99]),
        (10 * NOISE, [-999.9]),
        (4000 + 500 * NOISE, [-888, 999999]),
    ],
)
def test_a_code(values, codes):
    assert found(loans().assign(amount=values)) == {}
    frame = loans().assign(amount=np.where(ROWS % 7 == 0, np.resize(codes, 400), values))
    message = found(frame)["missing_code"]
    assert f"--missing-codes {','.join(f'amount={code}' for code in codes)})" in message
    assert found(frame, missing_codes={"amount": codes}) == {}


def test_a_code_in_the_label_drops_its_rows():
    frame = prices()
    frame.loc[:4, "y"] = -999
    assert "'y' has -999 in 5 rows" in found(frame)["missing_code"]
    mended = counterplay.solve(spec_of(frame, missing_codes={"y": [-999]}))
    assert mended["learner"] == counterplay.solve(spec_of(frame[5:]))["learner"]


@pytest.mark.parametrize("column", ["debt", "town"])
@pytest.mark.parametrize("make", [loans, prices])
def test_gaps_that_tell(make, column):
    frame = make()
    is_low = BAD if make is loans else frame.y < frame.y.median()
    frame.loc[is_low & (ROWS % 3 == 0), column] = None
    assert f"'{column}' is blank" in found(frame)["gaps_predict_label"]
    assert found(frame, missing="flag") == found(frame, missing="drop") == {}
    row = {"income": 4000, "debt": 0.5, "town": "Aue", column: None}
    filled, flagged = (
        counterplay.fit(spec_of(frame, {"share": 0}, missing=missing)).predict([row])["scores"][0]
        for missing in ("mean", "flag")
    )
    assert flagged < filled - (1 if make is loans else 300)


def test_pooling_rare_categories_helps_on_held_out_rows():
    def zoned(seed):
        zones = np.random.default_rng(seed + 50).integers(0, 150, 400)
        return prices(seed=seed).assign(zone=[f"z{zone}" for zone in zones])

    frame, new = zoned(0), zoned(5)
    assert "'zone'" in found(frame)["rare_categories"]
    assert found(frame, min_category_rows=2) == {}
    models = (counterplay.fit(spec_of(frame, {"share": 0}, min_category_rows=k)) for k in (1, 10))
    apart, pooled = (np.std(model.predict(new)["scores"] - new.y) for model in models)
    assert pooled < 0.9 * apart


def troubled():
    frame = loans().assign(after=BAD * 1, zone=[f"z{row % 90}" for row in ROWS])
    frame.loc[ROWS % 20 == 0, "income"] = -9999
    frame.loc[BAD & (ROWS % 2 == 0), "debt"] = None
    return frame


def test_the_flags_that_the_warnings_name_mend_the_table(tmp_path, capsys):
    troubled().to_csv(path := tmp_path / "loans.csv", index=False)

    def solve(*flags):
        assert main(["solve", str(path), "--label", "y", "--target", "good", "--json", *flags]) == 0
        warnings = warnings_of(json.loads(capsys.readouterr().out))
        return {code: warnings[code] for code in CODES & set(warnings)}

    remedies = [
        "--missing-codes income=-9999",
        "--missing flag",
        "--min-category-rows 10",
        "--drop",
    ]
    warnings = solve()
    assert set(warnings) == CODES
    assert all(remedy in " ".join(warnings.values()) for remedy in remedies)
    assert solve(*" ".join(remedies).split(), "after") == {}


def test_a_comparison_looks_once(monkeypatch):
    calls, find = [], sources.find_pitfalls
    monkeypatch.setattr(sources, "find_pitfalls", lambda *given: calls.append(1) or find(*given))
    result = counterplay.compare(spec_of(troubled()) | {"splits": 3, "methods": ["ridge"]})
    assert set(warnings_of(result)) >= CODES
    assert len(calls) == 1


def test_the_service_warns_and_keeps_the_remedies_for_new_rows(server):
    spec = spec_of(troubled())
    mended = spec_of(troubled(), missing="flag", missing_codes={"income": [-9999]})
    row = {"income": -9999, "debt": 55, "town": "Aue", "after": 0, "zone": "z1"}
    with counterplay.Client(server.url) as client:
        assert set(warnings_of(client.solve(spec))) >= CODES
        answer = client.predict(client.solve(mended), [row, row | {"income": None}])
    assert answer["scores"][0] == answer["scores"][1]
    assert "'debt' is 55" in warnings_of(answer)["out_of_range"]
