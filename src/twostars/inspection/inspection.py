"""The object that `twostars.inspect` returns. Its methods are public; its constructor is not."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError
from twostars.estimation.posterior import Posterior
from twostars.inspection import evidence, overlap, predictive, responses, smoother
from twostars.inspection.arguments import horizon_list, quarter_count, shock_size, whole
from twostars.inspection.bands import annualised, bands, series_bands
from twostars.inspection.bounded import Economy, Paths
from twostars.inspection.spaces import Spaces, lookahead, solve_draws
from twostars.model.model import Model
from twostars.policy.settings import Welfare
from twostars.runtime.limits import require_memory
from twostars.runtime.schema import unknown
from twostars.runtime.seeds import stream

# Bands that hold more than the parameters' uncertainty rest on at least this many samples.
_SAMPLES = 2000
# Quarters. Over longer horizons, shocks that move the rate only slowly would lead.
_CYCLE = 8


class Inspection:
    """What a fit says about the economy, and how well it fits the data.

    Each method returns a tidy table. `mean`, `median`, `q05` and `q95` describe the posterior, and
    `unit` is "% a year" for rates and "%" for the output gap. The same seed gives the same tables.
    """

    def __init__(
        self,
        model: Model,
        posterior: Posterior,
        *,
        welfare: Welfare,
        draws: int = 200,
        seed: int = 0,
    ) -> None:
        self._model, self._posterior, self._welfare = model, posterior, welfare
        self._seed = whole("seed", seed, 0)
        self._draws = posterior.thinned(whole("draws", draws))
        self._rows = model.as_rows(self._draws)
        self._data = posterior.data[list(model.observed)].to_numpy(float)
        self._quarters = posterior.data.index
        self._shocks = list(model.shocks.values())
        self._paths_each = math.ceil(_SAMPLES / len(self._draws))

    def __repr__(self) -> str:
        first, last = self._quarters[[0, -1]]
        return f"<Inspection of {len(self._draws):,} posterior draws, {first} to {last}>"

    def impulse_responses(self, *, quarters: int = 20, size: float = 1.0) -> pd.DataFrame:
        """Responses to a shock of `size` standard deviations at horizon 0, away from the bound."""
        quarters, size = quarter_count(quarters), shock_size(size)
        self._require_memory(len(self._shocks) * quarters)
        samples = size * responses.impulse_responses(self._linear, quarters)
        axes = {"shock": self._shocks, "horizon": range(quarters)}
        return series_bands(samples, self._linear.names, axes)

    def impulse_responses_at_bound(
        self, *, quarters: int = 20, size: float = 1.0, spell: int = 8, cause: str | None = None
    ) -> pd.DataFrame:
        """Responses to a shock that arrives in the first of `spell` quarters at the bound.

        The economy is put there from its steady state by one surprise in the shock `cause`, sized
        for each draw to give that spell. By default it is the shock that explains most of the
        policy rate's variance two years ahead. A response is the path with the further shock less
        the path without. `failed_share` is the share of draws with no such spell or no solution;
        the bands omit them.
        """
        quarters, size = quarter_count(quarters), shock_size(size)
        spell = whole("spell", spell, high=self._welfare.horizon - 1)
        if cause is not None and cause not in self._shocks:
            raise TwostarsError(unknown("shock", str(cause), self._shocks))
        self._require_memory(len(self._shocks) * quarters)
        place = self._main_rate_shock() if cause is None else self._shocks.index(cause)
        samples = np.array([e.responses(place, spell, size, quarters) for e in self._economies()])
        axes = {"shock": self._shocks, "horizon": range(quarters)}
        table = series_bands(samples, self._spaces.names, axes, failures=True)
        return table.assign(cause=self._shocks[place], spell=spell)

    def variance_decomposition(
        self, *, horizons: Sequence[float] = (1, 4, 8, 20, 40, math.inf)
    ) -> pd.DataFrame:
        """Each shock's share, from 0 to 1, of the variance of forecast errors away from the bound.

        Horizon 1 is the quarter of the shock, and `math.inf` the unconditional variance.
        """
        horizons = horizon_list(horizons)
        self._require_memory(len(self._shocks) * max([1, *filter(math.isfinite, horizons)]))
        axes = {"series": self._linear.names, "horizon": horizons, "shock": self._shocks}
        return bands(responses.variance_shares(self._linear, horizons), axes)

    def smoothed_shocks(self) -> pd.DataFrame:
        """Each quarter's shocks given all the data, in standard deviations."""
        shocks = _pooled(self._histories.shocks).transpose(0, 2, 1)
        return bands(shocks, {"shock": self._shocks, "quarter": self._quarters})

    def smoothed_series(self) -> pd.DataFrame:
        """Every series given all the data: the output gap, the natural rate, and missing cells.

        The bands hold the uncertainty of the states as well as that of the parameters.
        """
        levels = self._linear.steady[:, None] + self._linear.run(*self._histories)[0]
        return series_bands(_pooled(levels), self._linear.names, {"quarter": self._quarters})

    def historical_decomposition(self) -> pd.DataFrame:
        """What each shock, the state before the data, and the steady state add to each series.

        The components' means add up to the data, or to the smoothed mean where there are none.
        """
        components = [*self._shocks, "initial state", "steady state"]
        self._require_memory(2 * len(components) * len(self._data))
        samples = _pooled(smoother.contributions(self._linear, self._histories))
        axes = {"component": components, "quarter": self._quarters}
        return series_bands(samples, self._linear.names, axes)

    def forecast(self, *, quarters: int = 20, paths: int = 20) -> pd.DataFrame:
        """Forecasts from the end of the data under the lower bound, from `paths` for each draw.

        The bands hold the uncertainty of the parameters, the last state and the shocks to come.
        `failed_share` is the share of paths that have met a quarter with no solution; from then on
        the bands omit them.
        """
        series = _pooled(self._futures(quarters, paths).series)
        axes = {"quarter": self._ahead(quarters)}
        return series_bands(series, self._spaces.names, axes, failures=True)

    def chance_of_bound(self, *, quarters: int = 20, paths: int = 20) -> pd.DataFrame:
        """The forecast's chance of being `at_bound` in each quarter, and of having `reached` it.

        Each has a Monte Carlo standard error. A path that has failed counts as at the bound.
        """
        futures = self._futures(quarters, paths)
        reached = np.logical_or.accumulate(futures.at_bound, axis=-1)
        table = pd.DataFrame({"quarter": self._ahead(quarters)})
        for name, events in {"at_bound": futures.at_bound, "reached": reached}.items():
            # One draw's paths share its parameters, so draws are what is independent.
            chances = pd.DataFrame(events.mean(axis=1) if len(events) > 1 else events[0] * 1.0)
            table[name], table[f"{name}_se"] = chances.mean(), chances.sem()
        return table.assign(failed_share=futures.failed.mean(axis=(0, 1)))

    def predictive_checks(self) -> pd.DataFrame:
        """Statistics of the data, beside their spread over samples that the model makes up.

        The samples are as long as the data, lack the same cells, and ignore the bound, as
        estimation does. `p_value` is the share at or above the data: near 0 or 1 is a misfit.
        """
        self._require_memory(len(self._data))
        generator = stream(self._seed, "predictive checks")
        causes = self._observed.random_causes(self._paths_each, len(self._data), generator)
        samples = self._observed.steady[:, None] + self._observed.run(*causes)[0]
        return predictive.predictive_checks(self._data, _pooled(samples), self._observed.names)

    def means(self) -> pd.DataFrame:
        """Each observed series' mean in the `data`, beside the model's mean, its steady state."""
        names = self._observed.names
        table = series_bands(self._observed.steady[:, 0], names, {})
        table.insert(2, "data", pd.DataFrame(annualised(self._data, names)).mean())
        return table

    def prior_overlap(self) -> pd.DataFrame:
        """Each estimated parameter's prior and posterior, from all draws, the least moved first.

        `overlap` is the mass that the two share over the prior's deciles, from 0.1 to 1. At 0.9 or
        more the parameter is `unmoved`: its estimate is the prior's, not the data's.
        """
        return overlap.prior_overlap(self._model, self._posterior)

    def marginal_likelihood(self) -> pd.DataFrame:
        """The log marginal likelihood and its Monte Carlo error, from all draws, by two methods.

        Prefer bridge sampling; the modified harmonic mean is for comparison with Dynare. Both
        measure the peak that the chains sampled, and leave out any other.
        """
        generator = stream(self._seed, "bridge sampling")
        return evidence.marginal_likelihood(self._model, self._posterior, generator)

    @cached_property
    def _spaces(self) -> Spaces:
        return solve_draws(self._model, self._rows, self._welfare)

    @cached_property
    def _linear(self) -> Spaces:
        """Away from the bound the notional rate is the policy rate, so it is not shown."""
        repeated = {self._model.bound.notional_series} - {self._model.bound.series}
        return self._spaces.only([name for name in self._spaces.names if name not in repeated])

    @cached_property
    def _observed(self) -> Spaces:
        return self._spaces.only(self._model.observed)

    @cached_property
    def _histories(self) -> smoother.History:
        return self._draw_histories(self._paths_each, "smoother")

    def _draw_histories(self, paths: int, use: str) -> smoother.History:
        pairs = math.ceil(paths / 2)
        self._require_memory((2 * pairs + 2) * len(self._data))
        return smoother.draw_histories(self._observed, self._data, pairs, stream(self._seed, use))

    def _main_rate_shock(self) -> int:
        rate = self._spaces.only([self._model.bound.series])
        return int(responses.variance_shares(rate, [_CYCLE]).mean(axis=0).argmax())

    def _economies(self) -> Iterator[Economy]:
        model, welfare = self._model, self._welfare
        highest = np.max(model.loss.r_star(self._draws) + model.loss.target(self._draws))
        if highest <= welfare.elb:
            raise TwostarsError(
                f"r* plus the target is at most {highest:.2f}% in the posterior, which is at or "
                f"under the bound ({welfare.elb:g}%). Lower the bound."
            )
        for row in self._rows:
            yield Economy(lookahead(model, row, welfare), model.bound.series, welfare)

    def _futures(self, quarters: int, paths: int) -> Paths:
        """With the draws along one more, first, axis."""
        quarters, paths = quarter_count(quarters), whole("paths", paths, 2)
        self._require_memory(paths * quarters)
        starts = self._observed.run(*self._draw_histories(paths, "last states"))[1][:, :paths]
        # Quarter by quarter, so that a longer forecast extends a shorter one.
        shape = quarters, len(starts), paths, len(self._shocks)
        shocks = np.moveaxis(stream(self._seed, "forecast").standard_normal(shape), 0, 2)
        each = map(Economy.paths, self._economies(), starts, shocks)
        return Paths(*map(np.stack, zip(*each, strict=True)))

    def _ahead(self, quarters: int) -> pd.PeriodIndex:
        return pd.period_range(self._quarters[-1] + 1, periods=quarters)

    def _require_memory(self, quarters_each: float) -> None:
        # Some eight series of eight bytes, each held about five times while it is summarised.
        require_memory(
            320 * quarters_each * len(self._draws),
            f"This table, from {len(self._draws):,} draws,",
            "Ask for fewer draws, paths or quarters.",
        )


def _pooled(samples: np.ndarray) -> np.ndarray:
    """The draws' paths, one after another."""
    return samples.reshape(-1, *samples.shape[2:])
