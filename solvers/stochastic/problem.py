"""The learner's cost on draws of c, against a squared adversary who answers its weights."""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from solvers.arrays import Array, PerRow
from solvers.errors import InvalidGame
from solvers.scaled_game import ScaledGame

OPTIMIZERS: dict[str, Callable[..., torch.optim.Optimizer]] = {
    "adam": torch.optim.Adam,
    "adagrad": torch.optim.Adagrad,
    "sgd": torch.optim.SGD,
}


def _smooth_hinge(scores: Tensor, y: Tensor) -> Tensor:
    margins = y * scores
    return torch.where(margins > 0, torch.relu(1 - margins) ** 2 / 2, 0.5 - margins)


_LOSSES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "squared": lambda scores, y: (scores - y) ** 2,
    "logistic": lambda scores, y: -torch.nn.functional.logsigmoid(y * scores),
    "smooth_hinge": _smooth_hinge,
}


class SampledProblem:
    """θ is (p,), or (r, p) for r runs at once."""

    def __init__(self, scaled: ScaledGame, samples: int, seed: int, device: str) -> None:
        game, design = scaled.game, scaled.design
        self.scaled, self.samples, self._seed = scaled, samples, seed
        self.device = _usable(device)
        self.y, self.target = self.tensor(game.y), self.tensor(game.target)
        self.row_weights = self.tensor(scaled.row_weights)
        self.inverse_costs, self.penalty = (
            self.tensor(scaled.inverse_costs),
            self.tensor(scaled.penalty),
        )
        self._loss = _LOSSES[game.learner_loss.name]
        self._dense = None if design.sparse else self.tensor(design.block(slice(None)))
        draws = scaled.distribution.sample(np.random.default_rng(seed), samples, design.n)
        self._draws = torch.from_numpy(np.minimum(draws, 1e150)).to(self.device)

    def tensor(self, values: PerRow) -> Tensor:
        return torch.tensor(np.require(values, float, "C"), device=self.device)

    def batches(self, size: int) -> Iterator[Tensor]:
        """(size, n) draws without end, in a new order each epoch."""
        rng = np.random.default_rng([self._seed, 1])
        while True:
            order = torch.from_numpy(rng.permutation(self.samples)).to(self.device)
            for picked in order.split(min(size, self.samples)):  # type: ignore[no-untyped-call]
                yield self._draws.index_select(0, picked)

    def scores(self, theta: Tensor) -> Tensor:
        if self._dense is not None:
            return theta @ self._dense.T
        return self.tensor(self.scaled.design.scores(as_array(theta).T).T)

    def rmatvec(self, values: Tensor) -> Tensor:
        """values · Z."""
        if self._dense is not None:
            return values @ self._dense
        return self.tensor(self.scaled.design.rmatvec(as_array(values)))

    def gradient(self, theta: Tensor, c: Tensor) -> Tensor:
        """Of the mean cost over the draws `c`, by automatic differentiation."""
        theta = theta.detach().requires_grad_()
        scores = self.scores(theta).requires_grad_()
        rho_c = (self.inverse_costs * theta**2).sum(-1)[..., None, None] * c
        moved = self.target + (scores - self.target).unsqueeze(-2) / (1 + rho_c)
        losses = self._loss(moved, self.y).mean(-2)
        cost = (self.row_weights * losses).sum() + (self.penalty * theta**2).sum()
        if self._dense is not None:
            return torch.autograd.grad(cost, theta)[0]
        # Sparse data stays with scipy, outside the graph.
        direct, by_scores = torch.autograd.grad(cost, (theta, scores))
        return direct + self.rmatvec(by_scores)

    def project(self, theta: Tensor, radius: float | Tensor) -> None:
        """Move θ into the learner's ball, in place."""
        if self.scaled.radius < np.inf:
            weights = theta[..., : self.scaled.design.m]
            norm = torch.linalg.vector_norm(weights, dim=-1, keepdim=True)
            weights *= (radius / norm).clamp(max=1)

    def descend(self, optimizer: str, rate: float, batch_size: int) -> Iterator[Array]:
        """θ = 0, then θ after each update."""
        theta = self.tensor(np.zeros(self.scaled.design.p))
        stepper = OPTIMIZERS[optimizer]([theta], lr=rate)
        for c in self.batches(batch_size):
            yield as_array(theta).copy()
            theta.grad = self.gradient(theta, c)
            stepper.step()
            self.project(theta, self.scaled.radius)


def as_array(tensor: Tensor) -> Array:
    return tensor.detach().cpu().numpy()


def _usable(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.ones(1, dtype=torch.float64, device=device).cpu()
    # Each of torch's backends reports its absence with another type of exception.
    except Exception as error:
        raise InvalidGame(
            "device",
            f"torch {torch.__version__} has no device {name[:40]!r} that computes in float64 on "
            'this machine. Use "cpu", or install a build of torch for that device.',
        ) from error
    return device
