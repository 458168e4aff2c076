"""The nonlinear model's speed: `python -m benchmarks.nonlinear [extended-path] [paths] [target]`.

Each part writes its table to reports/published/. Run it on an idle machine.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import twostars as ts
from benchmarks.job import peak_mb, timed
from benchmarks.peers.environments import run_worker
from benchmarks.peers.octave import run_dynare
from benchmarks.sides import ROOT, Side, at_once, require
from docs.tools.blocks import publish_table
from docs.tools.markdown import captioned, table
from twostars.papers.andrade.model import Andrade
from twostars.policy.simulation.simulator import Batch, Welfare, run_batch
from twostars.reporting.wording import with_error

_MODEL = ROOT / "benchmarks" / "peers" / "nonlinear.mod"
_REFERENCE = ROOT / "tests" / "reference" / "nonlinear_us_path.csv"
_SLUMP = "shocks; var e_q; periods 1; values 0.02; end; simul(periods={});"
_HORIZON, _LONG = 80, 100_000


def extended_path() -> str:
    reference = pd.read_csv(_REFERENCE)
    shocks = reference.filter(like="eps_").to_numpy()
    given = {"shocks": shocks, "horizon": _HORIZON}
    out = run_dynare(_MODEL.read_text(encoding="utf-8"), "simulate_extended_path", given)
    theirs = 100 * out["path"][:, list(out["variables"]).index("pi")]

    def ours(times: int) -> tuple[float, pd.DataFrame]:
        started = time.process_time()
        path = ts.simulate(ts.paper_table(), np.tile(shocks, (times, 1)), 1.5, method="nonlinear")
        return (time.process_time() - started) / len(path), path

    gap = np.abs(ours(1)[1]["inflation"] - theirs).max()
    require(gap < 0.01, "the extended path is not Dynare's")
    each = out["seconds"] / len(shocks)
    rows = [["Dynare's `extended_path`", f"{len(shocks):,}", f"{1e3 * each:,.0f}", ""]]
    runs = [("twostars, to 1e-8", len(path), seconds) for seconds, path in map(ours, (50, 500))]
    runs.append(("To a search's tolerance, on its own shocks", _LONG, _in_a_search()))
    for label, count, seconds in runs:
        rows.append([label, f"{count:,}", f"{1e3 * seconds:.3f}", f"{each / seconds:,.0f}×"])
    caption = (
        f"The same {len(shocks)} quarters of shocks, repeated, with a horizon of {_HORIZON}. "
        f"Inflation differs by at most {4 * gap:.3f} points, as Dynare ends paths at the "
        "steady state."
    )
    return captioned(caption, table(["", "Quarters", "Milliseconds a quarter", "Gain"], rows))


def _in_a_search() -> float:
    """Seconds a quarter."""
    model, welfare = Andrade(), Welfare(method="nonlinear", horizon=_HORIZON, burn_in=0)
    values = model.stars.with_target(model.complete(ts.paper_table()), 1.5)
    points = model.as_rows(values)[None, None]
    batch = Batch(model, welfare, (100.0,), 0, _LONG, np.arange(1), points, None)
    return timed(lambda: run_batch(batch))[0] / _LONG


def solve_slump(periods: int) -> dict:
    """In a fresh process, so that its memory is that of this path alone."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "slump.mod"
        file.write_text(_MODEL.read_text(encoding="utf-8") + _SLUMP.format(periods))
        ts.perfect_foresight(model := ts.load_model(file), periods=1)
    before = peak_mb()
    seconds, path = timed(lambda: ts.perfect_foresight(model))
    return {"seconds": seconds, "MB": peak_mb() - before, "pi": path["pi"].tolist()}


def paths() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        side = Side(sys.executable, Path(scratch) / "side")
        ours = {n: side.job("nonlinear.solve_slump", n) for n in (200, 2000, 20_000)}
    model = ts.load_model(_MODEL).nonlinear({})
    steady = dict(zip(model.equations.variables, model.steady_state.tolist(), strict=True))
    text = _MODEL.read_text(encoding="utf-8")
    peer = run_worker("econpizza", "slump", text=text, parameters=model.parameters, steady=steady)
    gap = np.abs(np.subtract(peer["pi"], ours[200]["pi"][: len(peer["pi"])])).max()
    require(gap < 1e-6, "the deterministic path is not econpizza's")
    rows = [
        ["twostars", f"{n:,}", f"{found['seconds']:.2f}", f"{found['MB']:,.0f}"]
        for n, found in ours.items()
    ]
    rows += [
        [f"{peer['version']}, {label}", "200", f"{peer[key]:.2f}", ""]
        for key, label in (("first", "with its compilation"), ("again", "compiled"))
    ]
    caption = (
        "One slump at the bound, in the same model of 23 equations. The two paths agree to 1e-6."
    )
    return captioned(caption, table(["", "Periods", "Seconds", "Added memory, MB"], rows))


def search(shift: float) -> dict:
    seconds, best = timed(
        lambda: ts.optimal_target(ts.paper_table(), shift=shift, method="nonlinear")
    )
    keys = ("r_star", "value", "se", "second_order_loss", "loss", "risk_shift", "failed")
    return {key: getattr(best, key) for key in keys} | {"seconds": seconds, "MB": peak_mb()}


def target() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        sides = {shift: Side(sys.executable, Path(scratch) / str(shift)) for shift in (0, -1)}
        before, after = at_once(*(partial(s.job, "nonlinear.search", k) for k, s in sides.items()))
    rows = {
        "π*": lambda best: with_error(best["value"], best["se"]),
        "Loss, % of consumption": lambda best: f"{best['loss']:.3f}",
        "With no bound, to second order": lambda best: f"{best['second_order_loss']:.3f}",
        "Risk would move π* by": lambda best: f"{best['risk_shift']:+.2f}",
        "Failed, of 100,000 quarters": lambda best: f"{1e5 * best['failed']:.0f}",
        "Seconds on one core, with nothing cached": lambda best: f"{best['seconds']:.0f}",
        "Peak memory, MB": lambda best: f"{best['MB']:,.0f}",
    }
    slope, error = before["value"] - after["value"], np.hypot(before["se"], after["se"])
    caption = f"At the paper's US table. The slope is {slope:.2f}, with an error under {error:.2f}."
    head = ["", *(f"r* {best['r_star']:.2f}" for best in (before, after))]
    cells = [[label, cell(before), cell(after)] for label, cell in rows.items()]
    return captioned(caption, table(head, cells))


if __name__ == "__main__":
    parts = {"extended-path": extended_path, "paths": paths, "target": target}
    for name in sys.argv[1:] or parts:
        publish_table(f"nonlinear-{name}", parts[name]())
