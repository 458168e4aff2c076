"""Each posterior draw's solution, as NumPy arrays with the draws along the first axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import jax
import numpy as np
from jax import Array
from jaxtyping import Float
from scipy.linalg import schur, solve_discrete_lyapunov

from twostars.errors import TwostarsError
from twostars.linear.normal import symmetric_root
from twostars.linear.solve import StateSpace, Status, state_space
from twostars.linear.unit_roots import UNIT_ROOT
from twostars.model.model import Model, Series
from twostars.runtime.compiled import compiled, fused


@dataclass(frozen=True)
class Spaces:
    """series = steady + s_ Z + ε D, and s = s_ A + ε B, with ε standard normal.

    Vectors are rows, so that one product moves many paths of every draw.
    """

    series: dict[str, Series]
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

    @cached_property
    def covariance_by_shock(self) -> Float[np.ndarray, "draw shock state state"]:
        """What each shock adds to the stationary covariance.

        It is that of the states' stationary part: the directions in `unit_roots` are left out.
        """
        covariances = np.zeros((*self.B.shape, self.B.shape[-1]))
        for draw, (basis, count) in enumerate(self._schur):
            stable = basis[:, count:]
            transition = stable.T @ self.A[draw].T @ stable
            for shock, impact in enumerate(self.B[draw] @ stable if stable.size else ()):
                covariance = solve_discrete_lyapunov(transition, np.outer(impact, impact))
                covariances[draw, shock] = stable @ covariance @ stable.T
        return covariances

    @property
    def covariance(self) -> Float[np.ndarray, "draw state state"]:
        return self.covariance_by_shock.sum(axis=1)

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
