"""Which parameters, or combinations of them, the observed series cannot tell apart.

A Gaussian likelihood depends on the parameters only through the series' means and their spectral
density. So the information matrix has the rank of the Jacobian of those (Qu and Tkachenko, 2012),
which central differences give. The check is local, and says nothing of how weak the data may be.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.dynare.model import DynareModel
from twostars.errors import TwostarsError, listed
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.model.solution import solve
from twostars.runtime.seeds import stream

_FREQUENCIES = np.pi * (np.arange(0.5, 24) / 24) ** 2  # closer where persistence shows
_STEP, _LEAST_SCALE = 1e-5, 0.01  # A parameter's scale is its size, or else the second of these.
_FLAT = 1e-6  # of a singular value, with each parameter's column of length 1
_IDLE = 1e-7  # a column's length, if the parameter moves by its scale
_NOISE = 1e-9  # in a column, from rounding in its differences
_NUDGE = 0.02  # of each scale, to leave a special point such as a root of zero


def unidentified(model: DynareModel, names: Sequence[str], values: Values) -> pd.DataFrame:
    """A row for each parameter of each `group` that can move together with no effect.

    `weight` is its move in one such direction, scaled so that the largest is 1. A group of one
    has no effect at all. There are no rows unless a point nearby has the same fault.
    """
    observed = {f"observed {name}": model.formulas[name] for name in model.observed}
    model = replace(model.at_estimation(), formulas=observed)
    start = np.array([values[name] for name in names])
    nudge = _NUDGE * _scales(start) * stream(0, "identification").uniform(-1, 1, len(names))
    try:
        directions = _flat_directions(model, names, values, start) if names else []
    except TwostarsError as error:
        cause = (
            f"Identification is not checked, as it needs a solution all around the start. {error}"
        )
        raise TwostarsError(cause) from None
    if len(directions):
        try:
            nearby = _flat_directions(model, names, values, start + nudge)
        except TwostarsError:
            nearby = directions
        directions = min(directions, nearby, key=len)
    rows = [
        (group, names[place], direction[place] / max(direction, key=abs))
        for group, direction in enumerate(directions, 1)
        for place in np.flatnonzero(direction).tolist()
    ]
    return pd.DataFrame(rows, columns=["group", "parameter", "weight"])


def in_words(table: pd.DataFrame) -> list[str]:
    groups = [list(rows["parameter"]) for _, rows in table.groupby("group")]
    idle = [group[0] for group in groups if len(group) == 1]
    said = [f"The observed series do not depend on {listed(idle, 20)}."] * bool(idle)
    return said + [
        f"The data cannot tell {', '.join(group[:-1])} and {group[-1]} apart: they can move "
        "together and leave the likelihood as it is, so only the prior divides their effect. Fix "
        "one of them, or observe a series that tells them apart."
        for group in groups
        if len(group) > 1
    ]


def identification_warnings(model: Model, names: Iterable[str], fixed: Values) -> list[str]:
    """For combinations, at the initial values. A parameter with no effect has its own warning.

    Only a .mod file is checked: it is solved with nothing to compile, and its user chooses what to
    estimate. If it has no solution there, estimation says so.
    """
    if not isinstance(model, DynareModel) or not model.observed:
        return []
    try:
        table = unidentified(model, list(names), starting_values(model) | dict(fixed))
    except TwostarsError:
        return []
    return in_words(table[table.duplicated("group", keep=False)])


def starting_values(model: Model) -> dict[str, float]:
    initial = {name: p.initial for name, p in model.parameters.items() if p.initial is not None}
    return model.complete(initial, ranged=False)


def _scales(point: np.ndarray) -> np.ndarray:
    return np.maximum(np.abs(point), _LEAST_SCALE)


def _flat_directions(
    model: DynareModel, names: Sequence[str], values: Values, point: np.ndarray
) -> list[Float[np.ndarray, " parameter"]]:
    """One for each parameter that those before it can stand in for."""

    def at(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _means_and_spectra(model, {**values, **dict(zip(names, point, strict=True))})

    sizes = np.sqrt(np.einsum("fii->fi", at(point)[1]).real)
    sizes = np.where(sizes > 0, sizes, 1.0)
    columns = []
    for step in np.diag(_STEP * _scales(point)):
        means, spectra = (a - b for a, b in zip(at(point + step), at(point - step), strict=True))
        spectra = spectra / sizes[:, None] / sizes[..., None]
        columns.append(np.concatenate([means / sizes[-1], spectra.ravel().view(float)]) / _STEP / 2)
    lengths = np.linalg.norm(columns, axis=1)
    units = np.transpose(columns) / np.maximum(lengths, _IDLE)
    kept: list[int] = []
    directions = []
    for place, length in enumerate(lengths):
        weights = np.linalg.lstsq(units[:, kept], units[:, place], rcond=None)[0]
        miss = np.linalg.norm(units[:, kept] @ weights - units[:, place])
        direction = np.eye(len(point))[place]
        if length > _IDLE and miss > max(_FLAT, _NOISE / length):
            kept.append(place)
            continue
        if length > _IDLE:
            direction[kept] = -np.where(np.abs(weights) > 100 * _FLAT, weights, 0)
        directions.append(direction * _scales(point) / np.maximum(lengths, _IDLE))
    return directions


def _means_and_spectra(
    model: DynareModel, values: Values
) -> tuple[Float[np.ndarray, " series"], np.ndarray]:
    solution = solve(model, values)
    places = solution.steady_state.index.get_indexer(list(model.formulas))
    responses = solution._frequency_responses(_FREQUENCIES)[:, places]
    errors = model.as_estimated.errors.factor(solution.params, np)[0]
    spectra = responses @ responses.conj().mT + errors @ errors.T
    return solution.steady_state.to_numpy()[places], spectra
