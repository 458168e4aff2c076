"""Finds a steady state: a root of the static equations, from a starting point that may be poor.

The equations are split into the blocks of their triangular form (Dulmage and Mendelsohn, 1958).
Three methods are tried in turn, on the blocks and on the whole: Powell's (1970) dogleg, Newton's
method with step halving, and trust-region least squares. Each takes the residuals `f`, their
`jacobian` and a start `x`, and returns the best point that it reached. All of this is in NumPy.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from graphlib import TopologicalSorter

import numpy as np
from jaxtyping import Float

from twostars.dynare.symbolic.derivatives import gradient
from twostars.dynare.symbolic.expressions import Expression, Program, leaves

_Function = Callable[[np.ndarray], np.ndarray]

# Dynare's own tolerance on a residual: the cube root of the machine's precision.
TOLERANCE = 2.0 ** (-52 / 3)
_EXACT = 1e-11  # of a residual, relative to the size of the equation's terms
_SINGULAR = 1e-11  # a singular value under this, in a balanced matrix, counts as zero
_ROUNDING = 1e-14
_RESTARTS = 30
_NEWTON_STEPS = 100
_EVALUATIONS = 400
_HALVINGS = 30  # of one step
_PATIENCE = 25  # steps with hardly any progress, after which a search gives up


def _dogleg(
    f: _Function, jacobian: _Function, x: Float[np.ndarray, " n"]
) -> Float[np.ndarray, " n"]:
    """Solve f(x) = 0 by Powell's (1970) dogleg trust-region method.

    The variables are scaled by the Jacobian's columns. It is the kind of method that Dynare uses by
    default, so of several roots it tends to find the same one.
    """
    residuals, slopes = f(x), jacobian(x)
    scale = np.linalg.norm(slopes, axis=0)
    scale[scale == 0] = 1
    radius = max(float(np.linalg.norm(scale * x)), 1)
    full, sizes = _newton_step(slopes, residuals), []
    for _ in range(_allowed(_EVALUATIONS, x)):
        sizes.append(size := float(residuals @ residuals))
        if full is None or size < 1e-20 or _has_stalled(sizes):
            break
        step = _within(radius, slopes / scale, residuals, full * scale) / scale
        new, length = f(x + step), float(np.linalg.norm(scale * step))
        promised = size - np.sum((residuals + slopes @ step) ** 2)
        gain = (size - new @ new) / promised if promised > 0 else 0
        if not gain >= 0.1:
            radius = min(radius, length) / 2
        elif gain >= 0.5:
            radius = max(radius, length * 2**0.5)
        if gain >= 1e-4:
            x, residuals, slopes = x + step, new, jacobian(x + step)
            full = _newton_step(slopes, residuals)
            scale = np.maximum(scale / 10, np.linalg.norm(slopes, axis=0))
    return _newton(f, jacobian, x)


def _within(
    radius: float,
    slopes: Float[np.ndarray, "n n"],
    residuals: Float[np.ndarray, " n"],
    full: Float[np.ndarray, " n"],
) -> Float[np.ndarray, " n"]:
    """Where the path by steepest descent, and on to the full step, leaves the region."""
    if np.linalg.norm(full) <= radius:
        return full
    descent = -slopes.T @ residuals
    corner = descent * (descent @ descent) / np.sum((slopes @ descent) ** 2)
    if not np.linalg.norm(corner) < radius:
        return descent * radius / np.linalg.norm(descent)
    leg = full - corner
    a, b, c = leg @ leg, corner @ leg, corner @ corner - radius**2
    return corner + leg * (np.sqrt(b * b - a * c) - b) / a


def _newton(
    f: _Function, jacobian: _Function, x: Float[np.ndarray, " n"]
) -> Float[np.ndarray, " n"]:
    """Solve f(x) = 0 by Newton's method, with each step halved until the residuals fall."""
    residuals, sizes = f(x), []
    for _ in range(_allowed(_NEWTON_STEPS, x)):
        sizes.append(float(residuals @ residuals))
        step = _newton_step(jacobian(x), residuals)
        if step is None or (np.abs(step) <= 1e-15 * np.abs(x)).all() or _has_stalled(sizes):
            break
        tiny = (np.abs(step) <= 1e-9 * (1 + np.abs(x))).all()
        for halving in range(1 if tiny else _HALVINGS):
            trial = x + step / 2**halving
            new = f(trial)
            if new @ new < residuals @ residuals:
                x, residuals = trial, new
                break
        else:
            break
    return x


def _least_squares(
    f: _Function, jacobian: _Function, x: Float[np.ndarray, " n"]
) -> Float[np.ndarray, " n"]:
    """Minimise the squared residuals with SciPy's trust-region method, and polish by Newton's."""
    from scipy import optimize

    limits = {"gtol": None, "xtol": 1e-14, "ftol": 1e-12, "max_nfev": _allowed(_EVALUATIONS, x)}
    try:
        return _newton(f, jacobian, optimize.least_squares(f, x, jacobian, **limits).x)
    except ValueError:  # The residuals or their slopes are not finite.
        return x


