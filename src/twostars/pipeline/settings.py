"""The study file's tables for the welfare stages. An exercise can change any of them."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from twostars.pipeline.parameters import MODEL, Driver
from twostars.policy.settings import MAX_QUARTERS, CurveEffort, DrawEffort, Effort, Span, Welfare
from twostars.runtime.schema import Settings

Drivers = Annotated[
    tuple[Driver, ...], Field(min_length=1), AfterValidator(lambda d: tuple(dict.fromkeys(d)))
]


class Target(Effort):
    fall: float = Field(1.0, gt=0, le=20)  # in r*, in points a year
    driver: Driver = MODEL.loss.driver(None)


class Curve(CurveEffort, Span):
    drivers: Drivers = tuple(MODEL.loss.drivers)


class Spread(CurveEffort):
    """π*(θ) for each of some draws."""

    draws: int = Field(300, ge=2)
    replications: int = Field(4, ge=2)
    quarters: int = Field(2400, ge=1, le=MAX_QUARTERS)


class Scenarios(Settings):
    papers: bool = True  # whether to add the scenarios drawn from the companion papers


class Report(Settings):
    extras: tuple[Literal["inspection", "scenarios"], ...] = ()
    draws: int = Field(200, ge=20, le=10_000)  # behind the inspection's bands


class WelfareTables(Settings):
    welfare: Welfare = Welfare()
    target: Target = Target()
    bayesian: DrawEffort = DrawEffort()
    curve: Curve = Curve()
    spread: Spread = Spread()
