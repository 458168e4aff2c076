"""The simulator whose agents know that the bound can bind again.

It is the rational-expectations solution of the model that is linear but for the bound. Tracing its
equilibria is costly, so that is done only at targets two points apart, for every room at once.
A short path, such as a posterior draw's, gets one trace for all targets.
"""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import MappingProxyType

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped

from twostars.errors import TwostarsError
from twostars.linear.bound import equilibria, risk
from twostars.linear.bound.equilibria import Branch, Equilibrium, Forecasts, Verdict
from twostars.linear.bound.risk import Beliefs, Dynamics, Outlook
from twostars.linear.solve.doubling import Status
from twostars.model.bounded import path_plan
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.policy.simulation.simulator import Caps, Simulator, Welfare, means_of
from twostars.runtime.jobs import Job
from twostars.runtime.limits import require_memory
from twostars.runtime.seeds import stream

_SPACING = 2.0  # of the targets that have a branch of their own, in points
# On a path this short, a branch's noise is about as large as its change with the target. So
# one target serves for all.
_SHORT, _ONE_TARGET = 20_000, 2.0
# Forecasts are far off if they miss by these shares of the mean addition, over all quarters and
# over those at the bound, by more than noise would, and by enough points a year to matter.
_FAR_OFF, _NOISE, _NEGLIGIBLE = (0.1, 0.25), 3.0, 0.005
_QUARTERS = ("all", "at the bound")


