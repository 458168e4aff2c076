"""The parameters, with the paper's Table 1 as defaults."""

from pydantic import Field, field_validator

from twostars.papers.calibration import Calibration


class Parameters(Calibration):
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
