"""NumPyro's NUTS, run in short segments so that chains share any workers and pool their warm-up.

The metric starts as the curvature at the mode. After each warm-up window it is refitted to the
draws and the gradients of all chains together, which needs far fewer draws than their covariance
alone: for a normal posterior, any sample gives the exact answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from twostars.errors import TwostarsError
from twostars.estimation.density import Density, digest, point
from twostars.estimation.maxima import LocalMaximum
from twostars.estimation.settings import Sampler
from twostars.linear.small import product
from twostars.runtime.compiled import compiled
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Workers

SEGMENT = 250  # the most draws that one task makes
_WINDOWS = (0.15, 0.25, 0.35, 0.25)  # shares of the warm-up; the last tunes the step size alone
_FIRST_STEP_SIZE = 0.3

# A progress report is called with a chain's number, and how many draws it has made in all.
Report: TypeAlias = Callable[[int, int], None]
# A point in the sampler's coordinates, its log density and the gradient.
State: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray]


class Draws(NamedTuple):
    """Draws of one chain or several, in the sampler's coordinates, with NUTS's statistics."""

    z: Float[np.ndarray, "*chain draw parameter"]
    log_density: Float[np.ndarray, "*chain draw"]
    gradient: Float[np.ndarray, "*chain draw parameter"]
    energy: Float[np.ndarray, "*chain draw"]
    n_steps: Int[np.ndarray, "*chain draw"]
    acceptance_rate: Float[np.ndarray, "*chain draw"]
    diverging: Bool[np.ndarray, "*chain draw"]
    step_size: Float[np.ndarray, "*chain draw"]


def join(parts: Sequence[Draws], how: Callable[[Sequence[np.ndarray]], np.ndarray]) -> Draws:
    """`np.stack` adds a first axis, and `np.hstack` puts each chain's segments end to end."""
    return Draws(*map(how, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Segment:
    """Some draws of one chain, as a task for any worker."""

    density: Density
    start: State
    root: Float[np.ndarray, "parameter parameter"]  # R R' is the inverse mass matrix
    step_size: float
    tuned: int | None  # how many draws this window has tuned the step size on; None to keep it
    count: int
    random_key: np.ndarray
    sampler: Sampler

    def key(self) -> str:
        """A hash that is equal for segments that must give equal draws."""
        tuning = self.step_size, self.tuned, self.sampler.target_accept, self.sampler.max_tree_depth
        arrays = *self.start, self.root, self.random_key
        return digest((self.density.key(), tuning, self.count), arrays)


class Chains:
    """Chains that start around one maximum, and can be run on for as long as is wanted."""

    late_warm_up: Float[np.ndarray, "chain draw parameter"]  # the last two windows' points

    def __init__(
        self, density: Density, maximum: LocalMaximum, sampler: Sampler, seed: int, workers: Workers
    ) -> None:
        self.density, self.root, self.step_size = density, maximum.root, _FIRST_STEP_SIZE
        self._sampler, self._seed, self._workers = sampler, seed, workers
        self._states = _scatter(density, maximum.centre, maximum.root, sampler.chains, seed)
        self._kept: list[Draws] = []
        self._done = 0

    def run(self, count: int, report: Report) -> None:
        """Add `count` draws to each chain, after the warm-up if that is still to do."""
        if count:
            for chain in range(self._sampler.chains):
                report(chain, self._done)
        if not self._done:
            self._warm_up(report)
        self._kept += self._segments(count, False, report)

    def draws(self) -> Draws:
        return join(self._kept, np.hstack)

    def _warm_up(self, report: Report) -> None:
        ends, visited = np.round(self._sampler.warmup * np.cumsum([0, *_WINDOWS])), []
        for index, length in enumerate(np.diff(ends).astype(int).tolist()):
            warm = join(self._segments(length, True, report), np.hstack)
            self.step_size = float(np.exp(np.log(warm.step_size[:, length // 2 :]).mean()))
            if index < len(_WINDOWS) - 1:
                self.root = _refit(self.root, warm)
            visited.append(warm.z)
        self.late_warm_up = np.hstack(visited[-2:])

    def _segments(self, length: int, tuning: bool, report: Report) -> list[Draws]:
        segments, step_sizes = [], [self.step_size] * self._sampler.chains
        for begun in range(0, length, SEGMENT):
            count, tuned = min(SEGMENT, length - begun), begun if tuning else None
            keys = [_key(self._seed, chain, self._done) for chain in range(self._sampler.chains)]
            tasks = [
                Segment(self.density, state, self.root, size, tuned, count, key, self._sampler)
                for state, size, key in zip(self._states, step_sizes, keys, strict=True)
            ]
            self._done += count
            chains = self._workers.map(
                run_segment, tasks, lambda chain, _: report(chain, self._done)
            )
            self._states = [(c.z[-1], c.log_density[-1], c.gradient[-1]) for c in chains]
            step_sizes = [float(c.step_size[-1]) for c in chains] if tuning else step_sizes
            segments.append(join(chains, np.stack))
        return segments


def compile_sampler(density: Density, sampler: Sampler) -> None:
    """Run a segment of no draws, so that compiling can overlap other work."""
    size = len(density.placement)
    start = np.zeros(size), np.zeros(()), np.zeros(size)
    run_segment(Segment(density, start, np.eye(size), 1.0, None, 0, _key(0, 0, 0), sampler))


def _key(seed: int, chain: int, draw: int) -> np.ndarray:
    return stream(seed, "chain", chain, draw).integers(2**32, size=2, dtype=np.uint32)


def _scatter(
    density: Density, centre: np.ndarray, root: np.ndarray, chains: int, seed: int
) -> list[State]:
    """Starts spread wider than the posterior, so that R-hat can show chains that do not meet."""
    generator, starts = stream(seed, "chain starts"), []
    for scale in (1.5, 1.0, 0.3, 0.03):
        z = centre + scale * generator.standard_normal((4 * chains, len(centre))) @ root.T
        tried = density.at(z)
        found = zip(z, tried.log_density, tried.gradient, strict=True)
        starts += [start for start in found if np.isfinite(start[1])]
        if len(starts) >= chains:
            return starts[:chains]
    raise TwostarsError(
        "The model has no unique stable solution almost anywhere near the posterior mode, so the "
        "chains cannot start. Check the data's units, the priors and their initial values."
    )


def _refit(
    root: Float[np.ndarray, "parameter parameter"], draws: Draws
) -> Float[np.ndarray, "parameter parameter"]:
    """Fit the inverse mass matrix S to a window of warm-up draws, and return its square root.

    S solves S cov(gradients) S = cov(draws), so it is the geometric mean of the draws' covariance
    and the inverse of the gradients'. Both are shrunk a little towards the last metric.
    """
    size = len(root)

    def covariance(rows: np.ndarray) -> np.ndarray:
        centred = rows - rows.mean(axis=0)
        return (centred.T @ centred + 5 * np.eye(size)) / (len(rows) + 5)

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        values, vectors = np.linalg.eigh(matrix)
        return (vectors * values**exponent) @ vectors.T

    of_draws = covariance(np.linalg.solve(root, draws.z.reshape(-1, size).T).T)
    of_gradients = covariance(draws.gradient.reshape(-1, size) @ root)
    half, inverse_half = power(of_gradients, 0.5), power(of_gradients, -0.5)
    return root @ power(inverse_half @ power(half @ of_draws @ half, 0.5) @ inverse_half, 0.5)


def run_segment(segment: Segment) -> Draws:
    """Make a segment's draws with the No-U-Turn Sampler (Hoffman and Gelman, 2014)."""
    gain = 0.0 if segment.tuned is None else 1.0
    tuning = np.array([segment.step_size, gain, segment.tuned or 0, segment.sampler.target_accept])
    depth = segment.sampler.max_tree_depth
    draws = _advance(
        segment.density,
        segment.start,
        segment.root,
        tuning,
        segment.count,
        segment.random_key,
        depth,
    )
    draws = Draws(*(np.asarray(column)[: segment.count] for column in draws))
    return draws._replace(gradient=np.linalg.solve(segment.root.T, draws.gradient.T).T)


@compiled("depth")
def _advance(
    density: Density,
    start: tuple[Array, Array, Array],
    root: Float[Array, "parameter parameter"],
    tuning: Float[Array, "4"],
    count: int,
    key: Array,
    depth: int,
) -> Draws:
    """NUTS with a unit mass matrix on u, where z = start + root u. Gradients are in u."""
    origin, log_density, gradient = start
    step_size, gain, tuned, target_accept = tuning

    def potential_and_gradient(u: Array) -> tuple[Array, Array]:
        here = point(density, origin + product(root, u))
        return jnp.negative(here.log_density), -product(here.gradient, root)

    potential = jax.custom_vjp(lambda u: potential_and_gradient(u)[0])
    potential.defvjp(potential_and_gradient, lambda slope, weight: (weight * slope,))
    begin, transition = hmc(potential, algo="NUTS")
    state = begin(
        ParamInfo(jnp.zeros_like(origin), -log_density, -product(gradient, root)),
        num_warmup=0,
        step_size=step_size,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=depth,
        rng_key=jax.random.wrap_key_data(key, impl="threefry2x32"),
    )

    def describe(state: HMCState) -> Draws:
        place = origin + product(root, state.z), -state.potential_energy, -state.z_grad
        tree = state.energy, state.num_steps, state.accept_prob, state.diverging
        return Draws._make((*place, *tree, state.adapt_state.step_size))

    def step(index: Array, carry: tuple[HMCState, Draws]) -> tuple[HMCState, Draws]:
        state = transition(carry[0])
        draws = jax.tree.map(lambda rows, row: rows.at[index].set(row), carry[1], describe(state))
        # A Robbins-Monro step on the log step size moves the acceptance rate towards its target.
        nudge = gain * (state.accept_prob - target_accept) * 3 / (tuned + index + 5) ** 0.7
        adapted = state.adapt_state._replace(step_size=state.adapt_state.step_size * jnp.exp(nudge))
        return state._replace(adapt_state=adapted), draws

    empty = jax.tree.map(lambda a: jnp.zeros((SEGMENT, *a.shape), a.dtype), describe(state))
    return lax.fori_loop(0, count, step, (state, empty))[1]
