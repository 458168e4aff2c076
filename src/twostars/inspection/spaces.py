"""Each posterior draw's solution, as NumPy arrays with the draws along the first axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from twostars.errors import TwostarsError
from twostars.linear.lookahead import Lookahead
from twostars.linear.solve import Status
from twostars.model.bounded import BoundSettings, path_plan
from twostars.model.model import Model


@dataclass(frozen=True)
class Spaces:
    """series = steady + s_ Z + ε D, and s = s_ A + ε B, with ε standard normal.

    Vectors are rows, so that one product moves many paths of every draw.
    """

    names: tuple[str, ...]
    steady: np.ndarray  # (draw, 1, series)
    Z: np.ndarray
    D: np.ndarray
    A: np.ndarray
    B: np.ndarray

    def only(self, names: Sequence[str]) -> "Spaces":
        places = [self.names.index(name) for name in names]
        steady, Z, D = (matrix[..., places] for matrix in (self.steady, self.Z, self.D))
        return replace(self, names=tuple(names), steady=steady, Z=Z, D=D)

    @cached_property
    def covariance_by_shock(self) -> np.ndarray:
        """(draw, shock, state, state): what each shock adds to the stationary covariance."""
        return np.array(
            [
                [solve_discrete_lyapunov(A.T, np.outer(impact, impact)) for impact in B]
                for A, B in zip(self.A, self.B, strict=True)
            ]
        )

    @property
    def covariance(self) -> np.ndarray:
        return self.covariance_by_shock.sum(axis=1)

    def run(self, start: np.ndarray, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The series less their steady state, and the last states.

        `start` is (draw, path, state); `shocks` and the series are (draw, path, quarter, ·).
        """
        states, quarters = start, []
        for shock in np.moveaxis(shocks, -2, 0):
            quarters.append(states @ self.Z + shock @ self.D)
            states = states @ self.A + shock @ self.B
        return np.stack(quarters, axis=2), states

    def random_causes(
        self, paths: int, quarters: int, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Arguments for `run`: a start from the stationary distribution, and shocks."""
        draws, shocks, states = self.B.shape
        # The covariance may be singular. Its symmetric root is unique, so the same on any machine.
        variances, axes = np.linalg.eigh(self.covariance)
        root = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.mT
        start = generator.standard_normal((draws, paths, states)) @ root
        return start, generator.standard_normal((draws, paths, quarters, shocks))


def lookahead(model: Model, row: np.ndarray, welfare: BoundSettings) -> Lookahead:
    """One draw's solution. It serves the linear model too, which saves a compilation."""
    solution, status = path_plan(model, row, welfare.elb, welfare.horizon)
    if int(status) != Status.SOLVED:
        raise TwostarsError(
            f"At one of the posterior's draws the model {Status(int(status)).meaning}. "
            "Inspect a fit with the model that it was estimated with."
        )
    return solution


def series_names(solution: Lookahead) -> tuple[str, ...]:
    return solution.series[:7]


def solve_draws(model: Model, rows: np.ndarray, welfare: BoundSettings) -> Spaces:
    tables = []
    for row in rows:
        solution = lookahead(model, row, welfare)
        tables.append(np.vstack(solution.free)[:, : solution.head].copy())
    names, count = series_names(solution), solution.state_count
    steady, on_states, on_shocks = np.split(np.array(tables), [1, 1 + count], axis=1)
    states, series = np.s_[..., :count], np.s_[..., count : count + len(names)]
    on_series = steady[series], on_states[series], on_shocks[series]
    return Spaces(names, *on_series, on_states[states], on_shocks[states])
