"""What a simulator is. The search, the curves and the exercises know no more of one than this.

Parameters, a target and shocks go in, and a path or its means come out. A new simulator is a
subclass of `Simulator` with a `method` and a `path`, in a file of its own in this folder. A study
then chooses it by `method` in its [welfare] table.
"""

import hashlib
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, Int, Shaped
from pydantic import Field, field_validator, model_validator

from twostars.errors import TwostarsError, unknown
from twostars.linear.solve.doubling import Status
from twostars.model.bounded import BoundSettings
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.runtime.compiled import compiled, fused, map_first, padded
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Threads

Caps = tuple[float, ...]  # on a quarter's loss: the one in force, then any that are shown beside it
# Every result shows these beside the answer at its own cap.
COMPARISON_CAPS = (25.0, math.inf)
# One replication this long takes minutes for each target, and cannot be shared out or resumed.
MAX_QUARTERS = 10**9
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

    @field_validator("method")
    @classmethod
    def _check_method(cls, method: str | None) -> str | None:
        if method is not None and method not in SIMULATORS:
            raise ValueError(unknown("method", method, list(SIMULATORS)))
        return method

    @field_validator("cap", mode="before")
    @classmethod
    def _read_cap(cls, cap: Any) -> Any:
        if cap is None or cap == math.inf or (isinstance(cap, str) and cap.lower() == "none"):
            return "none"
        if isinstance(cap, str) or not hasattr(cap, "__float__") or not cap > 0:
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

    def simulator(self, model: Model) -> "Simulator":
        return SIMULATORS[self.method or "piecewise"](model, self)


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


class Simulator(ABC):
    """One way to simulate a model under its lower bound.

    Attributes:
        method: Its name in a study.
        tilts_shocks: Whether `averages` can sample deep spells more often, at a batch's `guide`.
            If not, a search gives it plain shocks, on longer paths.
        solution_name: What the model lacks where `obstacles` has one, after "has no".
    """

    method: ClassVar[str]
    tilts_shocks: ClassVar[bool] = False
    solution_name: ClassVar[str] = "unique stable solution"

    def __init_subclass__(cls) -> None:
        if "method" not in vars(cls):
            raise TypeError(f"The simulator {cls.__name__} needs a method of its own.")
        SIMULATORS[cls.method] = cls

    def __init__(self, model: Model, welfare: Welfare) -> None:
        self.model, self.welfare = model, welfare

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

    def averages(self, batch: Batch) -> Averages:
        """The means over each of a batch's paths, which are NaN where there is an obstacle.

        A simulator that can add them up without keeping a path should do so, for speed.
        """
        length, means = self.welfare.burn_in + batch.quarters, []
        for index, rows in zip(batch.indices.tolist(), batch.points, strict=True):
            generator = stream(batch.seed, "shocks", index)
            shocks = generator.standard_normal((length, len(self.model.shocks)))
            means.append(
                [
                    self._means(None if obstacle else self.model.as_values(row), shocks, batch.caps)
                    for row, obstacle in zip(rows, self.obstacles(rows), strict=True)
                ]
            )
        fields = range(len(Averages._fields))
        return Averages._make(np.array([[at[k] for at in row] for row in means]) for k in fields)

    def warm_up(self) -> None:  # noqa: B027
        """Optional: compile what a search will need, before it asks."""

    def _means(self, values: Values | None, shocks: np.ndarray, caps: Caps) -> tuple:
        """The fields of `Averages` on one path."""
        if values is None:
            return *[np.full(len(caps), np.nan)] * 2, *[np.nan] * (len(Averages._fields) - 2)
        stars, bound = self.model.require_stars(), self.model.require_bound()
        target = stars.target(values)
        if stars.r_star(values) + target <= self.welfare.elb:
            # A draw whose steady state is under the bound has no path, so every quarter fails.
            return np.array(caps), np.zeros(len(caps)), 1.0, 1.0, target, 0.0, 0.0, 0.0
        path = self.path(values, shocks)[self.welfare.burn_in :]
        loss, failed = path[["loss"]].to_numpy(), path[["failed"]].to_numpy()
        inflation = self.model.series[stars.inflation_series].scale * path[stars.inflation_series]
        steady_rate = float(bound.floor(values, stars.r_star(values) + target))
        gap = (path[bound.series] - steady_rate).fillna(0.0)
        return (
            np.where(failed, caps, np.minimum(loss, caps)).mean(axis=0),
            (loss > caps).mean(axis=0),
            path["at_bound"].mean(),
            failed.mean(),
            inflation.fillna(target).mean(),
            gap.mean(),
            (gap**2).mean(),
            0.0,
        )


def run_batch(batch: Batch) -> Averages:
    """What a worker does with a batch."""
    averages = batch.welfare.simulator(batch.model).averages(batch)
    if (averages.loss < 0).any():
        raise TwostarsError(
            f"The mean loss of {batch.model.name} is negative, and the search takes its logarithm. "
            "Add a constant to the loss, which moves no best target."
        )
    return averages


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
