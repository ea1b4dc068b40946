"""Invented tables, and the shortest way to a model of one."""

import numpy as np
import pandas as pd

import counterplay

_JUNK = ["prize", "cash", "winner", "urgent", "claim", "voucher"]
_FINE = ["dinner", "train", "mum", "office", "tonight", "garden"]
_EITHER = ["the", "you", "now", "please", "call", "today", "for", "your"]


def loans(rows=400, seed=0):
    """Nothing is wrong with it. The label is `y`."""
    rng = np.random.default_rng(seed)
    income, debt = rng.normal(4000, 700, rows).round(), rng.uniform(0.05, 0.9, rows).round(3)
    score = (income - 4000) / 700 - (debt - 0.5) * 3 + rng.normal(size=rows)
    town = rng.choice(["Aue", "Bern", "Cork"], rows, p=[0.6, 0.3, 0.1])
    y = np.where(score > 0, "good", "bad")
    return pd.DataFrame({"income": income, "debt": debt, "town": town, "y": y})


def prices(rows=400, seed=0):
    frame = loans(rows, seed)
    noise = np.random.default_rng(seed + 1).normal(0, 900, rows)
    return frame.assign(y=(9000 + frame.income + 2000 * (frame.town == "Cork") + noise).round())


def messages(rows=200, seed=0):
    rng = np.random.default_rng(seed)
    labels = rng.choice(["junk", "fine"], rows)
    texts = [
        " ".join([*rng.choice(_JUNK if label == "junk" else _FINE, 3), *rng.choice(_EITHER, 4)])
        for label in labels
    ]
    return pd.DataFrame({"y": labels, "text": texts})


def spec_of(frame, adversary=None, **data):
    classify = frame.y.nunique() == 2
    target = max(frame.y.dropna().tolist()) if classify else 0
    data = {"dataset": frame, "label": "y", **data}
    changes = {"adversary": adversary or {}}
    return counterplay.practical_spec(data, target, classify=classify, changes=changes)


def warnings_of(answer):
    return {warning["code"]: warning["message"] for warning in answer["warnings"]}
