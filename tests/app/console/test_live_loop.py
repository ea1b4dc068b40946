"""Audit, later traffic, a new fit and its scores, as one visit and from other starts."""

import csv
import io
import json

import numpy as np
import pytest
from playwright.sync_api import expect

from app.console import loans
from app.console.examples import example_csv
from tests.app.console.driver import about, as_csv, bar_values, inline_spec, regression

MARKUP = "<img src=x onerror=alert(1)>"


def test_the_example_leads_through_the_whole_loop(console):
    page, server = console.page, console.server
    console.visit()
    page.get_by_role("button", name="Live loan model").click()
    audit = console.audit()["result"]
    assert console.sent_spec()["model"] == loans.MODEL
    expect(console.card("Verdict")).to_contain_text(f"{audit['remedies'][0]['passing']:.1%} of")
    stopped = {each["name"]: about(100 * each["stopped"]) for each in audit["features"]}
    assert bar_values(console.card("Most worth verifying")) == stopped
    expect(console.card("won back")).to_contain_text(audit["verdict"]["message"])

    console.button("Check later traffic").click()
    console.button("Use the example's files").click()
    expect(console.field("Column that joins the two")).to_have_value(loans.KEY)
    found = console.calibrate()["result"]
    expect(console.card("Verdict")).to_contain_text("is being gamed")
    expect(console.card("Verdict").locator("polyline")).to_have_count(3)
    low, high = found["intervals"]["share"]
    assert low < loans.SHARE < high
    expect(console.card("The cheats")).to_contain_text(f"{low:.0%}")
    expect(console.card("Cheapest").locator("tbody tr").first).to_contain_text("stated_income")

    console.button("Fit with what was learnt").click()
    learner = console.solved()["result"]["learner"]
    assert console.sent_spec()["adversary"] == found["adversary"]
    tables = server.client.get("/v1/datasets").json()
    console.button("Score the example's traffic").click()
    scored = list(csv.DictReader(io.StringIO(console.saved_by("Download the scores").decode())))
    rows = list(csv.DictReader(io.StringIO(example_csv("synthetic-loans-traffic.csv"))))
    X = np.array([[row[name] for name in learner["feature_names"]] for row in rows], float)
    scores = X @ learner["weights"] + learner["intercept"]
    assert [float(row["score"]) for row in scored] == pytest.approx(scores)
    expect(console.card("Score a new file").locator("fieldset")).not_to_have_attribute(
        "aria-busy", "true"
    )
    assert server.client.get("/v1/datasets").json() == tables

    console.visit("/jobs")
    jobs = page.locator("tbody tr")
    expect(jobs.nth(1)).to_contain_text(f"Gamed: {found['adversary']['share']:.0%} would cheat")
    expect(jobs.nth(2)).to_contain_text(f"gamed {audit['remedies'][0]['attacked']:.1%}")


def test_ones_own_weights_are_audited_and_their_faults_shown(console):
    console.expected_statuses.add(422)
    names = (MARKUP, "debt", "age", "price")
    console.upload(as_csv(names))
    console.choose("A file")
    weights = {MARKUP: 2, "debt": -1, "age": 0.5}
    faults = {b"{": "cannot be read as JSON", b"[]": "Holds no model"}
    faults[json.dumps({"weights": weights | {"height": 1}}).encode()] = "height"
    for content, message in faults.items():
        console.give("Weights or model file", content)
        console.button("Audit").click()
        expect(console.card("Audit a live model").get_by_role("alert")).to_contain_text(message)
    model = {"weights": weights, "intercept": 5}
    console.give("Weights or model file", json.dumps(model).encode())
    console.audit()
    assert MARKUP in bar_values(console.card("Most worth verifying"))

    console.button("Check for gaming").click()
    expect(console.card("really being gamed").get_by_role("alert")).to_have_text("Choose a file.")
    console.page.get_by_role("link", name="Change the set-up").click()
    console.audit()
    assert console.sent_spec()["model"] == model


def test_a_bare_audit_from_the_api_leads_on_and_honest_traffic_teaches_nothing(console):
    table = console.server.upload(as_csv(rows=200))["id"]
    spec = {"data": {"dataset": table, "label": "price"}, "adversary": {"target": "lower"}}
    console.visit(f"/jobs/{console.server.submit(spec, '/v1/audit')}")
    expect(console.card("Most worth verifying")).to_be_visible()
    expect(console.page.locator(".strip")).to_contain_text("A lower scoreWho cheats50% of rows")
    console.give("Later traffic", as_csv(rows=200))
    console.calibrate()
    model = console.sent_spec()["model"]
    fit = console.server.job(model["copied_from"])["result"]
    assert fit["converged"]
    assert list(model["weights"].values()) == pytest.approx(fit["ordinary"]["weights"])
    expect(console.card("Verdict")).to_contain_text("No gaming was found")
    expect(console.button("Fit with what was learnt")).to_have_count(0)
    console.page.get_by_role("link", name="Back to the audit").click()
    console.button("Solve this game").click()
    assert console.solved()["result"]["method"] == "leader"


def test_comparisons_say_what_their_test_rows_were(console):
    X, y = regression(40)
    gamed = inline_spec(methods=["ridge", "path"], test={"X": (X - 0.3).tolist(), "y": y.tolist()})
    console.visit(f"/jobs/{console.server.submit(gamed, '/v1/compare')}")
    verdict = console.card("Verdict")
    expect(verdict).to_contain_text("On 40 submitted rows.")
    rows = console.server.job(console.id)["result"]["rows"]
    assert bar_values(verdict) == {"Under attack": about(*(row["rmse"] for row in rows))}
    expect(console.page.locator("main")).not_to_contain_text("obody cheats")

    truth = {"share": 0.25, "immutable": [0]}
    wrong = inline_spec(methods=["ridge", "path"], splits=2, true_adversary=truth)
    console.visit(f"/jobs/{console.server.submit(wrong, '/v1/compare')}")
    expect(verdict).to_contain_text("not the cheats that it expects")
    expect(console.page.locator(".strip")).to_contain_text("25% cheat; other fixed columns")