_METHODS = (_dogleg, _newton, _least_squares)


def _allowed(steps: int, x: np.ndarray) -> int:
    """Fewer steps for a large system, so that a search that fails does so within a minute."""
    return min(steps, 5 + 2 * 10**9 // len(x) ** 3)


def _has_stalled(sizes: list[float]) -> bool:
    """Whether the sum of squared residuals has hardly fallen in the last steps."""
    return len(sizes) > _PATIENCE and not sizes[-1] < 0.999 * sizes[-_PATIENCE]


def _newton_step(
    jacobian: Float[np.ndarray, "n n"], residuals: Float[np.ndarray, " n"]
) -> Float[np.ndarray, " n"] | None:
    """Newton's step, or the shortest of them if there are many. None if it is not finite."""
    from scipy.linalg import lstsq

    if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all()):
        return None
    matrix, rows, columns = _balanced(jacobian)
    right = -residuals / rows
    return lstsq(matrix, right, _SINGULAR, check_finite=False, lapack_driver="gelsy")[0] / columns


def independent(jacobian: Float[np.ndarray, "n n"]) -> tuple[list[int], list[int]]:
    """The rows and columns of a largest invertible part, by QR with column pivoting."""
    from scipy.linalg import qr

    matrix = _balanced(np.nan_to_num(jacobian, posinf=0, neginf=0))[0]
    triangle, columns = qr(matrix, mode="r", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > _SINGULAR).sum())
    rows = qr(matrix[:, columns[:rank]].T, mode="r", pivoting=True)[1] if rank else columns
    return sorted(rows[:rank].tolist()), sorted(columns[:rank].tolist())


def _balanced(
    jacobian: Float[np.ndarray, "n n"],
) -> tuple[Float[np.ndarray, "n n"], Float[np.ndarray, " n"], Float[np.ndarray, " n"]]:
    """The matrix with its rows and then its columns scaled to unit size, and those scales.

    A row or column that is zero but for rounding, as a unit root leaves, becomes zero.
    """
    rows = np.abs(jacobian).max(axis=1)
    rows = np.where(rows > _ROUNDING, rows, np.inf)
    columns = np.abs(jacobian / rows[:, None]).max(axis=0)
    columns = np.where(columns > _ROUNDING, columns, np.inf)
    return jacobian / rows[:, None] / columns, rows, columns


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
        rows_and_columns = tuple(np.array(list(self.slopes), int).reshape(-1, 2).T)
        return rows_and_columns, Program(self.slopes.values())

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

        The guess itself is kept only if it is exact, and is otherwise refined. If no method reaches
        a root from it, they start again from other points.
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

    def has_drift(self, values: Mapping[str, float], x: Float[np.ndarray, " unknown"]) -> bool:
        """Whether some sum of the equations misses zero by a constant, which no unknown moves.

        Slopes at two points tell that from a point where they merely happen to vanish.
        """
        with np.errstate(all="ignore"):
            slopes = np.hstack([self.jacobian(values, at) for at in (x, 1.1 * np.abs(x) + 1)])
            residuals = self.residuals(values, x)
            step = _newton_step(slopes, residuals)
        return step is not None and bool(np.abs(residuals + slopes @ step).max() > TOLERANCE)

    def _attempts(self, values: Mapping[str, float], guess: np.ndarray) -> Iterator[np.ndarray]:
        yield guess
        if self.is_linear and len(independent(self.jacobian(values, guess))[0]) < len(guess):
            # Block by block, a variable that a unit root leaves free stays where it starts.
            yield self._by_blocks(values, guess, (_newton,))
        if self.is_linear or np.abs(self.residuals(values, guess)).max() < TOLERANCE:
            yield _newton(*self._functions(values), guess)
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

    def _functions(self, values: Mapping[str, float]) -> tuple[_Function, _Function]:
        return partial(self.residuals, values), partial(self.jacobian, values)

    def _is_root(self, values: Mapping[str, float], x: np.ndarray) -> bool:
        """Whether the residuals are small and Newton's step is too.

        The second test is needed since an equation such as exp(x) = 0 has small residuals far out.
        """
        residuals = self.residuals(values, x)
        if not (np.abs(residuals).max() < TOLERANCE or self.errors(values, x).max() < _EXACT):
            return False
        slopes = self.jacobian(values, x)
        if (step := _newton_step(slopes, residuals)) is None:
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
        blocks = []
        for block in TopologicalSorter(needs).static_order():
            members = np.flatnonzero(block_of == block)
            equations = [self.expressions[row] for row in row_of[members]]
            blocks.append((members, StaticSystem(equations, [self.unknowns[c] for c in members])))
        return blocks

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
        return _newton(*self._functions(values), x)
