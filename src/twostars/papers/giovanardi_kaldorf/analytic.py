"""The parameters, the efficient steady state, and the three-equation model's closed forms."""

import math
from dataclasses import dataclass

from pydantic import Field, field_validator
from scipy.optimize import brentq

from twostars.papers.companion import CompanionParameters, Given, as_parameters
from twostars.runtime.display import ShownAsTables


class Parameters(CompanionParameters):
    """A quarterly calibration. Shares and standard deviations are fractions: 0.01 is 1%."""

    beta: float = Field(default=0.995, gt=0, lt=1)
    """Discount factor a quarter."""
    sigma: float = Field(default=1.0, gt=0, le=100)
    """Relative risk aversion."""
    varphi: float = Field(default=4 / 3, ge=0, le=100)
    """Curvature of the disutility of labour: the inverse Frisch elasticity."""
    theta: float = Field(default=0.8, ge=0.01, lt=1)
    """Share of firms that cannot change their price in a quarter."""
    epsilon: float = Field(default=6.0, gt=1, le=1000)
    """Elasticity of demand. A labour subsidy of 1/ε offsets the markup."""
    gamma: float = Field(default=0.37, ge=0, le=10)
    """Damage: in the market's steady state, emissions multiply productivity by exp(−γ)."""
    delta: float = Field(default=0.0035, gt=0, le=1)
    """Share of the stock of emissions that decays in a quarter. 1 is the three-equation model."""
    rho_a: float = Field(default=0.9, ge=0, lt=1)
    """Quarterly persistence of log productivity."""
    sigma_a: float = Field(default=0.01, gt=0, le=1)
    """Standard deviation of the innovation to log productivity."""
    phi: float = 1.5
    """Response of the interest rate to inflation in the Taylor rule."""
    carbon_tax: float = Field(default=0.0, ge=0, lt=1)
    """Steady-state tax on output, and so on emissions, as a share of its price."""
    rho_tax: float = Field(default=0.0, ge=0, lt=1)
    """Quarterly persistence of the log of the tax."""
    sigma_tax: float = Field(default=0.0, ge=0, le=1)
    """Standard deviation of the innovation to the log of the tax. The paper holds it constant."""

    @field_validator("phi")
    @classmethod
    def _check_taylor_principle(cls, phi: float) -> float:
        if phi <= 1:
            raise ValueError(f"at {phi:g} the Taylor rule leaves many equilibria; set it above 1")
        return phi


@dataclass(frozen=True)
class ClosedForms(ShownAsTables):
    """Lemma 2 and Propositions 3 to 5: the three-equation model with a constant carbon tax.

    But for ζ, κ and the two weights, each field is a response to a unit of log productivity a.
    Inflation and interest rates are per quarter. A gap is the natural one unless named efficient.
    """

    zeta: float
    """Elasticity of marginal cost to output (eq. 12)."""
    kappa: float
    """Response of inflation to marginal cost. The Phillips curve's slope is ζκ."""
    natural_output: float
    efficient_output: float
    natural_rate: float
    taylor_gap: float
    """Θ_xa (eq. 16)."""
    taylor_efficient_gap: float
    taylor_inflation: float
    """Θ_πa (eq. 18)."""
    omega_x: float
    """Weight on the output gap in the loss π² + ω_x (x − x*)² (eq. 22)."""
    target_gap: float
    """x* (eq. 23)."""
    omega_x_ignoring_damage: float
    """The weight of a bank that takes damage as given, and whose x* is 0 (eq. C.6)."""
    discretion_gap: float
    discretion_inflation: float
    discretion_wedge: float
    """The nominal rate under discretion less the natural rate."""
    commitment_gap: float
    """On impact, under the commitment that minimises the same loss."""
    commitment_inflation: float


def closed_forms(parameters: Given[Parameters] | None = None) -> ClosedForms:
    """Solve the three-equation model in closed form, whatever `delta` is.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
            Proposition 5 is the case `rho_a=0`.

    Returns:
        The responses to productivity under the Taylor rule, discretion and commitment.
    """
    p = as_parameters(Parameters, parameters)
    rho = p.rho_a
    zeta = p.sigma + p.varphi + p.gamma * (1 + p.varphi)
    kappa = (1 - p.theta * p.beta) * (1 - p.theta) / p.theta
    slope = zeta * kappa
    # A gap that decays like productivity causes this much inflation per unit.
    pass_through = slope / (1 - p.beta * rho)

    natural = (1 + p.varphi) / zeta
    natural_rate = p.sigma * (rho - 1) * natural
    # The planner produces less, so damage is less elastic at the planner's steady state.
    damage = p.gamma * efficient_share(p.changed(delta=1.0))
    planner_zeta = p.sigma + p.varphi + damage * (1 + p.varphi)
    efficient = (1 + p.varphi) / (planner_zeta + damage / (1 + damage))
    taylor_gap = natural_rate / (p.sigma * (1 - rho) + (p.phi - rho) * pass_through)

    curvature = zeta * (1 + p.gamma) + p.gamma
    omega = kappa / p.epsilon * curvature
    target = -natural * p.gamma / curvature
    discretion_gap = omega * target / (omega + slope * pass_through)

    # Commitment sets π = −ω Δ(x − x*) / slope, and x − x* inherits this root.
    middle = 1 + p.beta + slope**2 / omega
    root = 2 / (middle + math.sqrt(middle**2 - 4 * p.beta))
    miss = -root / (1 - root * p.beta * rho) * slope**2 / omega * target

    return ClosedForms(
        zeta=zeta,
        kappa=kappa,
        natural_output=natural,
        efficient_output=efficient,
        natural_rate=natural_rate,
        taylor_gap=taylor_gap,
        taylor_efficient_gap=taylor_gap + natural - efficient,
        taylor_inflation=pass_through * taylor_gap,
        omega_x=omega,
        target_gap=target,
        omega_x_ignoring_damage=kappa / p.epsilon * zeta * (1 + p.gamma),
        discretion_gap=discretion_gap,
        discretion_inflation=pass_through * discretion_gap,
        discretion_wedge=(p.sigma * (rho - 1) + rho * pass_through) * discretion_gap,
        commitment_gap=target + miss,
        commitment_inflation=-omega / slope * miss,
    )


def efficient_tax(parameters: Given[Parameters] | None = None) -> float:
    """The constant carbon tax that makes the steady state efficient.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.

    Returns:
        The value for `carbon_tax`, which is γ / (1 + γ) at `delta=1`.
    """
    cost = _discounted_damage(as_parameters(Parameters, parameters))
    return cost / (1 + cost)


def efficient_share(p: Parameters) -> float:
    """The planner's steady-state output over the market's: eq. 7 at rest, divided by eq. 6."""

    def excess_cost(log_share: float) -> float:
        share = math.exp(log_share)
        private = (p.sigma + p.varphi) * log_share + (1 + p.varphi) * p.gamma * (share - 1)
        return private + math.log1p(_discounted_damage(p) * share) + math.log1p(-p.carbon_tax)

    # The function rises at least as fast as (σ + φ) log_share, which brackets its root.
    reach = abs(excess_cost(0.0)) / (p.sigma + p.varphi) + 1
    return math.exp(brentq(excess_cost, -reach, min(reach, 50.0), xtol=1e-15))


def _discounted_damage(p: Parameters) -> float:
    """The present value of the damage done by a unit of output, over its private cost."""
    return p.gamma * p.delta / (1 - p.beta * (1 - p.delta))
