"""The kind `spells`: how long spells at the bound last, at the economy's own target and at π*."""

import numpy as np
import pandas as pd

from twostars.linear.bound.occbin import spell_lengths
from twostars.policy.curves import stack
from twostars.policy.economy import Economy
from twostars.policy.exercises.exercise import AT_A_POINT, Exercise, Experiment, Tables, TableSpec
from twostars.policy.exercises.target import TARGETS
from twostars.policy.search.grid import Search
from twostars.policy.search.profile import profile
from twostars.runtime.seeds import stream

_QUARTERS = 500_000


class SpellsExercise(Exercise):
    kind: str = "spells"
    reads = AT_A_POINT
    tables = {"targets": TARGETS, "spells": TableSpec()}
    figure = "spells"

    def run(self, e: Experiment) -> Search[Tables]:
        best = yield from e.point.optimum(e.settings.target)
        targets = {"estimated target": e.point.stars.target(e.point.values), "π*": best.value}
        finite = [target for target in targets.values() if np.isfinite(target)]
        rows = yield from profile(e.point.design(e.settings.target), finite)
        usable = set(rows.dropna(subset="loss")["target"])
        tables = {
            case: count_spells(e.point, target, _QUARTERS).assign(target=target)
            for case, target in targets.items()
            if target in usable
        }
        return {"targets": rows} | ({"spells": stack(tables, "case")} if tables else {})


def count_spells(economy: Economy, target: float, quarters: int) -> pd.DataFrame:
    """How many spells at the bound last each number of quarters, on one path."""
    values, burn_in = economy.stars.with_target(economy.values, target), economy.welfare.burn_in
    size = burn_in + quarters, len(economy.model.shocks)
    shocks = stream(economy.seed, "spells", 0).standard_normal(size)
    path = economy.simulator.path(values, shocks)
    lengths = spell_lengths(path["at_bound"].to_numpy()[burn_in:])
    length, count = np.unique(lengths, return_counts=True)
    return pd.DataFrame({"quarters": length, "spells": count, "share": count / max(count.sum(), 1)})
