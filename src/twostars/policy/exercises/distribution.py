"""The kind `distribution`: each posterior draw's own π*, and which parameters drive its spread."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from twostars.policy.curves import AFTER, BEFORE, stack
from twostars.policy.economy import Economy
from twostars.policy.exercises.exercise import FALL, Exercise, Experiment, Tables, TableSpec
from twostars.policy.search.grid import Search, together
from twostars.policy.search.optimum import as_row
from twostars.policy.settings import Effort
from twostars.policy.simulation.simulator import Caps
from twostars.runtime.seeds import stream

_RESAMPLES = 200


class DistributionExercise(Exercise):
    kind: str = "distribution"
    reads = (*FALL, "known", "spread")
    tables = {
        "summary": TableSpec(
            "π* over the posterior",
            ("case", "estimate", "mean", "median", "sd", "low", "high", "noise", "missing"),
            True,
        ),
        "influence": TableSpec(
            "Each parameter's influence on π*", ("parameter", "share", "effect")
        ),
        "draws": TableSpec(),
    }
    figure = "distribution"
    draws = "needed"

    def run(self, e: Experiment) -> Search[Tables]:
        economy, seed = e.draws.thinned(e.settings.spread.draws), e.draws.seed
        searches = [by_draw(each, e.settings.spread) for each in (economy, e.lowered(economy))]
        tables = dict(zip((BEFORE, AFTER), (yield from together(searches)), strict=True))
        summary = [
            {"case": case, "estimate": column, **summarise_draws(table[column], seed)}
            | {"noise": (table["se" if column == "pi_star" else f"{column}_se"] ** 2).mean() ** 0.5}
            for case, table in tables.items()
            for column in ("pi_star", "cap_25", "uncapped")
        ]
        return {
            "draws": stack(tables, "case"),
            "summary": pd.DataFrame(summary),
            "influence": influence(pd.DataFrame(economy.values), tables[BEFORE]["pi_star"], seed),
        }


def by_draw(economy: Economy, effort: Effort, caps: Caps = ()) -> Search[pd.DataFrame]:
    """Find π* for each draw. Each has its own shocks, so that their noise averages out."""
    searches = [
        economy.draw(index).optimum(effort, caps, first_stream=index * effort.replications)
        for index in range(economy.draw_count)
    ]
    found = yield from together(searches)
    table = pd.DataFrame([as_row(optimum) for optimum in found])
    return table.rename(columns={"value": "pi_star"}).rename_axis("draw").reset_index()


def summarise_draws(values: pd.Series, seed: int) -> dict[str, float]:
    """Summarise π* over the draws that have one. `missing` is the share that has none."""
    known = values.dropna().to_numpy()
    summary = {"missing": 1 - len(known) / len(values)}
    if len(known) < 2:
        return summary | dict.fromkeys(("mean", "mean_se", "median", "median_se"), np.nan)
    resamples = stream(seed, "draws").choice(known, (_RESAMPLES, len(known)))
    low, median, high = np.quantile(known, [0.05, 0.5, 0.95])
    return summary | {
        "mean": known.mean(),
        "mean_se": known.std(ddof=1) / len(known) ** 0.5,
        "median": median,
        "median_se": np.median(resamples, axis=1).std(ddof=1),
        "sd": known.std(ddof=1),
        "low": low,
        "high": high,
    }


def influence(draws: pd.DataFrame, targets: pd.Series, seed: int) -> pd.DataFrame:
    """Each varying parameter's share of the variance of π*(θ), and the effect of one sd more of it.

    π* is regressed on the parameters' normal scores. Shares are Johnson's (2000) relative weights,
    which split R² among correlated regressors. With too few draws to fit, the table is empty.
    """
    known = targets.notna().to_numpy()
    varying = draws.loc[known, draws.nunique() > 1]
    columns = ["parameter", "share", "share_se", "effect", "effect_se"]
    if len(varying) < 3 * (varying.shape[1] + 1) or targets.nunique() < 2:
        return pd.DataFrame(columns=columns)
    x, y = ndtri(varying.rank().to_numpy() / (len(varying) + 1)), targets.to_numpy()[known]
    resamples = stream(seed, "influence").integers(len(y), size=(_RESAMPLES, len(y)))
    share, effect = _relative_weights(x, y)
    share_se, effect_se = np.std([_relative_weights(x[r], y[r]) for r in resamples], axis=0, ddof=1)
    cells = varying.columns, share, share_se, effect, effect_se
    table = pd.DataFrame(dict(zip(columns, cells, strict=True)))
    return table.sort_values("share", ascending=False, ignore_index=True)


def _relative_weights(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    correlations = np.corrcoef(x, y, rowvar=False)
    among, with_y = correlations[:-1, :-1], correlations[:-1, -1]
    values, vectors = np.linalg.eigh(among)
    root = (vectors * np.sqrt(values)) @ vectors.T
    return root**2 @ np.linalg.solve(root, with_y) ** 2, np.linalg.solve(among, with_y) * y.std()
