"""The model's parameters, in quarterly percent, and the coefficients that follow from them."""

from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
from jax import Array

from twostars.model.parts import SHARED_PARAMETERS, Parameter, Values

_FROM_ZERO = (True, False)
_RATE = "% a quarter"

PARAMETERS = {
    "rho": Parameter("discount rate", 0, unit=_RATE),
    "mu_z": Parameter("trend productivity growth", unit=_RATE),
    "pi_bar": Parameter("inflation target", unit=_RATE),
    "alpha_p": Parameter("price stickiness", 0, 1),
    "alpha_w": Parameter("wage stickiness", 0, 1),
    "gamma_p": Parameter("price indexation to inflation", 0, 1, (True, True)),
    "gamma_w": Parameter("wage indexation to inflation", 0, 1, (True, True)),
    "gamma_z": Parameter("wage indexation to growth", 0, 1, (True, True)),
    "eta": Parameter("habit", 0, 1, _FROM_ZERO),
    "nu": Parameter("inverse Frisch elasticity", 0, closed=_FROM_ZERO),
    "a_pi": Parameter("policy response to inflation", 0, closed=_FROM_ZERO),
    "a_y": Parameter("policy response to the output gap", 0, closed=_FROM_ZERO),
    "rho_i": Parameter("interest rate smoothing", 0, 1, _FROM_ZERO),
    "sigma_z": Parameter("size of productivity shocks", 0, closed=_FROM_ZERO, unit="%"),
    "sigma_R": Parameter("size of policy shocks", 0, closed=_FROM_ZERO, unit="%"),
    "sigma_q": Parameter("size of risk premium shocks", 0, closed=_FROM_ZERO, unit="%"),
    "sigma_g": Parameter("size of preference shocks", 0, closed=_FROM_ZERO, unit="%"),
    "sigma_u": Parameter("size of cost-push shocks", 0, closed=_FROM_ZERO, unit="%"),
    "rho_R": Parameter("persistence of policy shocks", -1, 1),
    "rho_z": Parameter("persistence of productivity growth shocks", -1, 1),
    "rho_g": Parameter("persistence of preference shocks", -1, 1),
    "rho_q": Parameter("persistence of risk premium shocks", -1, 1),
    "rho_u": Parameter("persistence of cost-push shocks", -1, 1),
    "phi": Parameter("inverse labour share", 1, closed=_FROM_ZERO, calibrated=1 / 0.7),
    "theta_p": Parameter("elasticity of substitution between goods", 1, calibrated=6.0),
    "theta_w": Parameter("elasticity of substitution between workers", 1, calibrated=3.0),
    "convenience": Parameter("convenience yield on safe bonds", calibrated=0.0, unit=_RATE),
    **SHARED_PARAMETERS,
}

# The paper has none of these, and the model has each only once it is given a value or a prior.
ERRORS = {
    f"stderr_{series}": Parameter(
        f"size of errors in measured {series.replace('_', ' ')}",
        0,
        closed=_FROM_ZERO,
        calibrated=0.0,
        unit=_RATE,
    )
    for series in ("output_growth", "inflation", "wage_inflation")
}
DRIFT = {
    "sigma_d": Parameter("size of shocks to r*", 0, closed=_FROM_ZERO, calibrated=0.0, unit=_RATE),
    "rho_d": Parameter("persistence of shocks to r*", -1, 1, calibrated=0.995),
}


def real_rate(values: Values) -> Any:
    """The steady-state real rate. The convenience yield lets it fall under trend growth.

    That yield is the risk premium's steady state (Del Negro, Giannone, Giannoni and Tambalotti,
    2017).
    """
    return values["rho"] + values["mu_z"] - values["convenience"]


