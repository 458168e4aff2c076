"""Why the bound binds more often than the paper says: `python -m benchmarks.differences`.

It works at the paper's own tables and printed targets, so neither our data nor our search plays a
part. It moves each table within its rounding, and tries other readings of the text. Every row has
the same shocks. It takes about two minutes on one core.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import twostars as ts
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade, Rule
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.search.profile import profile
from twostars.policy.settings import Effort
from twostars.policy.simulation.simulator import Welfare

MODEL = Andrade()
# The printed target and percent of quarters at the bound, in each of the cases of `cases`.
PRINTED = {
    "us": ((2.21, 5.5), (3.20, 6), (2.21, 11), (3.7, 5.3)),
    "ea": ((1.58, 9.4), (2.39, 11), (1.58, 16), (2.7, 10.1)),
}
LONG, SHORT = Effort(replications=10, quarters=100_000), Effort(replications=2, quarters=100_000)
HALF_DIGIT = 0.005
TABLES_DRAWN = 100


def cases(economy: Economy) -> dict[str, Economy]:
    lower = economy.shifted(-1, "mu_z")
    larger = changed(economy, **{k: 1.3 * economy.values[k] for k in ("sigma_q", "sigma_g")})
    return {"baseline": economy, "lower r*": lower, "old target": lower, "larger shocks": larger}


def changed(economy: Economy, **values: float) -> Economy:
    return replace(economy, values={**economy.values, **values})


def measure(economies: list[Economy], targets: list[float], effort: Effort) -> pd.DataFrame:
    searches = [profile(e.design(effort), [t]) for e, t in zip(economies, targets, strict=True)]
    table = pd.concat(Runner().run(searches), ignore_index=True)
    return table.assign(at_bound=100 * table["at_bound"], at_bound_se=100 * table["at_bound_se"])


def rounding(region: str) -> dict[str, tuple[float, float]]:
    """The values that round to each printed mean. The target replaces `pi_bar`."""
    printed = {name: row[0] for name, row in paper.POSTERIORS[region].items() if name != "pi_bar"}
    ends = {name: (mean - HALF_DIGIT, mean + HALF_DIGIT) for name, mean in printed.items()}
    # A persistence printed as 1.00 is still under 1.
    return ends | ({"rho_g": (0.995, 0.999)} if region == "ea" else {})


def within_rounding(economy: Economy, region: str) -> dict[str, Economy]:
    """Print what each parameter's rounding does, and return the tables at the two extremes."""
    ends, target = rounding(region), PRINTED[region][0][0]

    def frequencies(tables: list[dict[str, float]]) -> np.ndarray:
        economies = [changed(economy, **table) for table in tables]
        return measure(economies, [target] * len(tables), SHORT)["at_bound"].to_numpy()

    moved = frequencies([{name: end} for name, both in ends.items() for end in both])
    effects = pd.Series(moved[1::2] - moved[::2], list(ends))
    print("Points of frequency from the bottom of a parameter's rounding to its top:")
    print(effects[effects.abs().nlargest(8).index].round(2).to_string())

    generator = np.random.default_rng(0)
    drawn = [{k: generator.uniform(*ends[k]) for k in ends} for _ in range(TABLES_DRAWN)]
    # The short simulation's own error is taken out by setting it against the long one.
    level = measure([economy], [target], LONG)["at_bound"].item() - frequencies([{}]).item()
    found = frequencies(drawn) + level
    print(
        f"Over {TABLES_DRAWN} tables drawn evenly within the rounding: mean {found.mean():.2f}, "
        f"sd {found.std():.2f}, from {found.min():.2f} to {found.max():.2f}."
    )
    return {
        label: changed(economy, **{k: ends[k][int(sign * effects[k] > 0)] for k in ends})
        for label, sign in (("rounded to the rarest", -1), ("rounded to the commonest", 1))
    }


def readings(economy: Economy) -> dict[str, Economy]:
    p = economy.values
    beta = np.exp(-p["rho"] / 100)
    in_utility = (1 - p["eta"]) * (1 - beta * p["eta"] * p["rho_g"])
    return {
        "sigma_g is the shock in utility": changed(economy, sigma_g=in_utility * p["sigma_g"]),
        "the policy shock is smoothed too": changed(
            economy, sigma_R=(1 - p["rho_i"]) * p["sigma_R"]
        ),
        "a_y is for an annual rate": changed(economy, a_y=p["a_y"] / 4),
        "the rule lags the actual rate": replace(economy, model=Andrade(Rule(lags="actual"))),
    }


def describe(economy: Economy, region: str) -> dict[str, float]:
    """The frequency in each case; and in the baseline, inflation and the fit to our data."""
    economies, targets = cases(economy), [target for target, _ in PRINTED[region]]
    found = measure(list(economies.values()), targets, LONG)
    return dict(zip(economies, found["at_bound"], strict=True)) | {
        "se": found["at_bound_se"][0],
        "failed, %": 100 * found["failed"][0],
        "shortfall": targets[0] - found["inflation"][0],
        "log likelihood": float(
            ts.log_likelihood(dict(economy.values), ts.load_data(region), model=economy.model)
        ),
    }


def frozen_coefficients(economy: Economy, region: str) -> dict[str, float]:
    """The frequencies if a target changed only the room over the bound, and not the equations."""
    own = MODEL.stars.target(economy.values)
    economies = [
        replace(each, welfare=Welfare(elb=own - target))
        for each, (target, _) in zip(cases(economy).values(), PRINTED[region], strict=True)
    ]
    found = measure(economies, [own] * len(economies), LONG)
    return dict(zip(cases(economy), found["at_bound"], strict=True))


def without_feedback(economy: Economy, region: str) -> dict[str, float]:
    """The frequencies if they counted the quarters in which the linear model's rate is negative."""
    shocks, found = np.random.default_rng(0).standard_normal((1_000_000, len(MODEL.shocks))), {}
    for (name, each), (target, _) in zip(cases(economy).items(), PRINTED[region], strict=True):
        path = ts.simulate(MODEL.stars.with_target(each.values, target), shocks, elb=-1000)
        found[name] = 100 * (path["policy_rate"] < 0).mean()
    return found


def main() -> None:
    for region, name in paper.REGIONS.items():
        print(f"\n{name}")
        economy = Economy(MODEL, MODEL.complete(paper.table(region)), Welfare(), seed=0)
        tried = {"the table": economy} | within_rounding(economy, region) | readings(economy)
        rows = {"printed": dict(zip(cases(economy), [f for _, f in PRINTED[region]], strict=True))}
        rows |= {label: describe(each, region) for label, each in tried.items()}
        rows["the equations stay at the sample's target"] = frozen_coefficients(economy, region)
        rows["counted in the model with no bound"] = without_feedback(economy, region)
        print(pd.DataFrame(rows).T.round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
