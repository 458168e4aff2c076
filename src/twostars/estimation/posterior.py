"""Read a fit as plain tables: its draws, its data, its peaks, and what it was estimated with.

`fit.fit_model` writes what is read here. The fits of the first release, which noted less, load too.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.special import softmax

from twostars.data.build import Provenance
from twostars.errors import TwostarsError
from twostars.estimation import arviz_compat
from twostars.estimation.arviz_compat import Fit
from twostars.model.model import ModelRecord
from twostars.model.priors import Prior
from twostars.runtime.records import Parsed

_QUARTERS = {"frequency": "Q", "name": "quarter"}  # the index of a fit that does not record one
_NEGLIGIBLE_SHARE = 0.005


class PeakRecord(TypedDict):
    """What a fit saves of a `Peak`. The first release saved only its mass and its mode."""

    log_mass: float
    parameters: dict[str, float]
    log_mass_se: NotRequired[float | None]
    nearest: NotRequired[bool]
    mean: NotRequired[dict[str, float]]
    sd: NotRequired[dict[str, float]]


class FitNotes(TypedDict):
    """What a fit saves beside its draws, as JSON. The first release lacks the optional keys."""

    priors: dict[str, Parsed]
    fixed: dict[str, float]
    mode: dict[str, float]
    log_posterior_at_mode: float
    peaks: list[PeakRecord]
    prior_share_solved: float
    sampler: Parsed
    seed: int
    versions: dict[str, str]
    data: Provenance
    data_warnings: list[str]
    on_surrogate: NotRequired[bool]
    warnings: NotRequired[list[str]]  # of estimates that mean little, however well the chains mix
    model: NotRequired[ModelRecord]
    model_hash: NotRequired[str]
    variables: NotRequired[dict[str, str]]  # each parameter's name in the posterior
    index: NotRequired[dict[str, str | None]]
    elb: NotRequired[list[float] | None]
    peak_variable: NotRequired[str | None]  # the name of each draw's peak, if the chains move
    surplus_peaks: NotRequired[int]  # how many more peaks were found than could be weighed
    survey_key: NotRequired[str | None]  # a hash of all that decided the survey of its peaks


@dataclass(frozen=True)
class Peak:
    """One peak of a posterior. The dicts have an entry for each estimated parameter.

    Where the chains move between peaks, `share` is the peak's share of the draws. Otherwise it
    comes from `log_mass`, which is by bridge sampling on a short run within the peak. A fit of the
    first release has only Laplace's approximation: its errors are NaN, and `mean` and `sd` empty.
    """

    share: float  # of the whole posterior's mass
    share_se: float  # its Monte Carlo error
    sampled: bool  # whether the draws include it
    nearest: bool  # whether a climb from the initial values, or the priors' means, ends on it
    parameters: dict[str, float]  # at its mode
    mean: dict[str, float]
    sd: dict[str, float]
    log_mass: float  # the log of the integral of prior times likelihood over it
    log_mass_se: float  # NaN for a lone peak, which is not worth weighing


@dataclass(frozen=True)
class Posterior:
    draws: pd.DataFrame  # every parameter, fixed ones too; one chain after another
    priors: dict[str, Prior]  # of the estimated parameters
    fixed: dict[str, float]
    mode: dict[str, float]  # of the heaviest peak that was sampled
    data: pd.DataFrame
    peaks: tuple[Peak, ...] = ()  # heaviest first, with those that were not sampled
    # Each draw's place in `peaks`, which is 0 for all if it is not given.
    peak_of_draw: Int[np.ndarray, " draw"] = field(default_factory=lambda: np.zeros(0, int))
    elb: Float[np.ndarray, " period"] | None = None  # in percent a year, if the likelihood had it

    def __post_init__(self) -> None:
        if not len(self.peak_of_draw):
            object.__setattr__(self, "peak_of_draw", np.zeros(len(self.draws), int))

    @property
    def left_out(self) -> float:
        """The share of the posterior's mass that lies on peaks with no draws."""
        return float(sum(peak.share for peak in self.peaks if not peak.sampled))

    @property
    def is_whole(self) -> bool:
        """Whether the draws cover all the peaks that were found, but for 0.5% of the mass."""
        return self.left_out < _NEGLIGIBLE_SHARE

    def at_peak(self, k: int) -> "Posterior":
        """The draws on `peaks[k]` alone. The peaks keep their places and their shares."""
        on_peak = self.peak_of_draw == k
        if on_peak.all():
            return self
        if not on_peak.any():
            raise TwostarsError(
                f"This fit has no draws on peak {k}; it has them on "
                f"{', '.join(map(str, np.unique(self.peak_of_draw)))}, counting from 0. To sample "
                'every peak set peak = "all", and raise draws if this one is very light.'
            )
        return replace(
            self,
            draws=self.draws[on_peak].reset_index(drop=True),
            mode=self.peaks[k].parameters | self.fixed,
            peaks=tuple(replace(peak, sampled=j == k) for j, peak in enumerate(self.peaks)),
            peak_of_draw=self.peak_of_draw[on_peak],
        )

    def centre(self, statistic: str = "mean") -> dict[str, float]:
        """Every parameter at the "mean", "median" or "mode" of the heaviest peak that was sampled.

        A mean over several peaks would lie between them, where the posterior has no mass.
        """
        draws = self.draws[self.peak_of_draw == self.peak_of_draw.min()]
        estimated = self.mode if statistic == "mode" else draws.agg(statistic).to_dict()
        return {**estimated, **self.fixed}

    def columns(self) -> dict[str, np.ndarray]:
        return {name: column.to_numpy(float) for name, column in self.draws.items()}

    def thinned(self, count: int) -> pd.DataFrame:
        return self.draws.iloc[evenly_spaced(count, len(self.draws))].reset_index(drop=True)


