"""Check the likelihood with the bound, and time it: python -m benchmarks.bound_filter."""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import twostars as ts
from benchmarks import bound_dynare
from benchmarks.peers import CannotRun
from tests.particles import SMALL, Small, particle_terms, samples, value_and_gradient
from twostars.model import bounded_likelihood, likelihood
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.runtime.compiled import compiled, fused

MODEL, QUARTERS = Andrade(), 160
NO_BOUND = -1000.0
THRESHOLD = 0.25  # rates at or under this, in percent a year, count as at the bound


def padded(data: np.ndarray, elb: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Empty quarters with no bound add nothing, and let one compilation serve every sample."""
    extra = QUARTERS - len(data)
    elb = np.pad(np.broadcast_to(elb, len(data)), (0, extra), constant_values=NO_BOUND)
    return np.pad(data, ((0, extra), (0, 0)), constant_values=np.nan), elb


def evaluate(values: dict, data: np.ndarray, elb: np.ndarray | float) -> tuple:
    row = MODEL.as_rows(values)
    return jax.device_get(value_and_gradient(MODEL, row, *padded(data, elb)))


@compiled()
def _value(row: jax.Array, data: jax.Array, elb: jax.Array) -> jax.Array:
    def run(row: jax.Array, data: jax.Array, elb: jax.Array) -> jax.Array:
        return bounded_likelihood.evaluate(MODEL, MODEL.as_values(row), data, elb)[0]

    return fused(run)(row, data, elb)


def value_alone(values: dict, data: np.ndarray, elb: float) -> float:
    """The log likelihood with no gradient, which is what Dynare computes."""
    return float(_value(MODEL.as_rows(values), *padded(data, elb)))


def shipped(region: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The data, with rates near the bound put on it, and the bound by quarter."""
    with warnings.catch_warnings(action="ignore"):  # of the years at the bound
        data = ts.load_data(region, end={"us": "2022Q2", "ea": "2015Q2"}[region]).copy()
    rate = 4 * data["policy_rate"].to_numpy()
    # Once the euro area's rate is under zero, the bound is the lowest rate so far.
    elb = np.minimum(np.minimum.accumulate(rate), 0)
    data["policy_rate"] = np.where(rate <= THRESHOLD, elb, rate) / 4
    data.loc["2020Q1":"2020Q4"] = np.nan
    return data, elb


def draws_around(region: str, count: int, generator: np.random.Generator) -> list[dict]:
    """Independent normals with the paper's posterior means and standard deviations, in range."""
    draws: list[dict] = []
    while len(draws) < count:
        draw = {
            name: generator.normal(mean, paper.POSTERIORS[region][name][1])
            for name, mean in paper.table(region).items()
        }
        if all(MODEL.parameters[name].allows(value) for name, value in draw.items()):
            draws.append(MODEL.complete(draw))
    return draws


def real_data(count: int) -> None:
    for region in paper.REGIONS:
        (frame, elb), table = shipped(region), MODEL.complete(paper.table(region))
        data, started = frame.to_numpy(), time.process_time()
        total = evaluate(table, data, elb)[0]
        print(
            f"{region}: {len(data)} quarters, {(4 * data[:, -1] <= elb).sum()} at the bound; "
            f"{total:.2f} at the table; first call {time.process_time() - started:.0f} s"
        )
        seconds, finite, unsolved, totals = [], 0, 0, []
        for values in draws_around(region, count, np.random.default_rng(0)):
            started = time.process_time()
            total, gradient, _ = evaluate(values, data, elb)
            seconds.append(time.process_time() - started)
            finite += np.isfinite(total) and np.isfinite(gradient).all()
            unsolved += not np.isfinite(total) and evaluate(values, data, NO_BOUND)[0] == -np.inf
            totals.append(total)
        print(
            f"  {count} draws: {finite} finite, {unsolved} rejected without the bound too; "
            f"5%, 50%, 95%: {np.percentile(totals, [5, 50, 95], method='nearest').round(0)}; "
            f"ms a gradient: median {1e3 * np.median(seconds):.1f}, most {1e3 * max(seconds):.1f}"
        )
        steps = {
            name: (table | {name: v + 1e-6}, table | {name: v - 1e-6}) for name, v in table.items()
        }
        slopes = [
            np.subtract(*(evaluate(v, data, elb)[0] for v in pair)) / 2e-6
            for pair in steps.values()
        ]
        # A parameter at the end of its range has no likelihood on one side.
        inside = [all(MODEL.parameters[n].allows(v[n]) for v in pair) for n, pair in steps.items()]
        gaps = (evaluate(table, data, elb)[1] - slopes)[inside]
        linear = float(likelihood.compiled_log_likelihood(MODEL, table, padded(data, elb)[0]))
        print(
            f"  gradient off by {np.abs(gaps).max():.0e}"
            f"; with no bound, less Kalman {evaluate(table, data, NO_BOUND)[0] - linear:.0e}"
        )


def low_target() -> dict:
    return MODEL.complete(paper.table("us") | {"pi_bar": 0.25})


def scores(count: int) -> None:
    values, rows, masked, lowest, share = low_target(), [], [], [], []
    for data, path in samples(MODEL, values, count, QUARTERS, np.random.default_rng(0)):
        if not path["failed"].any():
            rows.append(evaluate(values, data, 0.0)[1])
            data[path["at_bound"], -1] = np.nan
            masked.append(evaluate(values, data, NO_BOUND)[1])
            lowest.append(4 * path["inflation"].min())
            share.append(path["at_bound"].mean())
    # A few spirals could hide a bias by inflating the standard error.
    calm = np.array(lowest) > -50
    print(
        f"{len(rows)} of {count} samples have a path; {np.mean(share):.0%} at the bound;"
        f" {(~calm).sum()} spirals (inflation under -50%); {(~np.any(rows, axis=1)).sum()} rejected"
    )
    groups = {
        "bound": np.array(rows),
        "no spirals": np.array(rows)[calm],
        "masked": np.array(masked),
    }
    z = {
        name: g.mean(axis=0) / g.std(axis=0, ddof=1) * np.sqrt(len(g)) for name, g in groups.items()
    }
    print(pd.DataFrame(z, index=list(MODEL.parameters)).round(1).T.to_string())


def histories(count: int) -> None:
    for region in paper.REGIONS:
        (frame, elb), table = shipped(region), MODEL.complete(paper.table(region))
        history = bounded_likelihood.history(MODEL, table, *padded(frame.to_numpy(), elb))
        at_bound = np.flatnonzero(4 * frame["policy_rate"] <= elb)
        notional, spell = 4 * history.notional[at_bound], history.mean_spell[at_bound]
        print(
            f"{region}: misses the data by {history.miss:.0e}; at the bound, notional rate "
            f"{notional.min():.1f} to {notional.max():.1f}, "
            f"spell {spell.min():.1f} to {spell.max():.1f}"
        )
    values, errors, guesses, misses, started = low_target(), [], [], [], time.process_time()
    for data, path in samples(MODEL, values, count, QUARTERS, np.random.default_rng(1)):
        if not path["failed"].any():
            history = bounded_likelihood.history(MODEL, values, *padded(data, 0.0))
            true = 4 * path["notional_rate"][path["at_bound"]]
            errors.extend(4 * history.notional[path["at_bound"]] - true)
            guesses.extend(true)
            misses.append(history.miss)
    print(
        f"{len(misses)} simulated samples, {(time.process_time() - started) / count:.2f} s each: "
        f"largest miss {max(misses):.0e}; notional rate at the bound: root mean square "
        f"{np.sqrt(np.mean(np.square(guesses))):.2f}, and of its error "
        f"{np.sqrt(np.mean(np.square(errors))):.2f}; mean error {np.mean(errors):.2f}"
    )


def particles(count: int) -> None:
    generator, terms = np.random.default_rng(0), compiled("model")(bounded_likelihood.evaluate)
    for data, path in samples(Small(), SMALL, 3, 80, generator):
        ours, linear = (np.asarray(terms(Small(), SMALL, data, e)[1][0]) for e in (0.0, NO_BOUND))
        runs = np.array([particle_terms(SMALL, data, count, generator) for _ in range(4)])
        print(
            f"{path['at_bound'].sum()} of 80 at the bound: ours {ours.sum():.3f}, particles "
            f"{runs.sum(axis=1).mean():.3f} ± {runs.sum(axis=1).std(ddof=1) / 2:.3f}, linear "
            f"{linear.sum():.3f}; largest gap in a period {np.abs(ours - runs.mean(0)).max():.3f}"
        )


def dynare_likelihoods(count: int, posterior: Path | None = None) -> None:
    # Dynare's bound is a constant, which rules out the euro area's sample.
    frame, table = shipped("us")[0], MODEL.complete(paper.table("us"))
    if posterior is None:
        source, draws = (
            "around the paper's table",
            draws_around("us", count, np.random.default_rng(0)),
        )
    else:
        source, draws = f"from {posterior}", bound_dynare.posterior_draws(posterior, count, frame)
    print(f"us, beside Dynare: {len(draws)} draws {source}")
    bound_dynare.check_same_model(partial(value_alone, elb=NO_BOUND), table, frame.to_numpy())
    bound_dynare.compare_likelihoods(partial(value_alone, elb=0.0), draws, frame.to_numpy())


def dynare_histories(count: int) -> None:
    values = low_target()
    simulated = samples(MODEL, values, count, QUARTERS, np.random.default_rng(1))
    bound_dynare.compare_histories(MODEL, values, list(simulated))


CHECKS = {
    "data": (real_data, 200),
    "scores": (scores, 500),
    "particles": (particles, 50_000),
    "histories": (histories, 20),
    "dynare-likelihoods": (dynare_likelihoods, 100),
    "dynare-histories": (dynare_histories, 10),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(CHECKS), default=list(CHECKS))
    parser.add_argument("--count", type=int, help="of draws, samples or particles")
    parser.add_argument(
        "--posterior", type=Path, metavar="DIR", help="a US run folder, for dynare-likelihoods"
    )
    arguments = parser.parse_args()
    if arguments.count is not None and arguments.count < 1:
        parser.error("--count must be at least 1.")
    if arguments.posterior and "dynare-likelihoods" not in arguments.only:
        parser.error("Only dynare-likelihoods reads --posterior. Add it to --only.")
    for name in arguments.only:
        check, count = CHECKS[name]
        if check is dynare_likelihoods:
            check = partial(check, posterior=arguments.posterior)
        try:
            check(arguments.count or count)
        except (CannotRun, ts.TwostarsError) as error:
            parser.exit(1, f"{name}: {error}\n")
