"""The exact solution of a small model with the bound, on a grid. It shares no code with twostars.

x = x' - (i - π' - rn)      π = 0.995 π' + 0.02 x      rn = 0.8 rn_ + size ε
in = rho in_ + (1 - rho)(a_pi π + a_x x)               i = max(in, -room)
"""

import numpy as np

SHOCKS, RATES = 121, 61  # points of the grid


def solve(room, size, rho, a_pi, a_x):
    """Mean inflation in points a year and the share of quarters at the bound, or None if time
    iteration runs away, as it does where there is no equilibrium.
    """
    sd = size / np.sqrt(1 - 0.8**2)
    natural = np.linspace(-6 * sd, 6 * sd, SHOCKS)[:, None]
    chances = np.exp(-(((natural.T - 0.8 * natural) / size) ** 2) / 2)
    chances /= chances.sum(axis=1, keepdims=True)
    notional = -room + 2 * sd * np.sinh(np.linspace(-2.2, 2.2, RATES))
    gap, inflation = np.zeros((2, SHOCKS, RATES))
    rows = np.arange(SHOCKS)[:, None]

    for _ in range(5000):
        # Given this quarter's notional rate, the rest follows, and so does last quarter's.
        x = chances @ (gap + inflation) - np.maximum(notional, -room) + natural
        pi = 0.995 * chances @ inflation + 0.02 * x
        lagged = notional - (1 - rho) * (a_pi * pi + a_x * x)
        if (np.diff(lagged) <= 0).any() or inflation[SHOCKS // 2, RATES // 2] < -3:
            return None
        above = np.clip([np.searchsorted(row, rho * notional) for row in lagged], 1, RATES - 1)
        low, high = lagged[rows, above - 1], lagged[rows, above]
        share = (rho * notional - low) / (high - low)
        before = inflation
        gap, inflation = (
            (1 - share) * v[rows, above - 1] + share * v[rows, above] for v in (x, pi)
        )
        if np.abs(inflation - before)[SHOCKS // 3].max() < 1e-7:
            break
    else:
        return None

    at_bound = (1 - share) * notional[above - 1] + share * notional[above] < -room
    mass, share = np.full(share.shape, 1 / share.size), np.clip(share, 0, 1)
    for _ in range(200):
        moved = np.zeros(mass.shape)
        np.add.at(moved, (rows, above - 1), mass * (1 - share))
        np.add.at(moved, (rows, above), mass * share)
        mass = chances.T @ moved
    return 4 * (mass * inflation).sum(), (mass * at_bound).sum()