def at_a_point(values: dict[str, float], data: pd.DataFrame, elb: np.ndarray | None) -> Posterior:
    """Known parameters as a single draw, with no priors."""
    return Posterior(pd.DataFrame([values]), {}, values, values, data, elb=elb)


def load_fit(path: Path) -> Fit:
    """Read a fit from a posterior.nc, or from the run folder that holds one."""
    file = path / "posterior.nc" if path.is_dir() else path
    if not file.is_file():
        raise TwostarsError(
            f"There is no posterior at {file}. Run `twostars estimate` to make one."
        )
    try:
        fit = arviz_compat.load(file)
        as_posterior(fit)
    except (TwostarsError, MemoryError):
        raise
    except Exception as error:  # HDF5 and its readers raise errors of every type on damaged files
        raise TwostarsError(
            f"{file} cannot be read as a posterior ({error}). Give the posterior.nc of a run; if "
            "this is one, it is damaged, so delete it and estimate again."
        ) from None
    return fit


def as_posterior(fit: Fit) -> Posterior:
    noted = about(fit)
    chains = chains_of(fit)
    draws = pd.DataFrame({name: chains[name].ravel() for name in noted["priors"]})
    if len(draws) < 2 or not np.isfinite(draws.to_numpy()).all():
        raise TwostarsError("This fit has under two draws, or a missing one. Give the whole fit.")
    observed = arviz_compat.group(fit, "observed_data")["observables"]
    periods = _index(observed[observed.dims[0]].to_numpy().tolist(), noted.get("index", _QUARTERS))
    peaks, labels = peaks_of(fit)
    return Posterior(
        draws.join(pd.DataFrame(noted["fixed"], draws.index)),
        {name: Prior(**prior) for name, prior in noted["priors"].items()},
        noted["fixed"],
        noted["mode"] | noted["fixed"],
        pd.DataFrame(observed.to_numpy(), periods, observed["series"].to_numpy().tolist()),
        peaks,
        labels.ravel(),
        np.array(noted["elb"]) if noted.get("elb") else None,
    )


def about(fit: Fit) -> FitNotes:
    """What `fit_model` noted beside the draws."""
    is_ours = (
        arviz_compat.is_fit(fit)
        and {"posterior", "observed_data"} <= set(arviz_compat.group_names(fit))
        and "twostars" in arviz_compat.group(fit, "posterior").attrs
    )
    if not is_ours:
        raise TwostarsError(
            f"This {type(fit).__name__} is not a whole twostars fit. Give the result of "
            "twostars.estimate, or the posterior.nc of a run."
        )
    return json.loads(arviz_compat.group(fit, "posterior").attrs["twostars"])


