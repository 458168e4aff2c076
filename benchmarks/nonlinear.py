"""The nonlinear model's speed: `python -m benchmarks.nonlinear [extended-path] [paths] [target]`.

Each part writes its table to reports/published/. Run it on an idle machine.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import twostars as ts
from benchmarks.peers.environments import run_worker
from benchmarks.peers.octave import run_dynare
from benchmarks.sides import ROOT, Side, require
from docs.tools import PUBLISHED
from docs.tools.markdown import captioned, table
from twostars.reporting.wording import with_error

_MODEL = ROOT / "benchmarks" / "peers" / "nonlinear.mod"
_REFERENCE = ROOT / "tests" / "reference" / "nonlinear_us_path.csv"
_SLUMP = "shocks; var e_q; periods 1; values 0.02; end; simul(periods={});"
_HORIZON = 80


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
    for seconds, path in map(ours, (50, 500)):
        rows.append(
            ["twostars", f"{len(path):,}", f"{1e3 * seconds:.3f}", f"{each / seconds:,.0f}×"]
        )
    caption = (
        f"The same {len(shocks)} quarters of shocks, repeated, with a horizon of {_HORIZON}. "
        f"Inflation differs by at most {4 * gap:.3f} points, as Dynare ends paths at the "
        "steady state."
    )
    return captioned(caption, table(["", "Quarters", "Milliseconds a quarter", "Gain"], rows))


def solve_slump(periods: int) -> dict:
    """In a fresh process, so that its memory is that of this path alone."""
    import resource

    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "slump.mod"
        file.write_text(_MODEL.read_text(encoding="utf-8") + _SLUMP.format(periods))
        ts.perfect_foresight(model := ts.load_model(file), periods=1)
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    path = ts.perfect_foresight(model)
    seconds, after = (
        time.process_time() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    return {"seconds": seconds, "MB": (after - before) / 1e3, "pi": path["pi"].tolist()}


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


def target() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        side, study = Side(sys.executable, Path(scratch) / "side"), Path(scratch) / "study.toml"
        study.write_text('extends = "us"\n[welfare]\nmethod = "nonlinear"\n')
        cost = side.command("target", str(study), "--table", "--out", f"{scratch}/run")
        results = json.loads(Path(scratch, "run", "results.json").read_text())
    slope = with_error(results["slope"], results["slope_se"])
    rows = [
        [
            f"{best['r_star']:.2f}",
            *(with_error(best[k], best[f"{k}_se"], n) for k, n in (("value", 2), ("loss", 3))),
            f"{best['second_order_loss']:.3f}",
            f"{best['risk_shift']:+.2f}",
            f"{1e5 * best['failed']:.0f}",
        ]
        for best in (results["pi_star"], results["pi_star_lower_r"])
    ]
    caption = (
        f"At the paper's US table, with a slope of {slope}. Both answers and the cost of 2% take "
        f"{cost['seconds']:.0f} seconds on two cores, with nothing cached, and "
        f"{cost['peak MB']:,.0f} MB."
    )
    head = ["r*", "π*", "Loss, %", "With no bound, to second order", "Risk would move π* by"]
    return captioned(caption, table([*head, "Failed, of 100,000 quarters"], rows))


if __name__ == "__main__":
    parts = {"extended-path": extended_path, "paths": paths, "target": target}
    for name in sys.argv[1:] or parts:
        print(text := parts[name]())
        (PUBLISHED / f"nonlinear-{name}.md").write_text(f"{text}\n", encoding="utf-8")
