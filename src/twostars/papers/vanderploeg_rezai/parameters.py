"""The annual calibration of the paper's Table 1, under the paper's letters."""

from typing import Literal, Self

from pydantic import Field, model_validator

from twostars.papers.companion import CompanionParameters


class Parameters(CompanionParameters):
    """The calibration. Factors are gross and annual, carbon in GtC, money in trillions of dollars.

    Dollars are those of 2010. Give at most one of `carbon_budget` and `temperature_cap`.

    Attributes:
        beta: The planner's discount factor.
        private_beta: Households' discount factor; by default the planner's.
        subsidy: The fixed subsidy to capital income under the second best, as a fraction.
        gamma: The growth factor of population.
        omega: The growth factor of labour efficiency.
        alpha: The share of capital in production.
        nu: The share of energy in production.
        iota: ι in logarithmic depreciation, K' = ι I^κ K^(1-κ).
        kappa: κ in the same.
        output: Output in `first_year`.
        capital: Capital in `first_year`.
        rho: Fuels substitute with elasticity 1/(1-ρ).
        oil_weight: κ1, the weight of oil and gas in energy.
        coal_weight: κ2, the weight of coal. Renewables have the rest.
        coal_productivity: GtC of coal a year from all first-year labour.
        renewable_productivity: The same for renewables.
        coal_progress: The growth factor of `coal_productivity`.
        renewable_progress: The growth factor of `renewable_productivity`.
        reserves: Oil and gas in the ground.
        climate: "two_box" (eq. 4), or "cumulative" (eq. 4'), in which no carbon decays.
        phi_l: The share of emissions that stays in the air for good.
        phi_0: The share of the rest that stays a year.
        epsilon: The share of the transient stock that survives a year.
        permanent_carbon: The permanent stock that `first_year` inherits.
        transient_carbon: The transient stock that `first_year` inherits.
        preindustrial_carbon: The stock at which there is neither warming nor damage.
        sensitivity: °C for a doubling of the stock.
        initial_temperature: T0 in °C (eq. 4').
        zeta_1: °C per GtC emitted (eq. 4').
        chi: The loss of log productivity per GtC.
        psi: The loss of utility per GtC.
        delta: The persistence of the productivity loss; 0 hits the level and 1 the growth rate.
        carbon_budget: The most that may be emitted from `first_year` on.
        temperature_cap: A cap in °C, turned into a budget by eq. 4'.
        first_year: The year in which the model starts.
        horizon: The years for which it runs after the first.
        price_year: The year for which prices are quoted.
        price_year_output: World output in that year.
    """

    beta: float = Field(default=0.985, gt=0, lt=1)
    private_beta: float | None = Field(default=None, gt=0, lt=1)
    subsidy: float = Field(default=0.0, gt=-1)
    gamma: float = Field(default=1.0, gt=0.5, lt=2)
    omega: float = Field(default=1.0, gt=0.5, lt=2)

    alpha: float = Field(default=0.3, gt=0, lt=1)
    nu: float = Field(default=0.04, gt=0, lt=1)
    iota: float = Field(default=1.26, gt=0)
    kappa: float = Field(default=0.1, gt=0, le=1)
    output: float = Field(default=70.0, gt=0)
    capital: float = Field(default=128.922, gt=0)

    rho: float = Field(default=-0.058, lt=1)
    oil_weight: float = Field(default=0.5008, gt=0)
    coal_weight: float = Field(default=0.08916, gt=0)
    coal_productivity: float = Field(default=768.3, gt=0)
    renewable_productivity: float = Field(default=131.1, gt=0)
    coal_progress: float = Field(default=1.02, gt=0.5, lt=2)
    renewable_progress: float = Field(default=1.02, gt=0.5, lt=2)
    reserves: float = Field(default=253.8, gt=0)

    climate: Literal["two_box", "cumulative"] = "two_box"
    phi_l: float = Field(default=0.2, ge=0, le=1)
    phi_0: float = Field(default=0.401, ge=0, le=1)
    # Table 1 prints the decay rate under this letter; eqs. 4 and 9 want what survives.
    epsilon: float = Field(default=1 - 0.0023078, ge=0, le=1)
    permanent_carbon: float = Field(default=684.0, gt=0)
    transient_carbon: float = Field(default=118.0, ge=0)
    preindustrial_carbon: float = Field(default=581.0, gt=0)
    sensitivity: float = Field(default=3.0, gt=0)
    initial_temperature: float = 1.3
    zeta_1: float = Field(default=0.002, gt=0)

    chi: float = Field(default=2.379e-5, ge=0)
    psi: float = Field(default=0.0, ge=0)
    delta: float = Field(default=0.0, ge=0, le=1)

    carbon_budget: float | None = Field(default=None, gt=0)
    temperature_cap: float | None = None

    first_year: int = 2010
    horizon: int = Field(default=300, ge=1, le=10_000)
    price_year: int = 2019
    price_year_output: float = Field(default=85.0, gt=0)

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.alpha + self.nu >= 1:
            raise ValueError("alpha + nu leaves labour no share; make it less than 1")
        if self.oil_weight + self.coal_weight >= 1:
            raise ValueError(
                "oil_weight + coal_weight leaves renewables no weight; make it less than 1"
            )
        return self

    @model_validator(mode="after")
    def _check_discounting(self) -> Self:
        private = self.private_beta or self.beta
        factors = {
            "beta × gamma": self.beta * self.gamma,
            "private_beta × gamma": private * self.gamma,
            "private_beta × (1 + subsidy) × gamma": private * (1 + self.subsidy) * self.gamma,
        }
        for name, factor in factors.items():
            if factor >= 1:
                raise ValueError(
                    f"{name} is {factor:.6g}, so welfare has no finite value; make it less than 1"
                )
        return self

    @model_validator(mode="after")
    def _check_cap(self) -> Self:
        if self.temperature_cap is None:
            return self
        if self.carbon_budget is not None:
            raise ValueError("temperature_cap and carbon_budget are the same limit; give only one")
        if self.temperature_cap <= self.initial_temperature:
            raise ValueError(
                f"temperature_cap leaves no carbon to burn; raise it above initial_temperature "
                f"({self.initial_temperature:g} °C)"
            )
        return self

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        last = self.first_year + self.horizon
        if not self.first_year <= self.price_year <= last:
            raise ValueError(
                f"price_year is outside the simulation; choose one from {self.first_year} to {last}"
            )
        return self
