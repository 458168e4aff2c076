"""The object that `twostars.inspect` returns, and every table of it that a run saves.

Its methods are public, and its constructor is not. The posterior's draws are solved, smoothed and
simulated when a table first needs them, and the tables share that work.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from numbers import Real

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.errors import TwostarsError, unknown, whole
from twostars.estimation.posterior import Posterior
from twostars.inspection import at_bound, checks, evidence, linear
from twostars.inspection.at_bound import BoundedDraw, Paths
from twostars.inspection.bands import bands, in_units, series_bands
from twostars.inspection.forecasts import Conditions, futures
from twostars.inspection.linear import Spaces, solve_draws
from twostars.model.bounded import BoundSettings
from twostars.model.model import Model
from twostars.runtime.limits import require_memory
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Progress, silent

_MAX_QUARTERS = 1000
# Bands that hold more than the parameters' uncertainty rest on at least this many samples.
_SAMPLES = 2000
# The shock that moves the rate most is judged this many quarters ahead. Over longer horizons,
# shocks that move it only slowly would lead.
_CYCLE = 8


class Inspection:
    """What a fit says about the economy, and how well it fits the data.

    Each method returns a tidy table. Its band is the columns `mean`, `median`, `q05` and `q95`: the
    posterior's mean, and its 50%, 5% and 95% quantiles. `unit` is the series' unit, if the model
    states one. Dates are in the column `quarter`, or `period` if the data are not quarterly. The
    same seed gives the same tables.
    """

    def __init__(
        self,
        model: Model,
        posterior: Posterior,
        *,
        settings: BoundSettings,
        draws: int = 200,
        seed: int = 0,
    ) -> None:
        self._model, self._posterior, self._settings = model, posterior, settings
        self._seed = whole("seed", seed, 0)
        self._draws = posterior.thinned(whole("draws", draws))
        self._rows = model.as_rows(self._draws)
        self._data = posterior.data[list(model.observed)].to_numpy(float)
        self._quarters = posterior.data.index
        self._date = "quarter" if getattr(self._quarters, "freqstr", "")[:1] == "Q" else "period"
        self._shocks = list(model.shocks.values())
        self._paths_each = math.ceil(_SAMPLES / len(self._draws))

    def __repr__(self) -> str:
        first, last = self._quarters[[0, -1]]
        return f"<Inspection of {len(self._draws):,} posterior draws, {first} to {last}>"

    def impulse_responses(self, *, quarters: int = 20, size: float = 1.0) -> pd.DataFrame:
        """The response of each series to each shock, away from the lower bound.

        Args:
            quarters: How many horizons to give, from 0.
            size: The size of the shock, in standard deviations.

        Returns:
            A band for each `series`, `shock` and `horizon`.
        """
        quarters, size = _quarter_count(quarters), _shock_size(size)
        self._require_memory(len(self._shocks) * quarters)
        samples = size * linear.impulse_responses(self._linear, quarters)
        axes = {"shock": self._shocks, "horizon": range(quarters)}
        return series_bands(samples, self._linear.series, axes)

    def impulse_responses_at_bound(
        self, *, quarters: int = 20, size: float = 1.0, spell: int = 8, cause: str | None = None
    ) -> pd.DataFrame:
        """The response of each series to a shock that arrives during a spell at the lower bound.

        One surprise in the shock `cause` takes the economy from its steady state to the bound, and
        is sized for each draw to give the spell. A response is the path with the further shock,
        which arrives in the spell's first quarter, less the path without it.

        Args:
            quarters: How many horizons to give, from 0.
            size: The size of the shock, in standard deviations.
            spell: The length of the spell, in quarters.
            cause: The shock that causes the spell. By default it is the one that explains most of
                the policy rate's variance two years ahead.

        Returns:
            A band for each `series`, `shock` and `horizon`. `failed_share` is the share of draws
            with no such spell or no solution, which the bands omit.
        """
        self._model.require_bound()
        quarters, size = _quarter_count(quarters), _shock_size(size)
        spell = whole("spell", spell, high=self._settings.horizon - 1)
        if cause is not None and cause not in self._shocks:
            raise TwostarsError(unknown("shock", str(cause), self._shocks))
        self._require_memory(len(self._shocks) * quarters)
        place = self._main_rate_shock() if cause is None else self._shocks.index(cause)
        each = [draw.responses(place, spell, size, quarters) for draw in self._bounded_draws()]
        axes = {"shock": self._shocks, "horizon": range(quarters)}
        table = series_bands(np.array(each), self._spaces.series, axes, failures=True)
        return table.assign(cause=self._shocks[place], spell=spell)

    def variance_decomposition(
        self, *, horizons: Sequence[float] = (1, 4, 8, 20, 40, math.inf)
    ) -> pd.DataFrame:
        """Each shock's share of the variance of forecast errors, away from the lower bound.

        Args:
            horizons: How far ahead the forecasts are. 1 is the quarter of the shock, and `math.inf`
                gives the unconditional variance, which a series with a unit root lacks.

        Returns:
            A band of shares, from 0 to 1, for each `series`, `horizon` and `shock`.
        """
        horizons = _horizon_list(horizons)
        self._require_memory(len(self._shocks) * max([1, *filter(math.isfinite, horizons)]))
        return bands(
            linear.variance_shares(self._linear, horizons),
            {"series": list(self._linear.series), "horizon": horizons, "shock": self._shocks},
        )

    def smoothed_shocks(self) -> pd.DataFrame:
        """The shocks in each period of the sample, given all the data.

        Returns:
            A band, in standard deviations, for each `shock` and date. If the likelihood had the
            bound, it holds the uncertainty of the parameters alone.
        """
        shocks = _pooled(self._histories.shocks).transpose(0, 2, 1)
        return bands(shocks, {"shock": self._shocks, self._date: self._smoothed_periods})

    def smoothed_series(self) -> pd.DataFrame:
        """Every series given all the data, such as the output gap and any missing observation.

        Returns:
            A band for each `series` and date. It holds the uncertainty of the states as well as
            that of the parameters, or of the parameters alone if the likelihood had the bound.
        """
        levels = self._with_bound.series if self._with_bound else self._without_bound
        return series_bands(
            _pooled(levels), self._smoothed.series, {self._date: self._smoothed_periods}
        )

    def historical_decomposition(
        self, *, groups: Mapping[str, Sequence[str]] | None = None
    ) -> pd.DataFrame:
        """What each shock, the state before the data, and the steady state add to each series.

        Args:
            groups: Shocks to take together, by a name for each group. Any left out are "others".

        Returns:
            A band for each `series`, `component` and date. The components' means add up to the
            smoothed mean, which is the data wherever a series is observed without error. If the
            likelihood had the lower bound, that is a component too.
        """
        members = self._members(groups)
        components = [*members, "initial state", "steady state"]
        parts = linear.contributions(self._smoothed, self._histories, members.values())
        if self._with_bound:
            components.append("lower bound")
            parts = chain(parts, [self._with_bound.series - self._without_bound])
        # One component at a time, since a large model's would not fit in memory together.
        tables = [
            series_bands(
                _pooled(part)[:, None],
                self._smoothed.series,
                {"component": [component], self._date: self._smoothed_periods},
            )
            for component, part in zip(components, parts, strict=True)
        ]
        places = {name: place for place, name in enumerate(self._smoothed.series)}
        return pd.concat(tables).sort_values(
            "series", key=lambda names: names.map(places), kind="stable", ignore_index=True
        )

    def history_at_bound(self) -> pd.DataFrame:
        """The rate that the policy rule asked for, and how long agents expected the bound to last.

        Returns:
            A band for each date and `quantity`: the "notional rate", and the "expected spell" in
            periods.

        Raises:
            TwostarsError: Unless the fit's likelihood had the lower bound.
        """
        found, bound = self._require_bound_in_sample(), self._model.require_bound()
        shown, dates = self._model.series[bound.series], {self._date: found.periods}
        values, elb = self._model.as_values(self._rows.mean(axis=0)), self._posterior.elb
        floor = shown.scale * np.broadcast_to(bound.floor(values, elb), len(self._quarters))
        rate = bands(shown.scale * found.notional, dates).assign(unit=shown.unit)
        tables = {
            "notional rate": rate.assign(floor=floor[-len(rate) :]),
            "expected spell": bands(found.expected_spell, dates).assign(unit=f"{self._date}s"),
        }
        table = pd.concat(tables, names=["quantity"]).reset_index(level=0).reset_index(drop=True)
        return table.assign(missed_share=found.missed_share)

    def cost_of_bound(self) -> pd.DataFrame:
        """What each series would have been on the same shocks with no lower bound.

        Returns:
            A band for each `series` and date, and the bound's mean `effect` on the series.

        Raises:
            TwostarsError: Unless the fit's likelihood had the lower bound.
        """
        found, series = self._require_bound_in_sample(), self._smoothed.series
        dates = {self._date: found.periods}
        effect = series_bands(_pooled(found.series - self._without_bound), series, dates)["mean"]
        return series_bands(_pooled(self._without_bound), series, dates).assign(effect=effect)

    def spell_check(self) -> pd.DataFrame:
        """Compare the data's time at the bound with that in samples simulated from the model.

        Those samples have this inspection's `elb` throughout, and count only the periods in which
        the data have a rate.

        Returns:
            The longest spell and the time at the bound, each in the `data` and as a band over the
            samples. `p_value` is the share of samples at or above the data.

        Raises:
            TwostarsError: Unless the fit's likelihood had the lower bound.
        """
        self._require_bound_in_sample()
        bound, generator = self._model.require_bound(), stream(self._seed, "spell check")
        rate = self._posterior.data[bound.series].to_numpy()
        floor = bound.floor(self._model.as_values(self._rows.mean(axis=0)), self._posterior.elb)
        starts, shocks = self._spaces.random_causes(self._paths_each, len(rate), generator)
        paths = map(BoundedDraw.paths, self._bounded_draws(), starts, shocks)
        # A failed path counts as at the bound from then on, which would make its spell endless.
        made_up = np.concatenate([path.at_bound & ~path.failed for path in paths])
        return checks.spell_check(rate <= np.asarray(floor) + 1e-10, made_up & ~np.isnan(rate))

    def forecast(
        self,
        *,
        quarters: int = 20,
        paths: int = 20,
        conditions: Mapping[str, Sequence[float | None]] | None = None,
        shocks: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Forecast each series from the end of the data, under any lower bound.

        Args:
            quarters: How many periods to forecast.
            paths: How many paths of future shocks to simulate for each posterior draw.
            conditions: Values that some series must take, from the first period on and in the
                units of the table. None leaves a period free. Each path's shocks are moved as
                little as will do that (Waggoner and Zha, 1999), and are still surprises.
            shocks: The only shocks that are moved, and then only in the periods with a condition,
                as Dynare's `controlled_varexo`. If there is one for each series, they pair off in
                order. By default all are moved.

        Returns:
            A band for each `series` and date, which holds the uncertainty of the parameters, the
            shocks to come and, unless the likelihood had the bound, the last state. `failed_share`
            is the share of paths that have met a quarter with no solution, and so left the bands.
        """
        if shocks is not None and not conditions:
            raise TwostarsError("shocks are those that meet the conditions. Give some, or neither.")
        places = None if shocks is None else self._shock_places("shocks", shocks)
        wanted = conditions and Conditions.checked(
            conditions, self._spaces, _quarter_count(quarters), places
        )
        series = _pooled(self._futures(quarters, paths, wanted or None).series)
        axes = {self._date: self._ahead(quarters)}
        return series_bands(series, self._spaces.series, axes, failures=True)

    def chance_of_bound(self, *, quarters: int = 20, paths: int = 20) -> pd.DataFrame:
        """The forecast probability that the policy rate is at the lower bound.

        Args:
            quarters: How many periods to forecast.
            paths: How many paths of future shocks to simulate for each posterior draw.

        Returns:
            For each date, the probability of being `at_bound` then and of having `reached` the
            bound by then, each with a Monte Carlo standard error. A path that has failed counts as
            at the bound.
        """
        self._model.require_bound()
        ahead = self._futures(quarters, paths)
        reached = np.logical_or.accumulate(ahead.at_bound, axis=-1)
        table = pd.DataFrame({self._date: self._ahead(quarters)})
        for name, events in {"at_bound": ahead.at_bound, "reached": reached}.items():
            # One draw's paths share its parameters, so draws are what is independent.
            chances = pd.DataFrame(events.mean(axis=1) if len(events) > 1 else events[0] * 1.0)
            table[name], table[f"{name}_se"] = chances.mean(), chances.sem()
        return table.assign(failed_share=ahead.failed.mean(axis=(0, 1)))

    def predictive_checks(self) -> pd.DataFrame:
        """Compare statistics of the data with those of samples simulated from the model.

        The samples are as long as the data, lack the same cells, and ignore the lower bound.

        Returns:
            For each `statistic` and `series`, its value in the `data` and a band over the samples.
            `p_value` is the share of samples at or above the data: near 0 or 1 is a misfit.
        """
        self._require_memory(len(self._data))
        generator = stream(self._seed, "predictive checks")
        causes = self._observed.random_causes(self._paths_each, len(self._data), generator)
        samples = self._observed.steady[:, None] + self._observed.run(*causes)[0]
        return checks.predictive_checks(self._data, _pooled(samples), self._observed.series)

    def means(self) -> pd.DataFrame:
        """Compare each observed series' mean with the model's, which is its steady state.

        Returns:
            For each `series`, its mean in the `data` and a band of its steady state.
        """
        names = self._observed.series
        table = series_bands(self._observed.steady[:, 0], names, {})
        table.insert(2, "data", pd.DataFrame(in_units(self._data, names)).mean())
        return table

    def prior_overlap(self) -> pd.DataFrame:
        """How far the data move each estimated parameter from its prior, over all draws.

        Returns:
            The prior's and the posterior's quantiles for each `parameter`, the least moved first.
            `overlap` is the mass that the two share over the prior's deciles, from 0.1 to 1. At 0.9
            or more the parameter is `unmoved`: its estimate is the prior's, not the data's.
        """
        return checks.prior_overlap(self._model, self._sampled)

    def marginal_likelihood(self) -> pd.DataFrame:
        """Estimate the log marginal likelihood from all draws, by two methods.

        Prefer bridge sampling; the modified harmonic mean is for comparison with Dynare. Both
        include any peak that the chains did not sample, by the mass that the fit recorded for it.

        Returns:
            For each `method`, the `log_marginal_likelihood` and its Monte Carlo standard error
            `se`.
        """
        generator = stream(self._seed, "bridge sampling")
        return evidence.marginal_likelihood(self._model, self._sampled, generator)

    @property
    def _sampled(self) -> Posterior:
        if not self._posterior.priors:
            raise TwostarsError("This needs priors and a posterior. Use twostars.estimate.")
        return self._posterior

    @cached_property
    def _solved(self) -> tuple[Spaces, Spaces]:
        return solve_draws(self._model, self._rows)

    @property
    def _spaces(self) -> Spaces:
        return self._solved[0]

    @property
    def _observed(self) -> Spaces:
        """The observed series alone. The measurement errors follow the model's shocks."""
        return self._solved[1]

    @cached_property
    def _linear(self) -> Spaces:
        """Away from the bound the notional rate is the policy rate, so it is not shown."""
        bound = self._model.bound
        repeated = {bound.notional_series} - {bound.series} if bound else set()
        return self._spaces.only([name for name in self._spaces.series if name not in repeated])

    @cached_property
    def _with_bound(self) -> at_bound.BoundHistories | None:
        """Each draw's path through the data under the bound, or None if the likelihood had none."""
        data, elb = self._posterior.data, self._posterior.elb
        if elb is None:
            return None
        return at_bound.smooth_with_bound(self._model, self._rows, data, elb, self._settings)

    def _require_bound_in_sample(self) -> at_bound.BoundHistories:
        if self._with_bound is None:
            raise TwostarsError(
                'This fit\'s likelihood has no lower bound. Estimate with at_bound = "model" in '
                "the study's [data], or with elb= from Python."
            )
        return self._with_bound

    @property
    def _smoothed(self) -> Spaces:
        return self._linear if self._posterior.elb is None else self._spaces

    @property
    def _smoothed_periods(self) -> pd.Index:
        return self._with_bound.periods if self._with_bound else self._quarters

    @property
    def _without_bound(self) -> Float[np.ndarray, "draw path period series"]:
        """The linear model's levels, on the smoothed shocks."""
        return self._smoothed.steady[:, None] + self._smoothed.run(*self._histories)[0]

    @cached_property
    def _histories(self) -> linear.SmoothedShocks:
        if self._with_bound:
            return self._with_bound.causes
        start, shocks = self._draw_histories(self._paths_each, "smoother")
        return linear.SmoothedShocks(start, shocks[..., : len(self._shocks)])

    def _draw_histories(self, paths: int, use: str) -> linear.SmoothedShocks:
        pairs = math.ceil(paths / 2)
        self._require_memory((2 * pairs + 2) * len(self._data))
        return linear.draw_histories(self._observed, self._data, pairs, stream(self._seed, use))

    def _main_rate_shock(self) -> int:
        rate = self._spaces.only([self._model.require_bound().series])
        return int(linear.variance_shares(rate, [_CYCLE]).mean(axis=0).argmax())

    def _bounded_draws(self) -> Iterator[BoundedDraw]:
        bound, elb = self._model.require_bound(), self._settings.elb
        steady = self._spaces.only([bound.series]).steady.ravel()
        if np.all(steady <= bound.floor(self._model.as_values(self._rows.T), elb)):
            rate = "The policy rate's steady state is"
            if stars := self._model.stars:
                highest = np.max(stars.r_star(self._draws) + stars.target(self._draws))
                rate = f"r* plus the target is at most {highest:.2f}%, which is"
            raise TwostarsError(
                f"{rate} at or under the bound ({elb:g}%) in every draw. Lower the bound."
            )
        for row in self._rows:
            yield BoundedDraw.solved(self._model, row, self._settings)

    def _shock_places(self, argument: str, names: Sequence[str]) -> list[int]:
        """A shock goes by its label in the tables, or by its own name."""
        known = {n: k for each in (self._model.shocks, self._shocks) for k, n in enumerate(each)}
        if isinstance(names, str) or not isinstance(names, Iterable) or not (names := list(names)):
            raise TwostarsError(f"{argument} is {names!r}. Give a list of shocks.")
        if strangers := [name for name in map(str, names) if name not in known]:
            raise TwostarsError(f"{argument}: {unknown('shock', strangers[0], self._shocks)}")
        return list(dict.fromkeys(known[name] for name in names))

    def _members(self, groups: Mapping[str, Sequence[str]] | None) -> dict[str, list[int]]:
        if groups is None:
            return {label: [place] for place, label in enumerate(self._shocks)}
        if not isinstance(groups, Mapping):
            raise TwostarsError('groups maps names to shocks, as in {"supply": ["e_a", "e_u"]}.')
        members = {str(n): self._shock_places(f"The group {n}", own) for n, own in groups.items()}
        taken = [place for places in members.values() for place in places]
        if twice := [self._shocks[place] for place in taken if taken.count(place) > 1]:
            raise TwostarsError(f"{twice[0]} is in two groups, so they would not add up. Choose.")
        if rest := [place for place in range(len(self._shocks)) if place not in taken]:
            members["others"] = members.get("others", []) + rest
        return members

    def _futures(self, quarters: int, paths: int, conditions: Conditions | None = None) -> Paths:
        """Paths from the end of the data, with the draws along one more, first, axis."""
        quarters, paths = _quarter_count(quarters), whole("paths", paths, 2)
        # Known parameters are one draw, which needs the paths of many.
        paths = paths if self._posterior.priors else max(paths, self._paths_each)
        self._require_memory(paths * quarters)
        if self._with_bound:
            starts = np.repeat(self._with_bound.end, paths, axis=1)
        else:
            starts = self._observed.run(*self._draw_histories(paths, "last states"))[1][:, :paths]
        # Quarter by quarter, so that a longer forecast extends a shorter one.
        shape = quarters, len(starts), paths, len(self._shocks)
        shocks = np.moveaxis(stream(self._seed, "forecast").standard_normal(shape), 0, 2)
        draws = list(self._bounded_draws()) if self._model.bound else None
        return futures(self._spaces, draws, starts, shocks, conditions)

    def _ahead(self, quarters: int) -> pd.Index:
        return pd.Index([self._quarters[-1] + ahead for ahead in range(1, quarters + 1)])

    def _require_memory(self, quarters_each: float) -> None:
        # Each value takes eight bytes, and is held about five times while it is summarised.
        require_memory(
            40 * len(self._model.series) * quarters_each * len(self._draws),
            f"This table, from {len(self._draws):,} draws,",
            "Ask for fewer draws, paths or quarters.",
        )


