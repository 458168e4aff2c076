"""The compiled loop of every chain: for each draw, any jumps between peaks and a step of NUTS.

A chain on one peak has no jumps, and runs the same code, so the density is compiled only once.
`sampling` explains the method.

A step that suits the bulk of a peak can diverge again and again in a narrow tail, and hold a chain
there for hundreds of draws. So the further out a point is, the likelier it is to get a short step.
As with the choice of a peak, the move is then accepted by the ratio of that choice's chances at its
two ends, which leaves the posterior as it is. The same test corrects a move on a `surrogate`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from twostars.estimation.density import (
    MAX_BOUNDARIES,
    Density,
    Wanted,
    boundary_penalty,
    height,
    point,
)
from twostars.estimation.peaks.bridge import Normal
from twostars.estimation.peaks.maxima import MAX_LESSER, MAX_PEAKS, SHARPNESS
from twostars.estimation.sampler.metric import Bend, Metric
from twostars.estimation.sampler.settings import Sampler
from twostars.estimation.sampler.surrogate import (
    Correction,
    correction_at,
    moves_on_surrogate,
    without_bound,
)
from twostars.linear.algebra import product
from twostars.linear.loops import empty_table, row_at, with_row
from twostars.runtime.compiled import compiled, padded

SEGMENT = 250  # the most draws that one call makes
PROPOSALS = 3  # Jumps tried before each draw. They are cheap beside NUTS's 7 or more evaluations.
_SHORT_STEP = 0.4  # as a share of the tuned step
# A short step back to the bulk is seldom accepted, so even the furthest point must get full ones.
_MOST_SHORT = 0.9
# This many standard deviations beyond a typical draw, the chance of a short step is half of
# _MOST_SHORT. Under one draw in a hundred from a normal posterior then takes one.
_FAR = 5.0


class State(NamedTuple):
    """A point in the sampler's coordinates.

    `linear` and its `gradient` are the log density that NUTS evaluates. With a surrogate that is
    the linear model's, and otherwise it is `log_density` itself.
    """

    z: Float[np.ndarray, "*point parameter"]
    log_density: Float[np.ndarray, "*point"]
    linear: Float[np.ndarray, "*point"]
    gradient: Float[np.ndarray, "*point parameter"]

    @classmethod
    def at(cls, density: Density, z: np.ndarray, sampler: Sampler) -> Self:
        if not moves_on_surrogate(density, sampler):
            found = density.at(z)
            return cls(z, found.log_density, found.log_density, found.gradient)
        found = without_bound(density).at(z)
        exact = np.where(np.isfinite(found.log_density), density.log_density(z), -np.inf)
        return cls(z, exact, found.log_density, found.gradient)


class Draws(NamedTuple):
    """The `State` of each draw of one chain or several, and NUTS's statistics."""

    z: Float[np.ndarray, "*chain draw parameter"]
    log_density: Float[np.ndarray, "*chain draw"]
    linear: Float[np.ndarray, "*chain draw"]
    gradient: Float[np.ndarray, "*chain draw parameter"]
    energy: Float[np.ndarray, "*chain draw"]
    n_steps: Int[np.ndarray, "*chain draw"]
    acceptance_rate: Float[np.ndarray, "*chain draw"]
    diverging: Bool[np.ndarray, "*chain draw"]
    step_size: Float[np.ndarray, "*chain draw"]  # as tuned, even where a short one was taken


class PeakMap(NamedTuple):
    """How NUTS moves on each peak, and the normals that propose jumps: first each peak's bulk."""

    bend: Float[np.ndarray, "peak 3 parameter"]  # with `root`, the peak's `Metric`
    root: Float[np.ndarray, "peak parameter parameter"]
    step_size: Float[np.ndarray, " peak"]
    correction: Correction  # zero with no surrogate
    boundaries: Float[np.ndarray, "peak boundary parameter+1"]
    centre: Float[np.ndarray, "normal parameter"]
    whitener: Float[np.ndarray, "normal parameter parameter"]
    log_height: Float[np.ndarray, " normal"]  # of the weighted normal, at its centre

    @classmethod
    def lone(
        cls, metric: Metric, step_size: float, correction: Correction, bulk: Normal | None = None
    ) -> Self:
        """With no `bulk`, no point is far from it."""
        size = len(metric.root)
        centre, whitener = np.zeros(size), np.zeros((size, size))
        if bulk is not None:
            centre, whitener = bulk.mean, np.linalg.inv(bulk.root).T
        boundaries = np.zeros((MAX_BOUNDARIES, size + 1))
        fields = *metric, step_size, correction, boundaries, centre, whitener, 0.0
        return cls(*(np.array([field]) for field in fields))


