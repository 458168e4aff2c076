"""What a simulator is. The search, the curves and the exercises know no more of one than this.

Parameters, a target and shocks go in, and a path or its means come out. A new simulator is a
subclass of `Simulator` with a `method` and a `path`, in a file of its own in this folder. A study
then chooses it by `method` in its [welfare] table.
"""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Bool, Float, Int, Shaped
from pydantic import Field, field_validator, model_validator

from twostars.errors import TwostarsError, unknown
from twostars.linear.bound.lookahead import Lookahead
from twostars.linear.solve.doubling import Status
from twostars.model.bounded import BoundSettings, path_plan
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.runtime.compiled import compiled, fused, map_first, padded
from twostars.runtime.jobs import Job, remember
from twostars.runtime.seeds import DEFAULT_SEED, stream
from twostars.runtime.workers import Threads

Caps = tuple[float, ...]  # on a quarter's loss: the one in force, then any that are shown beside it
# Every result shows these beside the answer at its own cap.
COMPARISON_CAPS = (25.0, math.inf)
# One replication this long takes minutes for each target, and cannot be shared out or resumed.
MAX_QUARTERS = 10**9
_SOLVING_QUARTERS, _SHARE_FOR_A_DRAW = 100_000, 5
_SOLVES = 256  # rows of parameters in a call; a fixed size, so that one compilation serves all

SIMULATORS: dict[str, type["Simulator"]] = {}  # by method; defining a subclass adds it