def chains_of(fit: Fit) -> dict[str, Float[np.ndarray, "chain draw"]]:
    """The draws of each estimated parameter, and then of r* if the model has a loss."""
    noted, samples = about(fit), arviz_compat.group(fit, "posterior")
    stored = noted.get("variables") or {name: name for name in [*noted["priors"], "r_star"]}
    return {name: samples[variable].to_numpy() for name, variable in stored.items()}


def peaks_of(fit: Fit) -> tuple[tuple[Peak, ...], Int[np.ndarray, "chain draw"]]:
    """The peaks, heaviest first, and each draw's place among them."""
    noted, samples = about(fit), arviz_compat.group(fit, "posterior")
    labels = np.zeros((samples.sizes["chain"], samples.sizes["draw"]), int)
    if variable := noted.get("peak_variable"):
        labels = samples[variable].to_numpy().astype(int)
    # The first release did not record which peak is the nearest, but put the sampled one first.
    records, nearest_first = noted["peaks"], noted["sampler"]["peak"] != "heaviest"
    log_masses = np.array([record["log_mass"] for record in records])
    errors = np.array([record.get("log_mass_se") for record in records], float)
    shares, share_errors = weighed_shares(log_masses, errors)
    sampled = np.isin(np.arange(len(records)), labels)
    if sampled.sum() > 1:
        covered = shares[sampled].sum()
        for k in np.flatnonzero(sampled):
            shares[k], share_errors[k] = covered * np.array(counted_share(labels == k))
    peaks = [
        Peak(
            share=float(shares[k]),
            share_se=float(share_errors[k]),
            sampled=bool(sampled[k]),
            nearest=record.get("nearest", nearest_first and k == 0),
            parameters=record["parameters"],
            mean=record.get("mean", {}),
            sd=record.get("sd", {}),
            log_mass=float(log_masses[k]),
            log_mass_se=float(errors[k]),
        )
        for k, record in enumerate(records)
    ]
    order = np.argsort(-shares, kind="stable")
    return tuple(peaks[k] for k in order), np.argsort(order)[labels]


def weighed_shares(
    log_masses: Float[np.ndarray, " peak"], errors: Float[np.ndarray, " peak"]
) -> tuple[Float[np.ndarray, " peak"], Float[np.ndarray, " peak"]]:
    """Shares from independent estimates of log masses, with errors by the delta method."""
    shares = softmax(log_masses)
    slopes = np.diag(shares) - np.outer(shares, shares)
    return shares, np.linalg.norm(slopes * errors, axis=1) if len(shares) > 1 else np.zeros(1)


def counted_share(on_peak: Bool[np.ndarray, "chain draw"]) -> tuple[float, float]:
    """A peak's share of the draws, and its standard error, which is large if chains differ."""
    share = float(on_peak.mean())
    if share in (0, 1):
        return share, 0.0
    return share, math.sqrt(share * (1 - share) / arviz_compat.ess(on_peak * 1.0, "mean"))


def describe_index(index: pd.Index) -> dict[str, str | None]:
    """What `as_posterior` needs, besides the periods' labels, to make the data's index again."""
    if not isinstance(index, pd.PeriodIndex) and not pd.api.types.is_integer_dtype(index):
        raise TwostarsError(
            f"The data are indexed by {index.dtype}. Give them a PeriodIndex, as "
            "data.to_period() does, or number the rows with data.reset_index(drop=True)."
        )
    frequency = index.freqstr if isinstance(index, pd.PeriodIndex) else None
    return {"frequency": frequency, "name": None if index.name is None else str(index.name)}


def _index(labels: list[str] | list[int], described: Mapping[str, str | None]) -> pd.Index:
    if described["frequency"]:
        return pd.PeriodIndex(labels, freq=described["frequency"], name=described["name"])
    consecutive = pd.RangeIndex(labels[0], int(labels[0]) + len(labels), name=described["name"])
    return consecutive if list(consecutive) == labels else pd.Index(labels, name=described["name"])


def evenly_spaced(count: int, total: int) -> np.ndarray:
    """The places of at most `count` draws, spread over all chains."""
    count = min(count, total)
    return np.arange(count) * total // count
