"""Estimate a model, and gather the draws and all else about the fit in ArviZ's groups."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import compress, count

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from twostars.data.build import Provenance
from twostars.estimation import arviz_compat
from twostars.estimation.arviz_compat import Fit
from twostars.estimation.checks import (
    edge_warnings,
    no_effect_warnings,
    refuse_identity,
    without_effect,
)
from twostars.estimation.coordinates import starting_point
from twostars.estimation.density import (
    build_density,
    digest,
    draw_priors,
    likelihood_density,
    observations,
    one_blas_thread,
)
from twostars.estimation.posterior import FitNotes, PeakRecord, about, describe_index, evenly_spaced
from twostars.estimation.predictive import replicate
from twostars.estimation.sampler.sampling import SamplerOutput, sample
from twostars.estimation.sampler.settings import Sampler
from twostars.estimation.sampler.surrogate import for_nuts, moves_on_surrogate
from twostars.estimation.sampler.survey import Survey
from twostars.estimation.sampler.transitions import Draws
from twostars.linear.solve.doubling import Status
from twostars.model.model import Model
from twostars.model.priors import Prior
from twostars.runtime.limits import require_memory
from twostars.runtime.seeds import stream
from twostars.runtime.versions import library_versions
from twostars.runtime.workers import Progress, Workers

_PRIOR_DRAWS = 1000
_REPLICATES = 200  # data sets for predictive checks; one for every draw would treble the file
_TRIES = 5  # draws from the prior at which an identity among the series must hold too
_SURVEY = "peak_survey"


@one_blas_thread()
def fit_model(
    model: Model,
    data: pd.DataFrame,
    priors: Mapping[str, Prior],
    fixed: Mapping[str, float],
    sampler: Sampler,
    seed: int,
    workers: Workers,
    progress: Progress,
    *,
    provenance: Provenance | None = None,
    data_warnings: Sequence[str] = (),
    known: Fit | None = None,
    elb: Float[np.ndarray, " period"] | None = None,
) -> Fit:
    """Sample the posterior, and gather the draws and their diagnostics for ArviZ.

    `fixed` replaces the calibration of parameters with no prior. With `elb`, in percent a year, the
    likelihood has the lower bound. The fit keeps the data's `provenance` and `data_warnings`, so
    that they go where it goes. If an earlier fit, `known`, differs only in `sampler.peak`, or in
    `draws` between 250 and 1,500, a fit of "all" takes over its peaks and their warm-up. That never
    changes the draws.
    """
    check_size(sampler, len(priors), len(data))
    data = observations(model, data)
    plain = build_density(model, data.to_numpy(), priors, fixed, elb=elb)
    density = build_density(model, plain.data, priors, fixed, above_floors=True, elb=elb)
    values = zip(model.parameters, density.fixed.tolist(), strict=True)
    layout = _FitLayout(model, priors, {name: v for name, v in values if name not in priors}, data)
    prior_draws = draw_priors(model, priors, _PRIOR_DRAWS, stream(seed, "prior"))
    tries = [starting_point(model, priors), *prior_draws[:_TRIES]]
    refuse_identity(model, data, ({**fixed, **dict(zip(priors, x, strict=True))} for x in tries))

    settings = Survey._fields, density.key(), sampler.changed(peak="all"), seed
    survey_key, earlier = digest(settings, [starting_point(model, priors)]), None
    if known is not None and about(known).get("survey_key") == survey_key:
        survey = Survey.from_dataset(arviz_compat.group(known, _SURVEY))
        earlier = survey, about(known)["surplus_peaks"]
    starts = _rounds_of_starts(model, priors, sampler.starts)
    found = sample(density, starts, sampler, seed, workers, progress, earlier)
    density = found.density

    shape, several = found.peak_of_draw.shape, len(found.survey.log_mass) > 1
    points = density.at(found.draws.z.reshape(-1, len(priors)), gradient=False, by_quarter=True)
    draws = points.parameters.reshape(*shape, -1)
    # The peaks that have most draws come first, and then the others by their mass.
    visits = np.bincount(found.peak_of_draw.ravel(), minlength=len(found.survey.log_mass))
    order = np.lexsort((-found.survey.log_mass, -visits))
    peaks = [_describe_peak(list(priors), found, draws, k) for k in order]
    moves = several and sampler.peak in ("all", "any")
    prior_z = plain.coordinates.from_parameters(prior_draws)
    prior_statuses = for_nuts(plain, sampler).at(prior_z, gradient=False).status
    likelihood = likelihood_density(model, plain.data, list(priors), fixed, elb)
    probes = draws[0, -1], np.quantile(prior_draws, [0.25, 0.75], axis=0)
    # Beside an edge the likelihood with the bound must be compiled anew, so it is asked last.
    idle = without_effect(for_nuts(likelihood, sampler), *probes)
    if idle.any() and moves_on_surrogate(likelihood, sampler):
        idle = without_effect(likelihood, *probes)
    doubts = no_effect_warnings(list(compress(priors, idle)))
    doubts += edge_warnings(model, priors, points.parameters, prior_draws)
    if found.exhausted:
        doubts.append(
            "The search for the posterior's peaks was still finding new ones when it ended, so it "
            "may have missed one. Raise sampler.starts."
        )
    notes: FitNotes = {
        "model": model.record(),
        "model_hash": model.hash,
        "variables": layout.variables,
        "index": layout.index,
        "priors": {name: prior.model_dump() for name, prior in priors.items()},
        "fixed": layout.fixed,
        "elb": None if elb is None else elb.tolist(),
        "mode": peaks[0]["parameters"],
        "log_posterior_at_mode": float(found.survey.log_posterior_at_mode[order[0]]),
        "peaks": peaks,
        "peak_variable": layout.peak_variable if moves else None,
        "surplus_peaks": found.surplus,
        # A survey in stretched coordinates is of no use without the search that found the edge.
        "survey_key": survey_key if several and density.edge is None else None,
        "prior_share_solved": float(np.mean(prior_statuses == Status.SOLVED)),
        "sampler": sampler.model_dump(),
        "seed": seed,
        "versions": library_versions(),
        "data": provenance or {},
        "data_warnings": list(data_warnings),
        "warnings": doubts,
        "on_surrogate": found.survey.has_surrogate,
    }
    posterior = layout.parameters(draws, np.argsort(order)[found.peak_of_draw] if moves else None)
    posterior.attrs = {"inference_library": "numpyro", "twostars": json.dumps(notes)}
    chosen = evenly_spaced(-(-_REPLICATES // sampler.chains), sampler.draws)
    rows = density.fixed + draws[:, chosen] @ density.placement
    made_up = replicate(model, rows, density.data, stream(seed, "posterior predictive"))
    groups = {
        "posterior": posterior,
        "sample_stats": _sample_stats(found.draws, points.log_posterior.reshape(shape), sampler),
        "log_likelihood": layout.log_likelihood(points.by_quarter.reshape(*shape, -1)),
        "log_prior": layout.log_prior(draws),
        "prior": layout.parameters(prior_draws[None]),
        "posterior_predictive": layout.posterior_predictive(made_up, chosen),
        "observed_data": layout.observed_data(),
    }
    if several:
        groups[_SURVEY] = found.survey.to_dataset()
    return arviz_compat.from_groups(groups)


def check_size(sampler: Sampler, parameters: int, quarters: int) -> None:
    # The draws, gradients and terms of the likelihood are held about three times while joined.
    require_memory(
        24 * sampler.chains * (sampler.draws + sampler.warmup) * (4 * parameters + quarters),
        f"{sampler.chains} chains of {sampler.draws:,} draws after {sampler.warmup:,} of warm-up",
        "Lower sampler.draws, sampler.warmup or sampler.chains.",
    )


def _rounds_of_starts(
    model: Model, priors: Mapping[str, Prior], starts: int
) -> Iterator[np.ndarray]:
    """Candidates for the climbs: the initial values, and then draws from the priors.

    The peaks belong to the posterior, so the search for them does not change with the seed.
    """
    first = draw_priors(model, priors, 5 * starts, stream(0, "mode"))
    yield np.vstack([starting_point(model, priors), first])
    for number in count(1):
        yield draw_priors(model, priors, 5 * starts, stream(0, "mode", number))


def _describe_peak(
    names: list[str], found: SamplerOutput, draws: Float[np.ndarray, "chain draw parameter"], k: int
) -> PeakRecord:
    """What the fit saves of peak `k`, from which `peaks_of` makes a `Peak`."""
    survey, own = found.survey, draws[found.peak_of_draw == k]
    # The survey's short run describes a peak better than a few of the fit's own draws do.
    mean, sd = survey.mean[k], survey.sd[k]
    if len(own) >= found.peak_of_draw.size / 6:
        mean, sd = own.mean(axis=0), own.std(axis=0)
    mode, mean, sd = (dict(zip(names, v.tolist(), strict=True)) for v in (survey.mode[k], mean, sd))
    return {
        "log_mass": float(survey.log_mass[k]),
        "log_mass_se": None if np.isnan(se := survey.log_mass_se[k]) else float(se),
        "nearest": bool(survey.nearest[k]),
        "parameters": mode,
        "mean": mean,
        "sd": sd,
    }


class _FitLayout:
    """It names a fit's variables and dimensions, and labels arrays as ArviZ expects them."""

    def __init__(
        self,
        model: Model,
        priors: Mapping[str, Prior],
        fixed: dict[str, float],
        data: pd.DataFrame,
    ) -> None:
        self._stars, self._priors, self.fixed, self._data = model.stars, priors, fixed, data
        self._r_star = _unused("r_star", priors)
        names = [*priors, *([self._r_star] if model.stars else [])]
        self.variables = {name: _variable_name(name, names) for name in names}
        self.peak_variable = _unused("peak", self.variables.values())
        self.index = describe_index(data.index)
        frequency = self.index["frequency"] or ""
        self._period = "quarter" if frequency.startswith("Q") else "period"
        self._periods = {self._period: [str(p) if frequency else p for p in data.index]}

    def parameters(
        self,
        table: Float[np.ndarray, "chain draw parameter"],
        peaks: Int[np.ndarray, "chain draw"] | None = None,
    ) -> xr.Dataset:
        """The draws, with r* if the model defines it, and each draw's peak if `peaks` is given."""
        columns = dict(zip(self._priors, np.moveaxis(table, -1, 0), strict=True))
        if self._stars:
            r_star = self._stars.r_star({**self.fixed, **columns})
            columns[self._r_star] = np.broadcast_to(r_star, table.shape[:2]).copy()
        dataset = _by_draw({self.variables[name]: column for name, column in columns.items()})
        if self._stars:
            dataset[self._r_star].attrs["units"] = "percent a year"
        if peaks is not None:
            dataset[self.peak_variable] = ("chain", "draw"), peaks
        return dataset

    def log_prior(self, table: Float[np.ndarray, "chain draw parameter"]) -> xr.Dataset:
        columns = zip(self._priors.items(), np.moveaxis(table, -1, 0), strict=True)
        return _by_draw({self.variables[name]: p.log_density(x) for (name, p), x in columns})

    def log_likelihood(self, by_period: Float[np.ndarray, "chain draw period"]) -> xr.Dataset:
        coords = {"chain": np.arange(len(by_period)), "draw": np.arange(by_period.shape[1])}
        return _observables(by_period, coords | self._periods)

    def posterior_predictive(
        self,
        made_up: Float[np.ndarray, "chain draw period series"],
        draws: Int[np.ndarray, " draw"],
    ) -> xr.Dataset:
        """`draws` gives the places in each chain of the draws that made the data sets."""
        coords = {"chain": np.arange(len(made_up)), "draw": draws, **self._periods}
        return _observables(made_up, coords | {"series": list(self._data)})

    def observed_data(self) -> xr.Dataset:
        return _observables(self._data.to_numpy(), {**self._periods, "series": list(self._data)})


