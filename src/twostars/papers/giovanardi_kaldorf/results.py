"""Impulse responses, volatilities and welfare, from the second-order solution."""

import math
from typing import Literal

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError, unknown, whole
from twostars.nonlinear.second_order import Floats, SecondOrder
from twostars.papers.companion import Given, as_parameters
from twostars.papers.giovanardi_kaldorf.analytic import Parameters
from twostars.papers.giovanardi_kaldorf.equations import SHOCKS, WELFARE, MonetaryPolicy, solution

_PERCENT, _PERCENT_A_YEAR, _BP_A_YEAR = 100, 400, 40_000
# Each series is a weighted sum of the model's logarithms.
_SERIES = {
    "productivity_pct": {"a": _PERCENT},
    "output_pct": {"y": _PERCENT},
    "natural_output_pct": {"y_natural": _PERCENT},
    "efficient_output_pct": {"y_efficient": _PERCENT},
    "natural_gap_pct": {"y": _PERCENT, "y_natural": -_PERCENT},
    "efficient_gap_pct": {"y": _PERCENT, "y_efficient": -_PERCENT},
    "emission_stock_pct": {"stock": _PERCENT},
    "inflation_pct": {"pi": _PERCENT_A_YEAR},
    "policy_rate_bp": {"r": _BP_A_YEAR},
    "natural_rate_bp": {"r_natural": _BP_A_YEAR},
    "wedge_bp": {"r": _BP_A_YEAR, "r_natural": -_BP_A_YEAR},
}


def impulse_responses(
    parameters: Given[Parameters] | None = None,
    policy: MonetaryPolicy = "ramsey",
    shock: Literal["productivity", "carbon_tax"] = "productivity",
    quarters: int = 21,
) -> pd.DataFrame:
    """Second-order responses to a shock of one standard deviation in quarter 0.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
        policy: "ramsey", "taylor", or "discretion", which needs `delta=1`.
        shock: "productivity", or "carbon_tax", which needs `carbon_tax` and `sigma_tax` above 0.
        quarters: How many quarters to give.

    Returns:
        A row for each `quarter`. Inflation and interest rates are annualised. `wedge_bp` is the
        nominal policy rate less the natural rate, and `real_wedge_bp` is that less expected
        inflation.
    """
    p = as_parameters(Parameters, parameters, before="policy")
    quarters = whole("quarters", quarters)
    if shock not in SHOCKS:
        raise TwostarsError(unknown("shock", str(shock), list(SHOCKS)))
    if shock == "carbon_tax" and not (p.carbon_tax and p.sigma_tax):
        raise TwostarsError(
            "The shock multiplies the carbon tax by exp(sigma_tax), so here it does nothing. "
            "Set both carbon_tax and sigma_tax above 0."
        )
    solved = solution(p, policy)
    paths = solved.impulse_response(shock, quarters + 1) @ _weights(solved).T
    table = pd.DataFrame(paths, columns=list(_SERIES))
    table["real_wedge_bp"] = table.wedge_bp - 100 * table.inflation_pct.shift(-1)
    return table[:-1].reset_index(names="quarter")


def volatilities(
    parameters: Given[Parameters] | None = None, policy: MonetaryPolicy = "ramsey"
) -> pd.Series:
    """The stationary standard deviation of each series.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
        policy: "ramsey", "taylor", or "discretion", which needs `delta=1`.

    Returns:
        A value for each series, named and scaled as in `impulse_responses`.
    """
    p = as_parameters(Parameters, parameters, before="policy")
    solved = solution(p, policy)
    variances = np.diag(solved.covariance(_weights(solved)))
    # A gap that policy closes has a variance of zero, give or take rounding.
    return pd.Series(np.sqrt(np.maximum(variances, 0)), index=list(_SERIES))


def welfare_gain(
    parameters: Given[Parameters] | None = None,
    policy: MonetaryPolicy = "ramsey",
    *,
    conditional: bool = False,
) -> float:
    """What a policy is worth over the Taylor rule.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
        policy: "ramsey", "taylor", or "discretion", which needs `delta=1`.
        conditional: If true, welfare (eq. 29) is taken at the deterministic steady state, Ramsey's
            multipliers included. Otherwise it is averaged over each policy's stationary
            distribution.

    Returns:
        The gain, in percent of consumption for ever.
    """
    p = as_parameters(Parameters, parameters, before="policy")
    better = _welfare(solution(p, policy), conditional)
    base = _welfare(solution(p, "taylor"), conditional)
    return _consumption_equivalent(p, base, better)


def cost_of_cycles(parameters: Parameters, policy: MonetaryPolicy) -> float:
    """What the steady state is worth over living with shocks, in percent of consumption."""
    solved = solution(parameters, policy)
    calm = solved.steady[[solved.variables.index(name) for name in WELFARE]]
    return _consumption_equivalent(parameters, _welfare(solved, conditional=False), calm)


def _welfare(solved: SecondOrder, conditional: bool) -> Floats:
    values = solved.steady + solved.risk / 2 if conditional else solved.mean()
    return values[[solved.variables.index(name) for name in WELFARE]]


def _consumption_equivalent(p: Parameters, base: Floats, better: Floats) -> float:
    """The percent by which consumption in `base` must rise for its welfare to match `better`."""
    consumption_value, labour_cost = better - base
    gain = (1 - p.beta) * (consumption_value - labour_cost)
    power = 1 - p.sigma
    scale = 1 + power * (1 - p.beta) * base[0]  # the mean of c^(1 − σ)
    if not abs(gain) * max(1, abs(power)) < scale:
        raise TwostarsError(
            "The shocks are too large for a second-order measure of welfare. "
            "Lower sigma_a, rho_a or sigma_tax."
        )
    log_points = math.log1p(power * gain / scale) / power if power else gain
    return _PERCENT * math.expm1(log_points)


def _weights(solved: SecondOrder) -> Floats:
    rows = [[terms.get(name, 0) for name in solved.variables] for terms in _SERIES.values()]
    return np.array(rows, dtype=float)
