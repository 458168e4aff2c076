"""Runs inside dsgelab's environment."""

import re
from time import process_time
from types import SimpleNamespace

import dsgelab
import numpy as np
from dsgelab.occbin import OccbinError
from exchange import serve


def simulate(
    model: str, shocks: list, variables: list[str], look_ahead: int, iterations: int
) -> dict:
    """A quarter with no solution is NaN, and the path restarts from the steady state."""
    parsed = dsgelab.from_mod(model)
    zeros = dict.fromkeys(parsed.model.names, 0.0)
    surprises = np.array(shocks)

    def run(block: np.ndarray) -> np.ndarray:
        dated = {
            name: dict(enumerate(column, start=1))
            for name, column in zip(parsed.exogenous, block.T, strict=True)
        }
        steady = dsgelab.analytic_steady_state(parsed.model, parsed.params, zeros)
        result = parsed.occbin_simulate(
            dated, steady=steady, periods=1, check_ahead=look_ahead, maxit=iterations
        )
        return np.column_stack([result.piecewise[name] for name in variables])

    # SymPy compiles each regime and condition at its first use, and for good.
    parsed.occbin_model().regime(["elb"])
    quiet_quarter = np.zeros_like(surprises[:1])
    run(quiet_quarter)
    started = process_time()
    run(quiet_quarter)
    setup_seconds = process_time() - started

    path = np.full((len(surprises), len(variables)), np.nan)
    first, seconds = 0, 0.0
    while first < len(surprises):
        started = process_time()
        try:
            path[first:] = run(surprises[first:])
            seconds += process_time() - started
            break
        except OccbinError as error:
            seconds += process_time() - started
            # dsgelab keeps no path when it fails, so the quarters before are run again, untimed.
            failed = first + int(re.findall(r"date (\d+)", str(error))[0]) - 1
            if failed > first:
                path[first:failed] = run(surprises[first:failed])
            first = failed + 1
    return {"path": path, "setup_seconds": setup_seconds, "seconds": seconds}


def sample(model: str, data: dict, mean: list, covariance: list, draws: int, scale: float) -> dict:
    parsed = dsgelab.from_mod(model)
    zeros = dict.fromkeys(parsed.model.names, 0.0)

    def steady_state(p: dict) -> dsgelab.SteadyState:
        # dsgelab would otherwise parse the closed form with SymPy again at every draw.
        levels = {
            "output_growth": p["mu_z"],
            "inflation": p["pi_bar"],
            "wage_inflation": p["mu_z"] + p["pi_bar"],
            "policy_rate": p["rho"] + p["mu_z"] + p["pi_bar"],
        }
        return dsgelab.analytic_steady_state(parsed.model, p, zeros | levels)

    problem = parsed.estimation_problem(data, steady_fn=steady_state, init="stationary")
    log_likelihood = problem.log_likelihood(mean)
    proposal = SimpleNamespace(x=np.array(mean), covariance=np.array(covariance))
    started = process_time()
    result = dsgelab.metropolis_hastings(
        problem, proposal, draws=draws, chains=1, scale=scale, init_scale=0.0, burn=0.0
    )
    seconds = process_time() - started
    return {"draws": result.draws, "seconds": seconds, "log_likelihood": log_likelihood}


if __name__ == "__main__":
    serve("dsgelab", simulate, sample)
