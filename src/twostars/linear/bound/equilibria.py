"""The equilibria of a model whose agents price the risk of the bound, at every room above it.

Beliefs are in equilibrium when, on a long simulation, agents expect at every horizon the mean
addition that occurs, and in the long run the share of quarters at the bound that occurs.

Searching for them at a given room is ill-conditioned just where it matters, as two equilibria meet
at the least room and then vanish. So we fix the share of quarters at the bound, find the beliefs
that go with it, and read off the room that they need. That traces a *branch* of equilibria, which
serves for any r*, target and bound. As the share rises the room first falls, and then turns up:
that *fold* is the edge of existence.

The share is written as a *distance*: the number of standard deviations that a normal variable
exceeds that often. Rates are in standard deviations of the linear model's notional rate.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from twostars.linear.bound.risk import NEAR_KNOTS, Beliefs, Dynamics, Path, simulate

CHECKED_HORIZONS = (1, 4, 12)
# From here on the bound binds in 0.1% of quarters or fewer, and the linear model's law serves.
_RARE = 3.0
_NODES = (2.2, 1.75, 1.4, 1.15, 0.9, 0.65, 0.4, 0.1, -0.3, -1.0)
_OVERHANG = 0.1  # how far a branch holds past its last node
_DISTANCES = np.arange(8.0, _NODES[-1] - _OVERHANG, -0.02)
_MOST_ROUNDS, _FULL_STEPS = 15, 3  # Later steps are halved, in case they overshoot.
# Tolerances for the mean addition. The first is for _LONG quarters, and follows a path's own noise.
_RELATIVE, _JUMP, _ABSOLUTE, _LONG = 0.01, 0.05, 5e-4, 100_000
_LONGEST_STEP, _LEAST_STRETCH = 0.7, 0.1
# A failed quarter cuts off a spiral, whose additions then go uncounted. At this share of quarters
# they would be some 5% of the mean, and with more the branch goes on where it should have ended.
_MOST_FAILED = 1e-4
# Spirals that set in only once the bound is this near are how the equilibrium ends. Farther off the
# mean addition is so small that they would dominate it.
_COMMON = 1.4
_NEARLY_FOLDED = 0.03  # A branch that breaks down this little room before its fold has reached it.
_BLUR = 0.03  # of the bound, when quarters at it are counted, so that the count is smooth
_BATCHES = 50
# The control variates are the linear model's shortfalls under these levels, at these horizons.
_CONTROL_LEVELS, _CONTROL_HORIZONS = (0.0, -1.0, -2.0), (0, 3, 8)


class Verdict(IntEnum):
    """Whether there is an equilibrium, and if none was found, why."""

    FOUND = 0
    NONE = 1
    SPIRALS = 2
    NOT_CONVERGED = 3

    @property
    def meaning(self) -> str:
        """The end of a sentence that starts with "the model"."""
        return (
            "has an equilibrium",
            "has no equilibrium once agents price the risk of the bound",
            "falls into spirals that have no solution, so the risk method cannot be trusted",
            "may have an equilibrium, but the solver did not converge (try more iterations)",
        )[self]


class Branch(NamedTuple):
    """Equilibrium beliefs at each of some falling distances.

    Attributes:
        laws: The logs of the width, of the stretch at each knot, and of that in the long run.
        errors: The mean addition's Monte Carlo standard error, as a share of it.
        end: The `Verdict` on less room than the branch reaches.
    """

    distances: Float[np.ndarray, " node"]
    laws: Float[np.ndarray, "node knot+2"]
    errors: Float[np.ndarray, " node"]
    end: Int[np.ndarray, ""]

    def laws_at(self, distances: np.ndarray) -> Float[np.ndarray, "distance knot+2"]:
        """Past the last node they go on in a straight line for a while, and then stay."""
        if len(self.distances) == 1:
            return np.zeros((len(distances), self.laws.shape[1]))
        slope = (self.laws[-1] - self.laws[-2]) / (self.distances[-2] - self.distances[-1])
        nodes = np.append(self.distances, self.distances[-1] - 1)
        curve = PchipInterpolator(-nodes, np.vstack([self.laws, self.laws[-1] + slope]))
        return curve(-np.clip(distances, nodes[-1], nodes[0]))


class Equilibrium(NamedTuple):
    """What there is at one room. If it is too little, the beliefs are those at the least."""

    verdict: Verdict
    beliefs: Beliefs
    slack: float  # the room, less the least that has an equilibrium
    error: float  # the Monte Carlo standard error of the room that these beliefs need


class Forecasts(NamedTuple):
    """Mean additions, over all quarters and then over those at the bound.

    The columns are `CHECKED_HORIZONS` and the long run. `error` is that of the difference.
    """

    expected: Float[np.ndarray, "2 horizon"]
    occurred: Float[np.ndarray, "2 horizon"]
    error: Float[np.ndarray, "2 horizon"]


def far_branch(dynamics: Dynamics) -> Branch:
    """The branch as far as the bound is rare, which takes no simulation."""
    law = np.zeros((1, len(dynamics.spread) + 2))
    return Branch(np.array([_RARE]), law, np.zeros(1), np.array(Verdict.NONE))


def trace_branch(dynamics: Dynamics, shocks: np.ndarray, burn_in: int, iterations: int) -> Branch:
    """Follow the equilibria towards the bound, until the fold or until the method breaks down."""
    sample, branch = _Sample(dynamics, shocks, burn_in, iterations), far_branch(dynamics)
    waiting = list(_NODES)
    while waiting:
        distance = waiting.pop(0)
        verdict, law, error = _settle(sample, distance, branch.laws_at(np.array([distance]))[0])
        if verdict == Verdict.FOUND:
            node = zip(branch[:3], (distance, law, error), strict=True)
            longer = [np.concatenate([old, [new]]) for old, new in node]
            branch = Branch._make([*longer, branch.end])
            rooms = _down_to_fold([(1.0, branch)], float(dynamics.multiplier))[1]
            if _DISTANCES[len(rooms) - 1] > distance - _OVERHANG:
                break
        else:
            collapses = verdict == Verdict.SPIRALS and branch.distances[-1] <= _COMMON
            branch = branch._replace(end=np.array(Verdict.NONE if collapses else verdict))
            gap = branch.distances[-1] - distance
            waiting = [distance + gap / 2] if gap > 2 * _OVERHANG else []
    return branch


def equilibrium(
    branches: Sequence[tuple[float, Branch]], multiplier: float, room: float
) -> Equilibrium:
    """The equilibrium at which the bound binds least, under a weighted mean of some branches.

    Beliefs hardly change with the coefficients, so the branches may be those of models nearby. The
    `multiplier` does change, and is the model's own.
    """
    laws, to_fold = _down_to_fold(branches, multiplier)
    reach = sum(weight * branch.distances[-1] for weight, branch in branches) - _OVERHANG
    rooms = to_fold[: np.count_nonzero(reach <= _DISTANCES)]
    columns = np.column_stack([_DISTANCES, laws])[: len(rooms)].T
    distance, *law = (np.interp(-room, -rooms, column) for column in columns)
    beliefs, folds = _beliefs(distance, np.array(law)), rooms[-1] - to_fold[-1] < _NEARLY_FOLDED
    error = sum(w * np.interp(-distance, -b.distances, b.errors) for w, b in branches)
    beyond = Verdict.NONE if folds else Verdict(max(int(b.end) for _, b in branches))
    verdict = Verdict.FOUND if room >= rooms[-1] else beyond
    error *= abs(multiplier) * beliefs.mean_addition
    return Equilibrium(verdict, beliefs, float(room - rooms[-1]), float(error))


def check_forecasts(
    dynamics: Dynamics, beliefs: Beliefs, room: float, shocks: np.ndarray, settings: tuple[int, int]
) -> Forecasts:
    """Set what agents expect beside what then occurs. `settings` are the burn-in and iterations."""
    sample = _Sample(dynamics, shocks, *settings)
    path = sample.simulate(room - float(dynamics.multiplier) * beliefs.mean_addition, beliefs)
    additions, at_bound = path.expected[:, 0], path.notional[:, 0] < 0
    forecasts = {h: path.expected[:, NEAR_KNOTS.index(h)] for h in CHECKED_HORIZONS}
    forecasts[len(dynamics.responses)] = np.full(len(additions), beliefs.mean_addition)
    cells = []
    for horizon, forecast in forecasts.items():
        overall = sample.mean(forecast), sample.mean(additions), sample.error(forecast - additions)
        counted = at_bound[:-horizon] / (at_bound[:-horizon].mean() or np.nan)
        pair = counted * np.array([forecast[:-horizon], additions[horizon:]])
        cells.append([overall, (*pair.mean(axis=1), _batch_error(pair[0] - pair[1]))])
    return Forecasts(*np.array(cells).T)


class _Sample:
    """One stream of shocks, with weights for its quarters that take most noise out of a mean.

    The weights are those of regression on control variates. The linear model's forecasts of the
    notional rate are exactly normal, so the means of their shortfalls are known.
    """

    def __init__(
        self, dynamics: Dynamics, shocks: np.ndarray, burn_in: int, iterations: int
    ) -> None:
        from scipy.signal import oaconvolve  # It is slow to import, and most runs never need it.

        self.dynamics, self._shocks, self._iterations = dynamics, shocks, iterations
        self._first = max(burn_in, len(dynamics.responses))
        columns = []
        for horizon in _CONTROL_HORIZONS:
            responses = dynamics.responses[horizon:]
            if size := np.linalg.norm(responses):
                sums = oaconvolve(shocks, responses / size, axes=0).sum(axis=1)
                forecast = sums[self._first : len(shocks)]
                columns.append(forecast)
                for level in _CONTROL_LEVELS:
                    columns.append(np.maximum(level - forecast, 0) - _shortfall(-level))
        controls = np.column_stack([np.ones(len(shocks) - self._first), *columns])
        self._controls, self._inverse = controls, np.linalg.pinv(controls.T @ controls, 1e-10)
        self.weights = np.einsum("tc,c->t", controls, self._inverse[0])

    def simulate(self, mean: float, beliefs: Beliefs) -> Path:
        """With the notional rate this far over the bound on average."""
        centre = np.zeros(self.dynamics.on_states.shape[1])
        centre[-len(beliefs.stretch) :] = mean
        path = simulate(self.dynamics, centre, beliefs, self._shocks, self._iterations)
        return Path._make(column[self._first :] for column in path)

    def mean(self, values: Float[np.ndarray, "quarter ..."]) -> np.ndarray:
        return np.einsum("t,t...->...", self.weights, values)

    def error(self, values: Float[np.ndarray, " quarter"]) -> float:
        slopes = self._inverse @ np.einsum("tc,t->c", self._controls, values)
        return _batch_error(values - np.einsum("tc,c->t", self._controls, slopes))


def _settle(sample: _Sample, distance: float, law: np.ndarray) -> tuple[Verdict, np.ndarray, float]:
    """Revise a guess of the law until it holds on the path that it gives. Also gives its error."""
    spirals: list[float] = []
    relative = _RELATIVE * math.sqrt(max(1, _LONG / len(sample.weights)))
    for done in range(_MOST_ROUNDS):
        beliefs, mean = _beliefs(distance, law), float(_means(distance, law)[0])
        path = sample.simulate(mean, beliefs)
        revised, miss = _revised(sample, path, mean, beliefs)
        addition = _means(distance, revised)[1]
        law = revised if done < _FULL_STEPS else (law + revised) / 2
        miss = max(miss / 2, abs(addition - beliefs.mean_addition))
        # A slump that has a solution in one round and none in the next makes the mean jump, so
        # the rounds can come no nearer than that.
        spirals.append((path.failed & ~path.unsettled).mean())
        jumps = done > _FULL_STEPS + 1 and len(set(spirals[-3:])) > 1
        settled = miss < max(max(_JUMP * jumps, relative) * addition, _ABSOLUTE)
        hopeless = done > 0 and path.failed.mean() > 5 * _MOST_FAILED
        if settled or hopeless or not np.isfinite(law).all():
            break
    if spirals[-1] > _MOST_FAILED or (jumps and not settled):
        return Verdict.SPIRALS, law, math.nan
    if not settled or path.failed.mean() > _MOST_FAILED:
        return Verdict.NOT_CONVERGED, law, math.nan
    return Verdict.FOUND, law, sample.error(path.expected[:, 0]) / addition


@np.errstate(all="ignore")  # A path that has broken down gives NaN, which the caller reports.
def _revised(
    sample: _Sample, path: Path, mean: float, beliefs: Beliefs
) -> tuple[np.ndarray, float]:
    """The law that fits a path, and how far the path's own beliefs missed its mean addition."""
    expected, chance, stretch = path.expected, path.chance, beliefs.stretch
    # Wrong beliefs also shift the whole path, which right ones will not. So that is undone first.
    shift = sample.mean(path.notional) - mean
    under = shift[0] - path.notional[:, 0]
    addition, distance = sample.mean(np.maximum(under, 0)), -ndtri(sample.mean(ndtr(under / _BLUR)))
    # In the long run, the mean, the mean addition and the distance give the law in closed form.
    width = (mean + addition) / (distance + _shortfall(distance))
    lasting = addition / (width * _shortfall(distance))

    # At each knot it is a Newton step on the stretch. These are the expected addition's derivatives
    # in the mean, and in the logs of the width and of the stretch.
    damping = 1 / (1 + (stretch - 1) * chance)
    on_mean = -stretch * sample.mean(chance * damping)
    on_width = sample.mean(expected) + stretch * sample.mean(path.notional * chance * damping)
    on_stretch = sample.mean(expected * (1 - chance) * damping)
    misses = addition - sample.mean(expected) + on_mean * shift
    steps = (misses - on_width * np.log(width / beliefs.width)) / on_stretch
    revised = stretch * np.exp(np.clip(steps, -_LONGEST_STEP, _LONGEST_STEP))
    # This quarter's addition is known, and a near forecast hardly depends on its stretch.
    free = (sample.dynamics.spread > 0) & (revised > _LEAST_STRETCH)
    revised = np.where(sample.dynamics.spread > 0, np.maximum(revised, _LEAST_STRETCH), 1.0)
    return np.log([width, *revised, lasting]), float(np.abs(misses[free]).max(initial=0))


