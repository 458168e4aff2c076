"""A model solved at one parameter vector: its steady state, responses and moments."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress
from numbers import Real

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from twostars.errors import TwostarsError, listed, whole
from twostars.linear.covariance import stationary_roots
from twostars.linear.solve.qz import STABLE_BELOW, DecisionRule, NoUniqueSolution, solve_qz
from twostars.model.model import FirstOrder, Model
from twostars.model.parts import Values
from twostars.runtime.display import html_table

MAX_PERIODS = 10_000
_ROUNDING = 1e-9
_FREQUENCIES = 1024


class Solution:
    """A model's solution. All its numbers are in each series' own units.

    Attributes:
        model: The model that was solved.
        order: 1 or 2. At second order, means, responses and simulations have the effect of risk
            and of curvature, and are pruned. Variances stay at first order, as in Dynare.
        params: The value of each parameter.
        steady_state: A Series, by variable.
        shock_covariance: A square DataFrame, by shock.
        roots: The moduli of the model's roots, rising.
        unit_roots: How many of them are 1.
    """

    order = 1

    def __init__(self, model: Model, first_order: FirstOrder, policy: DecisionRule) -> None:
        series, states = first_order.series, list(first_order.system.states)
        self.model, self.params, self.roots = model, first_order.params, policy.roots
        self.unit_roots = int((np.abs(self.roots - 1) < STABLE_BELOW - 1).sum())
        self._series, self._shocks = list(series.names), list(model.shocks)
        self._factor = first_order.shock_factor
        self.steady_state = pd.Series(np.array(series.constant), self._series, name="steady_state")
        self.shock_covariance = pd.DataFrame(
            self._factor @ self._factor.T, self._shocks, self._shocks
        )
        # series = loading s_ + direct ε, and s = transition s_ + impact ε.
        self._loading = np.asarray(series.lag + series.now @ policy.transition)
        self._direct = np.asarray(series.now @ policy.impact)
        self._transition, self._impact = policy.transition[states], policy.impact[states]

    def __repr__(self) -> str:
        sizes = f"{len(self._series)} series, {len(self._shocks)} shocks"
        return f"<Solution of {self.model.name}: {sizes}>"

    def _repr_html_(self) -> str:
        table = self.moments().set_index("series")[["sd", "autocorrelation"]].rename_axis(None)
        table.insert(0, "steady_state", self.steady_state)
        return html_table(f"Solution of {self.model.name}", table)

    def impulse_responses(self, periods: int = 20, unit: bool = False) -> pd.DataFrame:
        """The response of each series to each shock.

        Args:
            periods: How many horizons to give, from 0.
            unit: If true, the response is to that shock alone, of size 1. Otherwise it is to one
                standard deviation, with correlated shocks made orthogonal by Cholesky in their
                order. At second order it is from the steady state, and `unit` is refused.

        Returns:
            The columns `series`, `shock`, `horizon` and `value`, the deviation from the steady
            state.
        """
        count = whole("periods", periods, high=MAX_PERIODS)
        responses = np.stack(list(self._impulses(count, unit)), axis=-1)
        return _tidy(
            responses, "value", series=self._series, shock=self._shocks, horizon=range(count)
        )

    def simulate(self, shocks: ArrayLike) -> pd.DataFrame:
        """Simulate each series from the steady state, away from any lower bound.

        Args:
            shocks: A row for each period and a column for each shock, in standard deviations.
                Correlated shocks are made from these by Cholesky, in their order.

        Returns:
            The levels of the series, with a row for each `period`, from 1.
        """
        try:
            array = np.asarray(shocks, float)
        except (TypeError, ValueError, OverflowError):
            array = np.full(1, np.nan)
        if array.shape[1:] != (len(self._shocks),) or not np.isfinite(array).all():
            raise TwostarsError(
                f"shocks needs a row of finite numbers for each period, for {listed(self._shocks)}."
            )
        index = pd.RangeIndex(1, len(array) + 1, name="period")
        return pd.DataFrame(self._path(array), index, self._series)

    def moments(self, hp_filter: float | None = None) -> pd.DataFrame:
        """The theoretical moments of each series.

        Args:
            hp_filter: The Hodrick-Prescott filter's λ, such as 1600, for the moments of the
                cycle. Those exist under a unit root too.

        Returns:
            A row for each `series`, with its `mean`, `sd`, `variance`, first `autocorrelation` and
            whether it is `stationary`. A series that a unit root moves has none of these moments,
            and they are NaN. So is the autocorrelation of a series that never moves. At second
            order, `conditional_mean` is its value with the states at their steady state and risk
            ahead: for a variable that is lifetime utility, conditional welfare.
        """
        stationary, loading, transition, impact = self._stationary_part
        if hp_filter is None:
            direct = self._direct @ self._factor
            (root,) = stationary_roots(transition, [impact])
            inherited = loading @ root
            variance = (inherited**2).sum(1) + (direct**2).sum(1)
            lagged = (loading @ transition @ root * inherited).sum(1)
            lagged += (loading @ impact * direct).sum(1)
        else:
            variance, lagged = (part.sum(axis=1) for part in self._of_the_cycle(hp_filter))
        moves = self._moves(variance)
        columns = {
            "sd": np.sqrt(variance),
            "variance": variance,
            "autocorrelation": np.where(moves, lagged / np.where(moves, variance, 1), np.nan),
        }
        exist, means = stationary | (hp_filter is not None), self._means()
        return pd.DataFrame(
            {"series": self._series, "mean": np.where(stationary, means.pop("mean"), np.nan)}
            | {name: np.where(exist, column, np.nan) for name, column in columns.items()}
            | {"stationary": stationary, **means}
        )

    def variance_decomposition(
        self, horizons: Sequence[int] | None = None, *, hp_filter: float | None = None
    ) -> pd.DataFrame:
        """Each orthogonal shock's share of each series' variance.

        Args:
            horizons: If given, the shares are of the error in forecasting that many periods ahead,
                in a further column `horizon`. These exist under a unit root too.
            hp_filter: Or the Hodrick-Prescott filter's λ, for shares of the cycle's variance.

        Returns:
            The columns `series`, `shock` and `share`, from 0 to 1. A series that never moves has no
            rows, and nor has one whose variance a unit root makes infinite.
        """
        if hp_filter is not None:
            if horizons is not None:
                raise TwostarsError("A filtered cycle has no forecast. Give horizons or hp_filter.")
            return self._shares(self._of_the_cycle(hp_filter)[0])
        if horizons is not None:
            if not isinstance(horizons, Sequence | np.ndarray) or not len(horizons):
                raise TwostarsError(f"horizons is {horizons!r}. Give a list, such as [1, 4, 20].")
            ahead = [whole("a horizon", horizon, high=MAX_PERIODS) for horizon in horizons]
            squares = np.stack(list(self._responses(max(ahead), unit=False)), axis=-1) ** 2
            return self._shares(squares.cumsum(-1)[..., np.subtract(ahead, 1)], horizon=ahead)
        stationary, loading, transition, impact = self._stationary_part
        parts = (self._direct @ self._factor) ** 2
        for place, root in enumerate(stationary_roots(transition, impact.T[..., None])):
            parts[:, place] += ((loading @ root) ** 2).sum(1)
        shares = self._shares(parts)
        return shares[shares["series"].isin(compress(self._series, stationary))].reset_index(
            drop=True
        )

    def _shares(self, parts: np.ndarray, **more: Sequence[int]) -> pd.DataFrame:
        total = parts.sum(axis=1, keepdims=True)
        shares = parts / np.where(self._moves(total), total, np.nan)
        table = _tidy(shares, "share", series=self._series, shock=self._shocks, **more)
        return table.dropna().reset_index(drop=True)

    def _moves(self, variance: np.ndarray) -> np.ndarray:
        """Whether each variance is more than rounding error."""
        return variance > 1e-24 * variance.max(initial=0)

    def _means(self) -> dict[str, np.ndarray]:
        return {"mean": self.steady_state.to_numpy()}

    def _path(self, shocks: np.ndarray) -> Float[np.ndarray, "period series"]:
        state, rows = np.zeros(len(self._transition)), np.empty((len(shocks), len(self._series)))
        for period, shock in enumerate(shocks @ self._factor.T):
            rows[period] = self._loading @ state + self._direct @ shock
            state = self._transition @ state + self._impact @ shock
        return self.steady_state.to_numpy() + rows

    def _of_the_cycle(self, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
        """Each shock's part in the variance and the first autocovariance, by the midpoint rule."""
        if isinstance(smoothing, bool) or not (
            isinstance(smoothing, Real) and 0 < smoothing < 1e12
        ):
            raise TwostarsError(f"hp_filter is {smoothing!r}. Give a positive λ, such as 1600.")
        frequencies = np.pi * np.arange(0.5, _FREQUENCIES) / _FREQUENCIES
        penalty = 4 * smoothing * (1 - np.cos(frequencies)) ** 2
        gain = (penalty / (1 + penalty))[:, None, None]
        cycle = np.abs(gain * self._frequency_responses(frequencies)) ** 2
        return cycle.mean(axis=0), np.tensordot(np.cos(frequencies), cycle, 1) / _FREQUENCIES

    def _frequency_responses(self, frequencies: np.ndarray) -> np.ndarray:
        """(frequency, series, shock): the transfer function, for orthogonal shocks."""
        from scipy import linalg

        responses = np.tile((self._direct @ self._factor).astype(complex), (len(frequencies), 1, 1))
        if len(self._transition):
            triangle, basis = linalg.schur(self._transition, output="complex")
            loading, impact = self._loading @ basis, basis.conj().T @ self._impact @ self._factor
            for response, z in zip(responses, np.exp(1j * frequencies), strict=True):
                response += loading @ linalg.solve_triangular(
                    z * np.eye(len(basis)) - triangle, impact
                )
        return responses

    def _impulses(self, periods: int, unit: bool) -> Iterator[Float[np.ndarray, "series shock"]]:
        return self._responses(periods, unit)

    def _responses(self, periods: int, unit: bool) -> Iterator[Float[np.ndarray, "series shock"]]:
        sizes = np.eye(len(self._shocks)) if unit else self._factor
        yield self._direct @ sizes
        state = self._impact @ sizes
        for _ in range(periods - 1):
            yield self._loading @ state
            state = self._transition @ state

    @cached_property
    def _stationary_part(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Which series are stationary, and their loading, transition and impact in stable states.

        A real Schur form with the unit roots first leaves the other states a system of their own.
        A series is stationary if it does not load on the first ones.
        """
        from scipy import linalg

        if not len(self._transition):
            return np.ones(len(self._series), bool), self._loading, self._transition, self._impact
        transition, (scales, _) = linalg.matrix_balance(
            self._transition, permute=False, separate=True
        )
        form, vectors, count = linalg.schur(
            transition, sort=lambda real, imaginary: np.hypot(real, imaginary) > 2 - STABLE_BELOW
        )
        loading = self._loading * scales @ vectors
        size = np.abs(loading).max(axis=1, keepdims=True)
        rounding = _ROUNDING * size + 1e-13 * size.max()
        stationary = (np.abs(loading[:, :count]) <= rounding).all(axis=1)
        impact = vectors[:, count:].T / scales @ self._impact @ self._factor
        return stationary, loading[:, count:], form[count:, count:], impact


def solve(model: Model, params: Values | None = None) -> Solution:
    """Solve a model to first order, with `params` in place of its calibration."""
    return Solution(model, *first_order_solution(model, params))


def first_order_solution(model: Model, params: Values | None) -> tuple[FirstOrder, DecisionRule]:
    if not hasattr(params, "items") and params is not None:
        raise TwostarsError(f"params is {params!r}. Give a dict of names and numbers.")
    first_order = model.first_order({} if params is None else params)
    try:
        policy = solve_qz(first_order.system, first_order.stable_below)
    except NoUniqueSolution as cause:
        raise NoUniqueSolution(f"{model.name} cannot be solved: {cause}") from None
    return first_order, policy


def _tidy(values: np.ndarray, column: str, **axes: Sequence) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({column: values.ravel()}, index).reset_index()
