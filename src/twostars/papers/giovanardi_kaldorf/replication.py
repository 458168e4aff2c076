"""The paper's tables, the numbers behind its figures, and its scorecard.

One more table checks each closed form against the numerical solution of the nonlinear model.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from twostars.papers.companion import Score, labelled, scorecard
from twostars.papers.giovanardi_kaldorf import results
from twostars.papers.giovanardi_kaldorf.analytic import Parameters, closed_forms, efficient_tax
from twostars.papers.giovanardi_kaldorf.equations import MonetaryPolicy, solution
from twostars.reporting.tables import Row

_VOLATILITIES = {
    "output_pct": "s.d. of output (%)",
    "efficient_gap_pct": "s.d. of the efficient gap (%)",
    "natural_gap_pct": "s.d. of the natural gap (%)",
    "inflation_pct": "s.d. of inflation (% a year)",
    "policy_rate_bp": "s.d. of the policy rate (bp a year)",
}
_ROWS = {f"sd_{name}": label for name, label in _VOLATILITIES.items()} | {
    "gain_pct": "welfare gain (%)"
}

# As printed, with the rows above and a column for each economy. We read the paper's bare zeros to
# the two decimals of their rows.
_TABLE_2 = """
    2.29  2.29  1.67  1.66  2.27  2.25
    0.00  0.00  0.08  0.07  0.13  0.11
    0.00  0.00  0.01  0.03  0.01  0.03
    0.00  0.00  0.05  0.03  0.04  0.02
    93    93    65    63    91    88
    0.03  0.08  <0.01 0.03  0.01  0.05
"""
_TABLE_B1 = """
    2.29  2.29  1.67  1.65  2.27  2.25
    0.00  0.00  0.12  0.11  0.13  0.12
    0.00  0.00  0.01  0.03  0.01  0.03
    0.00  0.00  0.05  0.03  0.04  0.03
    93    93    65    63    91    88
    0.03  0.08  0.007 0.024 0.011 0.049
"""

# The paper sets this Calvo parameter beside its own.
_MORE_FLEXIBLE = 0.6


class _UpperBound(Score):
    """A number printed as "less than"."""

    @property
    def differs(self) -> bool:
        return not self.ours < float(self.printed)


def tables(parameters: Parameters) -> dict[str, pd.DataFrame]:
    """Every result at `parameters`. The scorecard alone stays at the paper's calibration."""
    p, paper = parameters, Parameters()
    forms = asdict(closed_forms(p))
    found = {
        "table_2": _moments(_columns(p)),
        "table_b1": _moments(map(_taxed, _columns(p))),
        "closed_forms": pd.DataFrame({"quantity": list(forms), "value": list(forms.values())}),
        "propositions": checks(p),
        "taylor_responses": _responses(_economies(p), "taylor"),
        "taylor_impact": pd.DataFrame(_taylor_impact(p)),
        "discretion": pd.DataFrame(_discretion(p)),
        "phillips_diagram": pd.DataFrame(_phillips_diagram(p)),
        "ramsey_responses": _responses(_economies(p), "ramsey"),
        "ramsey_responses_efficient_tax": _responses(map(_taxed, _economies(p)), "ramsey"),
    }
    if p.carbon_tax and p.sigma_tax:
        found["carbon_tax_responses"] = _responses(_economies(p), "taylor", shock="carbon_tax")
    scores = _cells("Table 2", _TABLE_2, _moments(_columns(paper)))
    scores += _cells("Table B.1", _TABLE_B1, _moments(map(_taxed, _columns(paper))))
    return {"scorecard": scorecard(scores + _text())} | found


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
        | results.volatilities(p)[list(_VOLATILITIES)].add_prefix("sd_").to_dict()
        | {"gain_pct": results.welfare_gain(p)}
        | {"conditional_gain_pct": results.welfare_gain(p, conditional=True)}
        for p in economies
    ]
    return pd.DataFrame(rows).round(10)  # so that a closed gap prints as 0


def _responses(economies: Iterable[Parameters], policy: MonetaryPolicy, **how: Any) -> pd.DataFrame:
    paths = [labelled(results.impulse_responses(p, policy, **how), **_labels(p)) for p in economies]
    return pd.concat(paths, ignore_index=True)


def _gammas(p: Parameters) -> list[float]:
    return np.linspace(0, max(1.0, p.gamma), 41).tolist()