def coefficients(values: Values) -> SimpleNamespace:
    """The equations' coefficients. They move with the target, so each target is solved anew."""
    c = SimpleNamespace(**values)
    c.beta = jnp.exp(-c.rho / 100)
    c.real_rate = real_rate(values)
    # How fast a price or wage that is not reset falls behind, in percent a quarter.
    c.price_drift = (1 - c.gamma_p) * c.pi_bar
    c.wage_drift = (1 - c.gamma_z) * c.mu_z + (1 - c.gamma_w) * c.pi_bar
    c.omega_xi = c.alpha_p * jnp.exp(c.phi * c.theta_p * c.price_drift / 100)
    c.omega_kp = c.beta * c.omega_xi
    c.omega_fp = c.beta * c.alpha_p * jnp.exp((c.theta_p - 1) * c.price_drift / 100)
    c.omega_kw = c.beta * c.alpha_w * jnp.exp((1 + c.nu) * c.theta_w * c.wage_drift / 100)
    c.omega_fw = c.beta * c.alpha_w * jnp.exp((c.theta_w - 1) * c.wage_drift / 100)
    c.v = 1 / ((1 - c.beta * c.eta) * (1 - c.eta))
    c.omega = (1 + c.nu) * c.phi - 1
    return c


def long_run_slope(c: SimpleNamespace) -> Array:
    """The lasting change in the output gap per point of lasting inflation.

    It falls steeply with trend inflation. Only the sampler uses it, to keep clear of indeterminacy.
    """

    def odds(omega: Array) -> Array:
        return omega / (1 - omega)

    reset_price, reset_wage = odds(c.omega_fp / c.beta), odds(c.omega_fw / c.beta)
    prices = (
        (1 + c.theta_p * (c.phi - 1)) * reset_price
        + (c.theta_p - 1) * odds(c.omega_fp)
        + c.phi * c.theta_p * (c.nu * (reset_price - odds(c.omega_xi)) - odds(c.omega_kp))
    )
    wages = (
        (1 + c.theta_w * c.nu) * reset_wage
        + (c.theta_w - 1) * odds(c.omega_fw)
        - (1 + c.nu) * c.theta_w * odds(c.omega_kw)
    )
    return ((1 - c.gamma_p) * prices + (1 - c.gamma_w) * wages) / (c.phi * (1 + c.nu))


def loss_weights(c: SimpleNamespace) -> SimpleNamespace:
    """The second-order approximation to welfare, from the paper's appendix K."""
    beta, eta = c.beta, c.eta
    wages = (beta * (1 - c.alpha_w) / (beta - c.omega_fw)) ** (
        (1 + c.theta_w * c.nu) / (c.theta_w - 1)
    )
    prices = (beta * (1 - c.alpha_p) / (beta - c.omega_fp)) ** (
        (1 + c.theta_p * c.omega) / (c.theta_p - 1)
    )
    markups = (1 - c.omega_kw) / (1 - c.omega_fw) * (1 - c.omega_kp) / (1 - c.omega_fp)
    dispersion = ((1 - c.omega_xi) / (1 - c.alpha_p)) ** c.nu
    chi = (c.omega + c.v * (1 + beta * eta**2)) / (beta * c.v)
    kappa = beta / 2 * (chi + jnp.sqrt(chi**2 - 4 * eta**2 / beta))
    price_calvo = c.alpha_p / ((1 - c.alpha_p) * (1 - beta * c.alpha_p))
    wage_calvo = c.alpha_w / ((1 - c.alpha_w) * (1 - beta * c.alpha_w))
    return SimpleNamespace(
        x_bar=100 * jnp.log(wages * prices * markups * dispersion) / (c.phi * (1 + c.nu)),
        delta=eta / kappa,
        lambda_y=c.v * kappa,
        lambda_p=price_calvo * c.theta_p * ((c.phi - 1) * c.theta_p + 1),
        lambda_w=wage_calvo * c.theta_w * (1 + c.nu * c.theta_w) / c.phi,
        scale=(1 - beta * eta) / (1 - eta) / 200,
    )
