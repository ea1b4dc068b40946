"""Runs with several learning rates and batch sizes, advanced together."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from solvers.arrays import Array
from solvers.game.losses import SQUARED
from solvers.stochastic.problem import OPTIMIZERS, SampledProblem, as_array


def descend_grid(
    problem: SampledProblem, optimizer: str, rates: Sequence[float], updates: dict[int, int]
) -> Iterator[Array]:
    """Each run's θ at the start and after each update, by batch size and then by rate.

    `updates` maps batch sizes to the lengths of their runs, longest first.
    """
    thetas = np.zeros((len(updates) * len(rates), problem.scaled.design.p))
    rate = problem.tensor(np.tile(rates, len(updates))[:, None])
    # An update is proportional to the rate, so one optimizer of rate 1 serves every θ / rate.
    scaled = problem.tensor(thetas)
    scaled.grad = gradient = torch.zeros_like(scaled)
    stepper = OPTIMIZERS[optimizer]([scaled], lr=1.0)
    streams = {size: problem.batches(size) for size in updates}
    squared = problem.scaled.game.learner_loss is SQUARED
    differentiate = _squared_gradient if squared else _any_gradient
    theta = torch.zeros_like(scaled)
    yield thetas
    for done in range(max(updates.values())):
        batches = [next(streams[size]) for size, count in updates.items() if done < count]
        running = len(batches) * len(rates)
        gradient[:running] = differentiate(problem, theta[:running], batches)
        stepper.step()
        problem.project(scaled, problem.scaled.radius / rate)
        theta = rate * scaled
        thetas = np.vstack([as_array(theta)[:running], thetas[running:]])
        yield thetas


def _any_gradient(problem: SampledProblem, theta: Tensor, batches: list[Tensor]) -> Tensor:
    parts = zip(theta.chunk(len(batches)), batches, strict=True)
    return torch.cat([problem.gradient(part, c) for part, c in parts])


def _squared_gradient(problem: SampledProblem, theta: Tensor, batches: list[Tensor]) -> Tensor:
    """A moved score is z + t (s − z) for t = 1/(1 + ρc), so three means of powers of t suffice."""
    v = problem.inverse_costs * theta
    rho = (v * theta).sum(1, keepdim=True)
    parts = zip(rho.chunk(len(batches)), batches, strict=True)
    first, second, third = torch.cat([_moments(part, c) for part, c in parts], dim=1)
    misses = problem.scores(theta) - problem.target
    offsets = problem.target - problem.y
    slopes = problem.row_weights * torch.addcmul(offsets * first, misses, second)
    # dt/dρ = (t² − t) / ρ
    further = problem.row_weights * torch.addcmul(offsets * second, misses, third)
    by_rho = (misses * (further - slopes)).sum(1, keepdim=True) / rho.clamp(min=1e-300)
    return 2 * (problem.rmatvec(slopes) + 2 * by_rho * v + problem.penalty * theta)


def _moments(rho: Tensor, c: Tensor) -> Tensor:
    """(3, r, n): the means of t, t² and t³ over a batch."""
    moments = c.new_empty((3, len(rho), c.shape[1]))
    kept = torch.addcmul(c.new_ones(()), rho[..., None], c).reciprocal_()
    power = kept * kept
    torch.sum(kept, 1, out=moments[0])
    torch.sum(power, 1, out=moments[1])
    torch.sum(power.mul_(kept), 1, out=moments[2])
    return moments.div_(len(c))
