"""Runs inside pydsge's environment."""

from pathlib import Path
from time import process_time

import emcee
import numpy as np
import pandas as pd
import pydsge
import yaml
from exchange import serve


def read(model: dict) -> pydsge.DSGE:
    Path("andrade.yaml").write_text(yaml.safe_dump(model, sort_keys=False), encoding="utf-8")
    return pydsge.DSGE.read("andrade.yaml")


def simulate(
    model: dict, shocks: list, variables: list[str], longest_wait: int, longest_spell: int
) -> dict:
    parsed = read(model)
    surprises = np.array(shocks)

    def set_up() -> None:
        parsed.gen_sys(parsed.p0(), l_max=longest_wait, k_max=longest_spell, verbose=False)

    def run(block: np.ndarray) -> tuple[np.ndarray, int]:
        # The loop of pydsge's own `simulate`, which would hide which quarters failed.
        states = np.empty((len(block), parsed.dimx))
        state, failed = np.zeros(parsed.dimx), 0
        for quarter, surprise in enumerate(block):
            state, flag = parsed.t_func(state, surprise)
            states[quarter] = state
            failed += flag > 0
        return states, failed

    set_up()  # Numba compiles here
    run(surprises[:2])

    started = process_time()
    set_up()
    ready = process_time()
    states, failed = run(surprises)
    seconds = process_time() - ready
    path = states[:, [list(parsed.vv).index(name) for name in variables]]
    return {"path": path, "setup_seconds": ready - started, "seconds": seconds, "failed": failed}


def sample(model: dict, data: dict, mean: list, covariance: list, draws: int, scale: float) -> dict:
    # pydsge insists on as many observables as shocks. A fifth that is pure unit noise, and always
    # seen at zero, adds only a constant to the log likelihood.
    model["equations"]["observables"]["noise"] = "0*y"
    observed = pd.DataFrame(data).assign(noise=0.0)
    constant = -len(observed) / 2 * np.log(2 * np.pi)

    parsed = read(model)
    parsed.load_data(observed)
    parsed.fdict["filter_R"] = np.diag([0.0] * len(data) + [1.0])
    parsed.prep_estim(linear=True, seed=0, ncores=0, verbose=False)
    start = np.array(mean)
    log_likelihood = parsed.lprob(start) - parsed.lprior(start) - constant

    parsed.debug = True  # no process pool
    move = emcee.moves.GaussianMove(scale**2 * np.array(covariance))
    started = process_time()
    parsed.mcmc(
        start[None],
        nsteps=draws,
        tune=draws,
        moves=move,
        backend=False,
        verbose=False,
        skip_initial_state_check=True,
    )
    seconds = process_time() - started
    chain = parsed.sampler.get_chain(flat=True)
    return {"draws": chain, "seconds": seconds, "log_likelihood": float(log_likelihood)}


if __name__ == "__main__":
    serve("pydsge", simulate, sample)
