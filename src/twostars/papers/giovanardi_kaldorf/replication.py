"""The paper's tables, and the numbers behind its figures."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from twostars.papers.companion import scorecard
from twostars.papers.giovanardi_kaldorf.analytic import closed_forms, efficient_tax
from twostars.papers.giovanardi_kaldorf.parameters import Parameters
from twostars.papers.giovanardi_kaldorf.policies import Policy
from twostars.papers.giovanardi_kaldorf.propositions import checks
from twostars.papers.giovanardi_kaldorf.results import (
    impulse_responses,
    volatilities,
    welfare_gain,
)
from twostars.papers.giovanardi_kaldorf.scores import VOLATILITIES, scores

# The paper sets this Calvo parameter beside its own.
_MORE_FLEXIBLE = 0.6


def tables(parameters: Parameters) -> dict[str, pd.DataFrame]:
    """Every result at `parameters`. The scorecard alone stays at the paper's calibration."""
    p, paper = parameters, Parameters()
    forms = asdict(closed_forms(p))
    results = {
        "table_2": _moments(_columns(p)),
        "table_b1": _moments(map(_taxed, _columns(p))),
        "closed_forms": pd.DataFrame({"quantity": list(forms), "value": list(forms.values())}),
        "propositions": checks(p),
        "taylor_responses": _responses(_economies(p), "taylor"),
        "taylor_impact": _taylor_impact(p),
        "discretion": _discretion(p),
        "phillips_diagram": _phillips_diagram(p),
        "ramsey_responses": _responses(_economies(p), "ramsey"),
        "ramsey_responses_efficient_tax": _responses(map(_taxed, _economies(p)), "ramsey"),
    }
    if p.carbon_tax and p.sigma_tax:
        results["carbon_tax_responses"] = _responses(_economies(p), "taylor", shock="carbon_tax")
    printed = scores(_moments(_columns(paper)), _moments(map(_taxed, _columns(paper))))
    return {"scorecard": scorecard(printed)} | results


def fixed_tables(parameters: Parameters) -> set[str]:
    """The tables that hold none of the user's numbers."""
    return {"scorecard"}


def _economies(p: Parameters) -> list[Parameters]:
    """The three- and the four-equation model, each at both Calvo parameters."""
    return [
        p.changed(delta=delta, theta=theta)
        for delta in sorted({1.0, p.delta}, reverse=True)
        for theta in sorted({_MORE_FLEXIBLE, p.theta})
    ]


def _columns(p: Parameters) -> list[Parameters]:
    """The columns of Table 2: the textbook model, then those with damage."""
    return _economies(p.changed(gamma=0.0, delta=1.0)) + (_economies(p) if p.gamma else [])


def _taxed(p: Parameters) -> Parameters:
    return p.changed(carbon_tax=efficient_tax(p))


def _labels(p: Parameters) -> dict[str, float]:
    return {"gamma": p.gamma, "delta": p.delta, "theta": p.theta, "carbon_tax": p.carbon_tax}


def _moments(economies: Iterable[Parameters]) -> pd.DataFrame:
    rows = [
        _labels(p)
        | volatilities(p)[list(VOLATILITIES)].add_prefix("sd_").to_dict()
        | {"gain_pct": welfare_gain(p), "conditional_gain_pct": welfare_gain(p, conditional=True)}
        for p in economies
    ]
    return pd.DataFrame(rows).round(10)  # so that a closed gap prints as 0


def _responses(economies: Iterable[Parameters], policy: Policy, **options: Any) -> pd.DataFrame:
    paths = []
    for p in economies:
        path = impulse_responses(p, policy, **options)
        paths.append(path.assign(**_labels(p))[[*_labels(p), *path.columns]])
    return pd.concat(paths, ignore_index=True)


def _gammas(p: Parameters) -> list[float]:
    return np.linspace(0, max(1.0, p.gamma), 41).tolist()


def _taylor_impact(p: Parameters) -> pd.DataFrame:
    """Figure 4: Proposition 3 for a shock of one standard deviation, as θ and γ move."""
    percent, rows = 100 * p.sigma_a, []
    sweeps = {"theta": np.linspace(0.05, 0.95, 46).tolist(), "gamma": _gammas(p)}
    for name, values in sweeps.items():
        for value in values:
            moved = p.changed({name: value})
            forms, textbook = closed_forms(moved), closed_forms(moved.changed(gamma=0.0))
            gap, inflation = percent * forms.taylor_gap, 4 * percent * forms.taylor_inflation
            rows.append(
                {
                    "parameter": name,
                    "value": value,
                    "natural_gap_pct": gap,
                    "efficient_gap_pct": percent * forms.taylor_efficient_gap,
                    "inflation_pct": inflation,
                    "textbook_gap_pct": percent * textbook.taylor_gap,
                    "textbook_inflation_pct": 4 * percent * textbook.taylor_inflation,
                    "natural_gap_variance": gap**2 / (1 - p.rho_a**2),
                    "inflation_variance": inflation**2 / (1 - p.rho_a**2),
                }
            )
    return pd.DataFrame(rows)


def _discretion(p: Parameters) -> pd.DataFrame:
    """Figures 5 and 6: Propositions 4 and 5 for an i.i.d. shock of one standard deviation."""
    percent, rows = 100 * p.sigma_a, []
    cases = {"Baseline": {}, "σ = 2": {"sigma": 2.0}, "φ = 2": {"varphi": 2.0}}
    for case, changes in cases.items():
        for gamma in _gammas(p):
            forms = closed_forms(p.changed(changes, gamma=gamma, rho_a=0.0))
            rows.append(
                {
                    "case": case,
                    "gamma": gamma,
                    "omega_x": forms.omega_x,
                    "target_gap_pct": percent * forms.target_gap,
                    "natural_gap_pct": percent * forms.discretion_gap,
                    "inflation_pct": 4 * percent * forms.discretion_inflation,
                    "wedge_bp": 400 * percent * forms.discretion_wedge,
                }
            )
    return pd.DataFrame(rows)


def _phillips_diagram(p: Parameters) -> pd.DataFrame:
    """Figure 7: the lines of eqs. 27 and 28 after an i.i.d. shock, and where they cross."""
    percent, rows = 100 * p.sigma_a, []
    for gamma in sorted({0.0, p.gamma}):
        forms = closed_forms(p.changed(gamma=gamma, rho_a=0.0))
        slope = forms.zeta * forms.kappa
        rows.append(
            {
                "gamma": gamma,
                "phillips_slope": 4 * slope,
                "rule_slope": -4 * forms.omega_x / slope,
                "target_gap_pct": percent * forms.target_gap,
                "natural_gap_pct": percent * forms.discretion_gap,
                "inflation_pct": 4 * percent * forms.discretion_inflation,
            }
        )
    return pd.DataFrame(rows)
