"""Named models, from publishing to deleting."""

import json

from playwright.sync_api import expect

from tests.app.console.driver import as_csv


def test_a_model_is_published_replaced_rolled_back_and_deleted(console):
    page, client = console.page, console.server.client
    console.expected_statuses.add(422)
    console.upload(as_csv(labels=["=no()", "<b>yes</b>"]))
    table = console.id
    learner = console.solve()["result"]["learner"]
    assert json.loads(console.download("Model file JSON"))["weights"] == learner["weights"]
    console.field("Name").fill("..")
    console.button("Publish").click()
    expect(console.error_beside("Name")).to_contain_text("led by a letter or digit")
    console.field("Name").fill("prices.eu")
    console.button("Publish").click()
    head = page.locator(".page-head")
    expect(head).to_contain_text("Version 1 is live")
    file = console.saved_by("Download JSON of version 1")
    assert json.loads(file)["weights"] == learner["weights"]
    onnx = client.get("/v1/models/prices.eu/file?format=onnx").content
    assert console.saved_by("Download ONNX of version 1") == onnx

    scoring = console.card("Score a new file")
    console.give("Rows to score", b"height,debt\n1,2\n")
    expect(scoring.get_by_role("alert")).to_contain_text("income")
    console.give("Rows to score", as_csv())
    expect(scoring).to_contain_text("60 rows scored by version 1")
    expect(scoring).to_contain_text("<b>yes</b>")
    assert b'"\'=no()"' in console.saved_by("Download the scores")

    console.give("Model file", b'{"format": "other"}')
    console.button("Upload").click()
    expect(console.card("Add a version").get_by_role("alert").first).to_be_visible()
    console.give("Model file", file)
    console.field("Make it the live version").uncheck()
    console.button("Upload").click()
    console.button("Promote version 2").click()
    expect(head).to_contain_text("Version 2 is live")
    counts = console.card("Versions").locator("tbody tr").last
    expect(counts).to_contain_text("Requests 2Rows 60Warned 0Refused 1")
    console.button("Roll back to version 1").click()
    expect(head).to_contain_text("Version 1 is live")
    assert client.get("/v1/models/prices.eu").json()["live"] == 1

    console.visit(f"/tables/{table}")
    console.choose("A named model")
    console.field("Model").select_option("prices.eu")
    console.audit()
    named = console.sent_spec()["model"]
    assert named.pop("copied_from") == "prices.eu@1"
    console.visit(f"/tables/{table}")
    console.choose("A file")
    console.give("Weights or model file", file)
    console.audit()
    assert console.sent_spec()["model"] == named

    console.visit("/models")
    page.get_by_role("link", name="prices.eu").click()
    console.button("Delete").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.get_by_role("heading", name="Models", exact=True)).to_be_visible()
    assert client.get("/v1/models/prices.eu").status_code == 404
