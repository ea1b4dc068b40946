"""The step to the least point of a quadratic model that knows which choices are nearly tied."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import nnls

from solvers.arrays import Array
from solvers.reduced.choices import Choices

_MOST_OPTIONS = 200
# How much stiffer than the model the penalty is that makes each choice's shares sum to 1.
_STIFFNESS, _RIDGE, _ROUNDS = 1e4, 1e-8, 3


def best_shares(choices: Choices, gradient: Array, solve: Callable[[Array], Array]) -> Array:
    """Each option's share in the mix against which that step goes. `solve` takes (k, p) rows.

    This is the model's dual: the least ½ mix·solve(mix), plus what the options fall short by.
    """
    shares = choices.taken.copy()
    # Where a switch lowers the cost, its ties are ridges, on which no descent ends.
    rivals = np.flatnonzero((choices.pulls > 0) & (shares == 0))
    rivals = rivals[np.argsort(choices.shortfalls[rivals])[:_MOST_OPTIONS]]
    contested = np.flatnonzero(np.isin(choices.choice, choices.choice[rivals]) & (shares > 0))
    if not len(rivals):
        return shares
    options = np.append(contested, rivals)
    vectors = np.zeros((len(options), len(gradient)))
    vectors[np.arange(len(options)), choices.feature[options]] = choices.terms[options]
    images = solve(vectors)
    products, together = (
        vectors @ images.T,
        choices.choice[options] == choices.choice[options, None],
    )
    linear = images @ (gradient - vectors[: len(contested)].sum(axis=0))
    linear += (choices.pulls * choices.shortfalls)[options]
    sizes = (together * products.diagonal()).max(axis=1)
    upper, failed = lapack.dpotrf(
        products + (_STIFFNESS * together + _RIDGE * np.eye(len(sizes))) * sizes
    )
    if failed or not np.isfinite(upper.sum() + linear.sum()):
        return shares
    # The method of multipliers, as a step must end on its ties to more digits than a penalty gives.
    found = shares[options]
    for _ in range(_ROUNDS):
        level = together @ ((linear + products @ found) * found)
        wanted = (_STIFFNESS + _RIDGE * found) * sizes - linear + level
        solved = nnls(upper, solve_triangular(upper, wanted, trans="T"), maxiter=100 * len(found))[
            0
        ]
        totals = together @ solved
        found = np.where(totals > 0, solved / totals, found)
    shares[options] = found
    return shares
