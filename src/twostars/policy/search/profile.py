"""The loss, and how often the bound binds, at given targets."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from twostars.policy.search.design import Design
from twostars.policy.search.grid import Search, TargetGrid, prepare

_MEANS = ("loss", "cost", "at_bound", "inflation")
_COLUMNS = [*(name + suffix for name in _MEANS for suffix in ("", "_se")), "failed"]


def profile(design: Design, targets: Sequence[float]) -> Search[pd.DataFrame]:
    """A row for each target of known parameters. One that is infeasible has a note, and no loss."""
    yield from prepare(design, targets)
    notes = {float(target): _obstacle(design, target) for target in targets}
    usable = [target for target, note in notes.items() if not note]
    table = pd.DataFrame(columns=["target", *_COLUMNS], dtype=float)
    if usable:
        grid = TargetGrid(design, min(usable, key=lambda target: abs(target - design.first_guess)))
        finite = np.isfinite((yield from grid.simulate(usable)).loss[..., 0])
        # With no cap, a replication with a failed quarter is left out at every target shown.
        shown = 2 * finite.sum(axis=0) > design.paths
        while shown.any() and finite[:, shown].all(axis=1).sum() < 2:
            shown[shown.argmax()] = False
        failing = [target for target, ok in zip(usable, shown, strict=True) if not ok]
        notes |= dict.fromkeys(failing, "most replications have a failed quarter")
        if usable := [target for target in usable if target not in failing]:
            table = loss_table(grid, usable, finite[:, shown].all(axis=1))
    rows = pd.DataFrame({"target": list(notes)}).merge(table, how="left")
    return rows.assign(note=list(notes.values()))


def loss_table(grid: TargetGrid, targets: Sequence[float], kept: np.ndarray) -> pd.DataFrame:
    """`cost` is the loss over that of the best of these targets, in percent of consumption."""
    averages = grid.averages(targets, grid.design.paths)
    losses, mean = averages.loss[..., 0], partial(grid.design.mean, kept=kept)
    with np.errstate(invalid="ignore"):  # Paths that are not kept may have an infinite loss.
        costs = losses - losses[:, [mean(losses)[0].argmin()]]
    columns = {"target": np.array(targets)}
    economy = {"at_bound": averages.at_bound, "inflation": averages.inflation}
    for name, values in {"loss": losses, "cost": costs, **economy}.items():
        columns[name], columns[f"{name}_se"] = mean(values)
    # Shares that were filled in can come out just under zero.
    columns["at_bound"] = np.maximum(columns["at_bound"], 0.0)
    columns["failed"] = np.maximum(mean(averages.failed)[0], 0.0)
    return pd.DataFrame(columns)


def _obstacle(design: Design, target: float) -> str:
    if not design.has_room(target):
        return "the steady-state rate is at or under the bound"
    why = design.simulator.obstacles(design.rows(target))[0]
    return f"the model {why}" if why else ""