def inspection_tables(
    inspection: Inspection,
    progress: Progress = silent,
    *,
    bounded: bool = True,
    in_sample: bool = False,
    sampled: bool = True,
) -> dict[str, pd.DataFrame]:
    """Each method's table at its default arguments, by the method's name.

    Unless the model is `bounded`, those about the lower bound are left out, and so are those
    about the years at the bound unless the likelihood had it `in_sample`, and those about the
    priors unless the parameters were `sampled`.
    """

    def marginal_likelihood() -> pd.DataFrame:
        try:
            return inspection.marginal_likelihood()
        except TwostarsError as error:  # chains too short for it still give the other tables
            return pd.DataFrame({"not_computed": [str(error)]})

    about_bound = inspection.impulse_responses_at_bound, inspection.chance_of_bound
    every: tuple[Callable[[], pd.DataFrame], ...] = (
        inspection.impulse_responses,
        inspection.impulse_responses_at_bound,
        inspection.variance_decomposition,
        inspection.smoothed_shocks,
        inspection.smoothed_series,
        inspection.historical_decomposition,
        inspection.forecast,
        inspection.chance_of_bound,
        inspection.predictive_checks,
        inspection.means,
        *(inspection.prior_overlap, marginal_likelihood) * sampled,
    )
    methods = [method for method in every if bounded or method not in about_bound]
    if in_sample:
        methods += [inspection.history_at_bound, inspection.cost_of_bound, inspection.spell_check]
    tables: dict[str, pd.DataFrame] = {}
    progress("Inspection", 0, len(methods))
    for method in methods:
        tables[method.__name__] = method()
        progress("Inspection", len(tables), len(methods))
    return tables


def _pooled(samples: Float[np.ndarray, "draw path ..."]) -> Float[np.ndarray, "draw*path ..."]:
    """The draws' paths, one after another."""
    return samples.reshape(-1, *samples.shape[2:])


def _quarter_count(value: object) -> int:
    return whole("quarters", value, high=_MAX_QUARTERS)


def _shock_size(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise TwostarsError(f"size is {value!r}. Give one finite number of standard deviations.")
    return float(value)


def _horizon_list(given: object) -> list[float]:
    def allowed(horizon: object) -> bool:
        is_number = isinstance(horizon, Real) and not isinstance(horizon, bool)
        return is_number and (horizon == math.inf or horizon in range(1, _MAX_QUARTERS + 1))

    horizons: list = list(given) if isinstance(given, Iterable) else [given]
    if not horizons or not all(map(allowed, horizons)):
        raise TwostarsError(
            f"horizons is {given!r}. Give whole numbers of quarters from 1 to {_MAX_QUARTERS:,}, "
            "or math.inf for the unconditional variance."
        )
    return list(dict.fromkeys(map(float, horizons)))