def _taylor_impact(p: Parameters) -> Iterator[Row]:
    """Figure 4: Proposition 3 for a shock of one standard deviation, as θ and γ move."""
    percent = 100 * p.sigma_a
    sweeps = {"theta": np.linspace(0.05, 0.95, 46).tolist(), "gamma": _gammas(p)}
    for name, values in sweeps.items():
        for value in values:
            moved = p.changed({name: value})
            forms, textbook = closed_forms(moved), closed_forms(moved.changed(gamma=0.0))
            gap, inflation = percent * forms.taylor_gap, 4 * percent * forms.taylor_inflation
            yield {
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


def _discretion(p: Parameters) -> Iterator[Row]:
    """Figures 5 and 6: Propositions 4 and 5 for an i.i.d. shock of one standard deviation."""
    percent = 100 * p.sigma_a
    cases = {"Baseline": {}, "σ = 2": {"sigma": 2.0}, "φ = 2": {"varphi": 2.0}}
    for case, changes in cases.items():
        for gamma in _gammas(p):
            forms = closed_forms(p.changed(changes, gamma=gamma, rho_a=0.0))
            yield {
                "case": case,
                "gamma": gamma,
                "omega_x": forms.omega_x,
                "target_gap_pct": percent * forms.target_gap,
                "natural_gap_pct": percent * forms.discretion_gap,
                "inflation_pct": 4 * percent * forms.discretion_inflation,
                "wedge_bp": 400 * percent * forms.discretion_wedge,
            }


def _phillips_diagram(p: Parameters) -> Iterator[Row]:
    """Figure 7: the lines of eqs. 27 and 28 after an i.i.d. shock, and where they cross."""
    percent = 100 * p.sigma_a
    for gamma in sorted({0.0, p.gamma}):
        forms = closed_forms(p.changed(gamma=gamma, rho_a=0.0))
        slope = forms.zeta * forms.kappa
        yield {
            "gamma": gamma,
            "phillips_slope": 4 * slope,
            "rule_slope": -4 * forms.omega_x / slope,
            "target_gap_pct": percent * forms.target_gap,
            "natural_gap_pct": percent * forms.discretion_gap,
            "inflation_pct": 4 * percent * forms.discretion_inflation,
        }


def checks(parameters: Parameters) -> pd.DataFrame:
    """A row for each closed form, under its name in `ClosedForms`."""
    p = parameters.changed(delta=1.0)
    taylor, ramsey = _linear_path(p, "taylor").iloc[0], _linear_path(p, "ramsey")
    independent = p.changed(rho_a=0.0)
    numerical = [
        ("Lemma 2", p, "natural_output", taylor.y_natural),
        ("Lemma 2", p, "efficient_output", taylor.y_efficient),
        ("Proposition 2", p, "natural_rate", taylor.r_natural),
        ("Proposition 3", p, "taylor_gap", taylor.gap),
        ("Proposition 3", p, "taylor_efficient_gap", taylor.y - taylor.y_efficient),
        ("Proposition 3", p, "taylor_inflation", taylor.pi),
        *(("Proposition 4", p, name, value) for name, value in _revealed_loss(p, ramsey).items()),
        ("Proposition 4", p, "commitment_gap", ramsey.gap[0]),
        ("Proposition 4", p, "commitment_inflation", ramsey.pi[0]),
    ]
    for source, case in (("Proposition 5", independent), ("Proposition 5, persistent", p)):
        impact = _linear_path(case, "discretion").iloc[0]
        numerical += [
            (source, case, "discretion_gap", impact.gap),
            (source, case, "discretion_inflation", impact.pi),
            (source, case, "discretion_wedge", impact.r - impact.r_natural),
        ]
    rows = [
        (source, name, getattr(closed_forms(case), name), value)
        for source, case, name, value in numerical
    ]
    table = pd.DataFrame(rows, columns=["source", "quantity", "closed_form", "solver"])
    return table.assign(difference=table.solver - table.closed_form)


def _linear_path(p: Parameters, policy: MonetaryPolicy) -> pd.DataFrame:
    """The first-order response per unit of productivity. Second-order terms cancel in it."""
    solved = solution(p, policy)
    shocks = np.zeros((8, len(solved.shocks)))
    shocks[0, solved.shocks.index("productivity")] = 1.0
    odd_part = (solved.simulate(shocks) - solved.simulate(-shocks)) / 2
    path = pd.DataFrame(odd_part / p.sigma_a, columns=solved.variables)
    return path.assign(gap=path.y - path.y_natural)


def _revealed_loss(p: Parameters, ramsey: pd.DataFrame) -> dict[str, float]:
    """The ω_x and x* at which Ramsey's path obeys ζκ π = −ω_x Δ(x − x* a)."""
    if p.gamma == 0:  # π and x never move, which reveals no weight
        return {}
    forms = closed_forms(p)
    changes = np.diff(ramsey[["gap", "a"]], axis=0, prepend=0)
    on_gap, on_productivity = np.linalg.lstsq(changes, forms.zeta * forms.kappa * ramsey.pi)[0]
    return {"omega_x": -on_gap, "target_gap": -on_productivity / on_gap}


def _cells(title: str, printed: str, ours: pd.DataFrame) -> list[Score]:
    cells: list[Score] = []
    for (column, label), line in zip(_ROWS.items(), printed.strip().splitlines(), strict=True):
        for number, (_, case) in zip(line.split(), ours.iterrows(), strict=True):
            model = f"δ = {case.delta:g}" if case.gamma else "γ = 0"
            quantity = f"{title}, {model}, θ = {case.theta:g}: {label}"
            if number.startswith("<"):
                cells.append(_UpperBound(quantity, number[1:], case[column], "Printed as a bound."))
                continue
            score = Score(quantity, number, case[column])
            cells.append(replace(score, note=_why(column, case)) if score.differs else score)
    return cells


def _why(column: str, case: pd.Series) -> str:
    if column == "sd_policy_rate_bp":
        return f"Ours is a log rate. As a simple rate it is {case[column] / Parameters().beta:.1f}."
    if column == "gain_pct":
        return f"Cause unknown. From the steady state, the gain is {case.conditional_gain_pct:.3f}."
    if column in ("sd_output_pct", "sd_inflation_pct"):
        return "Off by one in the last digit. At first order it does not depend on the tax."
    return "Off by one in the last digit."


def _text() -> list[Score]:
    """The numbers that the paper gives in its text, or that can be read off its figures."""
    four = Parameters()
    three, textbook = four.changed(delta=1.0), four.changed(gamma=0.0)
    cycles = {p: results.cost_of_cycles(p, "ramsey") for p in (textbook, three)}
    response = {p: results.impulse_responses(p).iloc[0] for p in (three, four, textbook)}

    flexible = three.changed(theta=0.6)
    around = "Printed as 'around'."
    # fmt: off
    return [
        Score("Long-run damage factor Λ", "0.69", math.exp(-four.gamma)),
        Score("Efficient tax, δ = 1", "0.27", efficient_tax(three),
              f"At δ = {four.delta:g} it is {efficient_tax(four):.3f}."),
        Score("Fig. 4: θ under which the efficient gap is positive", "0.78",
              _sign_change(three, "theta", taxed=True),
              "By eq. 17, which holds at the efficient tax. "
              f"With no tax it is {_sign_change(three, 'theta', taxed=False):.3f}."),
        Score("Fig. 4: γ over which the efficient gap is positive", "0.08",
              _sign_change(flexible, "gamma", taxed=True),
              "By eq. 17 at θ = 0.6; the paper names no θ, and at 0.8 the gap stays negative. "
              f"With no tax it is {_sign_change(flexible, 'gamma', taxed=False):.3f}."),
        Score("Fig. 8, γ = 0: output on impact (%)", "1.00", response[textbook].output_pct),
        Score("Fig. 8, δ = 1: output on impact (%)", "0.75", response[three].output_pct, around),
        Score("Fig. 8, δ = 1: wedge on impact (bp a year)", "6", response[three].wedge_bp, around),
        Score(f"Fig. 8, δ = {four.delta:g}: wedge on impact (bp a year)", "6",
              response[four].wedge_bp, around),
        Score("Cost of business cycles, γ = 0 (%)", "0.004", cycles[textbook],
              "With log utility and no damage it is zero. "
              f"With damage and δ = 1 it is {cycles[three]:.4f}."),
    ]
    # fmt: on


def _sign_change(base: Parameters, name: str, *, taxed: bool) -> float:
    """The value of a parameter at which the Taylor rule leaves no efficient gap."""

    def efficient_gap(value: float) -> float:
        p = base.changed({name: value})
        return closed_forms(p.changed(carbon_tax=taxed * efficient_tax(p))).taylor_efficient_gap

    return brentq(efficient_gap, 0.01, 0.95)