class Risk(Simulator):
    method = "risk"
    solution_name = "stable equilibrium"
    has_spirals = False
    edge_tolerance = 1e-5  # Mean inflation moves with the square root of the distance to the edge.
    usual_effort = MappingProxyType({"bayesian": {"draws": 120, "quarters": 2000}})

    def path(self, values: Values, shocks: Float[np.ndarray, "quarter shock"]) -> pd.DataFrame:
        """It starts from the steady state with no risk, and restarts there after a failure."""
        require_memory(
            800 * len(shocks), f"A path of {len(shocks):,} quarters", "Give fewer shocks."
        )
        path = self._simulate(*self._required(values), shocks)
        return self._table(values, path.series, path.at_bound, path.failed)

    def obstacles(self, rows: Float[np.ndarray, "row parameter"]) -> Shaped[np.ndarray, " row"]:
        def obstacle(row: np.ndarray) -> str:
            if isinstance(status := self._outlook(row), Status):
                return status.meaning
            verdict = self.equilibrium(row).verdict
            return "" if verdict == Verdict.FOUND else verdict.meaning

        return np.array([obstacle(row) for row in rows], str)

    def prerequisites(self, rows: Float[np.ndarray, "row parameter"]) -> list[Job]:
        outlooks = [(row, self._outlook(row)) for row in rows]
        needy = [row for row, o in outlooks if isinstance(o, Outlook) and not _known_already(o)]
        return [job for row in needy for _, job in self._branch_jobs(row)]

    def equilibrium(self, row: np.ndarray) -> Equilibrium:
        """At parameters whose linear model is solved."""
        return _equilibrium(self.model, self.welfare, self.seed, row.tobytes())

    def slack(self, row: np.ndarray, like: np.ndarray | None = None) -> tuple[float, float]:
        """The room over the least that has an equilibrium, in points a year, and its error.

        It is -inf if the linear model has no solution. With `like`, the beliefs are those traced
        for these other parameters, which must be near.
        """
        if isinstance(outlook := self._outlook(row), Status):
            return -math.inf, math.nan
        found, scale = self._on_branches(outlook, row if like is None else like), self._scale(row)
        return scale * found.slack, scale * found.error

    def check(self, values: Values) -> Job[Forecasts]:
        """The job that tests the equilibrium's forecasts, on shocks that it was not fitted to."""
        outlook, beliefs = self._required(values)
        return _Check(_bare(outlook.dynamics), self.welfare, self.seed, beliefs, outlook.room)

    def forecasts(self, values: Values) -> tuple[pd.DataFrame, str]:
        """The result of `check` in points a year, and a warning if the forecasts are far off."""
        scale = self._scale(self.model.as_rows(values))
        expected, occurred, error = (scale * cells for cells in self.check(values).result())
        horizons = [*map(str, equilibria.CHECKED_HORIZONS), "long run"]
        index = pd.MultiIndex.from_product([_QUARTERS, horizons], names=["quarters", "horizon"])
        columns = {"expected": expected, "occurred": occurred, "difference_se": error}
        table = pd.DataFrame({k: v.ravel() for k, v in columns.items()}, index).reset_index()
        allowed = np.maximum(np.array(_FAR_OFF)[:, None] * occurred, _NOISE * error + _NEGLIGIBLE)
        excess = np.nan_to_num(np.abs(expected - occurred) / allowed).ravel()
        if excess.max() <= 1:
            return table, ""
        worst = table.iloc[int(excess.argmax())]
        return table, (
            f"Agents' forecasts are far off, so the risk method is rough here: they expect the "
            f"bound to add {worst.expected:.3g} points to the rate, and it adds "
            f"{worst.occurred:.3g} (horizon: {worst.horizon}; quarters: {worst.quarters})."
        )

    def _simulate(self, outlook: Outlook, beliefs: Beliefs, shocks: np.ndarray) -> risk.Path:
        centre = outlook.steady + beliefs.mean_addition * outlook.on_lasting
        return risk.simulate(outlook.dynamics, centre, beliefs, shocks, self.welfare.iterations)

    def _means(self, row: np.ndarray, shocks: np.ndarray, caps: Caps) -> tuple:
        """It needs no steady state but the outlook's, which a .mod file is slow to find."""
        model, outlook, burn_in = self.model, self._outlook(row), self.welfare.burn_in
        assert isinstance(outlook, Outlook)
        path = self._simulate(outlook, self.equilibrium(row).beliefs, shocks)
        columns, failed, names = path.series[burn_in:], path.failed[burn_in:], list(model.series)
        loss = model.require_loss().total(columns[:, len(names) :])
        steady = outlook.steady[len(outlook.dynamics.on_states) :]
        prices = model.require_stars().inflation_series
        shown = [names.index(prices), names.index(model.require_bound().series)]
        inflation, gap = np.where(failed[:, None], 0.0, columns[:, shown] - steady[shown]).T
        inflation = model.series[prices].scale * (inflation + steady[shown[0]])
        return means_of(loss, path.at_bound[burn_in:], failed, inflation, gap, caps)

    def _required(self, values: Values) -> tuple[Outlook, Beliefs]:
        """The equilibrium for a path, or else an error that says why there is none."""
        row = self.model.as_rows(values)
        if isinstance(outlook := self._outlook(row), Status) or outlook.room <= 0:
            self._plan(values)  # It raises.
        assert isinstance(outlook, Outlook)
        if (found := self.equilibrium(row)).verdict != Verdict.FOUND:
            short = -self._scale(row) * found.slack
            raise TwostarsError(
                f"{self._where(values)} the model {found.verdict.meaning}. The steady-state rate "
                f"needs {short:.2g} more above the bound, in points a year. Raise the target, "
                "lower the bound, or add another tool."
            )
        return outlook, found.beliefs

    def _outlook(self, row: np.ndarray) -> Outlook | Status:
        return _outlook(self.model, self.welfare.elb, self.welfare.horizon, row.tobytes())

    def _scale(self, row: np.ndarray) -> float:
        """An outlook's unit in points a year, or in the model's own units if it has no others."""
        outlook, bound, elb = self._outlook(row), self.model.require_bound(), self.welfare.elb
        assert isinstance(outlook, Outlook)
        if not bound.in_annual_percent:
            return outlook.unit
        values = self.model.as_values(row)
        return outlook.unit / float(bound.floor(values, elb + 1) - bound.floor(values, elb))

    def _on_branches(self, outlook: Outlook, row: np.ndarray) -> Equilibrium:
        branches = [(weight, job.result()) for weight, job in self._branch_jobs(row)]
        return equilibria.equilibrium(branches, float(outlook.dynamics.multiplier), outlook.room)

    def _branch_jobs(self, row: np.ndarray) -> list[tuple[float, Job[Branch]]]:
        """The branches at the targets on each side, with weights. Failing those, the row's own."""
        sides = [(weight, self._outlook(side)) for weight, side in self._neighbours(row)]
        near = [(weight, outlook) for weight, outlook in sides if isinstance(outlook, Outlook)]
        if not near and isinstance(own := self._outlook(row), Outlook):
            near = [(1.0, own)]
        total = sum(weight for weight, _ in near)
        return [(w / total, _Trace(_bare(o.dynamics), self.welfare, self.seed)) for w, o in near]

    def _neighbours(self, row: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
        if stars := self.model.stars:
            values = self.model.as_values(row)
            if self.welfare.solving_length <= _SHORT:
                usual = self.model.as_rows(stars.with_target(values, _ONE_TARGET))
                if isinstance(self._outlook(usual), Outlook):
                    yield 1.0, usual
                    return
            below, past = divmod(round(float(stars.target(values)) / _SPACING, 9), 1)
            for weight, place in ((1 - past, below), (past, below + 1)):
                if weight:
                    yield weight, self.model.as_rows(stars.with_target(values, place * _SPACING))


@lru_cache(maxsize=2048)
def _outlook(model: Model, elb: float, horizon: int, row: bytes) -> Outlook | Status:
    if horizon < risk.SHORTEST_HORIZON:
        raise TwostarsError(
            f'horizon is {horizon}, and method "risk" needs at least {risk.SHORTEST_HORIZON}.'
        )
    plan, status = path_plan(model, np.frombuffer(row), elb, horizon)
    if int(status) != Status.SOLVED:
        return Status(int(status))
    if math.isinf((outlook := risk.outlook(plan)).unit):
        raise TwostarsError(
            f"The policy rate of {model.name} has a unit root, so it cannot be kept from the bound "
            "at any target. Hold the shock that drives it still, with held_still in [policy]."
        )
    return outlook


@lru_cache(maxsize=2048)
def _equilibrium(model: Model, welfare: Welfare, seed: int, row: bytes) -> Equilibrium:
    simulator, parameters = Risk(model, welfare, seed), np.frombuffer(row)
    outlook = simulator._outlook(parameters)
    assert isinstance(outlook, Outlook)
    return _known_already(outlook) or simulator._on_branches(outlook, parameters)


def _known_already(outlook: Outlook) -> Equilibrium | None:
    """What there is far from the bound, or with no room at all. Neither takes a simulation."""
    far = [(1.0, equilibria.far_branch(outlook.dynamics))]
    found = equilibria.equilibrium(far, float(outlook.dynamics.multiplier), outlook.room)
    return found if found.verdict == Verdict.FOUND or outlook.room <= 0 else None


def _bare(dynamics: Dynamics) -> Dynamics:
    """Without the series, and without the rounding errors that would keep two from being equal."""
    kept = np.r_[: len(dynamics.on_states), -len(dynamics.spread) : 0]
    parts = [*(matrix[:, kept] for matrix in dynamics[:3]), *dynamics[3:]]
    return Dynamics._make(np.round(part, 12).astype(np.float32).astype(float) + 0 for part in parts)


@dataclass(frozen=True)
class _Simulated:
    """What the two kinds of job share: a long path, on shocks of their own."""

    dynamics: Dynamics
    welfare: Welfare
    seed: int

    def key(self) -> str:
        return self._key

    @cached_property
    def _key(self) -> str:
        welfare, (dynamics, _, *rest) = self.welfare, vars(self).values()
        sizes = welfare.solving_length, welfare.burn_in, welfare.iterations
        text = repr((type(self).__name__, sizes, rest, [np.shape(part) for part in dynamics]))
        return hashlib.sha256(
            b"".join([text.encode(), *(p.tobytes() for p in dynamics)])
        ).hexdigest()

    def _shocks(self, use: str, times: int) -> np.ndarray:
        lead_in = max(self.welfare.burn_in, self.welfare.horizon)
        size = lead_in + times * self.welfare.solving_length, len(self.dynamics.on_shocks)
        return stream(self.seed, use).standard_normal(size)


@dataclass(frozen=True)
class _Trace(_Simulated, Job[Branch]):
    def compute(self) -> Branch:
        settings = self.welfare.burn_in, self.welfare.iterations
        return equilibria.trace_branch(self.dynamics, self._shocks("beliefs", 1), *settings)


@dataclass(frozen=True)
class _Check(_Simulated, Job[Forecasts]):
    beliefs: Beliefs
    room: float

    def compute(self) -> Forecasts:
        settings, shocks = (self.welfare.burn_in, self.welfare.iterations), self._shocks("check", 2)
        return equilibria.check_forecasts(self.dynamics, self.beliefs, self.room, shocks, settings)
