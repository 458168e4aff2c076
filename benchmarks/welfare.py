"""The quadratic loss beside the nonlinear model's utility: `python -m benchmarks.welfare`.

It prints the tables of docs/checks.md, at the paper's Tables 1 and 2, in about half a minute.
"""

import numpy as np
import pandas as pd

from tests.utility import quadratic_cost, solve_nonlinear, utility_cost
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.search.minimum import minimum
from twostars.policy.search.profile import profile
from twostars.policy.settings import Effort
from twostars.policy.simulation.simulator import Welfare

MODEL = Andrade()
TARGETS = (0, 1, 2, 3, 4, 5)
EFFORT = Effort(replications=32, quarters=9600, sampling="importance")


def costs(economy: Economy, target: float) -> dict[str, float]:
    """Without the bound, in percent of consumption a quarter."""
    values = MODEL.stars.with_target(economy.values, target)
    loss, utility, solution = quadratic_cost(values), utility_cost(values), solve_nonlinear(values)
    return {
        "target": target,
        "steady, loss": loss.steady,
        "steady, utility": utility.steady,
        "fluctuations, loss": loss.fluctuations,
        "fluctuations, utility": utility.fluctuations,
        "mean inflation less target": 400 * solution.mean()[solution.variables.index("pi")],
    }


def best_targets(economy: Economy) -> dict[str, float]:
    """π* under the bound, and with what the loss misses away from the bound added to it."""
    (best,) = Runner().run([economy.optimum(EFFORT)])
    window = best.value + np.linspace(-0.6, 0.2, 5)
    (table,) = Runner().run([profile(economy.design(EFFORT), window.tolist())])
    both = pd.DataFrame([costs(economy, target) for target in window])
    steady = table["loss"] + both["steady, utility"] - both["steady, loss"]
    whole = steady + both["fluctuations, utility"] - both["fluctuations, loss"]
    return {
        "r*": economy.r_star,
        "the loss": best.value,
        "se": best.se,
        "with the steady state's gap": float(minimum(window, steady.to_numpy())),
        "with both gaps": float(minimum(window, whole.to_numpy())),
    }


def main() -> None:
    for region, name in paper.REGIONS.items():
        economy = Economy(MODEL, MODEL.complete(paper.table(region)), Welfare(), seed=0)
        print(f"\n{name}")
        for rows in (
            [costs(economy, target) for target in TARGETS],
            [best_targets(economy.shifted(shift, "mu_z")) for shift in (0.0, -1.0)],
        ):
            print(pd.DataFrame(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
