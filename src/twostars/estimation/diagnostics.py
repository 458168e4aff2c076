"""Summaries of a fit, and whether its chains can be trusted."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from twostars.estimation import arviz_compat
from twostars.estimation.arviz_compat import Fit
from twostars.estimation.posterior import (
    Peak,
    about,
    chains_of,
    counted_share,
    peaks_of,
    weighed_shares,
)
from twostars.runtime.records import MaybeFloat, Record

MAX_R_HAT = 1.01
MIN_BULK_ESS = 1000
MIN_TAIL_ESS = 400
MAX_DIVERGENT_SHARE = 0.002
MAX_SATURATED_SHARE = 0.01
MIN_BFMI = 0.3
_MAX_SHARE_SE = 0.02
# A fit that leaves out the first of these shares of the mass gets a note; the second, a warning.
_NOTABLE_SHARE, _DECISIVE_SHARE = 0.01, 0.95
SAMPLE_ALL = 'Set sampler.peak = "all" to sample every peak in its true share'
_INTERVAL = 0.9


class ChainStatistics(Record):
    """The worst of each statistic over the parameters. The first release saved only four."""

    r_hat_max: MaybeFloat
    ess_bulk_min: MaybeFloat
    divergences: int
    draws: int
    ess_tail_min: MaybeFloat = math.nan
    saturated: int = 0  # draws whose tree reached sampler.max_tree_depth
    bfmi_min: MaybeFloat = math.nan
    left_out: float = 0.0  # the share of the posterior's mass that lies on peaks with no draws


class Diagnostics(ChainStatistics):
    warnings: list[str]  # reasons not to trust the draws
    notes: list[str]  # what they leave out


def summarise(fit: Fit) -> pd.DataFrame:
    """A row for each estimated parameter, and one for r* if the model has a loss."""
    noted, rows = about(fit), []
    for name, draws in chains_of(fit).items():
        prior = noted["priors"].get(name, {})
        low, high = arviz_compat.hdi(draws, _INTERVAL)
        row = {"parameter": name, "prior": prior.get("family", "derived")}
        row |= {"prior_mean": prior.get("mean"), "prior_sd": prior.get("sd")}
        row |= {"mean": draws.mean(), "sd": draws.std(ddof=1), "hdi_5": low, "hdi_95": high}
        rows.append(row | {"mode": noted["mode"].get(name), **_mixing(draws)})
    return pd.DataFrame(rows)


def _mixing(draws: Float[np.ndarray, "chain draw"]) -> dict[str, float]:
    if np.ptp(draws) == 0:
        return dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), np.nan)
    bulk, tail = arviz_compat.ess(draws, "bulk"), arviz_compat.ess(draws, "tail")
    return {"r_hat": arviz_compat.r_hat(draws), "ess_bulk": bulk, "ess_tail": tail}


def diagnose(fit: Fit, summary: pd.DataFrame) -> Diagnostics:
    """Check whether a fit's chains can be trusted, and word a warning for each check that fails.

    R-hat and the effective sample sizes are those of Vehtari, Gelman, Simpson, Carpenter and
    Bürkner (2021), as ArviZ computes them.
    """
    noted, (peaks, labels) = about(fit), peaks_of(fit)
    estimated = summary.set_index("parameter").loc[list(noted["priors"])]
    # A parameter that never moved has none of these statistics, and is the worst case of each.
    r_hat = estimated["r_hat"].fillna(np.inf)
    bulk, tail = estimated["ess_bulk"].fillna(0.0), estimated["ess_tail"].fillna(0.0)
    stats = arviz_compat.group(fit, "sample_stats")
    divergences, draws = int(stats["diverging"].sum()), int(stats["diverging"].size)
    saturated = int(stats["reached_max_treedepth"].sum())
    bfmi = _bfmi(stats["energy"].to_numpy(), labels)
    problems = list(noted.get("warnings", []))
    if r_hat.max() > MAX_R_HAT:
        problems.append(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, over "
            f"{MAX_R_HAT}. Raise sampler.warmup and sampler.draws; if it stays, look at the traces "
            "for a second mode."
        )
    for fault, ess, least in (
        ("Too few effective draws: bulk", bulk, MIN_BULK_ESS),
        ("The intervals' ends are imprecise: tail", tail, MIN_TAIL_ESS),
    ):
        if ess.min() < least:
            found = f"{ess.min():.0f} for {ess.idxmin()}"
            problems.append(f"{fault} ESS is {found}, under {least:,}. Raise sampler.draws.")
    if divergences >= MAX_DIVERGENT_SHARE * draws:
        problems.append(
            f"{divergences} of {draws:,} draws diverged, {MAX_DIVERGENT_SHARE:.1%} or more, so "
            "part of the posterior may be missed. Raise sampler.target_accept towards 0.99; if it "
            "stays, the posterior may touch the edge of the determinacy region."
        )
    if saturated >= MAX_SATURATED_SHARE * draws:
        problems.append(
            f"{saturated} of {draws:,} draws reached the greatest tree depth, "
            f"{MAX_SATURATED_SHARE:.0%} or more, so the chains move slowly. Raise sampler.warmup "
            "or sampler.max_tree_depth; if it stays, tighten the priors that the data do not "
            "narrow."
        )
    if bfmi < MIN_BFMI:
        problems.append(
            f"A chain's BFMI is {bfmi:.2f}, under {MIN_BFMI}, so it may not reach the posterior's "
            "tails. Raise sampler.warmup; if it stays, give heavy-tailed priors a smaller sd."
        )
    if surplus := noted.get("surplus_peaks", 0):
        problems.append(
            f"The posterior has {len(peaks) + surplus} peaks or more, and only {len(peaks)} were "
            "weighed: the shares and results leave the others out. If they are mirror images, "
            "rule them out by bounds; otherwise tighten the priors."
        )
    notes: list[str] = []
    if noted.get("on_surrogate") and r_hat.max() > MAX_R_HAT:
        problems.append(
            "If more draws do not help, set sampler.surrogate = false, which is slower."
        )
    elif noted["sampler"].get("surrogate") and noted.get("elb") and not noted.get("on_surrogate"):
        notes.append(
            "The surrogate of the likelihood with the bound fits these data badly, so the chains "
            "used plain NUTS. That is slower, and half as many draws would do."
        )
    if noted.get("peak_variable"):
        problems += _unsettled(peaks, labels, noted["sampler"]["peak"])
    left_out = float(sum(peak.share for peak in peaks if not peak.sampled))
    if left_out > _NOTABLE_SHARE:
        message = _describe_left_out(peaks, left_out, estimated, noted["sampler"]["peak"])
        (problems if left_out > _DECISIVE_SHARE else notes).append(message)
    return Diagnostics(
        r_hat_max=float(r_hat.max()),
        ess_bulk_min=float(bulk.min()),
        divergences=divergences,
        draws=draws,
        warnings=problems,
        notes=notes,
        ess_tail_min=float(tail.min()),
        saturated=saturated,
        bfmi_min=bfmi,
        left_out=left_out,
    )


def _bfmi(energy: Float[np.ndarray, "chain draw"], labels: Int[np.ndarray, "chain draw"]) -> float:
    """The least of the chains' Bayesian fractions of missing information (Betancourt 2016).

    Each peak has its own level of energy, which is taken out: NUTS is not asked to cross that gap.
    """
    levels = np.bincount(labels.ravel(), energy.ravel()) / np.bincount(labels.ravel()).clip(1)
    energy = energy - levels[labels]
    return float(((np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1).clip(1e-300)).min())


def _unsettled(
    peaks: Sequence[Peak], labels: Int[np.ndarray, "chain draw"], setting: str
) -> list[str]:
    """A warning unless each peak's share of the draws is precise, and agrees with its mass.

    The second check catches chains that agree with each other because none of them ever moved.
    """
    fix = "Raise sampler.warmup and sampler.draws." if setting == "all" else f"{SAMPLE_ALL}."
    masses = np.array([(peak.log_mass, peak.log_mass_se) for peak in peaks])
    for k, (weighed, weighed_se) in enumerate(zip(*weighed_shares(*masses.T), strict=True)):
        share, se = counted_share(labels == k)
        found = f"The peaks' shares are not settled: peak {k + 1} has {share:.1%} of the draws"
        if not se <= _MAX_SHARE_SE:
            return [f"{found}, with an error of {se:.1%}, over {_MAX_SHARE_SE:.0%}. {fix}"]
        if abs(share - weighed) > max(4 * np.hypot(se, weighed_se), _MAX_SHARE_SE):
            return [f"{found}, and {weighed:.1%} of the mass by bridge sampling. {fix}"]
    return []


def _describe_left_out(
    peaks: Sequence[Peak], left_out: float, summary: pd.DataFrame, setting: str
) -> str:
    rival = next(peak for peak in peaks if not peak.sampled)
    place = pd.Series(rival.mean or rival.parameters)
    distances = ((place - summary["mean"]) / summary["sd"]).abs().nlargest(2)
    where = " and ".join(f"{name} = {place[name]:.2f}" for name in distances.index)
    here = " and ".join(f"{summary['mean'][name]:.2f}" for name in distances.index)
    ratio = rival.share / sum(peak.share for peak in peaks if peak.sampled)
    odds = f"about {ratio:.2g}" if ratio < 99 else "100 or more"
    method = ", by Laplace's approximation" if np.isnan(rival.share_se) else ""
    fix = "Raise sampler.draws to reach it" if setting == "all" else SAMPLE_ALL
    if rival is peaks[0] and setting != "all":
        fix += ', or sampler.peak = "heaviest" for that one alone'
    return (
        f"The posterior has another peak, at {where} (the draws average {here}). It has "
        f"{odds} times the mass of the peak that was sampled{method}. So the draws, and the "
        "results from them, leave out "
        f"{min(left_out, 0.99):.0%} of the posterior{' or more' if left_out > 0.99 else ''}. {fix}."
    )
