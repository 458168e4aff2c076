"""The numbers behind the paper's figures, its scorecard, and the r* scenario."""

import numpy as np
import pandas as pd

from twostars.papers.companion import RStarShift, Score, labelled, scorecard
from twostars.papers.kranz import model
from twostars.papers.kranz.model import COST_SHOCKS, PERCENT, PERSISTENCES, Parameters

# Figure 6 moves one parameter at a time to each end of its range in Table 1, around μ = 0.75.
_SENSITIVITY_MU = 0.75
_RANGES = {
    "kappa": (0.01, 0.25),
    "sigma": (0.5, 5.0),
    "mu": (0.6, 0.85),
    "shock_variance": (0.00005, 0.0005),
}


def tables(parameters: Parameters) -> dict[str, pd.DataFrame]:
    """Every result at `parameters`. The scorecard alone stays at the paper's calibration."""
    persistences = sorted({*PERSISTENCES, parameters.mu})
    economies = [parameters.changed(mu=mu) for mu in persistences]
    span = np.linspace(persistences[0], persistences[-1], 21)
    responses = [labelled(model.impulse_responses(p), mu=p.mu) for p in economies]
    return {
        "scorecard": scorecard(_scores()),
        "mean_gap": pd.DataFrame([_mean_gap_row(p) for p in economies]),
        "surface": model.surface(parameters, span, COST_SHOCKS),
        "cross_section": model.surface(parameters, parameters.mu, COST_SHOCKS),
        "impulse_responses": pd.concat(responses, ignore_index=True),
        "sensitivity": _sensitivity(parameters),
    }


def fixed_tables(parameters: Parameters) -> set[str]:
    """The tables that hold none of the user's numbers."""
    return {"scorecard"}


def r_star_shifts() -> list[RStarShift]:
    """Inflation averages zero, so the mean gap lowers the mean real rate, at unchanged growth."""
    parameters = Parameters()
    source = (
        f"Kranz (2016), eq. 52 at persistence {parameters.mu:g}: the mean gap of "
        f"{model.mean_gap(parameters):.1f} basis points a quarter, times 4. The link to r* is ours."
    )
    return [RStarShift("Cost-shock uncertainty", _r_star_shift(parameters), "rho", source)]


def _r_star_shift(parameters: Parameters) -> float:
    """From basis points a quarter to percentage points a year."""
    return -4 * model.mean_gap(parameters) / PERCENT


def _mean_gap_row(parameters: Parameters) -> dict[str, float]:
    return {
        "mu": parameters.mu,
        "gap_at_no_shock_bp": model.equilibrium(parameters).gap_bp.item(),
        "mean_gap_bp": model.mean_gap(parameters),
        "r_star_shift_pp_a_year": _r_star_shift(parameters),
    }


def _sensitivity(parameters: Parameters) -> pd.DataFrame:
    centre = parameters.changed(mu=_SENSITIVITY_MU)
    paths = []
    for name, (low, high) in _RANGES.items():
        for case, value in {"low": low, "centre": getattr(centre, name), "high": high}.items():
            path = model.impulse_responses(centre.changed({name: value}))[["quarter", "gap_bp"]]
            paths.append(labelled(path, parameter=name, case=case, value=value))
    return pd.concat(paths, ignore_index=True)


def _scores() -> list[Score]:
    def at(cost_shock: float, **changes: float) -> pd.Series:
        return model.equilibrium(changes, cost_shock).iloc[0]

    grid = model.surface()
    median = at(0.01, mu=0.7)
    rise = median.rate_pct - at(0.0, mu=0.7).rate_pct
    flat = at(0.01, mu=_SENSITIVITY_MU, kappa=0.01)
    volatile = at(0.01, mu=_SENSITIVITY_MU, shock_variance=0.0005)
    round_terms = "The text describes a figure in round numbers."
    # fmt: off
    return [
        Score("Fig. 2: lowest rate (%)", "-1.1", grid.rate_pct.min()),
        Score("Fig. 2: highest rate (%)", "10.2", grid.rate_pct.max()),
        Score("Fig. 3: least gap at μ = 0.8 (bp)", "10", at(0.0).gap_bp, round_terms),
        Score("Fig. 3: greatest gap at μ = 0.8 (bp)", "60", at(0.025).gap_bp, round_terms),
        Score("Fig. 5: rise in the rate at μ = 0.7 (%)", "2.5", rise, "Printed as 'almost'."),
        Score("Fig. 5: inflation at μ = 0.6 (%)", "2.5", at(0.01, mu=0.6).inflation_pct,
              round_terms),
        Score("Fig. 5: inflation at μ = 0.8 (%)", "5", at(0.01).inflation_pct),
        Score("Fig. 5: output gap at μ = 0.7 (%)", "-0.5", median.output_gap_pct),
        Score("Fig. 6: gap at μ = 0.85 (bp)", "30", at(0.01, mu=0.85).gap_bp, round_terms),
        Score("Fig. 6: gap at variance 0.0005 (bp)", "40", volatile.gap_bp, round_terms),
        Score("Fig. 6: gap at κ = 0.01 (bp)", "10", flat.gap_bp, "Printed as 'around'."),
        Score("Abstract: typical gap (bp)", "25", model.mean_gap(Parameters()),
              "Printed as 'roughly', with no shock named. Ours is the mean at μ = 0.8."),
    ]
    # fmt: on
