"""Find out whether a posterior lies against the edge of determinacy, and which `Edge` that is.

NUTS counts each trajectory that meets the edge as divergent, which can be one in four. An `Edge`
costs a second compilation and slows each gradient, so only a posterior that needs one gets it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from twostars.estimation.density import Density, system_at
from twostars.estimation.edge import REACH, Edge
from twostars.estimation.peaks.maxima import MAX_PEAKS, NEGLIGIBLE, LocalMaximum, maxima_above
from twostars.linear.solve.doubling import Status
from twostars.linear.solve.qz import STABLE_BELOW
from twostars.runtime.compiled import compiled, map_first
from twostars.runtime.seeds import stream

# Around each maximum this many points are drawn from a normal, this much wider than its curvature.
_PROBES, _WIDER = 256, 1.5
# So many are past an edge 3.5 standard deviations away, which one trajectory in 500 would meet.
_FEWEST_PAST = 3
_LINEAR = 1e-6  # Other anchors must give the same edge, to this share of their distance from it.


def clear_of_edge(
    density: Density, maxima: list[LocalMaximum]
) -> tuple[Density, list[LocalMaximum]]:
    """The density and its maxima, in coordinates that stretch the edge if that is near."""
    if (edge := nearby_edge(density, maxima)) is None:
        return density, maxima
    centres = past_the_stretch(density, edge, np.array([maximum.centre for maximum in maxima]))
    density = replace(density, edge=edge)
    return density, maxima_above(density, [centres], len(centres))


def may_need_edge(density: Density) -> bool:
    """It does not if it has one, or if the model has stated its own."""
    return density.edge is None and not density.softplus_width.any()


def past_the_stretch(
    density: Density, edge: Edge, z: Float[np.ndarray, "point parameter"]
) -> Float[np.ndarray, "point parameter"]:
    """About where these points lie once the coordinates are stretched around the edge."""
    parameters = density.at(z, gradient=False).parameters
    sides = np.sign(parameters @ edge.chosen - edge_values(density, edge, parameters))
    return z + REACH * edge.width * np.outer(np.nan_to_num(sides), edge.chosen)


def nearby_edge(density: Density, maxima: Sequence[LocalMaximum]) -> Edge | None:
    """Of the edges that explain most of the probes with no unique solution, the flattest."""
    if not may_need_edge(density):
        return None
    least = max(maximum.log_mass for maximum in maxima) - NEGLIGIBLE
    heavy = sorted((m for m in maxima if m.log_mass > least), key=lambda m: -m.log_mass)
    # As with the peaks, the edge belongs to the posterior, and does not change with the seed.
    noise = _WIDER * stream(0, "edge").standard_normal((_PROBES - 1, len(density.placement)))
    noise = np.vstack([0 * noise[0], noise])
    z = np.array([maximum.centre + noise @ maximum.root.T for maximum in heavy[:MAX_PEAKS]])
    probes = density.at(np.vstack(list(z)), gradient=False)
    accepted = np.isfinite(probes.log_density).reshape(z.shape[:2])
    past = np.isin(probes.status, [Status.INDETERMINATE, Status.NO_STABLE_SOLUTION])
    past, parameters = past.reshape(z.shape[:2]), probes.parameters.reshape(z.shape)
    if past.sum(axis=1).max() < _FEWEST_PAST:
        return None

    found = []
    closest = past.sum(axis=1).argmax()
    for edge in _candidates(density, z[closest], parameters[closest], accepted[closest]):
        own = parameters @ edge.chosen
        values = edge_values(density, edge, probes.parameters).reshape(own.shape)
        # A chain could hardly cross the stretch, so all of a peak must be on the side of its top.
        inside = (own - values) * (own - values)[:, :1] > 0
        explained = (past & ~inside & np.isfinite(values)).sum(axis=1).max()
        if inside[accepted].all() and explained >= _FEWEST_PAST:
            tilt = values[closest, accepted[closest]].std() / own[closest].std()
            found.append((-explained, tilt, edge))
    return min(found, key=lambda each: each[:2])[2] if found else None


def _candidates(
    density: Density,
    z: Float[np.ndarray, "probe parameter"],
    parameters: Float[np.ndarray, "probe parameter"],
    accepted: Bool[np.ndarray, " probe"],
) -> Iterator[Edge]:
    """The edges of each parameter in which the determinant is linear.

    The roots are those at which the solver's verdict changes. They are just past 1 and -1, so a
    unit root does not make the determinant zero everywhere.
    """
    for chosen in np.eye(z.shape[1], dtype=bool):
        anchors = np.quantile(parameters[accepted] @ chosen, [[0.5, 0.7], [0.3, 0.9]])
        width = float((z @ chosen).std() / _WIDER)
        for root in (STABLE_BELOW, -STABLE_BELOW):
            edges = [Edge(chosen, pair, root, width) for pair in anchors]
            one, other = (float(edge_values(density, e, parameters[:1])[0]) for e in edges)
            if abs(one - other) < _LINEAR * abs(one - anchors[0, 0]):
                yield edges[0]


def edge_values(
    density: Density, edge: Edge, parameters: Float[np.ndarray, "point parameter"]
) -> Float[np.ndarray, " point"]:
    """`Edge.value` at each row."""
    batches = np.split(parameters, range(_PROBES, len(parameters), _PROBES))
    shape = _PROBES, parameters.shape[1]
    found = [_values(density, edge, np.resize(rows, shape), len(rows)) for rows in batches]
    return np.concatenate(found)[: len(parameters)]


@compiled()
def _values(density: Density, edge: Edge, parameters: Array, count: int) -> Array:
    return map_first(partial(edge.value, partial(system_at, density)), parameters, count)
