"""What a result and a comparison say about cheats, in a real Chromium."""

import csv
import io
import json
import re
import tarfile

import pytest
from playwright.sync_api import expect

from counterplay.specs.practical import practical_spec
from tests.app.console.driver import about, bar_values, regression, shown_number
from tests.release_1 import cases
from tests.support.processes import ROOT


def cheats(classify, **changes):
    X, y = regression(150, 4)
    data = {"X": X.tolist(), "y": (1 * (y + X[:, 3] > 5) if classify else y).tolist()}
    data["X"] = X[:, :3].tolist()
    target = 1 if classify else "lower"
    changes = {"adversary": {"immutable": [1]}} | changes
    return practical_spec(data, target, classify=classify, reach=1.5, changes=changes)


def show(console, spec):
    console.visit(f"/jobs/{console.server.solve(spec)['id']}")
    return console.solved()["result"]


def test_the_headline_says_who_gets_through_and_who_pays(console):
    result = show(console, cheats(True, solver={"starts": 2}))
    cheating, id = result["cheating"], console.id
    through, refused = cheating["getting_through"], cheating["honest_refused"]
    assert bar_values(console.card("Verdict")) == {
        "Get through": about(100 * through["ordinary_attacked"], 100 * through["attacked"]),
        "Wrongly refused": about(100 * refused["ordinary"], 100 * refused["model"]),
    }
    headline = console.card("Verdict").get_by_role("heading").text_content()
    shown = re.fullmatch(r"(.*)% of “0” rows get through, down from (.*)%", headline).groups()
    assert [float(each) / 100 for each in shown] == about(
        through["attacked"], through["ordinary_attacked"]
    )

    example, first = cheating["examples"][0], console.card("A few rows").locator(".cheat").first
    expect(first).to_contain_text(f"Row {example['row']}")
    after = first.locator("b").all_text_contents()
    assert list(map(shown_number, after)) == about(1, *example["after"].values())

    expect(console.card("Certificate")).to_contain_text("Exact within the tolerance")
    assert result["trace"]["run"][-1] == 2
    expect(console.card("Convergence").locator("polyline")).to_have_count(3)

    console.visit("/jobs")
    row = console.page.get_by_role("row").filter(has=console.page.locator(f"#open-{id}"))
    errors = re.search(r"Error rate (.*)% → (.*?)%", row.text_content()).groups()
    error = result["training_error"]
    assert [float(each) / 100 for each in errors] == about(
        error["ordinary_attacked"], error["attacked"]
    )


@pytest.mark.parametrize("cap", [None, 0.123])
def test_caps_are_shown_side_by_side_and_one_is_taken(console, cap):
    show(console, cheats(False, learner={"max_clean_loss": cap}))
    console.button("Try several caps").click()
    card = console.card("Cap what honest")
    links = card.get_by_role("link", name="Use")
    expect(links).to_have_count(4 + (cap is not None))
    rows = [row.get_by_role("cell").all_text_contents() for row in card.locator("tbody tr").all()]
    moved, paid = ([shown_number(row[at]) for row in rows] for at in (1, 2))
    assert moved == sorted(set(moved), reverse=True)
    assert paid == sorted(set(paid))

    at = next(at for at, row in enumerate(rows) if row[-1] == "Use this")
    links.first.click()
    expect(card).to_contain_text(f"uses all of its {rows[at][0]}")
    error = console.solved()["result"]["training_error"]
    taken = console.sent_spec()["learner"]["max_clean_loss"]
    assert [100 * taken, error["clean"]] == about(shown_number(rows[at][0]), paid[at])
    assert (error["clean"] / error["ordinary_clean"]) ** 2 - 1 == pytest.approx(taken, rel=0.001)
    expect(console.card("Certificate")).to_contain_text("within the cap")
    expect(card.locator("tbody tr")).to_have_count(len(rows))


def test_a_harmless_game_has_nothing_to_trade(console):
    show(console, cheats(False, adversary={"prior": {"type": "point", "value": 1e-4}}))
    console.button("Try several caps").click()
    expect(console.card("Cap what honest")).to_contain_text("nothing to trade")


def test_a_comparison_shows_gains_and_owns_up_to_a_remedy(console):
    """Where every cheat shifts its score alike, a moved intercept is all that it takes."""
    adversary = {"prior": {"type": "point", "value": 1}, "share": 1, "moves": "free"}
    show(console, cheats(False, adversary=adversary))
    result = console.compare()["result"]
    verdict = next(each for each in result["verdicts"] if each["value"] == 1)
    expect(console.card("Verdict")).to_contain_text("A simple remedy is as good")
    expect(console.card("The simple remedy")).to_contain_text(verdict["model"]["description"])
    saved = list(csv.reader(io.StringIO(console.saved_by("Download its weights").decode())))
    model = verdict["model"]
    assert [float(row[1]) for row in saved[1:]] == [*model["weights"], model["intercept"]]

    names = console.card("Verdict").locator(".legend li").all_text_contents()
    assert names == ["Ordinary model", "Simple remedy", "This model"]
    cells = console.card("All figures").get_by_role("row").last.get_by_role("cell")
    gains = [shown_number(text.split(" ±")[0]) for text in cells.all_text_contents()[3:5]]
    assert gains == about(result["rows"][-1]["gain"], result["rows"][-1]["gain_over_remedy"])

    ordinary, _, ours = (row["rmse"] for row in result["rows"] if row["value"] == 1)
    outcome = {"metric": "rmse", "attacked": ours, "ordinary_attacked": ordinary}
    assert console.server.job(console.id)["summary"].items() >= outcome.items()

    console.unfold("Compare other methods")
    console.field("Vary").select_option("Real reach, unknown to the model")
    console.button("Run again").click()
    expect(console.card("What if you are wrong")).to_contain_text("How far cheats really go")


def test_what_release_1_stored_still_shows(open_console, start_server, tmp_path):
    with tarfile.open(ROOT / "tests/release_1/stored.tar.xz") as archive:
        archive.extractall(tmp_path / "old", filter="data")
    old = json.loads((tmp_path / "old/expected.json").read_text())["service"]
    server = start_server(data_dir=tmp_path / "old/data", api_keys=cases.KEY, workers=1)
    console = open_console(server)
    console.visit("/jobs")
    console.field("API key").fill(cases.KEY)
    console.button("Continue").click()
    expect(console.page.get_by_role("cell", name="Comparison")).to_be_visible()
    for id in old["jobs"].values():
        console.visit(f"/jobs/{id}")
        expect(console.page.locator(".byline")).to_contain_text(id)
        expect(console.card("Verdict").get_by_role("heading")).to_contain_text("under attack")
        expect(console.card("Convergence").locator("polyline")).to_have_count(1)
        expect(console.card("Scores before and after").get_by_role("img")).to_have_count(2)
    console.visit(f"/jobs/{old['comparison']['job_id']}")
    expect(console.card("All figures")).to_contain_text("Gain over ordinary")
    expect(console.card("All figures")).not_to_contain_text("remedy")
