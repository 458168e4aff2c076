"""The worst parameter's effective draws a second, beside the peers' samplers.

A peer would need from ten minutes to hours for an ESS of 100. So it runs long enough to be timed,
and its ESS for each draw comes from the same Metropolis chain run far longer on our density. The
two must agree on that density, and on the acceptance rate. A peer's NUTS is credited with
one effective draw for each draw.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import twostars as ts
from benchmarks.job import timed
from benchmarks.peers import CannotRun, dynare
from benchmarks.peers.chosen import PEERS
from benchmarks.peers.results import Sample
from benchmarks.peers.settings import PROPOSAL_SCALE
from benchmarks.sides import Row, Side, at_once, require
from twostars.estimation import arviz_compat
from twostars.estimation.coordinates import Coordinates
from twostars.estimation.density import build_density
from twostars.estimation.diagnostics import summarise
from twostars.estimation.posterior import as_posterior
from twostars.estimation.predictive import replicate
from twostars.model.model import Model
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade

SMETS_WOUTERS = Path(__file__).with_name("smets_wouters.mod")
_PEER_DRAWS = 3000
_SEEDS = 4  # The worst ESS of one run is off by about a fifth.
_CHAINS, _REPLAYED = 4, 30_000  # for each chain


def problem(name: str, quarters: int = 160) -> tuple[Model, pd.DataFrame, dict]:
    """The model, its data and its priors."""
    if name == "Andrade":
        return Andrade(), ts.load_data("us"), paper.priors("us")
    model = ts.load_model(SMETS_WOUTERS)
    shape, generator = np.zeros((quarters, len(model.observed))), np.random.default_rng(0)
    data = replicate(model, model.as_rows(model.complete({})), shape, generator)
    return model, pd.DataFrame(data, columns=list(model.observed)), dict(model.priors)


def estimation(name: str, sampler: dict) -> dict:
    """A job: all of estimation, from the search for peaks to the finished fit."""
    warnings.simplefilter("ignore")
    model, data, priors = problem(name)
    base = "us" if name == "Andrade" else None
    arviz_compat.arviz()
    seconds, fit = timed(partial(ts.estimate, data, base, model=model, progress=False, **sampler))
    draws, summary = as_posterior(fit).draws[list(priors)], summarise(fit)
    return {
        "seconds": seconds,
        "ess": float(summary["ess_bulk"].min()),
        "r_hat": float(summary["r_hat"].max()),
        "draws": draws.to_dict("list"),
    }


def metropolis(name: str, draws: dict) -> dict:
    """A job: the peers' chain on our density, from some of our draws and with their covariance."""
    (model, data, priors), known = problem(name), pd.DataFrame(draws)
    density, size = build_density(model, data.to_numpy(), priors, {}), len(priors)
    density = replace(density, coordinates=Coordinates.linear(np.zeros(size), np.ones(size)))
    generator, root = np.random.default_rng(0), PROPOSAL_SCALE * np.linalg.cholesky(known.cov())
    here = known.to_numpy()[generator.choice(len(known), _CHAINS, replace=False)]
    heights, chains = density.log_density(here), np.empty((_REPLAYED, _CHAINS, size))
    for step in range(_REPLAYED):
        proposed = here + generator.standard_normal(here.shape) @ root.T
        found = density.log_density(proposed)
        moves = found - heights > -generator.exponential(size=_CHAINS)
        chains[step] = here = np.where(moves[:, None], proposed, here)
        heights = np.where(moves, found, heights)
    ess = np.array([arviz_compat.ess(column, "bulk") for column in chains.T])
    gaps = (chains.mean(axis=(0, 1)) - known.mean()) / known.std() * np.sqrt(ess)
    return {
        "ess": float(ess.min()),
        "accepted": float(np.mean(np.diff(chains[..., 0], axis=0) != 0)),
        "largest gap": float(gaps.abs().max()),
        "log_likelihood": ts.log_likelihood(known.mean(), data, model=model),
    }


def _peer_samples(name: str, draws: pd.DataFrame) -> Iterator[Sample]:
    (_, data, _), proposal = problem(name), (draws.mean(), draws.cov(), _PEER_DRAWS)
    if name != "Andrade":
        yield dynare.sample_file(SMETS_WOUTERS.read_text(), data, *proposal)
        return
    for label, peer in PEERS.items():
        try:
            yield peer.sample(data, *proposal)
        except CannotRun as reason:
            print(f"{label} is not measured: {reason}")


def _compare(name: str, ours: list[Side]) -> Iterator[Row]:
    brief = {"chains": 1, "draws": 10, "warmup": 20, "starts": 1}
    for side in ours:
        side.job("sampling.estimation", name, brief)  # It fills the cache of compiled code.

    def fits(seed: int) -> list[dict]:
        return at_once(*(partial(s.job, "sampling.estimation", name, {"seed": seed}) for s in ours))

    # The peers run between our seeds, since the host's speed may drift.
    by_seed = [fits(seed) for seed in range(_SEEDS // 2)]
    draws = by_seed[0][0]["draws"]
    replay, peers = at_once(
        partial(ours[0].job, "sampling.metropolis", name, draws),
        lambda: list(_peer_samples(name, pd.DataFrame(draws))),
    )
    by_seed += [fits(seed) for seed in range(_SEEDS // 2, _SEEDS)]
    require(replay["largest gap"] < 5, "the means of Metropolis and NUTS differ")
    for peer in peers:
        gap = abs(peer.log_likelihood_at_mean - replay["log_likelihood"])
        require(gap < 1e-3, f"the log likelihood of {peer.version} differs by {gap:.2g}")
        theirs = len(peer.draws) / peer.seconds
        if not peer.independent:
            accepted = float(np.mean(np.diff(peer.draws.iloc[:, 0]) != 0))
            require(abs(accepted - replay["accepted"]) < 0.08, f"{peer.version} runs another chain")
            theirs = replay["ess"] / (_CHAINS * _REPLAYED) * _PEER_DRAWS / peer.seconds
        for side, runs in zip(ours, map(pd.DataFrame, zip(*by_seed, strict=True)), strict=True):
            require(runs["r_hat"].max() < 1.02, "our chains disagree")
            own, gains = runs["ess"].mean() / runs["seconds"].mean(), runs["ess"] / runs["seconds"]
            row = {"peer": peer.version, "on": side.name, "its ESS a second": theirs, "ours": own}
            yield row | {"gain": own / theirs, "its error over our seeds": gains.sem() / theirs}


def andrade(ours: list[Side]) -> Iterator[Row]:
    """Worst bulk ESS per core-second on the built-in model, with compiled code cached."""
    return _compare("Andrade", ours)


def smets_wouters(ours: list[Side]) -> Iterator[Row]:
    """The same on Smets and Wouters's model, with 160 quarters simulated from it."""
    return _compare("Smets-Wouters", ours)
