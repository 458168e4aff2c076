"""The paper's four observables: its series, its sample, and checks that they are in its units."""

import pandas as pd

from twostars.data.checks import check_values, refuse_collinear
from twostars.data.masks import within
from twostars.data.means import demeaned, demeaned_warnings
from twostars.data.measurement import Measurement
from twostars.data.spec import FRED, SHIPPED, DataSpec, Recipe
from twostars.errors import TwostarsError
from twostars.papers.andrade.model import Andrade
from twostars.papers.andrade.outliers import PANDEMIC
from twostars.papers.andrade.scales import refuse_levels, scale_warnings
from twostars.tables.quarters import in_words

OBSERVABLES = Andrade.observed
PAPER_SAMPLE = ("1985Q2", "2008Q3")
ROLES = ("output", "population", "prices", "wage", "rate")
PAPER_SERIES = {
    "us": dict(zip(ROLES, ("GDPC1", "CNP16OV", "GDPDEF", "COMPNFB", "FEDFUNDS"), strict=True)),
    "ea": dict(zip(ROLES, ("YER", "POP", "YED", "WRN", "STN"), strict=True)),
}


class AndradeData(Measurement):
    fewest_periods = 20

    def __init__(self) -> None:
        super().__init__(Andrade())

    def default_recipe(self, source: str | None, name: str) -> Recipe | None:
        """The paper's series for "us", "ea" and "fred"; for a file, its ready-made column."""
        if source not in (*SHIPPED, FRED):
            return super().default_recipe(source, name)
        output, population, *others = PAPER_SERIES["ea" if source == "ea" else "us"].values()
        return Recipe.model_validate(
            {
                "series": [output, *others][OBSERVABLES.index(name)],
                "transform": "annual_rate" if name == self.rate else "log_difference",
                "per": population if name == "output_growth" else None,
            }
        )

    def default_sample(self, source: str | None) -> tuple[str, str] | None:
        return PAPER_SAMPLE if source in SHIPPED else None

    def with_defaults(self, spec: DataSpec) -> DataSpec:
        # Never the US by default for a study that names series of its own.
        return spec if spec.source or spec.recipes else spec.model_copy(update={"source": "us"})

    def complete(self, spec: DataSpec) -> DataSpec:
        rate = spec.recipes.get("policy_rate")
        if rate and (rate.per or rate.times or rate.transform.endswith(("difference", "log"))):
            raise TwostarsError(
                'policy_rate is no growth rate: its transform is "annual_rate" or '
                '"quarterly_rate", with no per or times'
            )
        return super().complete(spec)

    def check(
        self, observables: pd.DataFrame, kept: pd.Series, threshold: float | None
    ) -> list[str]:
        check_values(observables, self.fewest_periods)
        for name, column in observables.items():
            refuse_levels(name, column.dropna())
        refuse_collinear(observables)
        # The rules of thumb below read a series' level, and would name the wrong cause.
        if names := demeaned(observables):
            return demeaned_warnings(names)
        return (
            scale_warnings(observables, observables.index[kept])
            + super().check(observables, kept, threshold)
            + _pandemic_warnings(observables[~kept])
        )


def _pandemic_warnings(observables: pd.DataFrame) -> list[str]:
    seen = within(observables.index, PANDEMIC) & observables["output_growth"].notna()
    if not seen.any():
        return []
    return [
        f"The sample holds {in_words(seen.index[seen])}, when the pandemic moved output_growth "
        'enough to swamp the estimates. In the study\'s [data], set mask = ["2020"], or accept it '
        'with keep = ["2020"]. In a DataFrame, make those rows NaN.'
    ]
