"""Simulated futures, free or conditional on a path for some series.

Under conditions, each path's shocks move by the least squares that meet them, which in the linear
model gives their exact conditional distribution (Waggoner and Zha, 1999). With a lower bound that
step is repeated until the conditions hold.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float

from twostars.errors import TwostarsError, unknown
from twostars.inspection.at_bound import BoundedDraw, Paths
from twostars.inspection.linear import Spaces, impulse_responses

_STEPS = 60
_MET = 1e-8  # of a condition's size, or of 1


class Conditions(NamedTuple):
    values: Float[np.ndarray, "period series"]  # in the model's units; NaN where a series is free
    moved: Bool[np.ndarray, "period shock"]

    @classmethod
    def checked(
        cls, given: object, spaces: Spaces, quarters: int, shocks: Sequence[int] | None
    ) -> Self:
        if not isinstance(given, Mapping):
            raise TwostarsError('conditions maps series to values, as in {"policy_rate": [1, 1]}.')
        names = list(spaces.series)
        values = np.full((quarters, len(names)), np.nan)
        for name, path in given.items():
            if name not in names:
                raise TwostarsError(f"conditions: {unknown('series', str(name), names)}")
            try:
                own = np.array(path, float, ndmin=1)
            except (TypeError, ValueError):
                own = np.full(1, np.inf)
            if own.ndim > 1 or len(own) > quarters or np.isinf(own).any() or np.isnan(own).all():
                raise TwostarsError(
                    f"conditions: {name} needs a number, or None, for each of up to {quarters} "
                    "periods. For more, raise quarters."
                )
            values[: len(own), names.index(name)] = own / spaces.series[name].scale
        count, held = spaces.B.shape[1], ~np.isnan(values).all(axis=1)
        if shocks is None:
            return cls(values, np.ones((quarters, count), bool))
        moved = np.outer(held, np.isin(range(count), shocks))
        if len(shocks) == len(given):  # As in Dynare, each then serves the series in its place.
            moved[:, shocks] = ~np.isnan(values[:, [names.index(name) for name in given]])
        return cls(values, moved)


def futures(
    spaces: Spaces,
    bounded: Sequence[BoundedDraw] | None,
    starts: Float[np.ndarray, "draw path state"],
    shocks: Float[np.ndarray, "draw path period shock"],
    conditions: Conditions | None = None,
) -> Paths:
    """Each draw's paths, along a first axis. One that cannot meet the conditions has failed."""

    def linear(shocks: np.ndarray) -> Paths:
        never = np.zeros(shocks.shape[:-1], bool)
        return Paths(spaces.steady[:, None] + spaces.run(starts, shocks)[0], never, never)

    def simulate(shocks: np.ndarray) -> Paths:
        if bounded is None:
            return linear(shocks)
        each = map(BoundedDraw.paths, bounded, starts, shocks)
        return Paths(*map(np.stack, zip(*each, strict=True)))

    if conditions is None:
        return simulate(shocks)
    held, shocks = ~np.isnan(conditions.values), shocks.copy()
    wanted, inverse = conditions.values[held], _inverse_responses(spaces, conditions)
    if bounded:
        _refuse_under_floor(bounded, conditions, spaces)
    # The first step is the linear model's, since a rate at the bound does not answer a small one.
    for step in range(_STEPS):
        paths = simulate(shocks) if step else linear(shocks)
        misses = np.nan_to_num(wanted - paths.series[:, :, held])
        unmet = (np.abs(misses) > _MET * np.maximum(1, np.abs(wanted))).any(axis=-1)
        if step and not unmet.any():
            break
        shocks[:, :, conditions.moved] += misses @ inverse
    failed = paths.failed | unmet[..., None]
    return Paths(np.where(failed[..., None], np.nan, paths.series), paths.at_bound, failed)


def _inverse_responses(
    spaces: Spaces, conditions: Conditions
) -> Float[np.ndarray, "draw condition moved"]:
    (dates, series), (earlier, shocks) = map(
        np.nonzero, (~np.isnan(conditions.values), conditions.moved)
    )
    ahead = dates - earlier[:, None]
    responses = impulse_responses(spaces, dates.max() + 1)
    matrix = responses[:, shocks[:, None], np.maximum(ahead, 0), series] * (ahead >= 0)
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    scaled = matrix / np.maximum(lengths, 1e-10 * np.abs(responses).max(initial=1e-100))
    if (np.linalg.matrix_rank(scaled, tol=1e-5) < len(dates)).any():
        raise TwostarsError(
            "These shocks cannot meet all the conditions: in some period they are too few, have "
            "no size, or do not move those series apart. Give fewer conditions, or more shocks."
        )
    return np.linalg.pinv(scaled) / lengths.mT


def _refuse_under_floor(
    bounded: Sequence[BoundedDraw], conditions: Conditions, spaces: Spaces
) -> None:
    rate = bounded[0].rate_series
    path = conditions.values[:, list(spaces.series).index(rate)]
    if (path < min(draw.floor for draw in bounded) - _MET).any():
        raise TwostarsError(
            f"conditions: {rate} is under its lower bound. Raise it, or give inspect a lower elb."
        )
