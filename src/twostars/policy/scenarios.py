"""π* and π** under named views of r*."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from twostars.model.priors import Prior
from twostars.policy.curves import CurvePoints, curve, curves, stack
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Search, together
from twostars.policy.search.optimum import Optimum, as_row, difference
from twostars.policy.settings import DrawEffort, Effort
from twostars.runtime.seeds import stream

_NODE_SPACING = 0.25  # of r*, for a dated series
_EXTENSION_SPACING = 0.5


@dataclass(frozen=True)
class Scenario:
    """One of `shift`, `level`, `distribution` and `series` says where r* is, in annual percent."""

    name: str
    source: str
    driver: str
    shift: float | None = None
    level: float | None = None
    distribution: Prior | None = None
    series: pd.Series | None = None  # its last date stands for it in the table

    def r_star(self, baseline: float) -> float:
        if self.series is not None:
            return float(self.series.iloc[-1])
        if self.distribution is not None:
            return self.distribution.mean
        return baseline + (self.shift or 0.0) if self.level is None else self.level

    def at_point(self, economy: Economy) -> Economy:
        if self.shift is not None:
            return economy.shifted(self.shift, self.driver)
        return economy.at_r_star(self.r_star(economy.r_star), self.driver)

    def over_draws(self, economy: Economy, baseline: float) -> Economy:
        """A distribution replaces the posterior's r*; anything else moves it whole."""
        if self.distribution is None:
            return economy.shifted(self.r_star(baseline) - baseline, self.driver)
        ranks = stream(economy.seed, "scenario").permutation(economy.draw_count)
        levels = self.distribution.quantile((ranks + 0.5) / economy.draw_count)
        return economy.shifted(levels - economy.stars.r_star(economy.values), self.driver)


def evaluate(
    scenarios: Sequence[Scenario],
    point: Economy,
    posterior: Economy | None,
    effort: Effort,
    draw_effort: DrawEffort,
    drawn: CurvePoints,
) -> Search[dict[str, pd.DataFrame]]:
    """The scenarios' table, each dated series, and the points that extend the curve to them all.

    The first scenario is the baseline for changes. `drawn` are the points that the curves have.
    """
    baseline = point.r_star
    searches = [scenario.at_point(point).optimum(effort) for scenario in scenarios]
    if posterior:
        sample = posterior.pool(draw_effort)
        searches += [s.over_draws(sample, baseline).optimum(draw_effort) for s in scenarios]
    found = yield from together(searches)
    known, uncertain = found[: len(scenarios)], found[len(scenarios) :]
    rows = []
    for place, scenario in enumerate(scenarios):
        named = {"scenario": scenario.name, "source": scenario.source, "driver": scenario.driver}
        row = named | _columns("pi_star", known[place], known[0])
        if uncertain:
            row |= _columns("pi_double_star", uncertain[place], uncertain[0])
        rows.append(row)
    table = pd.DataFrame(rows)
    table.insert(3, "r_star", [scenario.r_star(baseline) for scenario in scenarios])
    tables = {"scenarios": table}

    dated = {
        s.name: _dated(point, effort, s.driver, s.series) for s in scenarios if s.series is not None
    }
    if dated:
        paths = yield from together(list(dated.values()))
        tables["scenario_series"] = stack(dict(zip(dated, paths, strict=True)), "scenario")
    beyond = {d: _beyond(r_stars, scenarios, d, baseline) for d, r_stars in drawn.items()}
    if beyond := {driver: r_stars for driver, r_stars in beyond.items() if r_stars}:
        tables["curve_extension"] = yield from curves(point, effort, beyond)
    return tables


def _columns(name: str, optimum: Optimum, baseline: Optimum) -> dict[str, object]:
    row = as_row(optimum)
    row["change"], row["change_se"] = difference(optimum, baseline)
    shown = ["se", "change", "change_se", "cap_25", "cap_25_se", "uncapped", "uncapped_se"]
    shown += ["at_bound", "at_bound_se", "capped", "failed", "left_out", "note"]
    return {name: optimum.value} | {f"{name}_{column}": row[column] for column in shown}


def _dated(point: Economy, effort: Effort, driver: str, series: pd.Series) -> Search[pd.DataFrame]:
    """The steady-state π* at each date's r*, between searches a quarter point apart."""
    low, high = np.floor(series.min() / _NODE_SPACING), np.ceil(series.max() / _NODE_SPACING)
    nodes = _NODE_SPACING * np.arange(low, max(high, low + 1) + 1)
    searched = yield from curve(point, effort, driver, nodes.tolist())
    found = searched.dropna(subset="pi_star")
    table = pd.DataFrame({"date": series.index.astype(str), "r_star": series.to_numpy()})
    for column in ("pi_star", "se", "at_bound", "at_bound_se"):
        table[column] = np.nan
        if len(found) > 1:
            line = PchipInterpolator(found["r_star"], found[column], extrapolate=False)
            table[column] = line(table["r_star"])
    nearest = np.abs(nodes - series.to_numpy()[:, None]).argmin(axis=1)
    notes = searched["note"].to_numpy()[nearest]
    return table.assign(note=np.where(table["pi_star"].isna(), "No target is feasible.", notes))


def _beyond(
    drawn: list[float], scenarios: Sequence[Scenario], driver: str, baseline: float
) -> list[float]:
    """Values of r* that carry a driver's curve on to its scenarios, and to the baseline."""
    levels = [baseline]
    for scenario in scenarios:
        if scenario.driver == driver:
            series = scenario.series
            levels += [scenario.r_star(baseline)] if series is None else list(series)

    def steps(distance: float) -> np.ndarray:
        return _EXTENSION_SPACING * np.arange(1, np.ceil(distance / _EXTENSION_SPACING) + 1)

    first, last = min(drawn), max(drawn)
    return sorted([*(first - steps(first - min(levels))), *(last + steps(max(levels) - last))])
