"""The paper's printed numbers beside ours, with what is known of each difference."""

import math
from dataclasses import replace

import pandas as pd
from scipy.optimize import brentq

from twostars.papers.companion import Score
from twostars.papers.giovanardi_kaldorf.analytic import closed_forms, efficient_tax
from twostars.papers.giovanardi_kaldorf.parameters import Parameters
from twostars.papers.giovanardi_kaldorf.results import cost_of_cycles, impulse_responses

VOLATILITIES = {
    "output_pct": "s.d. of output (%)",
    "efficient_gap_pct": "s.d. of the efficient gap (%)",
    "natural_gap_pct": "s.d. of the natural gap (%)",
    "inflation_pct": "s.d. of inflation (% a year)",
    "policy_rate_bp": "s.d. of the policy rate (bp a year)",
}
_ROWS = {f"sd_{name}": label for name, label in VOLATILITIES.items()} | {
    "gain_pct": "welfare gain (%)"
}

# The rows are those above. The paper's bare zeros are read to the two decimals of their rows.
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


class _UpperBound(Score):
    """A number printed as "less than"."""

    @property
    def differs(self) -> bool:
        return not self.ours < float(self.printed)


def scores(table_2: pd.DataFrame, table_b1: pd.DataFrame) -> list[Score]:
    return [
        *_cells("Table 2", _TABLE_2, table_2),
        *_cells("Table B.1", _TABLE_B1, table_b1),
        *_text(),
    ]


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


def _sign_change(base: Parameters, name: str, *, taxed: bool) -> float:
    """The value of a parameter at which the Taylor rule leaves no efficient gap."""

    def efficient_gap(value: float) -> float:
        p = base.changed({name: value})
        return closed_forms(p.changed(carbon_tax=taxed * efficient_tax(p))).taylor_efficient_gap

    return brentq(efficient_gap, 0.01, 0.95)


def _text() -> list[Score]:
    four = Parameters()
    three, textbook = four.changed(delta=1.0), four.changed(gamma=0.0)
    response = {p: impulse_responses(p).iloc[0] for p in (three, four, textbook)}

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
        Score("Cost of business cycles, γ = 0 (%)", "0.004", cost_of_cycles(textbook, "ramsey"),
              "With log utility and no damage it is zero. "
              f"With damage and δ = 1 it is {cost_of_cycles(three, 'ramsey'):.4f}."),
    ]
    # fmt: on