class _Luck(NamedTuple):
    """All that is random in each draw. A slack is minus the log of a Metropolis test's uniform."""

    proposals: State
    proposal_slack: Float[np.ndarray, "*draw proposal"]  # standard exponential
    peak_noise: Float[np.ndarray, "*draw peak"]  # standard Gumbel, and -inf for the padding
    move_slack: Float[np.ndarray, "*draw"]  # standard exponential
    key: Int[np.ndarray, "*draw 2"]
    step_noise: Float[np.ndarray, "*draw"]  # uniform


def make_draws(
    density: Density,
    start: State,
    peaks: PeakMap,
    count: int,
    generator: np.random.Generator,
    sampler: Sampler,
    tuning: tuple[int, float] | None = None,
    proposals: State | None = None,
) -> Draws:
    """Make up to SEGMENT draws with the No-U-Turn Sampler (Hoffman and Gelman, 2014).

    If the step size is to be tuned, `tuning` has the draws so far and the target acceptance rate.
    If the chain is to jump, `proposals` has PROPOSALS points for each draw, from the peaks'
    mixture.
    """
    size, found = len(start.z), len(peaks.root)
    if proposals is None:
        proposals = State(np.zeros((0, size)), np.zeros(0), np.zeros(0), np.zeros((0, size)))
    offered = map(padded, proposals, [SEGMENT * PROPOSALS] * 4, (0.0, -np.inf, 0.0, 0.0))
    luck = _Luck(
        State(*(a.reshape(SEGMENT, PROPOSALS, *a.shape[1:]) for a in offered)),
        generator.exponential(size=(SEGMENT, PROPOSALS)),
        padded(generator.gumbel(size=(found, SEGMENT)), MAX_PEAKS, -np.inf).T.copy(),
        generator.exponential(size=SEGMENT),
        generator.integers(2**32, size=(SEGMENT, 2), dtype=np.uint32),
        generator.random(SEGMENT),
    )
    inverses = padded(np.linalg.inv(peaks.root), MAX_PEAKS)
    sizes = [MAX_PEAKS] * 5 + [MAX_PEAKS + MAX_LESSER] * 3
    peaks = PeakMap(*map(padded, peaks, sizes, [0.0] * 7 + [-np.inf]))
    settings = np.array([tuning is not None, *(tuning or (0, 0.0))], float)
    method = sampler.max_tree_depth, moves_on_surrogate(density, sampler)
    draws = _advance(density, start, peaks, inverses, luck, settings, count, *method)
    return Draws(*(np.asarray(column)[:count] for column in draws))


@compiled("depth", "surrogate")
def _advance(
    density: Density,
    start: State,
    peaks: PeakMap,
    inverse_roots: Float[Array, "peak parameter parameter"],
    luck: _Luck,
    tuning: Float[Array, "3"],
    count: int,
    depth: int,
    surrogate: bool,
) -> Draws:
    gain, tuned, target_accept = tuning
    evaluated = without_bound(density) if surrogate else density

    def draw(index: Array | int, here: State, scale: Array) -> tuple[State, Array, Draws]:
        own = row_at(luck, index)
        here = _after_jumps(peaks, here, own)
        membership = _log_membership(peaks, here.z)
        peak = (membership + own.peak_noise).argmax()
        bend, root, step_size, correction = row_at(peaks[:4], peak)
        metric, inverse_root = Metric(Bend(*bend), root), row_at(inverse_roots, peak)
        chance = _chance_of_short_step(peaks, peak, here.z)
        short = own.step_noise < chance
        size = scale * step_size * jnp.where(short, _SHORT_STEP, 1.0)
        moved, state = _nuts(
            evaluated, correction, here, metric, inverse_root, size, own.key, depth
        )
        chances = jnp.stack([chance, _chance_of_short_step(peaks, peak, moved.z)])
        before, after = jnp.log(jnp.where(short, chances, 1 - chances))
        change = row_at(_log_membership(peaks, moved.z) - membership, peak) + after - before
        if surrogate:
            moved = moved._replace(log_density=height(density, moved.z))  # type: ignore[arg-type]
            change += _log_weight(correction, moved) - _log_weight(correction, here)
        here = _either(accepted := change >= -own.move_slack, moved, here)
        # A surrogate can lead to cliffs that the posterior is nowhere near, and is then overruled.
        diverging = state.diverging & accepted if surrogate else state.diverging
        tree = state.energy, state.num_steps, state.accept_prob, diverging
        # A Robbins-Monro step on the log step size moves the acceptance rate towards its target.
        nudge = gain * (state.accept_prob - target_accept) * 3 / (tuned + index + 5) ** 0.7
        return here, scale * jnp.exp(nudge), Draws._make((*here, *tree, scale * step_size))

    def step(index: Array, carry: tuple[State, Array, Draws]) -> tuple[State, Array, Draws]:
        here, scale, row = draw(index, *carry[:2])
        return here, scale, with_row(carry[2], index, row)

    kinds: Sequence[type] = float, int, float, bool, float
    row = Draws._make((*start, *(jnp.zeros((), kind) for kind in kinds)))
    return lax.fori_loop(0, count, step, (start, jnp.ones(()), empty_table(row, SEGMENT)))[2]


