"""A `step` game on Spambase beside strategic-ml, which trains for the same cheats by gradients.

Every message that would be marked as spam moves just past the line, if that is within `REACH`.
Both sides get the same standardised rows and one thread. The peer's settings are chosen on a part
of the training rows, and in the second line so are ours. The choosing is not timed.
"""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import counterplay
from benchmarks.timing import Row, race, solved
from benchmarks.workloads import spambase_table

REACH = 2.0  # the only one that strategic-ml's hinge loss takes
_PATIENCE, _LEAST_GAIN, _MOST_EPOCHS = 10, 1e-3, 1000


class Line(NamedTuple):
    """A score above 0 lets a message through, and so does the label +1."""

    weights: np.ndarray
    intercept: float


class Diverged(Exception):
    """At too high a rate, strategic-ml's delta fails its own check that moved rows pass."""


def best_response(line: Line, X: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(line.weights)
    short = -(X @ line.weights + line.intercept) / length
    moves = np.where((short >= 0) & (short < REACH), short + 1e-9, 0)
    return X + np.outer(moves, line.weights / length)


def mistakes(line: Line, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (best_response(line, X) @ line.weights + line.intercept > 0) != (y > 0)


def our_spec(X: np.ndarray, y: np.ndarray, **learner) -> dict:
    cheats = {"moves": "free", "share": 1, "prior": {"type": "point", "value": REACH}}
    changes = {"learner": learner, "adversary": cheats, "standardize": False}
    data = {"X": X, "y": y}
    return counterplay.practical_spec(data, 1, classify=True, reach=REACH, changes=changes)


def fit_ours(X: np.ndarray, y: np.ndarray, **learner) -> Line:
    fitted = solved(our_spec(X, y, **learner))["learner"]
    return Line(np.array(fitted["weights"]), fitted["intercept"])


def fit_theirs(X: np.ndarray, y: np.ndarray, loss: str, batch: int, rate: float, l2: float) -> Line:
    """Its documented training, until the loss has stopped falling, without logs or checkpoints."""
    import pytorch_lightning as lightning
    import strategic_ml as sml
    import torch
    from torch.utils import data

    logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    model = sml.LinearModel(X.shape[1])
    delta = sml.LinearStrategicDelta(cost=sml.CostNormL2(dim=1), strategic_model=model)
    losses = {"hinge": sml.StrategicHingeLoss(model, delta), "delta": torch.nn.SoftMarginLoss()}
    rows = data.TensorDataset(*(torch.tensor(each).float() for each in (X, y[:, None])))
    # Whole batches are taken at once, which is several times faster than row by row.
    batches = data.BatchSampler(data.RandomSampler(rows), batch, drop_last=False)
    loader = data.DataLoader(rows, batch_size=None, sampler=batches)
    suit = sml.ModelSuit(
        model=model,
        delta=delta,
        loss_fn=losses[loss],
        linear_regularization=[sml.LinearL2Regularization(l2)] if l2 else None,
        train_loader=loader,
        validation_loader=loader,
        test_loader=loader,
        training_params={"optimizer_class": torch.optim.Adam, "optimizer_params": {"lr": rate}},
    )
    stop = lightning.callbacks.EarlyStopping(
        "train_loss_epoch", _LEAST_GAIN, _PATIENCE, check_on_train_epoch_end=True
    )
    with warnings.catch_warnings(action="ignore"):
        trainer = lightning.Trainer(
            accelerator="cpu",
            max_epochs=_MOST_EPOCHS,
            callbacks=[stop],
            limit_val_batches=0,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        try:
            trainer.fit(suit)
        except AssertionError as error:
            raise Diverged from error
    weights, intercept = model.get_weight_and_bias()
    return Line(weights[0].double().numpy(), float(intercept))


def tuned(fit: Callable[..., Line], X: np.ndarray, y: np.ndarray, **grid: Sequence) -> partial:
    """`fit` with the settings that err least on a quarter of these rows; of equals, the first."""
    X_fit, X_check, y_fit, y_check = train_test_split(X, y, stratify=y, random_state=0)
    settings = (dict(zip(grid, each, strict=True)) for each in product(*grid.values()))
    fits = (partial(fit, **each) for each in settings)

    def error(candidate: partial) -> float:
        try:
            return mistakes(candidate(X_fit, y_fit), X_check, y_check).mean()
        except Diverged:
            return np.inf

    return min(fits, key=error)


def strategic(data: Path | None) -> Iterator[Row]:
    table = spambase_table(data)
    X, y = table[:, :-1], 1 - 2 * table[:, -1]
    X, X_held, y, y_held = train_test_split(X, y, test_size=0.3, stratify=y, random_state=0)
    scaler = StandardScaler().fit(X)
    X, X_held = scaler.transform(X), scaler.transform(X_held)
    # Quicker settings come first, so that a tie does not count against the time.
    our_grid = {"l2": (10, 1, 0.1), "loss": ("logistic", "smooth_hinge")}
    grid = {"batch": (len(X), 256), "rate": (1, 0.3, 0.1), "l2": (0, 1e-3)}
    with threadpool_limits(1):
        theirs = tuned(fit_theirs, X, y, **grid, loss=("hinge", "delta"))
        their_mistakes = mistakes(theirs(X, y), X_held, y_held)
        usual = partial(fit_ours, l2=1, loss="logistic")
        for name, ours in (("defaults", usual), ("tuned", tuned(fit_ours, X, y, **our_grid))):
            times = race(partial(ours, X, y), partial(theirs, X, y), 3, 5)
            wrong = mistakes(ours(X, y), X_held, y_held)
            spread = np.std(1.0 * wrong - their_mistakes, ddof=1) / len(wrong) ** 0.5
            remark = (
                f"held-out error {wrong.mean():.2%} against {their_mistakes.mean():.2%}, the "
                f"difference ± {spread:.2%}; ours {_in_words(ours)}; theirs {_in_words(theirs)}"
            )
            work = f"Spambase, `step`, a point prior, {name}"
            yield Row(work, "strategic-ml", *times, 1 / 100, remark)


def _in_words(fit: partial) -> str:
    return ", ".join(f"{name} {value}" for name, value in fit.keywords.items())
