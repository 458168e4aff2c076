"""What a search for the best target finds."""

import math
import re
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
import pandas as pd

from twostars.policy.search.design import RESAMPLES, Design, standard_error
from twostars.policy.simulation.simulator import COMPARISON_CAPS
from twostars.runtime.display import html_table

LEAVES_OUT_RISK = "leaves out what risk does to the mean loss"
# A caveat with any of these words is a reason not to rely on the answer.
_GRAVE = (
    *("capped or fail", "are left out", "cannot be trusted", "did not converge", "are far off"),
    LEAVES_OUT_RISK,
)


class Estimand(StrEnum):
    """Each best target, by its name in results.json and in tables."""

    PI_STAR = "pi_star"  # for known parameters
    PI_DOUBLE_STAR = "pi_double_star"  # on average over the posterior

    @property
    def symbol(self) -> str:
        return "π*" if self is Estimand.PI_STAR else "π**"


@dataclass(frozen=True)
class Estimate:
    """The best target under one cap, in annual percent, with its Monte Carlo standard error."""

    value: float
    se: float
    left_out: float  # the share of draws, or with no cap of replications, that do not count
    on_edge: bool  # a constraint sets the answer
    note: str
    _resampled: np.ndarray = field(repr=False, compare=False)


@dataclass(frozen=True)
class Optimum(Estimate):
    """The best target under the cap in force, and the economy at that target.

    Attributes:
        value: The best target, in percent a year.
        se: Its Monte Carlo standard error. Each other `_se` is that of the attribute before it.
        r_star: The natural rate, in percent a year; for π**, its mean over the draws.
        cap: The cap on a quarter's loss, in percent of consumption, or `math.inf` for none.
        by_cap: The answer under that cap, under a cap of 25 and under `math.inf`. Each has its own
            `value`, `se`, `left_out`, `on_edge` and `note`.
        loss: The mean loss, in percent of consumption.
        at_bound: The share of quarters at the lower bound.
        inflation: Mean inflation, in percent a year.
        capped: The share of quarters whose loss is over the cap.
        failed: The share of quarters with no solution at the bound.
        left_out: The share of draws, or with no cap of replications, that do not count.
        on_edge: Whether a constraint sets the answer.
        note: Any caveat, in words.
        over: The part of a fit's posterior that the answer is for.
        losses: The loss at each target that was searched.
        forecasts: For π* with the risk: the mean addition to the rate that agents expect, beside
            the one that occurs, by horizon and in points a year.
        safety: For π** with the risk: at each target, the share of draws that are `safe`, in that
            they have an equilibrium, and the shares that are not for each reason.
        by_draw: For π** with the risk: each draw's own π*, or NaN if it has none.
        safe_target: The lowest target that is safe in 90% of the draws, or NaN if none is.
        second_order_loss: For π* in the nonlinear model: the mean loss at that target with no
            bound, to second order. Unlike `loss`, it has the effect of risk on means.
        risk_shift: Roughly how far that effect would move π*, in points.
    """

    r_star: float
    cap: float
    by_cap: dict[float, Estimate] = field(repr=False)
    loss: float = math.nan
    loss_se: float = math.nan
    at_bound: float = math.nan
    at_bound_se: float = math.nan
    inflation: float = math.nan
    inflation_se: float = math.nan
    capped: float = math.nan
    failed: float = math.nan
    over: str = ""
    losses: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False, compare=False)
    forecasts: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    safety: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    by_draw: np.ndarray | None = field(default=None, repr=False, compare=False)
    safe_target: float = field(default=math.nan, repr=False, compare=False)
    safe_target_se: float = field(default=math.nan, repr=False, compare=False)
    second_order_loss: float = field(default=math.nan, repr=False, compare=False)
    risk_shift: float = field(default=math.nan, repr=False, compare=False)

    def _repr_html_(self) -> str:
        rows = {}
        for cap, best in self.by_cap.items():
            under = "with no cap" if math.isinf(cap) else f"with the loss capped at {cap:g}"
            rows[f"Best target {under}, % a year"] = best.value, best.se
        rows["Loss, % of consumption"] = self.loss, self.loss_se
        rows["Quarters at the bound, %"] = 100 * self.at_bound, 100 * self.at_bound_se
        rows["Mean inflation, % a year"] = self.inflation, self.inflation_se
        table = pd.DataFrame(rows, index=["value", "standard error"]).T.round(3)
        title = f"The best target is {self.value:z.2f}% when r* is {self.r_star:z.2f}%"
        return html_table(title + f", for {self.over}" * bool(self.over), table, self.note)


def missing_estimate(note: str) -> Estimate:
    return Estimate(math.nan, math.nan, 1.0, False, note, np.full(RESAMPLES, np.nan))


def missing_optimum(design: Design, note: str) -> Optimum:
    nothing = missing_estimate(note)
    by_cap = dict.fromkeys(design.caps, nothing)
    return Optimum(**vars(nothing), r_star=design.r_star, cap=design.caps[0], by_cap=by_cap)


def difference(first: Estimate, second: Estimate) -> tuple[float, float]:
    """first - second, and its standard error, for two searches on the same shocks."""
    return first.value - second.value, standard_error(first._resampled - second._resampled)


def doubts_in(table: pd.DataFrame, where: str) -> list[str]:
    """A warning for each kind of grave caveat in a table's notes, with the first as an example.

    The answer with no cap is rough anyway, so its own notes do not count.
    """
    notes = table.filter(regex="^(?!.*uncapped).*note$").astype(str).to_numpy().ravel()
    sentences = [part for note in notes for part in re.split(r"(?<=\.) (?=[A-Z0-9])", str(note))]
    found = ([part for part in sentences if words in part] for words in _GRAVE)
    return [
        f"{where}{f' (in {len(some)} cases, such as this)' * (len(some) > 1)}: {some[0]}"
        for some in found
        if some
    ]


def cap_name(cap: float) -> str:
    return "uncapped" if math.isinf(cap) else f"cap_{cap:g}"


def as_row(optimum: Optimum) -> dict[str, object]:
    """One row of a table: the answer, the answers at a cap of 25 and with none, and the rest."""
    row: dict[str, object] = {"r_star": optimum.r_star, "value": optimum.value, "se": optimum.se}
    row["cap"] = optimum.cap
    for cap in COMPARISON_CAPS:
        if other := optimum.by_cap.get(cap):
            row |= {cap_name(cap): other.value, f"{cap_name(cap)}_se": other.se}
            if math.isinf(cap):
                row |= {"uncapped_left_out": other.left_out, "uncapped_note": other.note}
    economy = ("loss", "loss_se", "at_bound", "at_bound_se", "inflation", "inflation_se")
    row |= {name: getattr(optimum, name) for name in (*economy, "capped", "failed", "left_out")}
    row |= {"on_edge": optimum.on_edge, "note": optimum.note}
    if optimum.safety is not None:
        row |= {"safe_target": optimum.safe_target, "safe_target_se": optimum.safe_target_se}
    if not math.isnan(optimum.second_order_loss):
        row |= {"second_order_loss": optimum.second_order_loss, "risk_shift": optimum.risk_shift}
    return row
