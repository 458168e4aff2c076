"""From a model's equations, written with named variables, to the matrices of its linear form.

The matrices are the equations' Jacobians, found by automatic differentiation.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float


class Quarter:
    """One quarter's variables as attributes. It remembers which of them were read."""

    def __init__(self, names: Sequence[str], values: Array) -> None:
        self._places = {name: place for place, name in enumerate(names)}
        self._values = values
        self._read: dict[int, Array] = {}

    def __getattr__(self, name: str) -> Array:
        if name not in self._places:
            raise AttributeError(f"{name!r} is not one of {', '.join(self._places)}")
        place = self._places[name]
        if place not in self._read:
            self._read[place] = self._values[place]
        return self._read[place]

    def places_read(self) -> tuple[int, ...]:
        return tuple(sorted(self._read))


# Each equation's left side minus its right side, from (lag, now, lead, shock).
Residuals = Callable[[Quarter, Quarter, Quarter, Quarter], Mapping[str, Array]]
# Named affine functions of (lag, now).
Formulas = Callable[[Quarter, Quarter], Mapping[str, Array]]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class System:
    """A linear model: 0 = lead E f' + now x + lag s_ + shock ε.

    The states s are the variables of x that appear lagged, and the forwards f those that appear
    with a lead. Throughout this package s_ is last period's s, and f' is next period's f.
    """

    lead: Float[Array, "equation forward"]
    now: Float[Array, "equation variable"]
    lag: Float[Array, "equation state"]
    shock: Float[Array, "equation shock"]
    equations: tuple[str, ...] = field(metadata={"static": True})
    variables: tuple[str, ...] = field(metadata={"static": True})
    states: tuple[int, ...] = field(metadata={"static": True})
    forwards: tuple[int, ...] = field(metadata={"static": True})

    def static_jacobian(self) -> Float[np.ndarray, "equation variable"]:
        """The equations' slopes in a variable that moves alike in every period, in NumPy."""
        slopes = np.array(self.now)
        slopes[:, list(self.states)] += np.asarray(self.lag)
        slopes[:, list(self.forwards)] += np.asarray(self.lead)
        return slopes


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Readout:
    """Named series, equal to constant + lag s_ + now x."""

    constant: Float[Array, " series"]
    lag: Float[Array, "series state"]
    now: Float[Array, "series variable"]
    names: tuple[str, ...] = field(metadata={"static": True})


class StackedFunction:
    """A function of groups of named variables, as one of a single vector that JAX differentiates.

    A call also notes the names of the outputs, and which variables of each group were read.
    """

    def __init__(
        self, function: Callable[..., Mapping[str, Array]], groups: Sequence[Sequence[str]]
    ) -> None:
        self._function, self._groups = function, groups
        self.edges = np.cumsum([0, *map(len, groups)])  # where each group starts in the vector

    def __call__(self, point: Array) -> tuple[Array, Array]:
        """The outputs, twice, so that `jacfwd` with `has_aux` gives their values too."""
        self._quarters = list(map(Quarter, self._groups, self.by_group(point)))
        values = self._function(*self._quarters)
        self.outputs = tuple(values)
        return (jnp.stack(list(values.values())),) * 2

    def by_group(self, array: Array) -> list[Array]:
        return [array[..., start:end] for start, end in pairwise(self.edges)]

    def system(self, jacobian: Array) -> System:
        """The linear model with this Jacobian, if the groups are (lag, now, lead, shock)."""
        equations, names = self.outputs, tuple(self._groups[1])
        if len(equations) != len(names):
            raise ValueError(f"{len(equations)} equations cannot determine {len(names)} variables")
        lag, now, lead, shock = self.by_group(jacobian)
        states, _, forwards, _ = (quarter.places_read() for quarter in self._quarters)
        lead, lag = rows(lead.T, forwards).T, rows(lag.T, states).T
        return System(lead, now, lag, shock, equations, names, states, forwards)


def linearise(
    residuals: Residuals, variables: Sequence[str], shocks: Sequence[str]
) -> tuple[System, Float[Array, " equation"]]:
    """Find the matrices of a model's equations about zero, by automatic differentiation.

    A variable is a state if the equations read its lag, and a forward if they read its lead.

    Returns:
        The linear system, and the residuals at zero, which vanish if zero is the steady state.
    """
    stacked = StackedFunction(residuals, [variables, variables, variables, shocks])
    jacobian, at_zero = jax.jacfwd(stacked, has_aux=True)(np.zeros(stacked.edges[-1]))
    return stacked.system(jacobian), at_zero


def readout(formulas: Formulas, system: System) -> Readout:
    """The matrices of series that depend on this quarter's variables and last quarter's states."""
    states = [system.variables[place] for place in system.states]
    stacked = StackedFunction(formulas, [states, system.variables])
    jacobian, constant = jax.jacfwd(stacked, has_aux=True)(np.zeros(stacked.edges[-1]))
    lag, now = stacked.by_group(jacobian)
    return Readout(constant, lag, now, stacked.outputs)


def joined(first: Readout, second: Readout) -> Readout:
    """The series of both, one after the other."""
    return Readout(
        jnp.concatenate([first.constant, second.constant]),
        jnp.concatenate([first.lag, second.lag]),
        jnp.concatenate([first.now, second.now]),
        first.names + second.names,
    )


def rows(matrix: Array, places: Sequence[int]) -> Array:
    """matrix[places], as slices: the gradient of a gather is a scatter, which XLA cannot fuse."""
    if not places:
        return matrix[:0]
    runs = np.split(np.asarray(places), np.flatnonzero(np.diff(places) != 1) + 1)
    return jnp.concatenate([matrix[int(run[0]) : int(run[-1]) + 1] for run in runs])
