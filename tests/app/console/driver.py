"""The console as a user works it, and the tables that the tests give it."""

import csv
import io
import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Console:
    def __init__(self, page, server):
        self.page, self.server = page, server
        self.errors, self.requests, self.expected_statuses = [], [], set()
        page.on("console", lambda message: self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(error.stack or error.message))
        page.on("dialog", lambda dialog: self.errors.append(f"dialog: {dialog.message}"))
        page.on("request", lambda request: self.requests.append(request.url))

    def visit(self, path="/"):
        self.page.goto(f"{self.server.url}/#{path}")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def card(self, name):
        return self.page.get_by_role("region", name=name)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def error_beside(self, label):
        return self.field(label).locator("..").get_by_role("alert")

    def unfold(self, summary):
        self.page.locator("summary", has_text=summary).click()

    def set_role(self, column, role):
        self.page.get_by_role("radiogroup", name=column, exact=True).get_by_text(role).click()

    def choose(self, name):
        self.page.get_by_role("radio", name=name).check()

    def play_the_smooth_game(self):
        self.unfold("More settings")
        self.choose("The paper's smooth game")

    def choose_file(self, content, name="table.csv"):
        self.visit()
        file = {"name": name, "mimeType": "text/csv", "buffer": content}
        self.page.locator(".drop input").set_input_files(file)

    def upload(self, content, name="table.csv"):
        self.choose_file(content, name)
        expect(self.button("Solve")).to_be_visible()

    def solve(self):
        """Presses Solve, and gives the job as the API has it once its page is drawn."""
        self.button("Solve").click()
        return self.solved()

    def solved(self):
        expect(self.card("Scores before and after").get_by_role("img")).to_have_count(2)
        return self.server.job(self.id)

    def compare(self):
        self.button("Run a comparison").click()
        expect(self.card("All figures")).to_be_visible()
        return self.server.job(self.id)

    def give(self, label, content, name="file"):
        self.field(label).set_input_files({"name": name, "mimeType": "", "buffer": content})

    def audit(self):
        self.button("Audit").click()
        expect(self.card("Most worth verifying")).to_be_visible()
        return self.server.job(self.id)

    def calibrate(self):
        self.button("Check for gaming").click()
        expect(self.card("What the data cannot tell")).to_be_visible()
        return self.server.job(self.id)

    @property
    def id(self):
        """Of the job or table in the address."""
        return re.search(r"#/\w+/(\w+)", self.page.url)[1]

    def sent_spec(self):
        return self.server.client.get(f"/v1/jobs/{self.id}/spec").json()

    def snippet(self, form):
        self.page.get_by_role("tab", name=form).click()
        return self.page.get_by_role("tabpanel").text_content()

    def shown_spec(self):
        return json.loads(self.snippet("Spec"))

    def download(self, name):
        self.unfold("Download")
        return self.saved_by(name)

    def saved_by(self, button):
        with self.page.expect_download() as download:
            self.button(button).click()
        return download.value.path().read_bytes()


def shown_number(text):
    return float(re.sub(r"^.*: |[,%]", "", text).replace("−", "-"))


def bar_values(card):
    rows = card.locator(".bar-row").all()
    return {
        row.locator(".clipped").text_content(): [
            shown_number(text) for text in row.locator(".figures > span").all_text_contents()
        ]
        for row in rows
    }


def about(*values):
    """As close as three digits come."""
    return pytest.approx(list(values), rel=0.006)


def regression(rows=60, features=3):
    rng = np.random.default_rng(0)
    X = np.round(rng.standard_normal((rows, features)), 3)
    return X, np.round(5 + X[:, :3] @ [2, -1, 0.5] + 0.3 * rng.standard_normal(rows), 3)


def as_csv(names=("income", "debt", "age", "price"), rows=60, labels=None):
    """A regression, or with two `labels` a classification, of the last column."""
    X, y = regression(rows, len(names) - 1)
    y = y if labels is None else np.where(y > 5, labels[1], labels[0])
    text = io.StringIO()
    csv.writer(text).writerows([names, *([*x, each] for x, each in zip(X, y, strict=True))])
    return text.getvalue().encode()


def inline_spec(rows=30, **changes):
    X, y = regression(rows)
    adversary = {"target": 0, "prior": {"type": "gamma", "shape": 1, "scale": 0.1}}
    return {"data": {"X": X.tolist(), "y": y.tolist()}, "adversary": adversary, **changes}
