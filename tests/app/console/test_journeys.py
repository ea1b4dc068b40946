"""Whole visits to the console in a real Chromium, and jobs in every state."""

import csv
import io
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from counterplay.specs.practical import practical_spec
from tests.app.console.driver import about, as_csv, bar_values, inline_spec
from tests.support.processes import environment

FINITE = {"type": "finite", "atoms": [0.1, 1], "probabilities": [0.5, 0.5]}
ENDLESS = inline_spec(
    adversary={"target": 0, "prior": FINITE},
    solver={"method": "prg_ie", "max_iterations": 10**7, "tolerance": 1e-300, "time_limit": 60},
)


def run_snippets(console, folder, **settings):
    """The result of the curl command, and what the Python program prints."""

    def run(*command):
        options = {"env": environment(**settings), "cwd": folder, "text": True, "timeout": 60}
        return subprocess.check_output(command, **options)

    curl, python = console.snippet("curl"), console.snippet("Python")
    return json.loads(run("sh", "-c", curl))["result"], run(sys.executable, "-c", python)


def test_from_upload_to_plots_to_comparison(console):
    page = console.page
    console.upload(as_csv(), "houses.csv")
    dataset = console.id
    expect(console.card("How the file was read")).to_contain_text("Comma between cells")
    expect(console.field("Column to predict")).to_have_value("price")
    console.play_the_smooth_game()
    console.field("Moved by").fill("-3")
    console.set_role("age", "Fixed")
    console.field("Cost of changing debt").fill("4")
    console.field("Scale").fill("2")
    expect(page.get_by_role("img", name="The prior")).to_be_visible()
    expect(page.locator(".prior")).to_contain_text("c = 1.4")  # 2 ln 2

    page.reload()
    expect(console.field("Scale")).to_have_value("2")
    result = console.solve()["result"]
    changes = {
        "immutable": ["age"],
        "feature_costs": {"debt": 4},
        "prior": {"type": "gamma", "shape": 1, "scale": 2},
    }
    data = {"dataset": dataset, "label": "price"}
    spec = practical_spec(data, {"shift": -3}, changes={"adversary": changes})
    assert console.sent_spec() == console.shown_spec() == spec

    page.reload()
    console.solved()
    error, learner = result["training_error"], result["learner"]
    shift = result["cheating"]["score_shift"]
    assert bar_values(console.card("Verdict")) == {
        "Cheats move by": about(shift["ordinary"], shift["model"]),
        "RMSE, under attack": about(error["ordinary_attacked"], error["attacked"]),
        "RMSE, nobody cheats": about(error["ordinary_clean"], error["clean"]),
    }
    weights = np.array([result["ordinary"]["weights"], learner["weights"]])
    effects = (weights * learner["feature_scales"]).T
    weights, moves = bar_values(console.card("Weights")), bar_values(console.card("manipulated"))
    for at, name in enumerate(learner["feature_names"]):
        assert weights[name] == pytest.approx(effects[at], rel=0.006)
        assert moves[name] == pytest.approx([result["adversary"]["manipulation"][at]], rel=0.006)
    expect(console.card("Certificate")).to_contain_text("Exact within the tolerance")
    expect(console.card("Convergence").locator("polyline")).to_have_count(1)

    rows = console.compare()["result"]["rows"]
    page.reload()
    expect(console.card("What if you are wrong").locator("circle")).to_have_count(len(rows) + 5)
    believed = [row["rmse"] for row in rows if row["value"] == 1]
    assert bar_values(console.card("Verdict"))["Under attack"] == pytest.approx(believed, rel=0.006)
    assert len(console.download("Table CSV").splitlines()) == 1 + len(rows)

    console.unfold("Compare other methods")
    console.field("Bayes-Nash").check()
    console.field("Vary").select_option("The prior's scale")
    console.field("Values").fill("1, 2")
    console.field("Splits").fill("0")
    console.expected_statuses.add(422)
    console.button("Run again").click()
    expect(console.error_beside("Splits")).to_be_visible()
    console.field("Splits").fill("2")
    console.button("Run again").click()
    expect(console.card("How the error changes").locator("circle")).to_have_count(8 + 4)


@pytest.mark.parametrize("title", ["Spam filter", "Car insurance"])
def test_two_clicks_show_what_an_example_buys(console, title):
    console.visit()
    console.page.get_by_role("button", name=title).click()
    expect(console.page.get_by_text("A synthetic example")).to_be_visible()
    result = console.solve()["result"]
    error = result["training_error"]
    saving = 1 - error["attacked"] / error["ordinary_attacked"]
    expect(console.card("Verdict").get_by_role("heading")).to_contain_text("down from")
    assert error["ordinary_attacked"] > 2 * error["ordinary_clean"]
    assert saving > 0.3
    assert result["converged"]
    assert result["warnings"] == []


