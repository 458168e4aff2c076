"""Solves a model's static equations in NumPy, from a starting point that may be poor."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from graphlib import TopologicalSorter

import numpy as np
from jaxtyping import Float

from twostars.dynare.derivatives import gradient
from twostars.dynare.expressions import Expression, Program, leaves
from twostars.dynare.root_steps import Function, dogleg, least_squares, newton, newton_step

# Dynare's own tolerance on a residual: the cube root of the machine's precision.
TOLERANCE = 2.0 ** (-52 / 3)
_EXACT = 1e-11  # of a residual, relative to the size of the equation's terms
_RESTARTS = 30
_METHODS = (dogleg, newton, least_squares)


class StaticSystem:
    """As many equations as `unknowns`, with the `values` passed in giving all other names."""

    def __init__(self, residuals: Sequence[Expression], unknowns: Sequence[str]) -> None:
        self.expressions, self.unknowns = tuple(residuals), tuple(unknowns)
        self._residuals = Program(residuals)

    @cached_property
    def slopes(self) -> dict[tuple[int, int], Expression]:
        """The entries of the Jacobian that are not always zero."""
        column = {name: place for place, name in enumerate(self.unknowns)}
        return {
            (row, column[leaf.name]): slope
            for row, residual in enumerate(self.expressions)
            for leaf, slope in gradient(residual, ["variable"]).items()
            if leaf.name in column
        }

    @cached_property
    def _slopes(self) -> tuple[tuple[np.ndarray, ...], Program]:
        return tuple(np.array(list(self.slopes), int).reshape(-1, 2).T), Program(
            self.slopes.values()
        )

    def _at(self, values: Mapping[str, float], x: np.ndarray) -> dict[str, float]:
        return {**values, **dict(zip(self.unknowns, x, strict=True))}

    def residuals(
        self, values: Mapping[str, float], x: Float[np.ndarray, " unknown"]
    ) -> Float[np.ndarray, " equation"]:
        return np.array(self._residuals(self._at(values, x)))

    def jacobian(
        self, values: Mapping[str, float], x: Float[np.ndarray, " unknown"]
    ) -> Float[np.ndarray, "equation unknown"]:
        places, program = self._slopes
        matrix = np.zeros((len(x), len(x)))
        matrix[places] = program(self._at(values, x))
        return matrix

    def errors(
        self, values: Mapping[str, float], x: Float[np.ndarray, " unknown"]
    ) -> Float[np.ndarray, " equation"]:
        """Each residual's size, relative to that of its terms where they exceed 1."""
        with np.errstate(all="ignore"):
            terms = np.nan_to_num(np.abs(self.jacobian(values, x) * x), posinf=0).max(axis=1)
            errors = np.abs(self.residuals(values, x)) / np.maximum(terms, 1)
        return np.where(np.isfinite(errors), errors, np.inf)

    @cached_property
    def is_linear(self) -> bool:
        return {leaf.name for leaf in leaves(self.slopes.values())}.isdisjoint(self.unknowns)

    def solve(
        self, values: Mapping[str, float], guess: Float[np.ndarray, " unknown"]
    ) -> tuple[Float[np.ndarray, " unknown"], bool]:
        """The best point found, and whether it is a root.

        Several methods are tried, first on the blocks of the equations' triangular form (Dulmage
        and Mendelsohn, 1958) and then on all of them at once, and then from other starts.
        """
        best, least = guess, np.inf
        with np.errstate(all="ignore"):
            for count, x in enumerate(self._attempts(values, guess)):
                if self._is_root(values, x):
                    if count or self.errors(values, x).max() < _EXACT:
                        return x, True
                elif TOLERANCE < (error := self.errors(values, x).max()) < least:
                    best, least = x, error
        return best, False

    def _attempts(self, values: Mapping[str, float], guess: np.ndarray) -> Iterator[np.ndarray]:
        yield guess
        if self.is_linear or np.abs(self.residuals(values, guess)).max() < TOLERANCE:
            yield newton(*self._functions(values), guess)
        if self.is_linear:
            return
        # A variable that initval leaves at zero is often inside a logarithm or a denominator.
        others = [np.where(guess == 0, fill, guess) for fill in (1.0, 0.5, 0.1)]
        for start in [guess, *others] if (guess == 0).any() else [guess]:
            if len(self._blocks) > 1:
                yield self._by_blocks(values, start)
            for method in _METHODS:
                yield method(*self._functions(values), start)
        random = np.random.default_rng(0)
        for _ in range(min(_RESTARTS, 1000 // len(guess))):
            start = guess + (0.5 + np.abs(guess)) * random.normal(size=len(guess))
            yield self._by_blocks(values, start, _METHODS[:1])

    def _functions(self, values: Mapping[str, float]) -> tuple[Function, Function]:
        return partial(self.residuals, values), partial(self.jacobian, values)

    def _is_root(self, values: Mapping[str, float], x: np.ndarray) -> bool:
        """Whether the residuals are small and Newton's step is too.

        The second test is needed since an equation such as exp(x) = 0 has small residuals far out.
        """
        residuals = self.residuals(values, x)
        if not (np.abs(residuals).max() < TOLERANCE or self.errors(values, x).max() < _EXACT):
            return False
        slopes = self.jacobian(values, x)
        if (step := newton_step(slopes, residuals)) is None:
            return True
        # A logarithm that runs off to minus infinity makes whole equations vanish.
        vanished = (np.abs(slopes).max(axis=1) < 1e-10) & (slopes[:, x < -20] != 0).any(axis=1)
        return not vanished.any() and bool((np.abs(step) <= 1e-4 * (1e-2 + np.abs(x))).all())

    @cached_property
    def _blocks(self) -> list[tuple[np.ndarray, "StaticSystem"]]:
        """Each block's unknowns and equations, after the blocks that it depends on."""
        from scipy.sparse import csgraph, csr_matrix

        size, places = len(self.unknowns), self._slopes[0]
        pattern = csr_matrix((np.ones(len(self.slopes)), places), shape=(size, size))
        row_of = csgraph.maximum_bipartite_matching(pattern, perm_type="row")
        # With a unit root, some unknown is in no equation, and some equation has none of its own.
        row_of[row_of < 0] = np.setdiff1d(np.arange(size), row_of)
        matched = pattern[row_of]
        count, block_of = csgraph.connected_components(matched, connection="strong")
        needs: dict[int, set[int]] = {block: set() for block in range(count)}
        for first, second in zip(*(block_of[side] for side in matched.nonzero()), strict=True):
            needs[first] |= {second} - {first}
        members = [np.flatnonzero(block_of == b) for b in TopologicalSorter(needs).static_order()]
        return [
            (
                m,
                StaticSystem(
                    [self.expressions[r] for r in row_of[m]], [self.unknowns[c] for c in m]
                ),
            )
            for m in members
        ]

    def _by_blocks(
        self, values: Mapping[str, float], guess: np.ndarray, methods: Sequence[Callable] = _METHODS
    ) -> np.ndarray:
        x, known = guess.copy(), self._at(values, guess)
        for members, block in self._blocks:
            tried = (method(*block._functions(known), x[members]) for method in methods)
            root = next((y for y in tried if block._is_root(known, y)), None)
            if root is None:
                return x
            x[members] = root
            known.update(zip(block.unknowns, root, strict=True))
        return newton(*self._functions(values), x)
