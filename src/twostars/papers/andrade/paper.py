"""The priors and the posterior that the paper prints in its Tables 1 and 2."""

from twostars.errors import TwostarsError, unknown
from twostars.model.priors import Prior

CREDIT = (
    "The model and its welfare measure are those of Andrade, Galí, Le Bihan and Matheron (2018), "
    "“The Optimal Inflation Target and the Natural Rate of Interest”, called “the paper” here. The "
    "paper puts no cap on the loss."
)
REGIONS = {"us": "United States", "ea": "Euro area"}

# Family, mean and standard deviation.
_US_PRIORS = {
    "rho": ("normal", 0.20, 0.05),
    "mu_z": ("normal", 0.44, 0.05),
    "pi_bar": ("normal", 0.61, 0.05),
    **dict.fromkeys(("alpha_p", "alpha_w"), ("beta", 0.66, 0.05)),
    **dict.fromkeys(("gamma_p", "gamma_w", "gamma_z"), ("beta", 0.50, 0.15)),
    "eta": ("beta", 0.70, 0.15),
    "nu": ("gamma", 1.00, 0.20),
    "a_pi": ("gamma", 2.00, 0.15),
    "a_y": ("gamma", 0.50, 0.05),
    "rho_i": ("beta", 0.85, 0.10),
    **{f"sigma_{k}": ("inverse_gamma", 0.25, 1.0) for k in "zRqgu"},
    **dict.fromkeys(("rho_R", "rho_z"), ("beta", 0.25, 0.10)),
    **dict.fromkeys(("rho_g", "rho_q"), ("beta", 0.85, 0.10)),
    "rho_u": ("beta", 0.80, 0.10),
}
PRIORS = {
    "us": _US_PRIORS,
    "ea": _US_PRIORS | {"mu_z": ("normal", 0.50, 0.05), "pi_bar": ("normal", 0.80, 0.05)},
}

# Mean, standard deviation, and the ends of the 90% interval: the US, then the euro area.
_POSTERIORS = {
    "rho": ((0.19, 0.05, 0.11, 0.27), (0.21, 0.05, 0.13, 0.29)),
    "mu_z": ((0.43, 0.04, 0.36, 0.50), (0.47, 0.05, 0.40, 0.55)),
    "pi_bar": ((0.62, 0.05, 0.54, 0.69), (0.79, 0.05, 0.71, 0.86)),
    "alpha_p": ((0.67, 0.03, 0.61, 0.73), (0.62, 0.05, 0.55, 0.68)),
    "alpha_w": ((0.50, 0.05, 0.43, 0.58), (0.59, 0.04, 0.52, 0.65)),
    "gamma_p": ((0.20, 0.07, 0.08, 0.32), (0.12, 0.04, 0.04, 0.19)),
    "gamma_w": ((0.44, 0.16, 0.21, 0.68), (0.34, 0.12, 0.15, 0.53)),
    "gamma_z": ((0.50, 0.18, 0.26, 0.75), (0.51, 0.18, 0.26, 0.76)),
    "eta": ((0.80, 0.03, 0.75, 0.85), (0.74, 0.04, 0.69, 0.80)),
    "nu": ((0.73, 0.15, 0.47, 0.97), (0.96, 0.18, 0.65, 1.25)),
    "a_pi": ((2.13, 0.15, 1.89, 2.38), (2.02, 0.14, 1.80, 2.25)),
    "a_y": ((0.50, 0.05, 0.42, 0.58), (0.50, 0.05, 0.42, 0.58)),
    "rho_i": ((0.85, 0.02, 0.82, 0.89), (0.87, 0.02, 0.84, 0.90)),
    "sigma_z": ((1.06, 0.22, 0.74, 1.38), (0.86, 0.16, 0.63, 1.10)),
    "sigma_R": ((0.10, 0.01, 0.09, 0.11), (0.11, 0.01, 0.10, 0.12)),
    "sigma_q": ((0.39, 0.11, 0.16, 0.61), (0.23, 0.05, 0.13, 0.32)),
    "sigma_g": ((0.23, 0.04, 0.16, 0.29), (0.21, 0.04, 0.15, 0.27)),
    "sigma_u": ((0.24, 0.05, 0.06, 0.46), (0.23, 0.05, 0.06, 0.43)),
    "rho_R": ((0.51, 0.06, 0.41, 0.61), (0.39, 0.07, 0.27, 0.50)),
    "rho_z": ((0.27, 0.13, 0.09, 0.45), (0.24, 0.10, 0.09, 0.39)),
    "rho_g": ((0.98, 0.01, 0.97, 1.00), (1.00, 0.01, 0.99, 1.00)),
    "rho_q": ((0.88, 0.04, 0.80, 0.95), (0.94, 0.03, 0.90, 0.98)),
    "rho_u": ((0.80, 0.10, 0.65, 0.96), (0.79, 0.10, 0.64, 0.96)),
}
POSTERIORS = {
    region: {name: both[column] for name, both in _POSTERIORS.items()}
    for column, region in enumerate(REGIONS)
}


def priors(region: str) -> dict[str, Prior]:
    keys = "family", "mean", "sd"
    return {
        n: Prior.model_validate(dict(zip(keys, row, strict=True)))
        for n, row in PRIORS[region].items()
    }


def table(region: str) -> dict[str, float]:
    """The paper's posterior means for "us" or "ea", in quarterly percent."""
    if region not in REGIONS:
        raise TwostarsError(unknown("region", str(region), list(REGIONS)))
    means = {name: printed[0] for name, printed in POSTERIORS[region].items()}
    if region == "ea":
        means["rho_g"] = 0.995  # printed as 1.00, a unit root; this is the least that rounds to it
    return means