def test_names_and_labels_stay_text(console, tmp_path):
    names = ["<script>alert(1)</script>", "__proto__", "=a/b~'$(x)`y`\\", "<img src=x onerror=f()>"]
    labels = ['<b>"no"</b>', "<i>yes</i>"]
    console.upload(as_csv(names, labels=labels), "<u>.csv")

    def assert_text(*texts):
        for text in texts:
            expect(console.page.locator("main")).to_contain_text(text)
        expect(console.page.locator("main :is(script, img)")).to_have_count(0)

    assert_text(*names, *labels, "<u>.csv")
    console.set_role(names[0], "Fixed")
    console.field(f"Cost of changing {names[1]}").fill("2")
    console.page.get_by_role("radio", name="Only “<i>yes</i>” rows").check()
    console.page.get_by_role("radio", name="“<i>yes</i>”", exact=True).check()
    console.field(f"Cost of changing {names[2]}").fill("3")
    result = console.solve()["result"]
    assert_text(*names, labels[1])
    spec = console.sent_spec()
    assert spec["learner"]["loss"] == "logistic"
    assert spec["adversary"]["row_weights"] == {"by_label": {labels[0]: 1, labels[1]: 0}}
    assert spec["adversary"]["feature_costs"] == {names[1]: 2, names[2]: 3}

    rows = list(csv.reader(io.StringIO(console.download("Weights CSV").decode())))[1:-1]
    assert [row[0] for row in rows] == [*names[:2], f"'{names[2]}"]
    assert [float(row[1]) for row in rows] == result["learner"]["weights"]
    from_curl, printed = run_snippets(console, tmp_path)
    assert from_curl["learner"] == result["learner"]
    assert printed.strip() == str(result["training_error"])
    console.visit("/jobs")
    assert_text("<u>.csv")


def test_the_keyboard_is_enough(console):
    page, keyboard = console.page, console.page.keyboard

    def tab_to(control):
        expect(control).to_be_attached()
        for _ in range(60):
            keyboard.press("Tab")
            if control.evaluate("control => control === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {control}")

    console.visit()
    with page.expect_file_chooser() as chooser:
        tab_to(page.locator(".drop input"))
        keyboard.press("Space")
    chooser.value.set_files({"name": "keys.csv", "mimeType": "text/csv", "buffer": as_csv()})
    tab_to(page.get_by_role("radio", name="A lower score"))
    keyboard.press("ArrowRight")
    tab_to(page.get_by_role("radiogroup", name="debt").get_by_role("radio", name="Can change"))
    keyboard.press("ArrowRight")
    tab_to(page.get_by_role("radio", name="Serious"))
    keyboard.press("ArrowRight")
    tab_to(page.get_by_role("slider"))
    keyboard.press("ArrowRight")
    tab_to(console.button("Solve"))
    keyboard.press("Enter")
    console.solved()
    adversary = console.sent_spec()["adversary"]
    assert (adversary["target"], adversary["one_way"]) == ("higher", {"debt": "up"})
    assert (adversary["prior"]["scale"], adversary["share"]) == (1.5, 0.55)

    tab_to(page.get_by_role("tab", name="Spec"))
    keyboard.press("ArrowRight")
    expect(page.get_by_role("tabpanel")).to_contain_text("curl")
    id = console.id
    tab_to(console.button("Delete"))
    keyboard.press("Enter")
    expect(console.button("Keep it")).to_be_focused()
    keyboard.press("Tab")
    keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Jobs")
    assert console.server.client.get(f"/v1/jobs/{id}").status_code == 404


def test_no_page_is_wider_than_a_narrow_screen(open_console, server):
    console = open_console(server, viewport={"width": 320, "height": 640}, color_scheme="dark")
    page = console.page

    def assert_fits():
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") == 320

    console.upload(as_csv(["a_long_name_" * 9, "b", "c", "label_" * 20]), "file_" * 20)
    assert_fits()
    console.solve()
    assert_fits()
    page.reload()
    console.compare()
    assert_fits()
    for path, heading in (("/jobs", "Jobs"), ("/", "Recent tables")):
        console.visit(path)
        expect(page.get_by_role("heading", name=heading)).to_be_visible()
        assert_fits()

    body = page.locator("body")
    dark = body.evaluate("body => getComputedStyle(body).backgroundColor")
    console.button("Dark theme").click()
    page.reload()
    expect(body).not_to_have_css("background-color", dark)