def _either(condition: Array, chosen: State, other: State) -> State:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, other)


def _log_weight(correction: Correction, state: State) -> np.ndarray:
    """The log of the density over its surrogate."""
    return state.log_density - state.linear - correction_at(correction, state.z)[0]


def _after_jumps(peaks: PeakMap, here: State, luck: _Luck) -> State:
    """Independence Metropolis steps from the mixture."""
    states = jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), here, luck.proposals)
    whitened = ((states.z[:, None] - peaks.centre)[..., None] * peaks.whitener).sum(-2)
    proposed = jax.nn.logsumexp(peaks.log_height - (whitened**2).sum(-1) / 2, axis=-1)
    importance, place = states.log_density - proposed, jnp.zeros((), int)
    for k in range(1, PROPOSALS + 1):
        accepted = importance[k] - row_at(importance, place) > -luck.proposal_slack[k - 1]
        place = jnp.where(accepted, k, place)
    return row_at(states, place)


def _log_membership(peaks: PeakMap, z: np.ndarray) -> Array:
    """As `maxima.log_membership`, in compiled code. The rows that only pad `peaks` get -inf."""
    logs = -SHARPNESS * boundary_penalty(peaks.boundaries, z)
    return jax.nn.log_softmax(jnp.where(peaks.step_size > 0, logs, -jnp.inf))


def _chance_of_short_step(peaks: PeakMap, peak: Array, z: np.ndarray) -> Array:
    centre, whitener = row_at((peaks.centre, peaks.whitener), peak)
    distance = jnp.sqrt((product(z - centre, whitener) ** 2).sum())
    return _MOST_SHORT * jax.nn.sigmoid(distance - len(z) ** 0.5 - _FAR)


def _nuts(
    density: Density,
    correction: Correction,
    here: State,
    metric: Metric,
    inverse_root: Array,
    step_size: Array,
    key: np.ndarray,
    depth: int,
) -> tuple[State, HMCState]:
    """One transition with a unit mass matrix on u, where bend(z) = bend(here) + root u."""
    bend, root = metric
    origin = bend(here.z)[0]

    def place(u: Array) -> Any:
        return bend.inverse(origin + product(root, u))

    def in_u(z: np.ndarray, value: np.ndarray, gradient: np.ndarray) -> tuple[Array, Array]:
        (_, slope, curve), (more, steeper) = bend(z), correction_at(correction, z)
        along = product((gradient + steeper - curve) / slope, root)
        return jnp.log(slope).sum() - value - more, -along

    def potential_and_gradient(u: Array) -> tuple[Array, Array]:
        there = point(density, z := place(u), np.array(Wanted()))
        return in_u(z, there.log_density, there.gradient)

    potential = jax.custom_vjp(lambda u: potential_and_gradient(u)[0])
    potential.defvjp(potential_and_gradient, lambda slope, weight: (weight * slope,))
    begin, transition = hmc(potential, algo="NUTS")
    rng_key = jax.random.wrap_key_data(jnp.asarray(key), impl="threefry2x32")
    state = begin(
        ParamInfo(jnp.zeros_like(here.z), *in_u(here.z, here.linear, here.gradient)),
        num_warmup=0,
        step_size=step_size,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=depth,
        rng_key=rng_key,
    )
    # Nothing else of the start is random, so this spares the split of the key that `begin` made.
    state = transition(state._replace(rng_key=rng_key))
    (_, slope, curve), (more, steeper) = bend(z := place(state.z)), correction_at(correction, z)
    value = jnp.log(slope).sum() - state.potential_energy - more
    gradient = curve - slope * product(state.z_grad, inverse_root) - steeper
    return State._make((z, value, value, gradient)), state
