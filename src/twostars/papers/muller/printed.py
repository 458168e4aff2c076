"""What can be done with the paper's decade means alone, as its annual series is not published."""

import numpy as np
import pandas as pd

from twostars.papers.companion import Score, noted_if_different
from twostars.papers.muller import theory
from twostars.papers.muller.theory import Parameters

WHOLE_SAMPLE = "1957-2016"

# Muller (2021): Table 1 in 2012 dollars a head, and Tables 2 and 3 in percent a year.
_PRINTED = {
    "period": (WHOLE_SAMPLE, "1960s", "1970s", "1980s", "1990s", "2000s", "2010s"),
    "gdp": (35456.87, 20379.25, 26983.46, 32830.41, 40247.88, 49315.88, 52672.27),
    "eva": (28661.08, 13546.24, 18053.70, 25259.12, 33873.43, 43700.98, 47813.06),
    "air_damage": (6347.24, 6588.28, 8555.26, 7155.21, 5856.45, 4994.69, 4224.37),
    "climate_damage": (448.55, 244.72, 374.50, 416.09, 517.99, 620.21, 634.84),
    "gdp_growth": (1.90, 2.56, 2.07, 2.10, 1.97, 0.93, 1.51),
    "eva_growth": (2.40, 1.86, 3.51, 3.15, 2.65, 1.43, 1.66),
    "real_rate": (1.36, 1.86, 0.01, 4.41, 2.14, 0.39, -1.46),
    "r_star": (3.14, 5.31, 4.48, 3.49, 2.57, 2.25, 0.00),
    "paper_green_rate": (3.58, 3.69, 6.00, 4.59, 3.28, 2.75, 0.16),
    "paper_spread": (0.50, -1.49, 1.52, 1.10, 0.70, 0.50, 0.16),
}


def decades(p: Parameters) -> pd.DataFrame:
    """The printed means, followed by the columns that the model computes from them."""
    table = pd.DataFrame(_PRINTED)
    table["damage"] = table["air_damage"] + table["climate_damage"]
    table["intensity"] = table["damage"] / table["gdp"]
    growth, growth_net = 1 + table["gdp_growth"] / 100, 1 + table["eva_growth"] / 100
    table["spread"] = 100 * theory.spread(p, growth, growth_net)
    table["green_rate"] = table["r_star"] + table["spread"]
    table["abatement_last_year"], table["abatement_this_year"] = theory.abatement_effects(
        p, theory.euler_rate(p, growth_net), table["intensity"], table["intensity"]
    )
    return table


def scores() -> list[Score]:
    table = decades(Parameters()).set_index("period")
    notes = dict.fromkeys(table.index, "Ours is from Table 2's mean growth; cause not known.") | {
        WHOLE_SAMPLE: "Table 3's r* and spread add up to 3.64, not to its own green rate.",
        "1960s": "Table 2 covers 12 years and Table 3 covers 9.",
    }
    found = [
        Score(f"{label}, {period}, %", f"{row[f'paper_{name}']:.2f}", row[name], notes[period])
        for name, label in (("spread", "Spread"), ("green_rate", "Green rate"))
        for period, row in table.iterrows()
    ]
    shares = 100 * table[["air_damage", "climate_damage"]].div(table["damage"], axis=0)
    found += [
        Score("Air pollution's share of damage, 1960s, %", "96", shares.loc["1960s", "air_damage"]),
        Score("CO₂'s share of damage, 2010s, %", "13", shares.loc["2010s", "climate_damage"]),
    ]
    return noted_if_different(found)


def choice(p: Parameters) -> pd.DataFrame:
    """Figure 1's points and curves, with the 1970s as the present and the 1980s as the future."""
    means = decades(p).set_index("period").loc[["1970s", "1980s"]]
    output, net = means["gdp"].to_numpy(), means["eva"].to_numpy()
    discount = (1 + p.rho) ** -10
    gross_r_star, gross_green = ((c[1] / c[0]) ** p.sigma / discount for c in (output, net))

    def level(ratio: theory.Amounts) -> theory.Amounts:
        """The steady consumption that is as good as 1 now and `ratio` later."""
        weight = discount / (1 + discount)
        if abs(p.sigma - 1) < 1e-8:
            return ratio**weight
        return (1 - weight + weight * ratio ** (1 - p.sigma)) ** (1 / (1 - p.sigma))

    def worth(point: np.ndarray) -> float:
        return point[0] * level(point[1] / point[0])

    def indifference(point: np.ndarray) -> np.ndarray:
        ratios = np.geomspace(0.7, 2.2, 41)
        return np.array([np.ones_like(ratios), ratios]) * worth(point) / level(ratios)

    def budget(point: np.ndarray, gross_rate: float) -> np.ndarray:
        saving = np.array([-0.3, 0.3]) * point[0] / max(gross_rate, 1)
        return np.array([point[0] - saving, point[1] + gross_rate * saving])

    # At the green rate households choose the proportions of net output, whatever their wealth.
    prices = np.array([1, 1 / gross_green])
    compensated = net * worth(output) / worth(net)
    reallocated = net * (prices @ output) / (prices @ net)
    shapes = {
        "A": output,
        "B": net,
        "C": compensated,
        "D": reallocated,
        "budget at r* through A": budget(output, gross_r_star),
        "budget at the green rate through A": budget(output, gross_green),
        "budget at the green rate through B": budget(net, gross_green),
        "budget at the green rate through C": budget(compensated, gross_green),
        "indifference through A": indifference(output),
        "indifference through B": indifference(net),
        "indifference through D": indifference(reallocated),
    }
    rows = [(name, *point) for name, shape in shapes.items() for point in shape.reshape(2, -1).T]
    return pd.DataFrame(rows, columns=["shape", "now", "later"])
