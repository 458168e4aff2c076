"""How the best target moves with r*: over one fall, and along a curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from twostars.policy.economy import Economy
from twostars.policy.search.grid import Search, together
from twostars.policy.search.optimum import Optimum, as_row, cap_name, difference
from twostars.policy.settings import AnyEffort, CurveSettings

BEFORE, AFTER = "baseline", "lower r*"
CurvePoints = dict[str, list[float]]  # the values of r* on each driver's curve


@dataclass(frozen=True)
class Response:
    """The best target before and after a fall in r*."""

    before: Optimum
    after: Optimum
    fall: float

    def slopes(self) -> dict[str, float]:
        """The change in the target per point of r*, with its error, under each cap."""
        slopes: dict[str, float] = {}
        for place, cap in enumerate(self.before.by_cap):
            rise, error = difference(self.after.by_cap[cap], self.before.by_cap[cap])
            for name in (["slope"] if place == 0 else []) + [f"slope_{cap_name(cap)}"]:
                slopes |= {name: -rise / self.fall, f"{name}_se": error / self.fall}
        return slopes

    def table(self) -> pd.DataFrame:
        rows = [{"case": BEFORE, **as_row(self.before)}, {"case": AFTER, **as_row(self.after)}]
        return pd.DataFrame(rows)

    def losses(self) -> pd.DataFrame:
        return stack({BEFORE: self.before.losses, AFTER: self.after.losses}, "case")

    def risk_tables(self) -> dict[str, pd.DataFrame]:
        """With the risk of the bound: the check of agents' forecasts, or the draws' safety."""
        cases = {BEFORE: self.before, AFTER: self.after}
        found = {
            name: {case: t for case, o in cases.items() if (t := getattr(o, name)) is not None}
            for name in ("forecasts", "safety")
        }
        return {name: stack(tables, "case") for name, tables in found.items() if tables}


def response(economy: Economy, effort: AnyEffort, fall: float, driver: str) -> Search[Response]:
    economies = economy, economy.shifted(-fall, driver)
    before, after = yield from together([each.optimum(effort) for each in economies])
    return Response(before, after, fall)


def curve(
    economy: Economy, effort: AnyEffort, driver: str, r_stars: Sequence[float]
) -> Search[pd.DataFrame]:
    """A row for each r*. All rows share their shocks."""
    found = yield from together([economy.at_r_star(r, driver).optimum(effort) for r in r_stars])
    table = pd.DataFrame([as_row(optimum) for optimum in found]).assign(r_star=list(r_stars))
    table.insert(0, "driver", driver)
    table.insert(4, "nominal_rate", table["r_star"] + table["value"])
    return table.rename(columns={"value": "pi_star"})


def curve_points(economy: Economy, settings: CurveSettings) -> CurvePoints:
    return {driver: r_stars_along(economy, settings, driver) for driver in settings.drivers or ()}


def r_stars_along(economy: Economy, settings: CurveSettings, driver: str) -> list[float]:
    listed = sorted(set(settings.r_star or ()))
    return listed or economy.r_stars(driver, settings.levels)


def curves(economy: Economy, effort: AnyEffort, points: CurvePoints) -> Search[pd.DataFrame]:
    """Each driver's curve, one under another."""
    lines = [curve(economy, effort, driver, r_stars) for driver, r_stars in points.items()]
    return pd.concat((yield from together(lines)), ignore_index=True)


def stack(tables: dict[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """The tables one under another, with their keys in a first column."""
    joined = pd.concat(tables, names=[column]).reset_index(level=0)
    return joined.reset_index(drop=True)
