"""The numbers of Andrade, Galí, Le Bihan and Matheron (2018), and their model as `.mod` text."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
import pandas as pd

SHOCKS = ["eps_R", "eps_g", "eps_u", "eps_q", "eps_z"]
OBSERVABLES = ["output_growth", "inflation", "wage_inflation", "policy_rate"]
CALIBRATED = {"phi": 1 / 0.7, "theta_p": 6.0, "theta_w": 3.0, "convenience": 0.0}

# The model's variables behind the columns of a simulated path.
PATH_VARIABLES = ["output_gap", "infl", "wage_infl", "rate", "notional"]


class Prior(NamedTuple):
    family: str  # as Dynare names it, less "_pdf"
    mean: float
    sd: float


US_PRIORS = {
    "rho": Prior("normal", 0.20, 0.05),
    "mu_z": Prior("normal", 0.44, 0.05),
    "pi_bar": Prior("normal", 0.61, 0.05),
    **dict.fromkeys(["alpha_p", "alpha_w"], Prior("beta", 0.66, 0.05)),
    **dict.fromkeys(["gamma_p", "gamma_w", "gamma_z"], Prior("beta", 0.50, 0.15)),
    "eta": Prior("beta", 0.70, 0.15),
    "nu": Prior("gamma", 1.00, 0.20),
    "a_pi": Prior("gamma", 2.00, 0.15),
    "a_y": Prior("gamma", 0.50, 0.05),
    "rho_i": Prior("beta", 0.85, 0.10),
    **{f"sigma_{shock}": Prior("inv_gamma", 0.25, 1.0) for shock in "zRqgu"},
    **dict.fromkeys(["rho_R", "rho_z"], Prior("beta", 0.25, 0.10)),
    **dict.fromkeys(["rho_g", "rho_q"], Prior("beta", 0.85, 0.10)),
    "rho_u": Prior("beta", 0.80, 0.10),
}
PRIORS = {
    "us": US_PRIORS,
    "ea": US_PRIORS | {"mu_z": Prior("normal", 0.50, 0.05), "pi_bar": Prior("normal", 0.80, 0.05)},
}

# The posterior means of the paper's Tables 1 (US) and 2 (euro area).
_MEANS = {
    "rho": (0.19, 0.21),
    "mu_z": (0.43, 0.47),
    "pi_bar": (0.62, 0.79),
    "alpha_p": (0.67, 0.62),
    "alpha_w": (0.50, 0.59),
    "gamma_p": (0.20, 0.12),
    "gamma_w": (0.44, 0.34),
    "gamma_z": (0.50, 0.51),
    "eta": (0.80, 0.74),
    "nu": (0.73, 0.96),
    "a_pi": (2.13, 2.02),
    "a_y": (0.50, 0.50),
    "rho_i": (0.85, 0.87),
    "sigma_z": (1.06, 0.86),
    "sigma_R": (0.10, 0.11),
    "sigma_q": (0.39, 0.23),
    "sigma_g": (0.23, 0.21),
    "sigma_u": (0.24, 0.23),
    "rho_R": (0.51, 0.39),
    "rho_z": (0.27, 0.24),
    "rho_g": (0.98, 0.995),  # the euro area's is printed as 1.00
    "rho_q": (0.88, 0.94),
    "rho_u": (0.80, 0.79),
}
TABLES = {
    "us": {name: us for name, (us, _) in _MEANS.items()},
    "ea": {name: ea for name, (_, ea) in _MEANS.items()},
}


def model_text(params: Mapping[str, float], **switches: str | float) -> str:
    """`andrade.mod` with these parameter values, and its macros expanded so any peer reads it."""
    template = jinja2.Template(
        Path(__file__).with_name("andrade.mod").read_text(encoding="utf-8"),
        line_statement_prefix="@#",
        variable_start_string="@{",
        variable_end_string="}",
        undefined=jinja2.StrictUndefined,
    )
    given = CALIBRATED | dict(params)
    values = [f"{name} = {float(given[name])!r};" for name in [*US_PRIORS, *CALIBRATED]]
    text = template.render({"RULE": "baseline", "KAPPA": 0, **switches})
    if "ATTENTION" in switches:
        text = re.sub(r"\w+\(\+1\)", rf"({switches['ATTENTION']}*\g<0>)", text)
    return "\n".join([text, *values, ""])


def priors_text(priors: Mapping[str, Prior], start: Mapping[str, float]) -> str:
    rows = [
        f"{name}, {float(start[name])!r}, , , {family}_pdf, {mean}, {sd};"
        for name, (family, mean, sd) in priors.items()
    ]
    return "\n".join(["estimated_params;", *rows, "end;", ""])


def estimation_text(start: pd.Series) -> str:
    """The model with the US priors, at these values."""
    values = start.to_dict()
    return model_text(values, JOB="estimate") + priors_text(US_PRIORS, values)


def path_in_levels(deviations: np.ndarray, params: Mapping[str, float]) -> pd.DataFrame:
    """A simulated path from its `PATH_VARIABLES`, which are deviations from the steady state."""
    nominal_rate = params["rho"] + params["mu_z"] + params["pi_bar"]
    steady_state = {
        "output_gap": 0.0,
        "inflation": params["pi_bar"],
        "wage_inflation": params["mu_z"] + params["pi_bar"],
        "policy_rate": nominal_rate,
        "notional_rate": nominal_rate,
    }
    return pd.DataFrame(deviations, columns=list(steady_state)) + pd.Series(steady_state)
