"""The closed forms beside what the nonlinear three-equation model gives numerically."""

import numpy as np
import pandas as pd

from twostars.papers.giovanardi_kaldorf.analytic import closed_forms
from twostars.papers.giovanardi_kaldorf.parameters import Parameters
from twostars.papers.giovanardi_kaldorf.policies import Policy, solution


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


def _linear_path(p: Parameters, policy: Policy) -> pd.DataFrame:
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
