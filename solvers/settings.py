"""How a game is to be solved."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Concept: TypeAlias = Literal["bayes_nash", "stackelberg"]
PriorUnits: TypeAlias = Literal["absolute", "relative", "reach"]


@dataclass(frozen=True)
class Settings:
    """`None` leaves the choice to the method."""

    method: str = "auto"
    equilibrium: Concept | None = None
    tolerance: float = 1e-9
    max_iterations: int | None = None
    time_limit: float | None = None
    seed: int = 0
    diagnose: bool = False
    # Draws or atoms that stand in for a continuous prior where quadrature cannot.
    samples: int | None = None
    # The rest belong to some methods only; giving one to another method is refused.
    step: float | None = None  # prg_ie, pg_rbc, bayes_adam (the learning rate)
    optimizer: Literal["adam", "adagrad", "sgd"] | None = None  # bayes_adam
    batch_size: int | None = None  # bayes_adam
    epochs: int | None = None  # bayes_adam
    tune: bool | None = None  # bayes_adam
    device: str | None = None  # bayes_adam
    starts: int | None = None  # leader
    rounds: int | None = None  # nash_at_mean: fixed-point rounds in place of the exact solve


METHOD_OPTIONS = ("step", "optimizer", "batch_size", "epochs", "tune", "device", "starts", "rounds")