class Welfare(BoundSettings):
    """How the economy is simulated, and how its loss is counted."""

    method: str | None = None  # that of a `Simulator`; by default "piecewise"
    cap: float | Literal["none"] = 100.0
    burn_in: int = Field(200, ge=0, le=MAX_QUARTERS)
    # The grid of targets starts with this spacing, and never leaves these limits.
    step: float = Field(0.25, ge=0.01, le=2)
    lowest: float = Field(-10.0, ge=-100)
    highest: float = Field(20.0, le=100)
    # The length of the path to which "risk" fits agents' beliefs. Each posterior draw gets a fifth.
    solving_quarters: int | None = Field(None, ge=2000, le=1_000_000)

    @field_validator("method")
    @classmethod
    def _check_method(cls, method: str | None) -> str | None:
        if method is not None and method not in SIMULATORS:
            raise ValueError(unknown("method", method, list(SIMULATORS)))
        return method

    @field_validator("cap", mode="before")
    @classmethod
    def _read_cap(cls, cap: Any) -> Any:
        is_number = hasattr(cap, "__float__") and np.ndim(cap) == 0
        if (is_number and cap == math.inf) or str(cap).lower() == "none":
            return "none"
        if not (is_number and cap > 0):
            raise ValueError(
                f'give a positive number (percent of consumption) or "none", not {cap!r}'
            )
        return cap

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.lowest >= self.highest:
            raise ValueError(f"lowest ({self.lowest:g}) must be under highest ({self.highest:g})")
        return self

    @property
    def caps(self) -> Caps:
        own = math.inf if self.cap == "none" else self.cap
        return tuple(dict.fromkeys((own, *COMPARISON_CAPS)))

    @property
    def solving_length(self) -> int:
        return self.solving_quarters or _SOLVING_QUARTERS

    @property
    def kind(self) -> type["Simulator"]:
        return SIMULATORS[self.method or "piecewise"]

    def for_a_draw(self) -> Self:
        return self.model_copy(
            update={"solving_quarters": self.solving_length // _SHARE_FOR_A_DRAW}
        )

    def simulator(self, model: Model, seed: int = DEFAULT_SEED) -> "Simulator":
        return self.kind(model, self, seed)


@dataclass(frozen=True)
class Batch:
    """Replications to simulate at each target. Those with the same index share their shocks."""

    model: Model
    welfare: Welfare
    caps: Caps
    seed: int
    quarters: int
    indices: Int[np.ndarray, " replication"]
    points: Float[np.ndarray, "replication target parameter"]
    guide: np.ndarray | None  # the parameters at which to tilt the shocks; None for plain sampling
    known: Mapping[str, object] = field(default_factory=dict)  # the prerequisites' results, by key

    def key(self) -> str:
        """A hash that is equal for batches that must give equal results."""
        digest = hashlib.sha256(repr((self.model.hash, self.welfare, self.caps)).encode())
        digest.update(repr((self.seed, self.quarters, self.points.shape)).encode())
        for array in (self.indices, self.points, self.guide):
            digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()


class Averages(NamedTuple):
    """Means per quarter, for each replication at each target.

    Attributes:
        loss: The loss under each cap. A failed quarter is charged the cap, so with no cap it makes
            the loss infinite.
        capped: The share of quarters whose loss is over each cap.
        at_bound: The share of quarters at the bound.
        failed: The share of quarters with no solution.
        inflation: In percent a year. A failed quarter counts as on target.
        rate_gap: The policy rate's distance from its steady state, in the model's units. A failed
            quarter counts as zero.
        rate_square: The square of that distance.
        surplus: The quarters' mean importance weight less 1, which is zero in expectation.
    """

    loss: Float[np.ndarray, "replication target cap"]
    capped: Float[np.ndarray, "replication target cap"]
    at_bound: Float[np.ndarray, "replication target"]
    failed: Float[np.ndarray, "replication target"]
    inflation: Float[np.ndarray, "replication target"]
    rate_gap: Float[np.ndarray, "replication target"]
    rate_square: Float[np.ndarray, "replication target"]
    surplus: Float[np.ndarray, "replication target"]

    @classmethod
    def gathered(cls, means: Sequence[Sequence[tuple]]) -> Self:
        """From the fields of each replication at each target."""
        fields = range(len(cls._fields))
        return cls._make(np.array([[at[k] for at in row] for row in means]) for k in fields)

    @classmethod
    def unknown(cls, caps: Caps) -> tuple:
        """The fields of one path, where there is an obstacle."""
        return *[np.full(len(caps), np.nan)] * 2, *[np.nan] * (len(cls._fields) - 2)

    @staticmethod
    def all_failed(charges: np.ndarray, target: float) -> tuple:
        """Those of a draw whose steady state is under the bound, and which so has no path."""
        return charges, np.zeros(len(charges)), 1.0, 1.0, target, 0.0, 0.0, 0.0


class Simulator(ABC):
    """One way to simulate a model under its lower bound.

    Attributes:
        method: Its name in a study.
        tilts_shocks: Whether `averages` can sample deep spells more often, at a batch's `guide`.
            If not, a search gives it plain shocks, on longer paths.
        solution_name: What the model lacks where `obstacles` has one, after "has no".
        has_spirals: Whether rare spirals make much of its loss, so that plain paths must be long.
        edge_tolerance: How closely a search finds the ends of the feasible targets, in points.
        takes_any_loss: Whether it evaluates the loss itself, and not its first-order terms.
        quarter_cost: Roughly the time of one quarter, in those of the piecewise-linear simulator.
        usual_effort: Its own defaults for a study's tables, by table and key.
    """

    method: ClassVar[str]
    tilts_shocks: ClassVar[bool] = False
    solution_name: ClassVar[str] = "unique stable solution"
    has_spirals: ClassVar[bool] = True
    edge_tolerance: ClassVar[float] = 0.004
    takes_any_loss: ClassVar[bool] = False
    quarter_cost: ClassVar[int] = 1
    usual_effort: ClassVar[Mapping[str, Mapping[str, int]]] = {}

    def __init_subclass__(cls) -> None:
        if "method" not in vars(cls):
            raise TypeError(f"The simulator {cls.__name__} needs a method of its own.")
        SIMULATORS[cls.method] = cls

    def __init__(self, model: Model, welfare: Welfare, seed: int = DEFAULT_SEED) -> None:
        self.model, self.welfare, self.seed = model, welfare, seed
        if model.loss and model.loss.not_quadratic and not self.takes_any_loss:
            raise TwostarsError(
                f'{model.loss.not_quadratic} Or use method = "nonlinear", which takes any loss.'
            )

    @abstractmethod
    def path(self, values: Values, shocks: Float[np.ndarray, "quarter shock"]) -> pd.DataFrame:
        """Simulate one path from the steady state. A search asks only where that is over the bound.

        Args:
            values: Every parameter by name, the target's among them.
            shocks: The shocks, in standard deviations.

        Returns:
            A row for each quarter, with the model's series, `at_bound`, `failed` and, if the model
            has one, the uncapped `loss`. A failed quarter has no solution, and so no values.
        """

    def obstacles(self, rows: Float[np.ndarray, "row parameter"]) -> Shaped[np.ndarray, " row"]:
        """Why each row of parameters has no path, in words that follow "the model"; or else "".

        By default the model needs only a unique stable solution to first order.
        """
        meanings = {status: status.meaning for status in Status} | {Status.SOLVED: ""}
        return np.array([meanings[Status(s)] for s in statuses(self.model, rows).tolist()], str)

    def idle_shocks(self, values: Values) -> Bool[np.ndarray, " shock"]:
        """Those that move nothing, as one with no stated size does not."""
        return np.count_nonzero(self._plan(values).free.on_shocks, axis=1) == 0

    def prerequisites(self, rows: Float[np.ndarray, "row parameter"]) -> list[Job]:
        """Optional: costly work that it needs at these rows, which a search then shares out."""
        return []

    def averages(self, batch: Batch) -> Averages:
        """The means over each of a batch's paths, which are NaN where there is an obstacle.

        A simulator that can add them up without keeping a path should do so, for speed.
        """
        length, means = self.welfare.burn_in + batch.quarters, []
        nothing = Averages.unknown(batch.caps)
        for index, rows in zip(batch.indices.tolist(), batch.points, strict=True):
            generator = stream(batch.seed, "shocks", index)
            shocks = generator.standard_normal((length, len(self.model.shocks)))
            tried = zip(rows, self.obstacles(rows), strict=True)
            means.append(
                [nothing if why else self._means(row, shocks, batch.caps) for row, why in tried]
            )
        return Averages.gathered(means)

    def warm_up(self) -> None:  # noqa: B027
        """Optional: compile what a search will need, before it asks."""

    def _plan(self, values: Values) -> Lookahead:
        """The look-ahead for a path, or else an error that says why there can be none."""
        model, elb = self.model, self.welfare.elb
        lookahead, status = path_plan(model, model.as_rows(values), elb, self.welfare.horizon)
        room = np.asarray(lookahead.free.steady)[lookahead.head]
        self._require_room(values, Status(int(status)), room)
        return lookahead

    def _require_room(self, values: Values, status: Status, room: float) -> None:
        stars, elb = self.model.stars, self.welfare.elb
        if status != Status.SOLVED:
            raise TwostarsError(
                f"{self._where(values)} the model {status.meaning}. "
                "Try a lower target, or a rule that responds more to inflation."
            )
        if room <= 0:
            steady = "The policy rate's steady state"
            if stars:
                r_star, target = stars.r_star(values), stars.target(values)
                steady = f"r* ({r_star:.2f}%) plus the target ({target:g}%)"
            raise TwostarsError(
                f"{steady} is at or under the bound ({elb:g}%). Raise the target or lower the "
                "bound."
            )

    def _where(self, values: Values) -> str:
        stars = self.model.stars
        return f"At a target of {stars.target(values):g}%" if stars else "At these parameters"

    def _table(
        self, values: Values, columns: np.ndarray, at_bound: np.ndarray, failed: np.ndarray
    ) -> pd.DataFrame:
        """What `path` returns, from the `columns` of the series and then of the loss's terms."""
        model, bound = self.model, self.model.require_bound()
        series, terms = np.hsplit(np.where(failed[:, None], np.nan, columns), [len(model.series)])
        # Exactly on the bound, where rounding would leave it a hair under.
        rate = list(model.series).index(bound.series)
        series[at_bound & ~failed, rate] = float(bound.floor(values, self.welfare.elb))
        path = dict(zip(model.series, series.T, strict=True))
        path |= {"at_bound": at_bound, "failed": failed}
        return pd.DataFrame(path | ({"loss": model.loss.total(terms)} if model.loss else {}))

    def _means(self, row: np.ndarray, shocks: np.ndarray, caps: Caps) -> tuple:
        """The fields of `Averages` on one path."""
        values = self.model.as_values(row)
        stars, bound = self.model.require_stars(), self.model.require_bound()
        target = stars.target(values)
        if stars.r_star(values) + target <= self.welfare.elb:
            return Averages.all_failed(np.array(caps), target)
        path = self.path(values, shocks)[self.welfare.burn_in :]
        inflation = self.model.series[stars.inflation_series].scale * path[stars.inflation_series]
        steady_rate = float(bound.floor(values, stars.r_star(values) + target))
        rates = inflation.fillna(target), (path[bound.series] - steady_rate).fillna(0.0)
        columns = path["loss"], path["at_bound"], path["failed"], *rates
        loss, at_bound, failed, inflation, gap = map(np.asarray, columns)
        return means_of(loss, at_bound, failed, inflation, gap, caps)


def means_of(
    loss: np.ndarray,
    at_bound: np.ndarray,
    failed: np.ndarray,
    inflation: np.ndarray,
    rate_gap: np.ndarray,
    caps: Caps,
    weights: np.ndarray | None = None,
    *,
    truncated: bool = True,
) -> tuple:
    """The fields of `Averages`, from each quarter of one path. By default they weigh the same.

    Unless the loss is `truncated`, a cap is only what a failed quarter is charged.
    """
    capped = truncated & (loss[:, None] > caps) & ~failed[:, None]
    charged = np.where(failed[:, None] | capped, caps, loss[:, None])
    columns = charged, capped, at_bound, failed, inflation, rate_gap, rate_gap**2
    if weights is None:
        return *(column.mean(axis=0) for column in columns), 0.0
    counts = weights > 0  # With no cap a failure is infinite, even in the burn-in.
    return *(weights[counts] @ column[counts] for column in columns), 0.0


def run_batch(batch: Batch) -> Averages:
    """What a worker does with a batch."""
    remember(batch.known)
    return batch.welfare.simulator(batch.model, batch.seed).averages(batch)


def statuses(model: Model, rows: Float[np.ndarray, "*row parameter"]) -> Int[np.ndarray, "*row"]:
    """The first-order solver's status for each row of parameters."""
    flat = rows.reshape(-1, rows.shape[-1])
    parts = [flat[start : start + _SOLVES] for start in range(0, len(flat), _SOLVES)]

    def solve(part: np.ndarray) -> np.ndarray:
        return np.asarray(_statuses(model, padded(part, _SOLVES), len(part)))[: len(part)]

    found = (map if len(parts) < 2 else Threads().map)(solve, parts)
    return np.concatenate([np.empty(0, int), *found]).reshape(rows.shape[:-1])


@compiled("model")
def _statuses(model: Model, rows: Array, count: int) -> Array:
    def status(row: Array) -> Array:
        return model.solved(model.as_values(row))[2].status

    return map_first(fused(status), rows, count)