def test_a_key_is_asked_for_and_sent_everywhere(open_console, start_server, tmp_path):
    keys = {"api_keys": "first-key,second-key", "predict_keys": "lesser-key:first-key"}
    console = open_console(start_server(**keys, workers=1))
    console.expected_statuses |= {401, 403, 404}

    def enter(key):
        console.field("API key").fill(key)
        console.button("Continue").click()

    console.visit()
    enter("wrong")
    expect(console.error_beside("API key")).to_contain_text("not one of the server's")
    enter("lesser-key")
    expect(console.error_beside("API key")).to_contain_text("can only predict")
    enter("first-key")
    expect(console.button("Forget key")).to_be_visible()
    console.upload(as_csv())
    result = console.solve()["result"]
    console.page.reload()
    assert json.loads(console.download("Whole result JSON")) == result
    assert len(console.download("Attacked rows CSV").splitlines()) == 61
    from_curl, printed = run_snippets(console, tmp_path, api_key="first-key")
    assert from_curl["learner"] == result["learner"]
    assert printed.strip() == str(result["training_error"])
    assert "first-key" not in console.page.content() + "".join(console.requests)

    helpers = {url for url in console.requests if "/v1/console/" in url}
    helpers.add(f"/v1/console/jobs/{console.id}/request")
    helpers.add(f"/v1/console/jobs/{console.id}/clean-loss")
    assert len(helpers) == 4
    for key, status in (("first-key", 200), ("second-key", 404), ("", 401)):
        with console.server.client_for(key) as client:
            assert {client.get(url).status_code for url in helpers} == {status}

    console.visit(f"/jobs/{console.server.submit(ENDLESS)}")
    expect(console.card("Solving")).to_contain_text(re.compile(r"\d steps? in"))
    console.button("Forget key").click()
    enter("second-key")
    expect(console.page.get_by_role("heading", level=1)).to_have_text("Not found")


def test_a_running_job_is_shown_live_and_can_be_cancelled(console):
    page, server = console.page, console.server
    console.visit(f"/jobs/{server.submit(ENDLESS)}")
    curve = console.card("Solving").locator("polyline")
    expect(curve).to_have_attribute("points", re.compile(r"\d"))
    expect(curve).not_to_have_attribute("points", curve.get_attribute("points"))
    console.button("Cancel").click()
    expect(console.card("This job was cancelled")).to_be_visible()

    id = server.submit(ENDLESS)
    console.visit("/jobs")
    row = page.get_by_role("row").filter(has=page.locator(f"a[href$='{id}']"))
    row.get_by_role("button", name="Cancel").click()
    expect(row).to_contain_text("Cancelled")
    row.get_by_role("button", name="Delete").click()
    console.button("Keep it").click()
    assert server.job(id)["status"] == "cancelled"
    row.get_by_role("button", name="Delete").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(row).to_have_count(0)
    assert server.client.get(f"/v1/jobs/{id}").status_code == 404


def test_failed_and_unconverged_jobs_say_so(console):
    huge = {"X": [[1e200], [-1e200]], "y": [1e200, -1e300]}
    failed = console.server.solve(inline_spec(data=huge))
    console.visit(f"/jobs/{failed['id']}")
    expect(console.card("This job failed")).to_contain_text(failed["error"]["detail"])

    stopped = console.server.solve(ENDLESS | {"solver": {"method": "prg_ie", "max_iterations": 3}})
    console.visit(f"/jobs/{stopped['id']}")
    expect(console.page.get_by_role("status")).to_have_text("Not converged")
    expect(console.card("Certificate")).to_contain_text("ran out of steps")
    expect(console.page.get_by_text(stopped["result"]["warnings"][0]["message"])).to_be_visible()
    console.solved()


@pytest.mark.parametrize("rows", [10, 200])
def test_a_job_with_inline_data_can_be_sent_again(console, tmp_path, rows):
    spec = inline_spec(rows)
    job = console.server.solve(spec)
    console.visit(f"/jobs/{job['id']}")
    console.solved()
    if rows == 10:
        assert console.shown_spec() == spec
        assert console.compare()["result"]["methods"] == ["ridge", "remedy", "path"]
    else:
        (tmp_path / "request.json").write_bytes(console.saved_by("Download request.json"))
        from_curl, printed = run_snippets(console, tmp_path)
        assert from_curl["learner"] == job["result"]["learner"]
        assert printed.strip() == str(job["result"]["training_error"])


def test_a_job_outlives_its_table(console):
    console.expected_statuses.add(404)
    console.upload(as_csv())
    job = console.solve()
    console.server.client.delete(f"/v1/datasets/{job['dataset']}")
    console.page.reload()
    console.solved()
    console.button("Run a comparison").click()
    expect(console.page.get_by_role("alert")).to_contain_text("table was deleted")
