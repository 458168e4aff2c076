"""How much simulation each answer gets, and where r* goes. Rates are in annual percent."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from twostars.model.parts import Stars
from twostars.policy.simulation.simulator import MAX_QUARTERS, Welfare
from twostars.runtime.schema import Settings, checking

USUAL_TARGET = 2.0
_SHORT_PATH, _LONG_PATH = 1600, 25_000

Sampling = Literal["importance", "plain"]
Rate = Annotated[float, Field(strict=True, ge=-100, le=100)]  # in percent a year


class Effort(Settings):
    """The simulation behind one π*.

    With neither `quarters` nor `sampling` it is importance sampling on short paths. With one of
    them alone, the other is that of plain sampling, as in the first release.
    """

    replications: int = Field(160, ge=2)
    quarters: int | None = Field(None, ge=1, le=MAX_QUARTERS)  # in each, after the burn-in
    sampling: Sampling | None = None

    @property
    def length(self) -> int:
        return self.quarters or (_LONG_PATH if self.sampling else _SHORT_PATH)

    @property
    def importance(self) -> bool:
        return self.sampling == "importance" if self.sampling else not self.quarters

    def shorter(self, times: int) -> Self:
        sampling = "importance" if self.importance else "plain"
        return self.changed(quarters=max(1, self.length // times), sampling=sampling)

    @property
    def plain_length(self) -> int:
        """That of the paths for the answer with no cap, which takes no weights."""
        return self.quarters or _LONG_PATH


class CurveEffort(Effort):
    """The simulation behind each of many π*, whose differences gain from shared shocks."""

    replications: int = Field(16, ge=2)
    quarters: int = Field(3200, ge=1, le=MAX_QUARTERS)
    sampling: Sampling = "importance"


class DrawEffort(Settings):
    """The simulation behind one π**. Importance sampling here chooses the draws, not the shocks."""

    draws: int = Field(1250, ge=2)
    quarters: int = Field(5000, ge=1, le=MAX_QUARTERS)  # for each, after the burn-in
    sampling: Sampling = "importance"

    @property
    def importance(self) -> bool:
        return self.sampling == "importance"

    def shorter(self, times: int) -> Self:
        return self.changed(quarters=max(1, self.quarters // times))


class Span(Settings):
    """The values of a driver of r* along a curve, closer together where the curve is steep."""

    low: float = Field(0.4, ge=-50)
    high: float = Field(10.0, le=50)
    points: int = Field(12, ge=2, le=10_000)

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be under high ({self.high:g})")
        return self

    @property
    def levels(self) -> list[float]:
        stretched = np.geomspace(1, 5, self.points) - 1
        return np.round(self.low + (self.high - self.low) * stretched / 4, 6).tolist()


class TargetSettings(Effort):
    fall: float = Field(1.0, gt=0, le=20)  # in r*, in points a year
    driver: str | None = None  # the model's first
    r_star: Rate | None = None  # the r* that the answers are for, if not the model's own
    present: Rate | None = None  # the target as it stands; by default USUAL_TARGET
    candidates: tuple[Rate, ...] | None = Field(None, min_length=1)  # for specifications' regrets


class CurveSettings(CurveEffort, Span):
    drivers: tuple[str, ...] | None = Field(None, min_length=1)  # the model's own
    r_star: tuple[Rate, ...] | None = Field(None, min_length=1)  # in place of the span

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        moved = [key for key, f in Span.model_fields.items() if getattr(self, key) != f.default]
        if self.r_star and moved:
            raise ValueError(f"r_star lists the curve's points, so {moved[0]} has no use; keep one")
        return self


def overridden(table: str, inherited: Mapping[str, object], own: Mapping[str, object]) -> dict:
    """A study's table with some keys replaced. A curve's span and its list replace each other."""
    span = set(Span.model_fields)
    displaced = {"r_star"} if span & set(own) else span if "r_star" in own else set()
    kept = {k: v for k, v in inherited.items() if table != "curve" or k not in displaced}
    return kept | dict(own)


class SpreadSettings(CurveEffort):
    """The simulation behind the distribution of π* over posterior draws."""

    draws: int = Field(300, ge=2)
    replications: int = Field(4, ge=2)
    quarters: int = Field(2400, ge=1, le=MAX_QUARTERS)


class WelfareTables(Settings):
    """A study's tables for the best target. An exercise can change any of them."""

    welfare: Welfare = Welfare()
    target: TargetSettings = TargetSettings()
    bayesian: DrawEffort = DrawEffort()
    curve: CurveSettings = CurveSettings()
    spread: SpreadSettings = SpreadSettings()

    def suited(self) -> Self:
        """With the method's own sizes of simulation, where none were given."""
        usual = self.welfare.kind.usual_effort
        return self.model_copy(
            update={name: getattr(self, name).unless_given(**keys) for name, keys in usual.items()}
        )

    def drivers_checked(self, stars: Stars, where: str) -> dict[str, Settings]:
        """The tables that name drivers of r*, with the model's own where they name none."""
        with checking(where, "target.driver"):
            driver = stars.driver(self.target.driver)
        with checking(where, "curve.drivers"):
            named = self.curve.drivers or stars.curve_drivers or stars.drivers
            drivers = tuple(dict.fromkeys(map(stars.driver, named)))
        return {
            "target": self.target.model_copy(update={"driver": driver}),
            "curve": self.curve.changed(drivers=drivers),
        }


AnyEffort = Effort | DrawEffort
