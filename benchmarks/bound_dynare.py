"""The likelihood with the bound beside Dynare's piecewise filter. bound_filter.py runs it."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binomtest

import twostars as ts
from benchmarks.peers import dynare_piecewise
from benchmarks.peers.dynare_piecewise import PARAMETERS, SETUPS
from twostars.model import bounded_likelihood
from twostars.model.model import Model
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.study.models import model_of, posterior_of

Likelihood = Callable[[dict, np.ndarray], float]
EARLY_QUARTERS = 60  # the US rate is far above the bound throughout these
RESAMPLES = 10_000


def posterior_draws(folder: Path, count: int, data: pd.DataFrame) -> list[dict]:
    """At most `count` draws, spread over the chains of a fit to the same region as `data`."""
    fit, model = ts.load_fit(folder), Andrade()
    if model_of(fit) != model:
        raise ts.TwostarsError(
            f"{folder} is not a fit of the built-in model with its baseline rule, which is the "
            "one that Dynare is given. Give a run of that model."
        )
    posterior = posterior_of(fit)
    for name in model.parameters.keys() - PARAMETERS:
        if (posterior.draws[name] != model.parameters[name].calibrated).any():
            raise ts.TwostarsError(
                f"{folder} sets {name}, which Dynare's copy of the model lacks. Give a run that "
                "leaves it at its default."
            )
    # A correlation allows for revisions to the data, and is NaN if no quarter is shared.
    if not data["policy_rate"].corr(posterior.data["policy_rate"].reindex(data.index)) > 0.99:
        raise ts.TwostarsError(
            f"{folder} was not fitted to the US policy rate, and the comparison is on US data. "
            "Give a US run."
        )
    return [model.complete(draw) for draw in posterior.thinned(count).to_dict("records")]


def check_same_model(linear: Likelihood, values: dict, data: np.ndarray) -> None:
    """Where no spell is expected, Dynare's filter must be our Kalman filter."""
    early = data[:EARLY_QUARTERS]
    theirs = dynare_piecewise.log_likelihoods([values], early, SETUPS["plain"])
    gap = theirs["log_likelihood"][0] - linear(values, early)
    print(f"  on the first {len(early)} quarters, Dynare less ours with no bound: {gap:.0e}")
    if not abs(gap) < 1e-6:
        raise ts.TwostarsError("The two models differ. Bring andrade.mod in line with ours.")


def compare_likelihoods(ours: Likelihood, draws: list[dict], data: np.ndarray) -> None:
    """Time Dynare's quickest set-up, and give the other set-ups the draws at which it fails."""
    theirs = dynare_piecewise.log_likelihoods(draws, data, SETUPS["plain"])
    ours(draws[0], data)  # Compilation is left out, as is Dynare's preprocessing.
    totals, seconds = np.empty(len(draws)), np.empty(len(draws))
    for k, values in enumerate(draws):
        started = time.process_time()
        totals[k] = ours(values, data)
        seconds[k] = time.process_time() - started

    failed = ~np.isfinite(theirs["log_likelihood"].to_numpy())
    print(f"  ours fails at {_share(~np.isfinite(totals))}")
    print(f"  Dynare, plain, fails at {_share(failed)}{_causes(theirs['message'][failed])}")
    # A failure stops early, so its time is not that of an evaluation.
    if (both := ~failed & np.isfinite(totals)).any():
        mine, other = seconds[both], theirs["seconds"].to_numpy()[both]
        gaps = theirs["log_likelihood"].to_numpy()[both] - totals[both]
        print(
            f"  median (quartiles) over {both.sum()} draws: CPU seconds, ours {_quartiles(mine)}, "
            f"Dynare {_quartiles(other)}; ratio {_quartiles(other / mine)}; "
            f"log likelihood, Dynare less ours {_quartiles(gaps)}"
        )
    for name, setup in SETUPS.items():
        if name != "plain" and failed.any():
            left = np.flatnonzero(failed)
            again = dynare_piecewise.log_likelihoods([draws[k] for k in left], data, setup)
            failed[left] = ~np.isfinite(again["log_likelihood"])
            print(f"  tried again with {name}, it still fails at {_share(failed)}")


def compare_histories(
    model: Model, values: dict, simulated: list[tuple[np.ndarray, pd.DataFrame]]
) -> None:
    """Each smoother's error in the notional rate at the bound, at the true parameters."""
    kept = [
        (d, path) for d, path in simulated if path["at_bound"].any() and not path["failed"].any()
    ]
    print(f"beside Dynare: {len(kept)} of {len(simulated)} samples have a path and meet the bound")
    if not kept:
        return
    data = np.array([sample for sample, _ in kept])
    true = np.array([path["notional_rate"] for _, path in kept])
    at_bound = np.array([path["at_bound"] for _, path in kept], bool)
    quarters = at_bound.sum(axis=1)

    def squares(notional: np.ndarray) -> np.ndarray:
        """(sample,): the sum of squared errors at the bound, in points a year."""
        return np.sum((4 * (notional - true) * at_bound) ** 2, axis=1)

    floor = np.zeros(data.shape[1])
    histories = [bounded_likelihood.history(model, values, sample, floor) for sample in data]
    ours = squares(np.array([history.notional for history in histories]))
    sums = {"guess of zero": squares(np.zeros_like(true)), "ours": ours}
    print(
        f"  ours: root mean square error {np.sqrt(ours.sum() / quarters.sum()):.2f} over "
        f"{quarters.sum()} quarters; largest miss {max(history.miss for history in histories):.0e}"
    )
    for name, setup in SETUPS.items():
        notional, messages = dynare_piecewise.notional_rates(values, data, setup)
        sums[name] = squares(notional)
        done = np.isfinite(sums[name])
        print(f"  Dynare, {name}: fails on {_share(~done)}{_causes(pd.Series(messages)[~done])}")
        if done.any():
            print(f"    {_paired_errors(sums[name][done], ours[done], quarters[done])}")
    by_sample = pd.DataFrame({name: np.sqrt(total / quarters) for name, total in sums.items()})
    print(by_sample.assign(quarters=quarters).round(2).to_string())


def _paired_errors(theirs: np.ndarray, ours: np.ndarray, quarters: np.ndarray) -> str:
    """Errors within a spell move together, so the bootstrap draws whole samples."""

    def error(squares: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return np.sqrt(squares[chosen].sum(axis=-1) / quarters[chosen].sum(axis=-1))

    every = np.arange(len(ours))
    drawn = np.random.default_rng(0).choice(every, (RESAMPLES, len(every)))
    low, high = np.percentile(error(theirs, drawn) - error(ours, drawn), [2.5, 97.5])
    return (
        f"on the other {len(ours)} ({quarters.sum()} quarters): root mean square error "
        f"{error(theirs, every):.2f}, ours {error(ours, every):.2f}; 95% interval of the "
        f"difference {low:.2f} to {high:.2f}; ours is nearer on {(ours < theirs).sum()}"
    )


def _share(failed: np.ndarray) -> str:
    low, high = binomtest(int(failed.sum()), len(failed)).proportion_ci()
    return f"{failed.sum()} of {len(failed)} (exact 95% interval {low:.0%} to {high:.0%})"


def _causes(messages: pd.Series) -> str:
    return "".join(f"; {count}: {text}" for text, count in messages.value_counts().items())


def _quartiles(values: np.ndarray) -> str:
    return "{:.3g} ({:.3g} to {:.3g})".format(*np.percentile(values, [50, 25, 75]))
