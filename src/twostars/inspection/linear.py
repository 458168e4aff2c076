"""What the linear model says at each posterior draw: responses, variances and smoothed shocks.

Every draw's solution is held in NumPy arrays, with the draws along the first axis. The smoothed
shocks and first states, from which all other history follows, come from the disturbance smoother of
Durbin and Koopman, and random draws of them from their simulation smoother (Biometrika, 2002).
Neither inverts the states' covariance, which is singular.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Bool, Float
from scipy.linalg import schur

from twostars.errors import TwostarsError
from twostars.linear.covariance import stationary_roots, symmetric_root
from twostars.linear.solve.doubling import StateSpace, Status, state_space
from twostars.linear.solve.unit_roots import UNIT_ROOT
from twostars.model.model import Model, SeriesUnit
from twostars.runtime.compiled import compiled, fused

# The first variance along a unit root, so large that the data alone set where it starts.
_DIFFUSE = 1e6


class SmoothedShocks(NamedTuple):
    """The first states and the shocks, from which `Spaces.run` gives every series."""

    start: Float[np.ndarray, "draw path state"]  # in the quarter before the data
    shocks: Float[np.ndarray, "draw path period shock"]


@dataclass(frozen=True)
class Spaces:
    """series = steady + s_ Z + ε D, and s = s_ A + ε B, with ε standard normal.

    Vectors are rows, so that one product moves many paths of every draw.
    """

    series: dict[str, SeriesUnit]
    steady: Float[np.ndarray, "draw 1 series"]
    Z: Float[np.ndarray, "draw state series"]
    D: Float[np.ndarray, "draw shock series"]
    A: Float[np.ndarray, "draw state state"]
    B: Float[np.ndarray, "draw shock state"]

    def only(self, names: Sequence[str]) -> "Spaces":
        places = [list(self.series).index(name) for name in names]
        steady, Z, D = (matrix[..., places] for matrix in (self.steady, self.Z, self.D))
        return replace(self, series={n: self.series[n] for n in names}, steady=steady, Z=Z, D=D)

    def with_errors(self, errors: Float[np.ndarray, "draw error series"]) -> "Spaces":
        """The same spaces with measurement errors as more shocks, which move no state."""
        idle = np.zeros((*errors.shape[:2], self.B.shape[-1]))
        return replace(self, D=np.hstack([self.D, errors]), B=np.hstack([self.B, idle]))

    @cached_property
    def unit_roots(self) -> Float[np.ndarray, "draw state state"]:
        """The projection onto the directions in which the states wander."""
        return np.array([basis[:, :count] @ basis[:, :count].T for basis, count in self._schur])

    def stationary_roots(self, draw: int, impacts: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """A root of the stationary covariance that each of `impacts`, rows of B, gives the states.

        It is that of their stationary part: the directions in `unit_roots` are left out.
        """
        basis, count = self._schur[draw]
        stable = basis[:, count:]
        roots = stationary_roots(
            stable.T @ self.A[draw].T @ stable, ((b @ stable).T for b in impacts)
        )
        return (stable @ root for root in roots)

    @cached_property
    def covariance(self) -> Float[np.ndarray, "draw state state"]:
        roots = (next(self.stationary_roots(draw, [B])) for draw, B in enumerate(self.B))
        return np.array([root @ root.T for root in roots])

    @cached_property
    def _schur(self) -> list[tuple[np.ndarray, int]]:
        """For each draw, an orthogonal basis with the unit roots' subspace first, and its size."""

        def is_unit(real: float, imaginary: float) -> bool:
            return np.hypot(real, imaginary) >= UNIT_ROOT

        return [schur(A.T, sort=is_unit)[1:] if A.size else (A, 0) for A in self.A]

    def run(
        self,
        start: Float[np.ndarray, "draw path state"],
        shocks: Float[np.ndarray, "draw path period shock"],
    ) -> tuple[Float[np.ndarray, "draw path period series"], Float[np.ndarray, "draw path state"]]:
        """Simulate the series less their steady state, and give the last states too."""
        states, quarters = start, []
        for shock in np.moveaxis(shocks, -2, 0):
            quarters.append(states @ self.Z + shock @ self.D)
            states = states @ self.A + shock @ self.B
        return np.stack(quarters, axis=2), states

    def random_causes(
        self, paths: int, quarters: int, generator: np.random.Generator
    ) -> tuple[Float[np.ndarray, "draw path state"], Float[np.ndarray, "draw path period shock"]]:
        """Arguments for `run`: a start from the stationary distribution, and shocks."""
        draws, shocks, states = self.B.shape
        start = generator.standard_normal((draws, paths, states)) @ symmetric_root(self.covariance)
        return start, generator.standard_normal((draws, paths, quarters, shocks))


def solve_draws(model: Model, rows: Float[np.ndarray, "draw parameter"]) -> tuple[Spaces, Spaces]:
    """The spaces of all the model's series, and of the observed ones with their errors."""
    solved = [jax.device_get(_solve(model, row)) for row in rows]
    for *_, status in solved:
        if status != Status.SOLVED:
            raise TwostarsError(
                f"At one of the posterior's draws the model {Status(int(status)).meaning}. "
                "Inspect a fit with the model that it was estimated with."
            )
    count = len(model.series)
    steady = np.array([space.constant for space, *_ in solved])[:, None]
    Z, A = np.split(np.array([space.transition.T for space, *_ in solved]), [count], axis=-1)
    D, B = np.split(np.array([space.impact.T for space, *_ in solved]), [count], axis=-1)
    spaces = Spaces(dict(model.series), steady, Z, D, A, B)
    errors = np.array([errors.T for _, errors, _ in solved])
    return spaces, spaces.only(model.observed).with_errors(errors)