def _down_to_fold(
    branches: Sequence[tuple[float, Branch]], multiplier: float
) -> tuple[Float[np.ndarray, "distance knot+2"], Float[np.ndarray, " falling"]]:
    """The law at each of _DISTANCES, and the room that it needs for as long as that falls."""
    laws = np.sum([weight * branch.laws_at(_DISTANCES) for weight, branch in branches], axis=0)
    mean, addition = _means(_DISTANCES, laws.T)
    rooms = mean + multiplier * addition
    return laws, rooms[: np.append(np.diff(rooms) >= 0, True).argmax() + 1]


def _beliefs(distance: float, law: np.ndarray) -> Beliefs:
    return Beliefs(float(_means(distance, law)[1]), math.exp(law[0]), np.exp(law[1:-1]))


def _means(distance: float | np.ndarray, law: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The long-run means of the notional rate over the bound, and of the addition."""
    width, stretch = np.exp(law[0]), np.exp(law[-1])
    under = width * _shortfall(distance)
    return width * distance - (stretch - 1) * under, stretch * under


def _shortfall(distance: float | np.ndarray) -> np.ndarray:
    """The mean excess of a standard normal variable over `distance`, counting none as zero."""
    return np.exp(-np.square(distance) / 2) / math.sqrt(2 * math.pi) - distance * ndtr(-distance)


def _batch_error(values: Float[np.ndarray, " quarter"]) -> float:
    """The standard error of an autocorrelated series' mean, by batch means."""
    means = [batch.mean() for batch in np.array_split(values, _BATCHES)]
    return float(np.std(means, ddof=1) / math.sqrt(_BATCHES))
