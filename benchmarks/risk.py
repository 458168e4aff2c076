"""How near the risk of the bound comes to exact solutions: python -m benchmarks.risk."""

from functools import partial

import numpy as np
from scipy.optimize import bisect

import twostars as ts
from benchmarks.sides import ROOT
from docs.tools.blocks import publish_table
from docs.tools.markdown import captioned, table
from tests import time_iteration

_RULES = {
    "No lagged rate": {"size": 0.25, "rho": 0.0, "a_pi": 1.5, "a_x": 0.125},
    "A lagged rate": {"size": 0.3, "rho": 0.7, "a_pi": 2.0, "a_x": 0.25},
}
_ROOMS = (2.5, 2.0, 1.8, 1.7, 1.6, 1.4)  # in points a year; r* is 1
_QUARTERS = 400_000


def exact() -> str:
    model = ts.load_model(ROOT / "tests" / "toys" / "small.toml")
    shocks, rows = np.random.default_rng(0).standard_normal((_QUARTERS, 1)), []
    for name, rule in _RULES.items():
        simulate = partial(ts.simulate, rule, model=model, method="risk")
        for room in _ROOMS:
            if found := time_iteration.solve(room / 4, **rule):
                path, linear = (simulate(shocks, room - 1, elb) for elb in (0, -50))
                ours = 4 * (path["p"] - linear["p"]).mean(), path["at_bound"].mean()
                pairs = f"{found[0]:.3f}; {ours[0]:.3f}", f"{found[1]:.1%}; {ours[1]:.1%}"
                rows.append([name, f"{room:g}", *pairs])

        def has_ours(room: float, simulate=simulate) -> bool:
            try:
                return not simulate(shocks[:1], room - 1).empty
            except ts.TwostarsError:
                return False

        def has_exact(room: float, rule=rule) -> bool:
            return time_iteration.solve(room / 4, **rule) is not None

        edges = [bisect(lambda r, f=f: f(r) - 0.5, 1, 2, xtol=0.004) for f in (has_exact, has_ours)]
        rows.append([name, "The least: {:.2f}; {:.2f}".format(*edges), "", ""])
    caption = "Each cell has the grid's figure, and then ours. Rates are in points a year."
    head = ["Rule", "Room", "Mean inflation less the target", "At the bound"]
    return captioned(caption, table(head, rows))


if __name__ == "__main__":
    publish_table("risk-exact", exact())
