"""The closed forms: saving, the capital subsidy and the carbon price (Propositions 1 to 6)."""

from dataclasses import dataclass
from typing import Literal, get_args

from twostars.errors import TwostarsError
from twostars.papers.vanderploeg_rezai.parameters import Parameters
from twostars.runtime.schema import unknown

Policy = Literal["first_best", "second_best", "business_as_usual"]

# Trillions of dollars per GtC, in dollars per ton of carbon.
DOLLARS_PER_TON = 1000.0


@dataclass(frozen=True)
class Instruments:
    """What a policy sets, and how households then behave."""

    subsidy: float
    patience: float  # households' discount factor, after the subsidy and population growth
    consumption_share: float
    price_share: float  # the carbon price over output, per GtC, before any cap
    budget: float | None


def consumption_share(p: Parameters, patience: float) -> float:
    """c = 1 - αβγκ / (1 - βγ(1 - κ)), eq. 6, where `patience` is βγ."""
    return 1 - p.alpha * patience * p.kappa / (1 - patience * (1 - p.kappa))


def social_cost_share(p: Parameters) -> float:
    """φ = (φ_L/(1 - βγ) + φ_0(1 - φ_L)/(1 - βγε)) (ψc + χ/(1 - βγδ)), eqs. 9 and 9''."""
    patience = p.beta * p.gamma
    permanent = 1.0 if p.climate == "cumulative" else p.phi_l
    discounted_stay = permanent / (1 - patience)
    discounted_stay += p.phi_0 * (1 - permanent) / (1 - patience * p.epsilon)
    damage = p.psi * consumption_share(p, patience) + p.chi / (1 - patience * p.delta)
    return discounted_stay * damage


def instruments(p: Parameters, policy: Policy) -> Instruments:
    if policy not in get_args(Policy):
        raise TwostarsError(unknown("policy", str(policy), list(get_args(Policy))))
    private = p.private_beta or p.beta
    subsidy = {"first_best": p.beta / private - 1, "second_best": p.subsidy}.get(policy, 0.0)
    patience = private * (1 + subsidy) * p.gamma
    consumed = consumption_share(p, patience)
    if policy == "business_as_usual":
        return Instruments(subsidy, patience, consumed, price_share=0.0, budget=None)
    # Proposition 5. Under the first best the ratio is one.
    price_share = social_cost_share(p) * consumed / consumption_share(p, p.beta * p.gamma)
    return Instruments(subsidy, patience, consumed, price_share, _budget(p))


def _budget(p: Parameters) -> float | None:
    if p.temperature_cap is None:
        return p.carbon_budget
    return (p.temperature_cap - p.initial_temperature) / p.zeta_1
