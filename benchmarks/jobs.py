"""twostars' side of each measurement. Each runs in a fresh process, which `run.py` starts."""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import twostars as ts
from twostars.estimation import arviz_compat
from twostars.estimation.diagnostics import summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.posterior import as_posterior
from twostars.estimation.settings import Sampler
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.policy.economy import Economy
from twostars.policy.grid import Grid, Need, Search, Simulator
from twostars.policy.kernel import Batch, run_batch
from twostars.policy.minimum import minimum, resample_counts, standard_error
from twostars.policy.settings import DrawEffort, Effort, Welfare
from twostars.runtime.compile_cache import keep_compiled_code
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Threads, silent

MODEL = Andrade()
TABLE = MODEL.complete(ts.paper_table("us"))
TARGET = 2.25  # π* at the US table, where a search spends its time
_POINTS = 8  # that share a stream of shocks in a typical search
_REPEATS = 7
_SEEDS = 12


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median CPU seconds of `work`, and its result."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        seconds.append(time.process_time() - started)
    return float(np.median(seconds)), result


def version() -> str:
    return f"jax {jax.__version__}"


def bound_inputs(quarters: int) -> tuple[dict[str, float], np.ndarray]:
    shocks = stream(0, "shocks", 0).standard_normal((quarters, len(MODEL.shocks)))
    return MODEL.loss.with_target(TABLE, TARGET), shocks


def bound(quarters: int) -> dict:
    """The search's own kernel: it solves the model at each point, and draws the shocks."""
    values, shocks = bound_inputs(quarters)
    points = np.tile(MODEL.as_rows(values), (1, _POINTS, 1))
    batch = Batch(MODEL, Welfare(burn_in=0), (100.0,), 0, quarters, np.arange(1), points, None)
    run_batch(batch)
    seconds, averages = timed(lambda: run_batch(batch), max(_REPEATS, 2_000_000 // quarters))
    path = ts.simulate(values, shocks)
    # The peers are checked against the path, so the path is checked against what was timed.
    np.testing.assert_allclose(averages.loss, path["loss"].clip(upper=100).mean(), rtol=1e-9)
    return {"seconds": seconds / _POINTS, "path": path.to_dict("list")}


def _fit(data: pd.DataFrame, **sampler: Any) -> Any:
    priors = paper.priors("us")
    return fit_model(MODEL, data, priors, {}, Sampler(**sampler), 0, Threads(), silent)


def sampling() -> dict:
    """All of estimation: tracing, loading compiled code, the mode, warm-up and the draws."""
    data = ts.load_data("us")
    arviz_compat.arviz()
    seconds, fit = timed(lambda: _fit(data))
    summary, posterior = summarise(fit), as_posterior(fit)
    draws = posterior.draws[list(posterior.priors)]
    return {
        "seconds": seconds,
        "ess": float(summary["ess_bulk"].min()),
        "draws": draws.to_dict("list"),
        "log_likelihood_at_mean": ts.log_likelihood(draws.mean(), data),
    }


def _on_fixed_grid(economy: Economy, effort: Effort) -> Search[tuple[float, float]]:
    """Plain Monte Carlo on nine targets, with no pilot to say where the minimum is."""
    grid, targets = Grid(economy.case(effort, caps=(100.0,))), TARGET + np.arange(-4, 5) / 4
    yield [Need(grid, target, effort.replications) for target in targets.tolist()]
    losses = grid.averages(targets, effort.replications).loss[..., 0]
    near = np.clip(losses.mean(axis=0).argmin(), 2, 6) + np.arange(-2, 3)
    resampled = resample_counts(economy.seed, effort.replications) @ losses[:, near]
    value = minimum(targets[near], losses[:, near].mean(axis=0))
    return float(value), standard_error(minimum(targets[near], resampled))


def _searched(economy: Economy, effort: Effort) -> Search[tuple[float, float]]:
    found = yield from economy.optimum(effort, caps=(100.0,))
    return found.value, found.se


def precision() -> dict:
    """Seconds to a standard error of 0.02, scaled from runs that come close to it."""
    plain = Effort(replications=128, quarters=25_000)
    methods = {
        "plain, nine targets": (_on_fixed_grid, plain),
        "plain, our search": (_searched, plain),
        "importance, our search": (
            _searched,
            Effort(replications=32, quarters=4800, sampling="importance"),
        ),
    }
    found: dict[str, list] = {name: [] for name in methods}
    ts.optimal_target(ts.paper_table("us"), replications=32)
    for seed in range(_SEEDS):
        economy = Economy(MODEL, TABLE, Welfare(), seed)
        for name, (method, effort) in methods.items():
            search = method(economy, effort)
            seconds, (estimate,) = timed(lambda search=search: Simulator().run([search]))
            found[name].append((seconds, *estimate))
    results = {}
    for name, rows in found.items():
        seconds, values, errors = np.array(rows).T
        variance = np.mean(errors**2)
        results[name] = {
            "seconds": seconds.mean() * variance / 0.02**2,
            "value": values.mean(),
            "se": (variance / _SEEDS) ** 0.5,
            "spread over se": values.std(ddof=1) / variance**0.5,
        }
    return results


def _growing(what: str, scale: int) -> Callable[[], None]:
    data = ts.load_data("us")
    economy = Economy(MODEL, TABLE, Welfare(), 0)

    def simulate(economy: Economy, effort: Effort | DrawEffort, points: int) -> None:
        case = economy.case(effort)
        grid, targets = Grid(case), np.linspace(2, 3, points).tolist()

        def search() -> Search[None]:
            yield [Need(grid, target, case.units) for target in targets]

        Simulator().run([search()])

    def sample(length: int, draws: int) -> None:
        longer = data.iloc[np.arange(length) % len(data)]
        _fit(longer, chains=1, draws=draws, warmup=20, starts=1, max_tree_depth=3)

    spread = TABLE | {"rho_i": np.linspace(0.84, 0.86, 100 * scale)}
    return {
        "quarters": lambda: simulate(economy, Effort(replications=2, quarters=500_000 * scale), 5),
        "grid points": lambda: simulate(economy, Effort(replications=20), 10 * scale),
        "draws for π**": lambda: simulate(Economy(MODEL, spread, Welfare(), 0), DrawEffort(), 5),
        "NUTS draws": lambda: sample(94, 300 * scale),
        "sample length": lambda: sample(94 * scale, 300),
    }[what]


def compile_growth(what: str) -> None:
    """Fill the compile cache, so that the compiler's memory cannot hide growth."""
    for scale in (1, 10):
        _growing(what, scale)()


def growth(what: str) -> dict:
    small, large = _growing(what, 1), _growing(what, 10)
    small()
    before = _peak_mb()
    # In turns, so that a machine whose speed drifts slows both alike.
    turns = [(timed(small, 3)[0], timed(large)[0]) for _ in range(3)]
    ratio = np.median([long / short for short, long in turns])
    return {"time ratio": ratio, "peak MB before": before, "peak MB after": _peak_mb()}


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


if __name__ == "__main__":
    keep_compiled_code()
    exchange = Path(sys.argv[1])
    name, arguments = json.loads(exchange.read_text())
    exchange.write_text(json.dumps(globals()[name](*arguments)))
