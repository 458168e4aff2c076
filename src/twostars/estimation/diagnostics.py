"""Summaries of a fit, and whether its chains can be trusted."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from twostars.estimation import arviz_compat
from twostars.estimation.posterior import about, chains_of

MAX_R_HAT = 1.01
MIN_BULK_ESS = 1000
MAX_DIVERGENT_SHARE = 0.002
_DECISIVE_LOG_ODDS = 3.0  # 20 to 1
_INTERVAL = 0.9


@dataclass(frozen=True)
class Diagnostics:
    r_hat_max: float
    ess_bulk_min: float
    divergences: int
    draws: int
    warnings: list[str]  # reasons not to trust the draws
    notes: list[str]  # what they leave out


def highest_density_interval(draws: np.ndarray) -> tuple[float, float]:
    ordered = np.sort(draws, axis=None)
    span = int(_INTERVAL * len(ordered))
    first = int(np.argmin(ordered[span:] - ordered[: len(ordered) - span]))
    return float(ordered[first]), float(ordered[first + span])


def summarise(fit: Any) -> pd.DataFrame:
    """A row for each estimated parameter, and one for r* if the model has a loss."""
    noted, az = about(fit), arviz_compat.arviz()
    rows = []
    for name, draws in chains_of(fit).items():
        prior = noted["priors"].get(name, {})
        low, high = highest_density_interval(draws)
        row = {"parameter": name, "prior": prior.get("family", "derived")}
        row |= {"prior_mean": prior.get("mean"), "prior_sd": prior.get("sd")}
        row |= {"mean": draws.mean(), "sd": draws.std(ddof=1), "hdi_5": low, "hdi_95": high}
        rows.append(row | {"mode": noted["mode"].get(name), **_mixing(az, draws)})
    return pd.DataFrame(rows)


def _mixing(az: Any, draws: np.ndarray) -> dict[str, float]:
    if np.ptp(draws) == 0:
        return {"r_hat": np.nan, "ess_bulk": np.nan}
    # ArviZ has no R-hat for one chain; its halves stand in for two.
    chains = draws if len(draws) > 1 else draws[:, : draws.size // 2 * 2].reshape(2, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `diagnose` reports short and stuck chains itself
        return {"r_hat": float(az.rhat(chains)), "ess_bulk": float(az.ess(draws, method="bulk"))}


def diagnose(fit: Any, summary: pd.DataFrame) -> Diagnostics:
    noted = about(fit)
    estimated = summary.set_index("parameter").loc[list(noted["priors"])]
    # A parameter that never moved has neither statistic, and is the worst case of both.
    r_hat, ess = estimated["r_hat"].fillna(np.inf), estimated["ess_bulk"].fillna(0.0)
    stats = arviz_compat.group(fit, "sample_stats")
    divergences, draws = int(stats["diverging"].sum()), int(stats["diverging"].size)
    problems = []
    if r_hat.max() > MAX_R_HAT:
        problems.append(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, over "
            f"{MAX_R_HAT}. Raise sampler.warmup and sampler.draws; if it stays, look at the traces "
            "for a second mode."
        )
    if ess.min() < MIN_BULK_ESS:
        problems.append(
            f"Too few effective draws: bulk ESS is {ess.min():.0f} for {ess.idxmin()}, under "
            f"{MIN_BULK_ESS:,}. Raise sampler.draws."
        )
    if divergences >= MAX_DIVERGENT_SHARE * draws:
        problems.append(
            f"{divergences} of {draws:,} draws diverged, {MAX_DIVERGENT_SHARE:.1%} or more, so "
            "part of the posterior may be missed. Raise sampler.target_accept towards 0.99; if it "
            "stays, the posterior may touch the edge of the determinacy region."
        )
    notes: list[str] = []
    sampled, *rivals = noted["peaks"]
    if rivals and (odds := rivals[0]["log_mass"] - sampled["log_mass"]) > -_DECISIVE_LOG_ODDS:
        message = _describe_rival(rivals[0]["parameters"], odds, estimated)
        (problems if odds > _DECISIVE_LOG_ODDS else notes).append(message)
    return Diagnostics(float(r_hat.max()), float(ess.min()), divergences, draws, problems, notes)


def _describe_rival(rival: dict[str, float], log_odds: float, summary: pd.DataFrame) -> str:
    distances = ((pd.Series(rival) - summary["mean"]) / summary["sd"]).abs().nlargest(2)
    where = " and ".join(
        f"{name} {rival[name]:.2f} (here {summary['mean'][name]:.2f})" for name in distances.index
    )
    odds = f"about {np.exp(log_odds):.2g}" if log_odds < np.log(99) else "100 or more"
    fix = ' To sample it, set sampler.peak = "heaviest".' if log_odds > 0 else ""
    return (
        f"The posterior has another peak, at {where}, with {odds} times the mass of the one "
        f"sampled, by Laplace's approximation. The results and their errors leave it out.{fix}"
    )
