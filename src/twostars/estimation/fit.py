"""Estimate a model, and gather everything about the fit in ArviZ's groups."""

import json
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twostars.estimation import arviz_compat
from twostars.estimation.coordinates import starting_point
from twostars.estimation.density import build_density, draw_priors, observations
from twostars.estimation.mode import find_mode
from twostars.estimation.nuts import Draws, compile_sampler, sample
from twostars.estimation.posterior import describe_index
from twostars.estimation.settings import Sampler
from twostars.linear.solve import Status
from twostars.model.model import Model
from twostars.model.priors import Prior
from twostars.runtime.limits import require_memory
from twostars.runtime.seeds import stream
from twostars.runtime.versions import library_versions
from twostars.runtime.workers import Progress, Workers

_PRIOR_DRAWS = 1000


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
    provenance: Mapping[str, Any] | None = None,
    data_warnings: Sequence[str] = (),
) -> Any:
    """The data's provenance and warnings are kept in the fit, so that they go where it goes."""
    check_size(sampler, len(priors), len(data))
    data = observations(model, data)
    index = describe_index(data.index)
    plain = build_density(model, data.to_numpy(float), priors, fixed)
    density = build_density(model, plain.data, priors, fixed, ease=True)
    prior_draws = draw_priors(model, priors, _PRIOR_DRAWS, stream(seed, "prior"))
    # The peaks belong to the posterior, so the search for them does not change with the seed.
    starts = draw_priors(model, priors, 5 * sampler.starts, stream(0, "mode"))

    progress("Mode", 0, 1)
    with ThreadPoolExecutor(1) as spare:
        ready = spare.submit(compile_sampler, density, sampler)
        mode = find_mode(density, np.vstack([starting_point(model, priors), starts]), sampler)
        ready.result()
    progress("Mode", 1, 1)
    draws = sample(
        replace(density, fences=mode.fences), mode.peak, sampler, seed, workers, progress
    )

    shape = draws.z.shape[:2]
    points = density.at(draws.z.reshape(-1, len(priors)))
    prior_statuses = plain.at(plain.coordinates.from_parameters(prior_draws)).status
    others = {
        name: value
        for name, value in zip(model.parameters, density.fixed.tolist(), strict=True)
        if name not in priors
    }

    derived = _unused("r_star", priors)
    names = [*priors, *([derived] if model.loss else [])]
    variables = {name: _variable_name(name, names) for name in names}

    def parameters(table: np.ndarray) -> xr.Dataset:
        columns = dict(zip(priors, np.moveaxis(table, -1, 0), strict=True))
        if model.loss:
            r_star = model.loss.r_star({**others, **columns})
            columns[derived] = np.broadcast_to(r_star, table.shape[:2]).copy()
        return _by_draw({variables[name]: column for name, column in columns.items()})

    posterior = parameters(points.parameters.reshape(*shape, -1))
    if model.loss:
        posterior[derived].attrs["units"] = "percent a year"
    about = {
        "model": model.record(),
        "model_hash": model.hash,
        "variables": variables,
        "index": index,
        "priors": {name: prior.model_dump() for name, prior in priors.items()},
        "fixed": others,
        "mode": dict(zip(priors, mode.parameters.tolist(), strict=True)),
        "log_posterior_at_mode": mode.log_posterior,
        "peaks": [
            {
                "log_mass": peak.log_mass,
                "parameters": dict(zip(priors, peak.parameters.tolist(), strict=True)),
            }
            for peak in (mode.peak, *mode.rivals)
        ],
        "prior_share_solved": float(np.mean(prior_statuses == Status.SOLVED)),
        "sampler": sampler.model_dump(),
        "seed": seed,
        "versions": library_versions(),
        "data": dict(provenance or {}),
        "data_warnings": list(data_warnings),
    }
    posterior.attrs = {"inference_library": "numpyro", "twostars": json.dumps(about)}
    period = "quarter" if (index["frequency"] or "").startswith("Q") else "period"
    periods = [str(label) if index["frequency"] else label for label in data.index]
    by_period = ("chain", "draw", period), points.by_quarter.reshape(*shape, -1)
    observed = (period, "series"), density.data
    return arviz_compat.from_groups(
        {
            "posterior": posterior,
            "sample_stats": _sample_stats(draws, points.log_posterior.reshape(shape), sampler),
            "log_likelihood": xr.Dataset(
                {"observables": by_period}, {**posterior.coords, period: periods}
            ),
            "prior": parameters(prior_draws[None]),
            "observed_data": xr.Dataset(
                {"observables": observed}, {period: periods, "series": list(model.observed)}
            ),
        }
    )


def check_size(sampler: Sampler, parameters: int, quarters: int) -> None:
    # Draws, gradients and the likelihood by quarter, each held about three times while joined.
    require_memory(
        24 * sampler.chains * (sampler.draws + sampler.warmup) * (4 * parameters + quarters),
        f"{sampler.chains} chains of {sampler.draws:,} draws after {sampler.warmup:,} of warm-up",
        "Lower sampler.draws, sampler.warmup or sampler.chains.",
    )


def _variable_name(name: str, names: Collection[str]) -> str:
    """A parameter's own name, unless netCDF forbids it or ArviZ uses it for a dimension."""
    allowed = name.replace("/", "_")
    if allowed == name and name not in ("chain", "draw"):
        return name
    return _unused(allowed, {*names, "chain", "draw"})


def _unused(name: str, taken: Collection[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def _by_draw(columns: Mapping[str, np.ndarray]) -> xr.Dataset:
    chains, draws = next(iter(columns.values())).shape
    return xr.Dataset(
        {name: (("chain", "draw"), column) for name, column in columns.items()},
        {"chain": np.arange(chains), "draw": np.arange(draws)},
    )


def _sample_stats(draws: Draws, log_posterior: np.ndarray, sampler: Sampler) -> xr.Dataset:
    depth = np.floor(np.log2(draws.n_steps)).astype(int) + 1
    kept = ("energy", "n_steps", "acceptance_rate", "diverging", "step_size")
    return _by_draw(
        {name: getattr(draws, name) for name in kept}
        | {"lp": log_posterior, "tree_depth": depth}
        | {"reached_max_treedepth": depth >= sampler.max_tree_depth}
    )
