"""The parameters, with the baseline of the paper's Table 1 as defaults."""

from pydantic import Field

from twostars.papers.calibration import Calibration


class Parameters(Calibration):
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
