"""The wait for the first gradient. Its job runs under release 0.2 too."""

import time
import warnings
from collections.abc import Iterator

import numpy as np

import twostars as ts
from benchmarks.sides import Row, Side, require
from twostars.estimation.density import build_density
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade


def first_gradient() -> Row:
    """A job: tracing and compiling, and then the times of the compiled code."""
    with warnings.catch_warnings(action="ignore"):  # of the years at the bound
        data, priors = ts.load_data("us-bound").to_numpy(), paper.priors("us")
    density = build_density(Andrade(), data, priors, {}, elb=np.zeros(len(data)))
    z = density.coordinates.from_parameters(np.array([paper.table("us")[n] for n in priors]))

    def seconds(gradient: bool) -> float:
        started = time.perf_counter()
        require(np.isfinite(density.at(z, gradient=gradient).log_density), "there is no density")
        return time.perf_counter() - started

    row = {"seconds to compile": seconds(True)}
    for name, gradient in {"a value": False, "a gradient": True}.items():
        row[f"ms for {name}"] = 1e3 * np.median([seconds(gradient) for _ in range(51)])
    return row


def compiling(ours: list[Side]) -> Iterator[Row]:
    """The density with the bound on US data to 2022, by the clock and with nothing cached."""
    for side in ours:
        sides = {"Release 0.2": side.last_release, "This one": side}
        rows = {n: s.afresh("compiling").job("compiling.first_gradient") for n, s in sides.items()}
        for name, row in rows.items():
            gain = rows["Release 0.2"]["seconds to compile"] / row["seconds to compile"]
            yield {"on": side.name, "release": name, **row, "gain in compiling": gain}
