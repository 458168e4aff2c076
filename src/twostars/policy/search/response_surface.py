"""The least value of a simulated function in a box, under constraints that are simulated too.

The method is that of sequential response surfaces in a trust region. Each round scatters points
around the best one so far, fits quadratics to them, and tries the quadratics' constrained minimum.
The region grows if the best point moved to its edge, and is halved if it moved little. SciPy's
derivative-free solvers ask for one point at a time through a callback, which would leave the
workers idle.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from twostars.policy.search.grid import Search, together

# The objective, and then each constraint, which holds at or under 0. NaN if there is no value.
Scorer = Callable[[np.ndarray], Search[np.ndarray]]

# These three are shares of each coordinate's range.
_FIRST_RADIUS, _LAST_RADIUS = 1 / 4, 1 / 256
_GRAIN = 1e-5
_MOST_ROUNDS = 40
_FIRST_POINTS = 8  # for each coordinate, over the whole box
_PROPOSALS = 4  # in a round, at most
_OVERCORRECTION = 1.2


class SurfaceMinimum(NamedTuple):
    point: Float[np.ndarray, " coordinate"]
    scores: np.ndarray  # A constraint is over 0 only if no point that was tried meets them all.
    blocked: bool  # whether points right beside it have no value
    settled: bool  # whether the region shrank to its last size
    tried: int


def minimise(
    score: Scorer,
    low: Float[np.ndarray, " coordinate"],
    high: Float[np.ndarray, " coordinate"],
    whole: Bool[np.ndarray, " coordinate"],
    start: Float[np.ndarray, " coordinate"],
) -> Search[SurfaceMinimum]:
    """Minimise a simulated objective in a box, under simulated constraints.

    Each `high` must be over its `low`. The coordinates marked `whole` take whole numbers only.
    """
    from scipy.stats import qmc

    size, span = len(low), high - low
    scatter = qmc.Halton(size, scramble=False).fast_forward(1)
    steps = np.where(whole, span, round(1 / _GRAIN))
    seen: dict[tuple[float, ...], np.ndarray] = {}  # by place in the unit cube

    def point(place: np.ndarray) -> np.ndarray:
        value = np.where(place == 1, high, low + span * place)
        return np.where(whole, value.round(), value)

    def on_lattice(places: np.ndarray) -> np.ndarray:
        return (places.clip(0, 1) * steps).round() / steps

    def visit(places: np.ndarray) -> Search[np.ndarray]:
        """Score those that are new, and return the best place so far."""
        new = [p for p in dict.fromkeys(map(tuple, on_lattice(places))) if p not in seen]
        scores = yield from together([score(point(np.array(place))) for place in new])
        seen.update(zip(new, scores, strict=True))
        return np.array(min(seen, key=lambda place: _standing(seen[place])))

    def around(centre: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """The places within the region, in units of its radius, and their scores."""
        offsets = (np.array(list(seen)) - centre) / radius
        near = np.abs(offsets).max(axis=1) <= 1.01
        return offsets[near], np.array(list(seen.values()))[near]

    best = yield from visit(np.vstack([(start - low) / span, scatter.random(_FIRST_POINTS * size)]))
    radius, terms = _FIRST_RADIUS, (size + 1) * (size + 2) // 2
    for _ in range(_MOST_ROUNDS):
        centre = best
        best = yield from visit(centre + radius * (2 * scatter.random(terms + size) - 1))
        offsets, scores = around(centre, radius)
        usable = np.isfinite(scores).all(axis=1)
        room = (np.column_stack([-centre, 1 - centre]) / radius).clip(-1, 1)
        fitted = scores[usable]
        for _ in range(_PROPOSALS if len(fitted) > terms else 0):
            proposal = centre + radius * _fitted_minimum(offsets[usable], fitted, room)
            best = yield from visit(proposal[None])
            found = seen[tuple(on_lattice(proposal))]
            if not np.isfinite(found).all():
                room = room / 2
            elif (found[1:] > 0).any():
                # A fitted constraint is never exact. Were it not tightened by what it missed, each
                # step along it would be refused, and the region would shrink short of the answer.
                fitted = fitted + _OVERCORRECTION * np.append(0, found[1:].clip(0))
            else:
                break
        moved = np.abs(best - centre).max() / radius
        radius = min(radius * (1.5 if moved > 0.8 else 1 if moved > 0.5 else 0.5), _FIRST_RADIUS)
        if radius < _LAST_RADIUS:
            break
    blocked = not np.isfinite(around(best, 4 * _LAST_RADIUS)[1]).all()
    return SurfaceMinimum(point(best), seen[tuple(best)], blocked, radius < _LAST_RADIUS, len(seen))


def _standing(scores: np.ndarray) -> tuple[float, float]:
    """Points are ranked by how far they break the constraints, and then by the objective."""
    if not np.isfinite(scores).all():
        return np.inf, np.inf
    return scores[1:].clip(0).sum(), scores[0]


def _fitted_minimum(offsets: np.ndarray, scores: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize

    pairs = np.triu_indices(offsets.shape[1] + 1)

    def monomials(x: np.ndarray) -> np.ndarray:
        x = np.insert(x, 0, 1.0, axis=-1)
        return x[..., pairs[0]] * x[..., pairs[1]]

    # The solver's tolerance is absolute, and the scores hardly vary in a small region.
    scaled = scores / np.where(np.ptp(scores, axis=0) > 0, np.ptp(scores, axis=0), 1.0)
    weights = np.linalg.lstsq(monomials(offsets), scaled, rcond=None)[0]
    slack = {"type": "ineq", "fun": lambda x: -monomials(x) @ weights[:, 1:]}
    found = minimize(
        lambda x: monomials(x) @ weights[:, 0] - weights[0, 0],
        np.zeros(len(bounds)),
        method="SLSQP",
        bounds=bounds,
        constraints=[slack] * (scores.shape[1] > 1),
    )
    return found.x  # It is only a proposal, so it is worth trying even if the solver gave up.