def _sample_stats(
    draws: Draws, log_posterior: Float[np.ndarray, "chain draw"], sampler: Sampler
) -> xr.Dataset:
    """NUTS's statistics for each draw, under the names that ArviZ looks for."""
    depth = np.floor(np.log2(draws.n_steps)).astype(int) + 1
    kept = ("energy", "n_steps", "acceptance_rate", "diverging", "step_size")
    return _by_draw(
        {name: getattr(draws, name) for name in kept}
        | {"lp": log_posterior, "tree_depth": depth}
        | {"reached_max_treedepth": depth >= sampler.max_tree_depth}
    )


def _by_draw(columns: Mapping[str, np.ndarray]) -> xr.Dataset:
    chains, draws = next(iter(columns.values())).shape
    return xr.Dataset(
        {name: (("chain", "draw"), column) for name, column in columns.items()},
        {"chain": np.arange(chains), "draw": np.arange(draws)},
    )


def _observables(values: np.ndarray, coords: Mapping[str, object]) -> xr.Dataset:
    return xr.Dataset({"observables": (tuple(coords), values)}, coords)


def _variable_name(name: str, names: Collection[str]) -> str:
    """A parameter's own name, unless netCDF forbids it or ArviZ uses it for a dimension."""
    allowed = name.replace("/", "_")
    if allowed == name and name not in ("chain", "draw"):
        return name
    return _unused(allowed, {*names, "chain", "draw"})


def _unused(name: str, taken: Collection[str]) -> str:
    """The name, with as many underscores after it as make it differ from those taken."""
    return _unused(f"{name}_", taken) if name in taken else name
