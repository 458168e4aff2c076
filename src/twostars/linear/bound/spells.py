"""The spells at the bound that agents may expect, tabulated for the filter.

Take a spell that starts in a given period, and let u_j be the notional rate over the bound in its
period j when only the periods before j are held at the bound. Holding period j as well changes
every outcome by -c_j u_j, which is one step of Gaussian elimination. So under a spell of length k

    outcome = free outcome - Σ_{j<k} c_j u_j,

and that spell ends where it should if u_{k-1} < 0 ≤ u_k. All lengths share the same u and c, so the
filter treats a *block* of consecutive lengths for little more than the cost of one.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from twostars.linear.bound.lookahead import Lookahead
from twostars.linear.bound.truncated_normal import smoothstep
from twostars.linear.loops import take

LENGTHS = 16  # A block has this many lengths, and its last is also the first of the next block.
STARTS = 8  # a spell starts now, or up to STARTS - 1 periods ahead
_DEPTH = 5  # A spell that has begun has this many blocks, and one that is still to come has one.
HORIZON = _DEPTH * (LENGTHS - 1) + 1

# For each block: in how many periods its spells start, their lengths, and whether another follows.
START = np.array([0] * _DEPTH + [*range(1, STARTS)])
_SHORTEST = np.array([*range(1, HORIZON, LENGTHS - 1)] + [1] * (STARTS - 1))
LENGTH = _SHORTEST[:, None] + np.arange(LENGTHS)
CONTINUED = np.arange(len(START)) < _DEPTH - 1

# Every inequality is blurred by this share of the standard deviation of the news about the rate.
# Where the data reveal the state exactly, the likelihood would otherwise jump between spells.
_BLUR = 0.01


class Forms(NamedTuple):
    """Values that are affine in last period's states and this period's shocks."""

    on_drivers: Float[Array, "driver value"]  # on 1, the room above the bound, and shocks' means
    on_states: Float[Array, "state value"]
    noise: Float[Array, "value value"]  # their covariance, given last period's states


class SpellBlock(NamedTuple):
    """Spells with one start and consecutive lengths.

    Its outcomes are the observed series, the notional rate over the bound in the period before
    the spell and in its first, and the new states.
    """

    forms: Forms  # the outcomes before the block's first elimination, and then each u
    columns: Float[Array, "outcome length"]  # c_j for each length
    reachable: Float[Array, " length"]  # it falls from 1 to 0 where a spell has no solution


class Spells(NamedTuple):
    free: Forms  # with no spell: the series, the first STARTS periods of the path, and the states
    blocks: SpellBlock  # stacked along a first axis
    blur: Array  # the variance by which every inequality is blurred


def tabulate(plan: Lookahead, errors: Float[Array, "series error"]) -> Spells:
    """Tabulate the model under every spell that the filter allows for.

    `plan` must look HORIZON periods ahead, and record the observed series. The measurement errors
    become further shocks.
    """
    count, observed, head = plan.state_count, plan.series_count, plan.head
    width = head + HORIZON
    is_path = np.arange(width) >= head
    causes = jnp.vstack(
        [
            jnp.where(is_path, 0.0, plan.free.steady),
            is_path * 1.0,
            plan.free.on_shocks,
            jnp.pad(errors.T, ((0, 0), (count, width - count - observed))),
            plan.free.on_states,
        ]
    )

    rows = jnp.vstack([causes, plan.on_additions])
    series, states, path = rows[:, count : count + observed], rows[:, :count], rows[:, head:]
    known = len(causes)

    def table(start: int, length: int, parts: list[Array]) -> Array:
        """Rows: the causes, then the spell's additions. Columns: the outcomes, then its path."""
        series, states, path = parts
        before, first = path[:, max(start - 1, 0), None], path[:, start, None]
        whole = jnp.hstack([series, before, first, states, path[:, start : start + length]])
        return jnp.vstack([whole[:known], whole[known + start : known + start + length]])

    begun = _eliminate_by_blocks(table(0, HORIZON, [series, states, path]))
    reach = STARTS + LENGTHS
    near = [series[: known + reach], states[: known + reach], path[: known + reach, :reach]]
    tables = jnp.stack([table(start, LENGTHS, near) for start in range(1, STARTS)])
    awaited = tables[:, :-LENGTHS, :-LENGTHS], *jax.vmap(_eliminate)(tables)
    free, u, c, reachable = map(jnp.concatenate, zip(begun, awaited, strict=True))

    def forms(loadings: Array) -> Forms:
        on_shocks = loadings[2 : known - count]
        noise = jnp.asarray(sum(jnp.outer(shock, shock) for shock in on_shocks))
        return Forms(loadings[: known - count], loadings[known - count :], noise)

    soon = path[:known, :STARTS]
    return Spells(
        forms(jnp.hstack([series[:known], soon, states[:known]])),
        SpellBlock(jax.vmap(forms)(jnp.concatenate([free, u.mT], axis=2)), c.mT, reachable),
        _BLUR**2 * (soon[2 : known - count] ** 2).sum() / STARTS,
    )


def _eliminate(table: Array) -> tuple[Array, ...]:
    """Hold LENGTHS periods at the bound in turn, by Gaussian elimination.

    Their additions are the table's last rows, and their path its last columns. This returns
    u (length, other row), c (length, other column) and `SpellBlock.reachable`.
    """
    rows, columns = (size - LENGTHS for size in table.shape)

    def hold(carry: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
        table, reachable = carry
        gap, effect = take(table, columns + j, 1), take(table, rows + j, 0)
        # The rate is the notional rate plus the addition itself, hence the 1.
        pivot = take(gap, rows + j, 0) + 1
        # Past a pivot of zero, an addition lowers the rate, and the simulation finds no solution.
        reachable = reachable * smoothstep(pivot, 0.001, 0.01)
        column = effect / jnp.where(reachable > 0, pivot, jnp.inf)
        carry = table - jnp.outer(gap, column), reachable
        return carry, (gap[:rows], column[:columns], reachable)

    return lax.scan(hold, (table, jnp.ones(())), jnp.arange(LENGTHS))[1]


def _eliminate_by_blocks(table: Array) -> tuple[Array, ...]:
    """For each of _DEPTH blocks: the outcomes before it, and what `_eliminate` would return.

    Only a block's own corner of the table is eliminated period by period. Bordered by identity
    matrices, it yields the combinations of rows and of columns that do the same for the rest.
    """
    causes, outcomes = (size - HORIZON for size in table.shape)
    identity, passed = jnp.eye(LENGTHS), LENGTHS - 1

    def block(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
        table, so_far = carry
        gaps, effects = table[:, outcomes : outcomes + LENGTHS], table[causes : causes + LENGTHS]
        corner = gaps[causes : causes + LENGTHS]
        of_gaps, of_effects, reachable = _eliminate(
            jnp.block([[0 * identity, identity], [identity, corner]])
        )
        u, c, reachable = of_gaps @ gaps.T, of_effects @ effects, so_far * reachable
        rest = table - u[:passed].T @ c[:passed]
        # The periods now held make way for later ones, and zeros keep the table's shape.
        rest = jnp.vstack([rest[:causes], rest[causes + passed :], jnp.zeros_like(rest[:passed])])
        rest = jnp.hstack([rest[:, :outcomes], rest[:, outcomes + passed :]])
        carry = jnp.pad(rest, ((0, 0), (0, passed))), reachable[passed - 1]
        return carry, (table[:causes, :outcomes], u[:, :causes], c[:, :outcomes], reachable)

    return lax.scan(block, (table, jnp.ones(())), length=_DEPTH)[1]
