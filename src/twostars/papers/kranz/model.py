"""The parameters, and the equilibrium under discretion. Equation numbers are the paper's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from twostars.errors import TwostarsError, whole
from twostars.papers.companion import CompanionParameters, Given, as_parameters

PERCENT = 100.0
BASIS_POINTS = 10_000.0
# The ranges of the paper's Table 1.
PERSISTENCES = (0.6, 0.7, 0.8)
COST_SHOCKS = tuple(np.linspace(-0.005, 0.025, 31).round(3).tolist())


class Parameters(CompanionParameters):
    """A quarterly calibration. Rates and shocks are fractions: 0.01 is one percent a quarter."""

    beta: float = Field(default=0.99, ge=0.01, lt=1)
    """Discount factor a quarter. The long-run real rate is 1/β − 1."""
    kappa: float = Field(default=0.04, gt=0, le=100)
    """Slope of the Phillips curve: quarterly inflation per unit of output gap."""
    sigma: float = Field(default=1.0, gt=0, le=100)
    """Inverse of the intertemporal elasticity of substitution."""
    delta: float = Field(default=0.25, ge=1e-6, le=1e6)
    """Weight on the squared output gap in the loss; squared quarterly inflation has weight 1."""
    mu: float = Field(default=0.8, ge=0, lt=1)
    """Quarterly persistence of the cost shock. The paper's baseline runs from 0.6 to 0.8."""
    shock_variance: float = Field(default=0.0001, ge=0, le=1)
    """σ_e², the variance of the cost shock's innovation."""


@dataclass(frozen=True)
class _Rule:
    """The coefficients of the rate in eq. 53: i = r + α_μ e − (α_e e² + α_σ σ_e²) / 2 + σ u.

    `inflation` and `output_gap` are per unit of the cost shock e.
    """

    inflation: float
    output_gap: float
    alpha_mu: float
    alpha_e: float
    alpha_sigma: float


def _rule(p: Parameters) -> _Rule:
    theta = 1 / (p.kappa**2 + (1 - p.beta * p.mu) * p.delta)
    inflation, output_gap = p.delta * theta, -p.kappa * theta  # eq. 40
    expected_inflation, expected_growth = p.mu * inflation, (p.mu - 1) * output_gap  # eq. 41
    return _Rule(
        inflation,
        output_gap,
        alpha_mu=expected_inflation + p.sigma * expected_growth,  # eq. 44
        alpha_e=expected_inflation**2 + p.sigma * expected_growth**2,  # eq. 52
        alpha_sigma=inflation**2 + p.sigma * output_gap**2,
    )


def equilibrium(
    parameters: Given[Parameters] | None = None,
    cost_shock: ArrayLike = 0.0,
    demand_shock: ArrayLike = 0.0,
) -> pd.DataFrame:
    """The equilibrium under discretion at given values of the two shocks.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
        cost_shock: The cost shock e, as a fraction (0.01 is 1%): a number or a list.
        demand_shock: The demand shock u, in the same form.

    Returns:
        A row for each pair of shocks, with inflation, the output gap and their expectations.
        `linear_rate_pct` is eq. 45 and `rate_pct` is eq. 52, in percent a quarter. `gap_bp` is the
        first less the second, in basis points a quarter.
    """
    p = as_parameters(Parameters, parameters, before="cost_shock")
    rule = _rule(p)
    cost, demand = _numbers(cost_shock, "cost_shock"), _numbers(demand_shock, "demand_shock")
    if (largest := np.abs(np.r_[cost, demand]).max()) > 1:
        raise TwostarsError(f"A shock of size {largest:g} is over 100%. Write 1% as 0.01.")
    if len(cost) != len(demand) and 1 not in (len(cost), len(demand)):
        raise TwostarsError(
            f"cost_shock has {len(cost)} values and demand_shock has {len(demand)}. "
            "Give as many of each, or a single number for one of them."
        )
    cost, demand = np.broadcast_arrays(cost, demand)
    linear_rate = 1 / p.beta - 1 + rule.alpha_mu * cost + p.sigma * demand
    gap = (rule.alpha_e * cost**2 + rule.alpha_sigma * p.shock_variance) / 2
    return pd.DataFrame(
        {
            "cost_shock": cost,
            "demand_shock": demand,
            "inflation_pct": PERCENT * rule.inflation * cost,
            "expected_inflation_pct": PERCENT * rule.inflation * p.mu * cost,
            "output_gap_pct": PERCENT * rule.output_gap * cost,
            "expected_output_gap_pct": PERCENT * rule.output_gap * p.mu * cost,
            "linear_rate_pct": PERCENT * linear_rate,
            "rate_pct": PERCENT * (linear_rate - gap),
            "gap_bp": BASIS_POINTS * gap,
        }
    )


def mean_gap(parameters: Given[Parameters] | None = None) -> float:
    """How far the second-order terms lower the interest rate on average.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.

    Returns:
        The mean of `gap_bp` over the cost shock's stationary distribution, in basis points a
        quarter.
    """
    p = as_parameters(Parameters, parameters)
    rule = _rule(p)
    mean_square = p.shock_variance / (1 - p.mu**2)
    return BASIS_POINTS * (rule.alpha_e * mean_square + rule.alpha_sigma * p.shock_variance) / 2


def surface(
    parameters: Given[Parameters] | None = None,
    mu: ArrayLike = PERSISTENCES,
    cost_shock: ArrayLike = COST_SHOCKS,
) -> pd.DataFrame:
    """The equilibrium at every pair of a persistence and a cost shock, as in Figures 2 and 3.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
        mu: The persistences, which replace the one in `parameters`. By default the paper's.
        cost_shock: The cost shocks, as fractions. By default the paper's.

    Returns:
        A row for each pair, with `mu` and the columns of `equilibrium`.
    """
    p = as_parameters(Parameters, parameters, before="mu")
    slices = []
    for value in _numbers(mu, "mu"):
        table = equilibrium(p.changed({"mu": float(value)}, "surface"), cost_shock)
        table.insert(0, "mu", value)
        slices.append(table.drop(columns="demand_shock"))
    return pd.concat(slices, ignore_index=True)


def impulse_responses(
    parameters: Given[Parameters] | None = None, cost_shock: float = 0.01, quarters: int = 21
) -> pd.DataFrame:
    """The equilibrium in each quarter as a cost shock dies away.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
        cost_shock: The shock's size in quarter 0, as a fraction.
        quarters: How many quarters to give.

    Returns:
        A row for each `quarter`, with the columns of `equilibrium`. Rates are levels: `rate_pct`
        returns to r less the gap at no shock.
    """
    p = as_parameters(Parameters, parameters, before="cost_shock")
    quarters = whole("quarters", quarters)
    size = _numbers(cost_shock, "cost_shock")
    if len(size) != 1:
        raise TwostarsError("An impulse is one cost_shock. For several, use `equilibrium`.")
    quarter = np.arange(quarters)
    table = equilibrium(p, size * p.mu**quarter)
    table.insert(0, "quarter", quarter)
    return table.drop(columns="demand_shock")


def _numbers(given: ArrayLike, name: str) -> NDArray[np.float64]:
    problem = TwostarsError(f"{name} must be a finite number, or a flat list of them: {given!r}")
    try:
        values = np.atleast_1d(given)
    except ValueError:
        raise problem from None
    is_list = values.dtype.kind in "iuf" and values.ndim == 1 and len(values) > 0
    if not (is_list and np.isfinite(values).all()):
        raise problem
    return values.astype(float)
