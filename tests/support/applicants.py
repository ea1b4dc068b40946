"""A table with every kind of column, and games of it against cheats with a reach."""

import numpy as np
import pandas as pd

import counterplay


def applicants(n=240, seed=0):
    rng = np.random.default_rng(seed)
    merit = rng.standard_normal(n)

    def sign(noise=1.0):
        return merit + noise * rng.standard_normal(n)

    frame = pd.DataFrame(
        {
            "income": np.round(50 + 10 * sign()),
            "debt": np.round(20 - 4 * sign(), 1),
            "insured": (sign() > 0).astype(int),
            "housing": np.array(["rent", "family", "own"])[np.digitize(sign(), [-0.3, 0.6])],
            "checked": np.round(sign(2), 2),
            "worth": np.round(sign(0.4), 3),
        }
    )
    frame.loc[::17, "debt"] = np.nan
    frame.loc[5::23, "housing"] = None
    frame.loc[np.argsort(-merit)[:6], "housing"] = ["villa", "castle", "manor"] * 2
    return frame.assign(outcome=np.where(frame["worth"] > 0, "good", "bad"))


def reach_spec(frame, loss="step", reach=1.5, **changes):
    label, other = ("outcome", "worth") if loss == "step" else ("worth", "outcome")
    changes["adversary"] = {"immutable": ["checked"], **changes.get("adversary", {})}
    return counterplay.practical_spec(
        {"dataset": frame.drop(columns=other), "label": label},
        "good" if loss == "step" else "higher",
        classify=loss == "step",
        changes=changes,
        reach=reach,
    )


def audit_request(loss="step", frame=None, **fields):
    spec = reach_spec(applicants() if frame is None else frame, loss)
    adversary = {name: spec["adversary"][name] for name in ("target", "immutable")}
    return {"data": spec["data"], "adversary": adversary, **fields}


def records_of(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
