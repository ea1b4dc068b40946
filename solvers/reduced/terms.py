"""What one row adds to the learner's cost and its derivatives, if it moves along v."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, PerRow
from solvers.game.losses import Loss
from solvers.reduced.evaluator import slope_squares
from solvers.response.reaction import Reaction


class Terms(NamedTuple):
    """The rows' terms in the cost and its derivatives: (K, r), or (n,) once averaged over c.

    A suffix marks a derivative in s, ρ or log τ.
    """

    loss: Array
    slope_squares: Array
    g: Array
    h: Array
    g_s: Array
    h_rho: Array
    g_rho: Array
    h_s: Array
    # Only the path needs these.
    g_tau: Array | None = None
    h_tau: Array | None = None


def nash_terms(loss: Loss, moved: Reaction, y: PerRow, rho: float) -> Terms:
    u, a = moved.score, moved.amount
    slope, curvature = loss.derivatives(u, y)
    a_tau, a_rho = a * moved.score_s, -a * moved.amount_s
    u_rho = -a_tau
    if moved.capped is not None:
        a_tau = np.where(moved.capped, 0, a_tau)
        a_rho = np.where(moved.capped, -a / (2 * rho), a_rho)
        u_rho = np.where(moved.capped, -a / 2, u_rho)
    g_s, g_rho, g_tau = curvature * moved.score_s, curvature * u_rho, -rho * curvature * a_tau
    return Terms(
        loss=loss.value(u, y),
        slope_squares=slope_squares(loss, slope, curvature, y),
        g=slope,
        h=slope * a,
        g_s=g_s,
        h_rho=g_rho * a + slope * a_rho,
        g_rho=g_rho,
        h_s=g_s * a + slope * moved.amount_s,
        g_tau=g_tau,
        h_tau=g_tau * a + slope * a_tau,
    )


def leader_terms(loss: Loss, moved: Reaction, y: PerRow, rho: float) -> Terms:
    u, a, u_s = moved.score, moved.amount, moved.score_s
    slope, curvature = loss.derivatives(u, y)
    u_rho = -a * u_s
    u_s_rho = -(moved.amount_s * u_s + a * moved.score_ss)
    u_rho_rho = a * (moved.amount_s * u_s - u_s_rho)
    if moved.capped is not None:
        u_rho = np.where(moved.capped, -a / 2, u_rho)
        u_rho_rho = np.where(moved.capped, a / (4 * rho), u_rho_rho)
    g_rho = curvature * u_s * u_rho + slope * u_s_rho
    return Terms(
        loss=loss.value(u, y),
        slope_squares=slope_squares(loss, slope, curvature, y) * u_s**2,
        g=slope * u_s,
        h=-2 * slope * u_rho,
        g_s=curvature * u_s**2 + slope * moved.score_ss,
        h_rho=-2 * (curvature * u_rho**2 + slope * u_rho_rho),
        g_rho=g_rho,
        h_s=-2 * g_rho,
    )


def refit_terms(loss: Loss, u: Array, a: Array, y: PerRow) -> Terms:
    slope, curvature = loss.derivatives(u, y)
    bent = curvature * a
    return Terms(
        loss=loss.value(u, y),
        slope_squares=slope_squares(loss, slope, curvature, y),
        g=slope,
        h=slope * a,
        g_s=np.broadcast_to(curvature, u.shape),
        h_rho=-bent * a / 2,
        g_rho=-bent / 2,
        h_s=bent,
    )
