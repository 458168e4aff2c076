"""Run twostars beside its peers, check that the answers agree, and print ratios per core."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import twostars as ts
from benchmarks import jobs
from benchmarks.peers import CannotRun, dsgelab, dynare, pydsge
from twostars.estimation.arviz_compat import arviz

Row = dict[str, Any]

PEERS = {"Dynare": dynare, "dsgelab": dsgelab, "pydsge": pydsge}
# Enough for each peer's set-up to be a small part of its time.
QUARTERS = {"Dynare": 25_000, "dsgelab": 25_000, "pydsge": 500_000}
PEER_DRAWS = 12_000
GROWING = ("quarters", "grid points", "draws for π**", "NUTS draws", "sample length")
_EXACT = 1e-8
# pydsge tests a spell only at its ends, so now and then it is off until the error dies away.
_SHARE_OFF = {"pydsge": 0.02}
_ONE_THREAD = dict.fromkeys(("TWOSTARS_CORES", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class Ours:
    """twostars in one Python environment, with a compile cache of its own."""

    def __init__(self, python: str, scratch: Path) -> None:
        self._python, self._scratch = python, scratch
        scratch.mkdir()
        self.name = self.job("version")

    def job(self, name: str, *arguments: Any) -> Any:
        exchange = self._scratch / "exchange.json"
        exchange.write_text(json.dumps([name, arguments]))
        environment = os.environ | _ONE_THREAD | {"TWOSTARS_CACHE": str(self._scratch / "jobs")}
        command = [self._python, "-m", "benchmarks.jobs", str(exchange)]
        subprocess.run(command, env=environment, check=True)
        return json.loads(exchange.read_text())

    def whole_run(self, out: str) -> Row:
        environment = os.environ | {"TWOSTARS_CACHE": str(self._scratch / "runs")}
        command = [self._python, "-m", "twostars", "run", "us", "--out", str(self._scratch / out)]
        started = time.perf_counter()
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        require(status == 0, "twostars run us failed")
        wall = time.perf_counter() - started
        stages = json.loads((self._scratch / out / "results.json").read_text())["seconds"]
        return {"seconds": wall, "peak MB": usage.ru_maxrss / 1e3, **stages}


def require(agreement: bool, complaint: str) -> None:
    if not agreement:
        sys.exit(f"The benchmark stops: {complaint}.")


def each_peer(job: str, arguments: Any) -> Iterator[tuple[str, Any]]:
    for name, peer in PEERS.items():
        try:
            yield name, getattr(peer, job)(*arguments(name))
        except CannotRun as reason:
            print(f"{name} is not measured: {reason}")


def bound(ours: list[Ours]) -> Iterator[Row]:
    """Quarters at the lower bound, set-up for each grid point included."""
    for name, peer in each_peer("simulate", lambda name: jobs.bound_inputs(QUARTERS[name])):
        theirs = (peer.setup_seconds + peer.seconds) / QUARTERS[name]
        for side in ours:
            found = side.job("bound", QUARTERS[name])
            gaps = (pd.DataFrame(found["path"])[peer.path.columns] - peer.path).abs().to_numpy()
            off = np.mean(~(gaps.max(axis=1) < _EXACT))
            require(off <= _SHARE_OFF.get(name, 0), f"{name} differs in {off:.2%} of quarters")
            own = found["seconds"] / QUARTERS[name]
            row = {"peer": peer.version, "twostars on": side.name}
            row |= {"peer µs": 1e6 * theirs, "our µs": 1e6 * own, "ratio": theirs / own}
            yield row | {"% of quarters off": 100 * off}


def sampling(ours: list[Ours]) -> Iterator[Row]:
    """The worst parameter's bulk ESS per core-second, warm-up included, compile cache warm."""
    for side in ours:
        side.job("sampling")
    fits = {side.name: side.job("sampling") for side in ours}
    first = fits[ours[0].name]
    draws = pd.DataFrame(first["draws"])
    arguments = ts.load_data("us"), draws.mean(), draws.cov(), PEER_DRAWS
    for name, peer in each_peer("sample", lambda _: arguments):
        gap = abs(peer.log_likelihood_at_mean - first["log_likelihood_at_mean"])
        require(gap < 1e-6, f"{name}'s log likelihood differs by {gap:.2g}")
        ess = peer.draws.apply(lambda chain: float(arviz().ess(chain.to_numpy()[None])))
        errors = ((peer.draws.mean() - draws.mean()) / draws.std() * ess**0.5).abs()
        require(errors.max() < 5, f"{name}'s mean of {errors.idxmax()} differs")
        theirs = ess.min() / peer.seconds
        for side_name, fit in fits.items():
            own = fit["ess"] / fit["seconds"]
            row = {"peer": peer.version, "twostars on": side_name}
            row |= {"peer ESS": ess.min(), "peer ESS/s": theirs, "our ESS/s": own}
            yield row | {"ratio": own / theirs, "largest gap in means, in se": errors.max()}


def precision(ours: list[Ours]) -> Iterator[Row]:
    """Core-seconds to a US π* with a standard error of 0.02."""
    for side in ours:
        methods = side.job("precision")
        plain = next(iter(methods.values()))
        for method, found in methods.items():
            limit = 4 * np.hypot(found["se"], plain["se"])
            require(abs(found["value"] - plain["value"]) < limit, f"{method} is biased")
            ratio = plain["seconds"] / found["seconds"]
            yield {"twostars on": side.name, "method": method, **found, "ratio": ratio}


def growth(ours: list[Ours]) -> Iterator[Row]:
    """The cost of ten times as much."""
    for what in GROWING:
        ours[0].job("compile_growth", what)
        yield {"twostars on": ours[0].name, "ten times the": what, **ours[0].job("growth", what)}


def whole_run(ours: list[Ours]) -> Iterator[Row]:
    """`twostars run us` on all cores, in seconds by the clock."""
    for side in ours:
        for cache in ("cold", "warm"):
            yield {"twostars on": side.name, "compile cache": cache, **side.whole_run(cache)}


# A child's peak memory starts at ours, so it is measured before the peers' paths fill this process.
PARTS = {part.__name__: part for part in (whole_run, growth, precision, sampling, bound)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--also", nargs="+", default=[], metavar="PYTHON", help="with twostars in")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        pythons = enumerate([sys.executable, *arguments.also])
        ours = [Ours(python, Path(scratch) / str(place)) for place, python in pythons]
        for name in sorted(set(arguments.only), key=list(PARTS).index):
            print(f"\n{PARTS[name].__doc__}", flush=True)
            table = pd.DataFrame(PARTS[name](ours))
            print(table.to_string(index=False, float_format=_number), flush=True)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


if __name__ == "__main__":
    main()
