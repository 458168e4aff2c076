"""The study file's tables for the welfare stages. An exercise can change any of them."""

from typing import Literal

from pydantic import Field

from twostars.model.parts import Stars
from twostars.policy.settings import CurveEffort, DrawEffort, Effort, Span
from twostars.policy.simulation.simulator import MAX_QUARTERS, Welfare
from twostars.runtime.schema import Settings, checking


class TargetSettings(Effort):
    fall: float = Field(1.0, gt=0, le=20)  # in r*, in points a year
    driver: str | None = None  # the model's first


class CurveSettings(CurveEffort, Span):
    drivers: tuple[str, ...] | None = Field(None, min_length=1)  # the model's own


class SpreadSettings(CurveEffort):
    """The simulation behind the distribution of π* over posterior draws."""

    draws: int = Field(300, ge=2)
    replications: int = Field(4, ge=2)
    quarters: int = Field(2400, ge=1, le=MAX_QUARTERS)


class ScenarioSettings(Settings):
    papers: bool = True  # whether to add the scenarios drawn from the companion papers


class ReportSettings(Settings):
    extras: tuple[Literal["inspection", "scenarios"], ...] = ()
    draws: int = Field(200, ge=20, le=10_000)  # behind the inspection's bands


class WelfareTables(Settings):
    welfare: Welfare = Welfare()
    target: TargetSettings = TargetSettings()
    bayesian: DrawEffort = DrawEffort()
    curve: CurveSettings = CurveSettings()
    spread: SpreadSettings = SpreadSettings()

    def drivers_checked(self, stars: Stars, where: str) -> dict[str, Settings]:
        """The tables that name drivers of r*, with the model's own where they name none."""
        with checking(where, "target.driver"):
            driver = stars.driver(self.target.driver)
        with checking(where, "curve.drivers"):
            named = self.curve.drivers or stars.curve_drivers or stars.drivers
            drivers = tuple(dict.fromkeys(map(stars.driver, named)))
        return {
            "target": self.target.changed(driver=driver),
            "curve": self.curve.changed(drivers=drivers),
        }
