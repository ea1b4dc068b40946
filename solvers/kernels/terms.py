"""What a row that moves along v adds to the learner's cost and its derivatives, on average.

With u the moved score and a the amount, a suffix marks a derivative in s, ρ or log τ.
"""

from solvers.arrays import Array, Mask
from solvers.kernels.compiling import compiled
from solvers.kernels.layout import GOALS

_NASH, _LEADER = GOALS["bayes_nash"], GOALS["stackelberg"]


@compiled
def average_terms(
    goal: int,
    rho: float,
    mass: Array,
    losses: Array,
    moves: tuple[Array, Array, Array, Array],
    capped: Mask,
    floors: Array,
    kinked: bool,
    out: Array,
) -> None:
    """`out` (10, r) gets the fields of `Terms`.

    `losses` (3, K, r) are the learner's value, slope and curvature at u. `mass` is (K, r or 1).
    """
    amount, score_s, amount_s, score_ss = moves
    for i in range(out.shape[1]):
        loss = squares = floor = g = h = g_s = h_rho = g_rho = h_s = g_tau = h_tau = 0.0
        for k in range(len(mass)):
            weight = mass[k, i if mass.shape[1] > 1 else 0]
            a, u_s, a_s, u_ss = amount[k, i], score_s[k, i], amount_s[k, i], score_ss[k, i]
            slope, bend = weight * losses[1, k, i], weight * losses[2, k, i]
            a_tau, a_rho, u_rho = a * u_s, -a * a_s, -a * u_s
            u_s_rho = -(a_s * u_s + a * u_ss)
            u_rho_rho = a * (a_s * u_s - u_s_rho)
            if capped[k, i]:
                a_tau, a_rho, u_rho, u_rho_rho = 0.0, -a / (2 * rho), -a / 2, a / (4 * rho)
            size = u_s * u_s if goal == _LEADER else 1.0
            loss += weight * losses[0, k, i]
            squares += slope * losses[1, k, i] * size
            floor += weight * size * (1.0 if kinked else losses[2, k, i] ** 2)
            if goal == _LEADER:
                cross = bend * u_s * u_rho + slope * u_s_rho
                g, h = g + slope * u_s, h - 2 * slope * u_rho
                g_s += bend * u_s * u_s + slope * u_ss
                h_rho -= 2 * (bend * u_rho * u_rho + slope * u_rho_rho)
                g_rho, h_s = g_rho + cross, h_s - 2 * cross
                continue
            g, h = g + slope, h + slope * a
            if goal == _NASH:
                g_s, h_s = g_s + bend * u_s, h_s + bend * u_s * a + slope * a_s
                g_rho, h_rho = g_rho + bend * u_rho, h_rho + bend * u_rho * a + slope * a_rho
                g_tau, h_tau = g_tau - rho * bend * a_tau, h_tau + (slope - rho * bend * a) * a_tau
            else:
                g_s, h_s = g_s + bend, h_s + bend * a
                g_rho, h_rho = g_rho - bend * a / 2, h_rho - bend * a * a / 2
        out[0, i], out[1, i], out[2, i], out[3, i] = loss, squares + floors[i] * floor, g, h
        out[4, i], out[5, i], out[6, i], out[7, i] = g_s, h_rho, g_rho, h_s
        out[8, i], out[9, i] = g_tau, h_tau
