"""Simulating under the lower bound, and the likelihood with it, beside the peers."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import twostars as ts
from benchmarks import bound_filter
from benchmarks.job import timed
from benchmarks.peers import CannotRun, dynare_piecewise
from benchmarks.peers.chosen import PEERS
from benchmarks.sides import Row, Side, at_once, require
from twostars.papers.andrade.model import Andrade
from twostars.policy.simulation.simulator import Batch, Welfare, run_batch
from twostars.runtime.seeds import stream

MODEL = Andrade()
TABLE = MODEL.complete(ts.paper_table("us"))
TARGET = 2.25  # π* at the US table, where a search spends its time
# Enough for each peer's set-up to be a small part of its time.
_QUARTERS = {"Dynare": 25_000, "dsgelab": 25_000, "pydsge": 500_000}
_POINTS = 8  # that share a stream of shocks in a plain search
_OUR_QUARTERS = 20_000_000  # at each point, over all repeats: about as long as a peer takes
_EXACT = 1e-8
# pydsge tests a spell only at its ends, so now and then it is off until the error dies away.
_SHARE_OFF = {"pydsge": 0.02}
_DRAWS = 10


def _inputs(quarters: int) -> tuple[dict[str, float], np.ndarray]:
    shocks = stream(0, "shocks", 0).standard_normal((quarters, len(MODEL.shocks)))
    return MODEL.stars.with_target(TABLE, TARGET), shocks


def simulate(quarters: int) -> dict:
    """A job: the search's own kernel, which solves the model at each point and draws the shocks."""
    values, shocks = _inputs(quarters)
    points = np.tile(MODEL.as_rows(values), (1, _POINTS, 1))
    batch = Batch(MODEL, Welfare(burn_in=0), (100.0,), 0, quarters, np.arange(1), points, None)
    run_batch(batch)
    seconds, averages = timed(lambda: run_batch(batch), _OUR_QUARTERS // quarters)
    path = ts.simulate(values, shocks)
    # The peers are checked against the path, so the path is checked against what was timed.
    np.testing.assert_allclose(averages.loss, path["loss"].clip(upper=100).mean(), rtol=1e-9)
    return {"seconds": seconds / _POINTS, "path": path.to_dict("list")}


def bound(ours: list[Side]) -> Iterator[Row]:
    """Quarters at the lower bound, set-up for each grid point included."""
    for name, module in PEERS.items():
        for side in ours if name in _QUARTERS else ():
            quarters = _QUARTERS[name]
            jobs = (
                partial(module.simulate, *_inputs(quarters)),
                partial(side.job, "at_bound.simulate", quarters),
            )
            try:
                peer, found = at_once(*jobs)
            except CannotRun as reason:
                print(f"{name} is not measured: {reason}")
                break
            gaps = (pd.DataFrame(found["path"])[peer.path.columns] - peer.path).abs().to_numpy()
            off = np.mean(~(gaps.max(axis=1) < _EXACT))
            require(off <= _SHARE_OFF.get(name, 0), f"{name} differs in {off:.2%} of quarters")
            theirs = (peer.setup_seconds + peer.seconds) / quarters
            own = found["seconds"] / quarters
            row = {"peer": peer.version, "on": side.name}
            yield row | {"its µs a quarter": 1e6 * theirs, "ours": 1e6 * own, "gain": theirs / own}


def _likelihood_inputs() -> tuple[list[dict], np.ndarray]:
    draws = bound_filter.draws_around("us", _DRAWS, np.random.default_rng(0))
    return draws, bound_filter.shipped("us")[0].to_numpy()


def evaluate() -> list[float]:
    """A job: the seconds for the likelihood's value at each draw, or NaN if it has none."""
    draws, data = _likelihood_inputs()
    runs = [timed(partial(bound_filter.value_alone, draw, data, 0.0), 51) for draw in draws]
    return [seconds if np.isfinite(value) else np.nan for seconds, value in runs]


def bound_likelihood(ours: list[Side]) -> Iterator[Row]:
    """The likelihood with the bound on US data to 2022, beside Dynare's piecewise filter. Each
    figure is a median over the same points, the gain too."""
    setup = dynare_piecewise.SETUPS["plain"]
    for side in ours:
        peer = partial(dynare_piecewise.log_likelihoods, *_likelihood_inputs(), setup)
        theirs, own = at_once(peer, partial(side.job, "at_bound.evaluate"))
        # A failure stops early, so its time is not that of an evaluation.
        seconds = theirs["seconds"].where(np.isfinite(theirs["log_likelihood"]))
        row = {"on": side.name, "Dynare's ms": 1e3 * seconds.median()}
        yield row | {"ours": 1e3 * np.nanmedian(own), "gain": (seconds / own).median()}
