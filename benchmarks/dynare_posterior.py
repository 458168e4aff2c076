"""A .mod file's posterior from twostars, beside Dynare's Metropolis on the same file.

    twostars run FILE.mod --out RUN
    python -m benchmarks.dynare_posterior FILE.mod RUN [--draws 20000]

Dynare runs the file, so read it first. Its chain starts at our posterior mean and proposes from our
covariance, which is the best start that it could have.
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd

import twostars as ts
from benchmarks.peers.dynare import in_dynares_order
from benchmarks.peers.octave import run_dynare
from twostars.estimation.arviz_compat import ess, group
from twostars.estimation.posterior import as_posterior

_COMPARED = 50  # draws at which the two log posteriors are set side by side
_LIK_INIT = {"stationary": 1, "wide": 2, "diffuse": 3}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("run", type=Path)
    parser.add_argument("--draws", type=int, default=20_000)
    given = parser.parse_args()
    model, fit = ts.load_model(given.file), ts.load_fit(given.run)
    posterior, data = as_posterior(fit), ts.load_data(model)
    names = in_dynares_order(model.priors)
    draws, points = posterior.draws[names], posterior.thinned(_COMPARED)[names]

    head = re.split(r"(?m)^\s*estimation\s*\(", given.file.read_text(errors="replace"))[0]
    options = f"presample={model.filter.presample}, lik_init={_LIK_INIT[model.filter.start]}"
    command = (
        f"estimation(datafile=observed, mode_compute=0, mh_replic=0, plot_priors=0, {options});"
    )
    inputs = {
        "mean": draws.mean().to_numpy(),
        "covariance": draws.cov().to_numpy(),
        "points": points.to_numpy(),
        "scale": 2.38 / len(names) ** 0.5,  # Roberts, Gelman and Gilks (1997)
        "draws": given.draws,
    }
    out = run_dynare(f"{head}\n{command}\n", "compare_posterior", inputs, data)

    ours = [
        ts.log_likelihood(point, data, model=model)
        + sum(model.priors[name].log_density(point[name]) for name in names)
        for point in points.to_dict("records")
    ]
    theirs = pd.DataFrame(out["draws"], columns=names)
    chains = group(fit, "posterior").sizes["chain"]
    sizes = {
        "ours": draws.apply(lambda x: ess(x.to_numpy().reshape(chains, -1), "mean")),
        "Dynare": theirs.apply(lambda x: ess(x.to_numpy()[None], "mean")),
    }
    table = pd.DataFrame({"ours": draws.mean(), "Dynare": theirs.mean(), "sd": draws.std()})
    table["sd_ratio"] = theirs.std() / draws.std()
    table["gap_in_sd"] = (table["Dynare"] - table["ours"]) / table["sd"]
    table["gap_in_se"] = table["gap_in_sd"] / np.sqrt(1 / sizes["ours"] + 1 / sizes["Dynare"])
    print(table.round(3).to_string())
    print(f"{out['version']}: {given.draws:,} draws in {out['cpu_seconds']:.0f} s of CPU.")
    print("Worst ESS:", ", ".join(f"{who} {size.min():.0f}" for who, size in sizes.items()))
    print(f"Largest gap in the log posterior: {np.abs(out['log_posteriors'] - ours).max():.1e}")
    print(f"Root mean square of the gaps in errors: {(table['gap_in_se'] ** 2).mean() ** 0.5:.2f}")


if __name__ == "__main__":
    main()