@compiled("model")
def _solve(model: Model, row: Array) -> tuple[StateSpace, Array | np.ndarray, Array]:
    @fused
    def solve(row: Array) -> tuple[StateSpace, Array | np.ndarray, Array]:
        c, system, solution = model.solved(model.as_values(row))
        space = state_space(solution, model.readout(c, system, tuple(model.series)))
        return space, model.measurement_errors(c), solution.status

    return solve(row)


def impulse_responses(
    spaces: Spaces, quarters: int
) -> Float[np.ndarray, "draw shock quarter series"]:
    """Each series' response to one standard deviation of each shock in quarter 0."""
    count = spaces.B.shape[1]
    shocks = np.zeros((count, quarters, count))
    shocks[:, 0] = np.eye(count)
    return spaces.run(np.zeros_like(spaces.B), shocks)[0]


def variance_shares(
    spaces: Spaces, horizons: Sequence[float]
) -> Float[np.ndarray, "draw series horizon shock"]:
    """The forecast error variance decomposition: each shock's share of each series' variance.

    A horizon of 1 is the shock's own quarter alone, and infinity gives the unconditional variance.
    """
    longest = int(max((h for h in horizons if np.isfinite(h)), default=1))
    so_far = np.cumsum(impulse_responses(spaces, longest) ** 2, axis=2)
    inherited = [
        [((Z.T @ root) ** 2).sum(axis=1) for root in spaces.stationary_roots(draw, B[:, None])]
        for draw, (Z, B) in enumerate(zip(spaces.Z, spaces.B, strict=True))
    ]
    # A series with a unit root has no unconditional variance to share out.
    wanders = np.abs(spaces.unit_roots @ spaces.Z).max(axis=1, initial=0, keepdims=True) > 1e-7
    whole = inherited + spaces.D**2
    variances = np.stack([so_far[:, :, int(h) - 1] if np.isfinite(h) else whole for h in horizons])
    totals = variances.sum(axis=2, keepdims=True)
    # A series that no shock moves has no shares, whatever rounding leaves of its variance.
    moved = totals > 1e-24 * totals.max(axis=-1, keepdims=True)
    moved[np.isinf(horizons)] &= ~wanders
    return (variances / np.where(moved, totals, np.nan)).transpose(1, 3, 0, 2)


def draw_histories(
    observed: Spaces,
    data: Float[np.ndarray, "period series"],
    pairs: int,
    generator: np.random.Generator,
) -> SmoothedShocks:
    """Draw first states and shocks given the data, by the simulation smoother.

    The draws come in antithetic pairs, either side of the expected history, so that their mean has
    no simulation error.
    """
    seen = ~np.isnan(data)
    invented = observed.random_causes(pairs, len(data), generator)
    actual = data - observed.steady[:, None]
    smoothed = _smooth(observed, np.hstack([actual, observed.run(*invented)[0]]), seen)

    def either_side(smoothed: np.ndarray, truth: np.ndarray) -> np.ndarray:
        expected, error = smoothed[:, :1], truth - smoothed[:, 1:]
        return np.hstack([expected + error, expected - error])

    return SmoothedShocks(*map(either_side, smoothed, invented))


def _smooth(
    observed: Spaces,
    deviations: Float[np.ndarray, "draw path period series"],
    seen: Bool[np.ndarray, "period series"],
) -> SmoothedShocks:
    """The expected first states and shocks given all the data, by the disturbance smoother.

    See Durbin and Koopman (2012, "Time Series Analysis by State Space Methods", chapter 4).
    """
    A, B, first = observed.A, observed.B, observed.covariance + _DIFFUSE * observed.unit_roots
    mean, covariance = np.zeros((*deviations.shape[:2], A.shape[-1])), first
    steps = []
    for t, cells in enumerate(seen):
        Z, D = observed.Z[..., cells], observed.D[..., cells]
        precision = np.linalg.inv(Z.mT @ covariance @ Z + D.mT @ D)
        gain = precision @ (Z.mT @ covariance @ A + D.mT @ B)
        surprise = deviations[:, :, t][..., cells] - mean @ Z
        mean = mean @ A + surprise @ gain
        # Joseph's form, which keeps the covariance positive with a root near one.
        carried, added = A - Z @ gain, B - D @ gain
        covariance = carried.mT @ covariance @ carried + added.mT @ added
        steps.append((Z, D, gain, surprise @ precision))

    r, shocks = np.zeros_like(mean), []
    for Z, D, gain, weighted_surprise in reversed(steps):
        u = weighted_surprise - r @ gain.mT
        shocks.append(u @ D.mT + r @ B.mT)
        r = u @ Z.mT + r @ A.mT
    return SmoothedShocks(r @ first, np.stack(shocks[::-1], axis=2))


def contributions(
    spaces: Spaces, history: SmoothedShocks, groups: Iterable[Sequence[int]]
) -> Iterator[Float[np.ndarray, "draw path period series"]]:
    """What each group of shocks, then the first states, and then the steady state add."""
    start, shocks = history
    for group in groups:
        yield spaces.run(0 * start, shocks * np.isin(range(shocks.shape[-1]), group))[0]
    initial = spaces.run(start, 0 * shocks)[0]
    yield initial
    yield np.broadcast_to(spaces.steady[:, None], initial.shape)
