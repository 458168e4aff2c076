"""What a user waits for: whole runs with nothing cached, alone and beside release 0.2."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.sides import ROOT, Row, Side, at_once, require
from twostars.reporting.tables import read_table

_FILE_WITH_BOUND = ROOT / "benchmarks" / "studies" / "andrade-bound.toml"
_LARGE = 200  # shocks, with two equations for each
_STAGES = {"estimate": "estimation", "target": "π*", "bayesian": "π**"}


def whole_runs(ours: list[Side]) -> Iterator[Row]:
    """Seconds by the clock, on all cores and with nothing cached. Ratios are to the first row."""
    for side in ours:
        large = side.scratch / "large.mod"
        large.write_text(_large_model(), encoding="utf-8")
        runs = {"`run us`": "us", "`run us-today`": "us-today"}
        runs[f"`run`, {2 * _LARGE} equations and {_LARGE} shocks"] = str(large)
        first = None
        for place, (label, study) in enumerate(runs.items()):
            cold = side.afresh(f"cold-{place}")
            cost = cold.command("run", study, "--out", str(out := cold.scratch / "run"))
            results, first = json.loads((out / "results.json").read_text("utf-8")), first or cost
            warned = (results.get("diagnostics") or {}).get("warnings")
            require(not warned, f"the chains of {study} fail their checks")
            stages = {f"of which {v}": results["seconds"].get(k) for k, v in _STAGES.items()}
            row = {"on": side.name, "command": label, "seconds": cost["seconds"], **stages}
            yield row | {"peak MB": cost["peak MB"], "ratio": cost["seconds"] / first["seconds"]}


def usual_run(ours: list[Side]) -> Iterator[Row]:
    """`twostars run us` with nothing cached, in both releases at once and on a core each."""

    def cost(cold: Side) -> float:
        arguments = "run", "us", "--out", str(cold.scratch / "run")
        return cold.command(*arguments, one_core=True)["core-seconds"]

    for side in ours:
        sides = {"Release 0.2": side.last_release, "This one": side}
        costs = at_once(*(partial(cost, each.afresh("usual")) for each in sides.values()))
        for name, own in zip(sides, costs, strict=True):
            yield {"on": side.name, "release": name, "core-seconds": own, "ratio": own / costs[0]}


def _large_model() -> str:
    each = range(_LARGE)
    lines = [
        f"var {' '.join(f'x{k} z{k}' for k in each)};",
        f"varexo {' '.join(f'e{k}' for k in each)};",
        "parameters b; b = 0.6; model(linear);",
        *(f"x{k} = b*x{k}(+1) + 0.1*x{(k + 1) % _LARGE} + z{k};" for k in each),
        *(f"z{k} = 0.8*z{k}(-1) + 0.05*z{(k + 7) % _LARGE}(-1) + e{k};" for k in each),
        "end; shocks;",
        *(f"var e{k}; stderr 0.01;" for k in each),
        "end; stoch_simul(order = 1);",
    ]
    return "\n".join(lines)


def bound_sampler(ours: list[Side]) -> Iterator[Row]:
    """`twostars estimate us-bound`, with nothing cached. Release 0.2 runs plain NUTS, and the last
    three columns set each parameter's posterior beside that one."""
    for side in ours:
        fits = {"Release 0.2": side.last_release, "The built-in model": side}
        yield from _pair({name: (each.afresh("bound"), "us-bound") for name, each in fits.items()})


def bound_file(ours: list[Side]) -> Iterator[Row]:
    """The same study through a Dynare file, which must also find its edge of determinacy."""
    for side in ours:
        fits = {"The built-in model": "us-bound", "`andrade.mod`": str(_FILE_WITH_BOUND)}
        yield from _pair({n: (side.afresh(Path(study).stem), study) for n, study in fits.items()})


def _pair(fits: dict[str, tuple[Side, str]]) -> Iterator[Row]:
    """The first is the baseline."""
    runs = at_once(*(partial(_estimate, *fit) for fit in fits.values()))
    speeds = [found["ess_bulk"].min() / seconds for seconds, found in runs]
    for (name, (side, _)), (seconds, found), speed in zip(fits.items(), runs, speeds, strict=True):
        row = {"on": side.name, "fit": name, "core-seconds": seconds}
        row |= {"least ESS": found["ess_bulk"].min(), "gain in ESS a second": speed / speeds[0]}
        yield row | ({} if found is runs[0][1] else _beside(found, runs[0][1]))


def _estimate(side: Side, study: str) -> tuple[float, pd.DataFrame]:
    cost = side.command("estimate", study, "--out", str(side.scratch / "run"), one_core=True)
    table = read_table(side.scratch / "run" / "tables" / "posterior.csv").set_index("parameter")
    require(table["r_hat"].max() < 1.02, f"the chains of {study} disagree")
    return cost["core-seconds"], table


def _beside(found: pd.DataFrame, known: pd.DataFrame) -> Row:
    error = np.sqrt(sum(table["sd"] ** 2 / table["ess_bulk"] for table in (found, known)))
    gap = ((found["mean"] - known["mean"]) / error).abs()
    ratios = (found["hdi_95"] - found["hdi_5"]) / (known["hdi_95"] - known["hdi_5"])
    require(gap.max() < 4, f"the posterior mean of {gap.idxmax()} is not that of the baseline")
    spreads = {"least ratio of 90% intervals": ratios.min(), "greatest": ratios.max()}
    return {"largest gap of means, in errors": gap.max(), **spreads}
