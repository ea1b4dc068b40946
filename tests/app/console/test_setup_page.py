"""Bringing a table and setting up a game, in a real Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import stats

from counterplay.specs.practical import practical_spec
from tests.app.console.driver import as_csv, regression, shown_number
from tests.support.frames import loans, messages


def test_errors_appear_beside_their_field(console):
    console.expected_statuses.add(422)
    console.upload(as_csv())
    console.unfold("More settings")
    console.field("Ridge penalty").fill("-1")
    console.field("Shape").fill("lots")
    console.unfold("More settings")
    console.field("Cost of changing debt").fill("0")
    console.button("Solve").click()
    expect(console.error_beside("Cost of changing debt")).to_contain_text("above 0")
    expect(console.error_beside("Shape")).to_contain_text("number")
    expect(console.error_beside("Ridge penalty")).to_be_visible()
    expect(console.field("Cost of changing debt")).to_be_focused()
    for label in ("Ridge penalty", "Shape", "Cost of changing debt"):
        expect(console.field(label)).to_have_attribute("aria-invalid", "true")
        console.field(label).fill("1")
    expect(console.page.get_by_role("alert")).to_have_count(0)

    console.button("Set all to Unused").click()
    console.button("Solve").click()
    expect(console.card("can cheats change").get_by_role("alert")).to_be_visible()
    console.set_role("debt", "Can change")
    expect(console.page.get_by_role("alert")).to_have_count(0)
    assert console.solve()["result"]["learner"]["feature_names"] == ["debt"]


def test_another_label_resets_what_depends_on_it(console):
    console.upload(as_csv(labels=[0, 1]))
    console.play_the_smooth_game()
    console.page.get_by_role("radio", name="Only “1” rows").check()
    expect(console.page.locator(".prior")).to_contain_text("up to 54.3% sure")  # expit(ln 2 / 4)
    console.set_role("age", "Unused")
    console.field("Column to predict").select_option("age")
    console.page.get_by_role("radio", name="A score from a column").check()
    console.field("Column").select_option("debt")
    data = {"dataset": console.id, "label": "age"}
    assert console.solve()["result"]["learner"]["feature_names"] == ["income", "price"]
    assert console.sent_spec() == practical_spec(data, {"column": "debt"})

    expect(console.page.get_by_text("nothing safe to lean on")).to_be_visible()

    console.page.get_by_role("link", name="Change the set-up").click()
    expect(console.field("Column")).to_have_value("debt")


def test_the_cheats_are_set_in_words_and_follow_the_label(console):
    console.upload(loans(200).to_csv(index=False).encode())
    console.unfold("Show the spec")
    data, label = console.shown_spec()["data"], console.field("Column to predict").input_value()
    wanted = console.shown_spec()["adversary"]["target"]
    assert console.shown_spec() == practical_spec(data, wanted, classify=True, reach="serious")
    expect(console.field("Shape")).to_be_hidden()

    console.choose("Determined")
    console.set_role("debt", "Only down")
    console.field("Column to predict").select_option("income")
    console.choose("A higher score")
    changes = {"adversary": {"one_way": {"debt": "down"}}}
    expected = practical_spec(data | {"label": "income"}, "higher", reach=3, changes=changes)
    assert console.shown_spec() == expected
    ways = console.page.get_by_role("radiogroup", name=label)
    expect(ways.get_by_role("radio", name="Only up")).to_be_disabled()

    console.unfold("More settings")
    console.field("Shape").fill("5")
    expect(console.page.get_by_role("radio", name="As under More settings")).to_be_checked()
    console.choose("The paper's smooth game")
    smooth = console.shown_spec()
    assert smooth == practical_spec(expected["data"], smooth["adversary"]["target"])
    console.field("Method").select_option("Bayes-Nash (path)")
    console.choose("Mild")
    assert console.solve()["result"]["converged"]
    assert console.sent_spec() == practical_spec(expected["data"], "lower", reach=0.5) | {
        "solver": {}
    }


def test_an_ambiguous_or_misread_file_can_be_read_again(console):
    console.expected_statuses.add(422)
    console.choose_file(b"a;b;c\n1,500;2,250;3\n4,125;5,500;6\n7,750;8,125;9\n")
    expect(console.error_beside("Decimal mark")).to_contain_text("could be 1500 or 1.5")
    console.field("Decimal mark").select_option("Point: 1.5")
    console.button("Read it again").click()
    first_cell = console.card("How the file was read").get_by_role("cell").first
    expect(first_cell).to_have_text("1500")

    console.unfold("Misread?")
    console.field("Decimal mark").select_option("Comma: 1,5")
    console.field("Encoding").fill("klingon")
    console.button("Read it again").click()
    expect(console.error_beside("Encoding")).to_contain_text("utf-8")
    console.field("Encoding").fill("")
    console.button("Read it again").click()
    expect(first_cell).to_have_text("1.5")


def test_a_dropped_file_is_read(console):
    console.visit()
    drop = """(zone, text) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "dropped.csv"));
        zone.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
    }"""
    console.page.locator(".drop").evaluate(drop, as_csv().decode())
    expect(console.page.get_by_role("heading", level=1)).to_have_text("dropped.csv")


def test_thousands_of_columns(console):
    console.upload(as_csv([f"gene{at}" for at in range(3000)], rows=20))
    expect(console.card("can cheats change")).to_contain_text("1–12 of 2,999")
    console.field("Find a column").fill("gene12")
    console.page.keyboard.press("Enter")
    console.button("Set all to Fixed").click()
    assert not any(url.endswith("/v1/solve") for url in console.requests)
    console.solve()
    fixed = [f"gene{at}" for at in range(3000) if str(at).startswith("12")]
    assert console.sent_spec()["adversary"]["immutable"] == fixed
    expect(console.card("Weights")).to_contain_text("The largest 10 of 2,999 features")
    assert console.page.locator("*").count() < 1500


def test_the_plotted_prior_is_the_prior(console):
    console.visit()
    cases = [
        ({"type": "gamma", "shape": 0.2, "scale": 3}, stats.gamma(0.2, scale=3)),
        ({"type": "gamma", "shape": 400, "scale": 0.01}, stats.gamma(400, scale=0.01)),
        ({"type": "lognormal", "mu": -1, "sigma": 2}, stats.lognorm(2, scale=np.exp(-1))),
        ({"type": "normal", "mean": 50, "std": 1}, stats.norm(50, 1)),
        ({"type": "normal", "mean": -1, "std": 2}, stats.truncnorm(0.5, np.inf, -1, 2)),
    ]
    probe = """async ([prior, c]) => {
        const {distribution} = await import("./console/static/js/setup/density.js");
        const {quantile, density} = distribution(prior);
        return [quantile(0.5), quantile(0.9), density(c)];
    }"""
    for prior, law in cases:
        expected = [law.median(), law.ppf(0.9), law.pdf(law.mean())]
        found = console.page.evaluate(probe, [prior, law.mean()])
        assert found == pytest.approx(expected, rel=0.02)


def test_one_class_is_played_against_the_rest(console):
    X, y = regression(90)
    kinds = np.array(["fraud", "abuse", "fine"])[np.digitize(y + np.sin(np.arange(90)), [3, 4.5])]
    lines = [f"{a},{b},{kind}" for (a, b, _), kind in zip(X, kinds, strict=True)]
    console.upload("\n".join(["income,debt,outcome", *lines]).encode())
    expect(console.page.get_by_role("checkbox", name="fine")).to_be_checked()
    console.page.get_by_role("checkbox", name="fine").uncheck()
    expect(console.card("model predict")).to_contain_text("Tick some")
    for kind in ("fraud", "abuse"):
        console.page.get_by_role("checkbox", name=kind).check()
    console.page.get_by_role("radio", name="“fine”", exact=True).check()
    console.page.get_by_role("radio", name="Only “abuse” or “fraud” rows").check()
    result = console.solve()["result"]
    assert result["labels"]["positive_labels"] == ["abuse", "fraud"]
    weights = console.sent_spec()["adversary"]["row_weights"]
    assert weights == {"by_label": {"abuse": 1, "fraud": 1, "fine": 0}}

    card, figures = console.card("Each class"), result["classification"]
    expect(card).to_contain_text(f"base rate is {(kinds != 'fine').mean():.1%}")
    for row, name, scale in (("abuse or fraud", "positive_error", 100), ("AUC", "auc", 1)):
        cells = card.get_by_role("row", name=row).get_by_role("cell").all_text_contents()[1:]
        expected = [scale * value for value in figures[name].values()]
        assert list(map(shown_number, cells)) == pytest.approx(expected, rel=0.01)

    console.page.get_by_role("link", name="Change the set-up").click()
    expect(console.page.get_by_role("checkbox", name="fraud")).to_be_checked()


def test_a_file_of_messages_is_used_word_by_word(console):
    console.upload(messages(60).to_csv(index=False).encode())
    expect(console.field("Use text word by word")).to_be_checked()
    console.field("Use text word by word").uncheck()
    console.unfold("Show the spec")
    assert console.shown_spec()["data"].keys() == {"dataset", "label", "features"}
    console.field("Use text word by word").check()
    assert "text:prize" in console.solve()["result"]["learner"]["feature_names"]
    assert console.sent_spec()["data"]["words"] == ["text"]


def test_the_remedies_for_a_misleading_table_can_be_set(console):
    console.expected_statuses.add(422)
    frame = loans(200).assign(town=[f"t{row % 50 * (row % 4 == 0)}" for row in range(200)])
    frame.loc[:9, "income"] = -9999
    console.upload(frame.to_csv(index=False).encode())
    console.unfold("More settings")
    console.field("Codes for a missing value").fill("income")
    console.button("Solve").click()
    expect(console.error_beside("Codes for a missing value")).to_contain_text("number")
    console.field("Codes for a missing value").fill("income = -9999, income=-1")
    console.field("Missing cells").select_option("Fill, and add an indicator")
    console.field("Pool categories under (rows)").fill("10")
    names = console.solve()["result"]["learner"]["feature_names"]
    assert names == ["income", "income=(missing)", "debt", "town=t0", "town=(other)"]
    assert console.sent_spec()["data"]["missing_codes"] == {"income": [-9999, -1]}
