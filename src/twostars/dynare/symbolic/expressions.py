"""The arithmetic of Dynare's language as immutable trees, which evaluate in NumPy or in JAX.

Constants are folded as a tree is built. Equal expressions are one object (hash consing), so `is`
compares them, and a shared part is stored and evaluated once. Nothing here recurses: a sum of
thousands of terms is as safe as a short one.
"""

import math
import operator
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from types import ModuleType
from typing import TypeAlias
from weakref import WeakValueDictionary

import numpy as np
from jax import Array
from jaxtyping import Float

from twostars.dynare.refusals import MAX_TERMS, Budget, Place

Numeric: TypeAlias = float | np.ndarray | Array

# The functions of one argument. normcdf and normpdf are the standard normal's here.
FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "cbrt", "abs", "sign", "erf", "erfc", "normcdf", "normpdf"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh"),
)
COMPARISONS = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
# The kinds of leaf that have a name. "steady" is a variable's steady state.
_NAMED = ("parameter", "variable", "shock", "steady")
DYNAMIC = ("variable", "shock")


class Expression:
    """A number, a named leaf `shift` periods ahead, or the operation `kind` on `arguments`.

    Make one with `number`, `symbol`, `apply` or Python's arithmetic operators.
    """

    __slots__ = ("__weakref__", "arguments", "kind", "name", "shift", "value")
    kind: str
    arguments: tuple["Expression", ...]
    name: str
    shift: int
    value: float

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An expression cannot be changed.")

    def __reduce__(self) -> tuple:
        nodes = walk([self])
        index = {node: place for place, node in enumerate(nodes)}
        rows = [(n.kind, [index[a] for a in n.arguments], n.name, n.shift, n.value) for n in nodes]
        return _unpickled, (rows,)

    def __repr__(self) -> str:
        if self.kind == "number":
            return f"{self.value:g}"
        if self.kind == "steady":
            return f"STEADY_STATE({self.name})"
        if self.kind in _NAMED:
            return self.name + (f"({self.shift:+d})" if self.shift else "")
        return f"<Expression in {', '.join(map(repr, leaves([self])[:8]))}>"

    def __add__(self, other: "Expression | float") -> "Expression":
        return apply("+", self, other)

    def __sub__(self, other: "Expression | float") -> "Expression":
        return apply("-", self, other)

    def __mul__(self, other: "Expression | float") -> "Expression":
        return apply("*", self, other)

    def __truediv__(self, other: "Expression | float") -> "Expression":
        return apply("/", self, other)

    def __pow__(self, other: "Expression | float") -> "Expression":
        return apply("^", self, other)

    def __neg__(self) -> "Expression":
        return apply("negative", self)


_made: WeakValueDictionary[tuple, Expression] = WeakValueDictionary()
_making = threading.Lock()
_allowance: ContextVar[Callable[[int], None] | None] = ContextVar("allowance", default=None)


def _make(
    kind: str, arguments: tuple = (), name: str = "", shift: int = 0, value: float = 0.0
) -> Expression:
    """The one node with these contents. NaN needs a key of its own, since it equals nothing."""
    key = (kind, tuple(map(id, arguments)), name, shift, value if value == value else "NaN")
    with _making:
        node = _made.get(key)
        if node is None:
            node = _made[key] = Expression()
            fields = {"kind": kind, "arguments": arguments, "name": name, "shift": shift}
            for field, content in (*fields.items(), ("value", np.float64(value))):
                object.__setattr__(node, field, content)
    return node


def _unpickled(rows: list[tuple]) -> Expression:
    nodes: list[Expression] = []
    for kind, places, *rest in rows:
        nodes.append(_make(kind, tuple(nodes[place] for place in places), *rest))
    return nodes[-1]


def number(value: float) -> Expression:
    return _make("number", value=float(value))


def symbol(kind: str, name: str, shift: int = 0) -> Expression:
    return _make(kind, name=name, shift=shift)


ZERO, ONE = number(0), number(1)


@cache
def operations(xp: ModuleType) -> dict[str, Callable[..., Numeric]]:
    """Each operation by name. `xp` is NumPy or its JAX twin."""
    if xp is np:
        from scipy import special
    else:
        from jax.scipy import special  # type: ignore[no-redef]

    def power(base: Numeric, exponent: Numeric) -> Numeric:
        # JAX differentiates a whole power without the logarithm of a base that may be negative.
        if isinstance(exponent, float) and abs(exponent) < 100 and exponent.is_integer():
            return base ** int(exponent)
        return base**exponent

    def indicator(compare: Callable[..., Numeric]) -> Callable[..., Numeric]:
        return lambda left, right: compare(left, right) * np.float64(1)

    return {
        **{name: getattr(xp, name) for name in FUNCTIONS if hasattr(xp, name)},
        **{name: indicator(compare) for name, compare in COMPARISONS.items()},
        "+": operator.add,
        "-": operator.sub,
        "*": operator.mul,
        "/": operator.truediv,
        "^": power,
        "negative": operator.neg,
        "max": xp.maximum,
        "min": xp.minimum,
        "erf": special.erf,
        "erfc": special.erfc,
        "normcdf": special.ndtr,
        "normpdf": lambda x: xp.exp(-x * x / 2) / math.sqrt(math.tau),
    }


def apply(kind: str, *operands: Expression | float) -> Expression:
    """An operation, simplified where that is exact."""
    arguments = tuple(a if isinstance(a, Expression) else number(a) for a in operands)
    left, right = arguments[0], arguments[-1]
    if left.kind == right.kind == "number":
        with np.errstate(all="ignore"):
            return number(float(operations(np)[kind](*(a.value for a in arguments))))
    if kind == "negative" and left.kind == "negative":
        return left.arguments[0]
    if (kind in ("+", "-") and right is ZERO) or (kind in ("*", "/", "^") and right is ONE):
        return left
    if (kind == "+" and left is ZERO) or (kind == "*" and left is ONE):
        return right
    if kind == "-" and (left is ZERO or left is right):
        return -right if left is ZERO else ZERO
    if (kind in ("*", "/") and left is ZERO) or (kind == "*" and right is ZERO):
        return ZERO
    if (kind == "/" and left is right) or (kind == "^" and (right is ZERO or left is ONE)):
        return ONE
    return _make(kind, arguments)


@contextmanager
def limited_work(place: Place) -> Iterator[None]:
    """Refuse equations that grow without bound, as # variables built on one another can."""
    message = (
        "written out and differentiated, the equations take over the limit of "
        f"{MAX_TERMS:,} operations. Make variables of their largest # definitions."
    )
    token = _allowance.set(partial(Budget(message, MAX_TERMS).spend, place))
    try:
        yield
    finally:
        _allowance.reset(token)


def walk(roots: Iterable[Expression]) -> list[Expression]:
    """Each distinct part of the expressions, after its own parts."""
    done: dict[Expression, None] = {}
    pending = list(roots)[::-1]
    while pending:
        node = pending[-1]
        waiting = [argument for argument in node.arguments if argument not in done]
        if waiting:
            pending.extend(reversed(waiting))
            continue
        done[pending.pop()] = None
    if (spend := _allowance.get()) is not None:
        spend(len(done))
    return list(done)


def leaves(roots: Iterable[Expression], kinds: Sequence[str] = _NAMED) -> list[Expression]:
    """The distinct named leaves of these kinds."""
    return [node for node in walk(roots) if node.kind in kinds]


def substitute(
    roots: Iterable[Expression], replace: Callable[[Expression], Expression]
) -> list[Expression]:
    """The expressions with each named leaf replaced."""
    roots = list(roots)
    new: dict[Expression, Expression] = {}
    for node in walk(roots):
        if node.arguments:
            arguments = tuple(new[argument] for argument in node.arguments)
            new[node] = node if arguments == node.arguments else apply(node.kind, *arguments)
        else:
            new[node] = node if node.kind == "number" else replace(node)
    return [new[root] for root in roots]


def shifted(root: Expression, periods: int) -> Expression:
    """The same expression, `periods` later."""

    def later(leaf: Expression) -> Expression:
        return symbol(leaf.kind, leaf.name, leaf.shift + periods) if leaf.kind in DYNAMIC else leaf

    return substitute([root], later)[0] if periods else root


def replaced(root: Expression, part: Expression, new: Expression) -> Expression:
    """With one of its parts replaced, wherever that stands."""
    done: dict[Expression, Expression] = {}
    for node in walk([root]):
        parts = [done[argument] for argument in node.arguments]
        done[node] = new if node is part else apply(node.kind, *parts) if parts else node
    return done[root]


class Program:
    """Expressions laid out once as a list of steps, to be evaluated many times."""

    def __init__(self, roots: Iterable[Expression]) -> None:
        roots = list(roots)
        nodes = walk(roots)
        index = {node: place for place, node in enumerate(nodes)}
        self._start = [node.value for node in nodes]
        self._inputs = [(index[node], node.name) for node in nodes if node.kind in _NAMED]
        self._steps = [
            (index[node], node.kind, [index[argument] for argument in node.arguments])
            for node in nodes
            if node.arguments
        ]
        self._outputs = [index[root] for root in roots]

    def __call__(self, values: Mapping[str, Numeric], xp: ModuleType = np) -> list[Numeric]:
        """Evaluate them. A name has one value whatever its shift, as in a steady state."""
        table, in_numpy = operations(xp), operations(np)
        slots: list = list(self._start)
        for place, name in self._inputs:
            value = values[name]
            # Python's own numbers would raise an error, or turn complex, where these give NaN.
            slots[place] = np.float64(value) if isinstance(value, int | float) else value
        with np.errstate(all="ignore"):
            for place, kind, arguments in self._steps:
                operands = [slots[argument] for argument in arguments]
                # What follows from fixed parameters alone is left out of what JAX must compile.
                fixed = xp is np or all(isinstance(operand, float) for operand in operands)
                slots[place] = (in_numpy if fixed else table)[kind](*operands)
        return [slots[place] for place in self._outputs]


def evaluate(root: Expression, values: Mapping[str, Numeric], xp: ModuleType = np) -> Numeric:
    """The value at a steady state, from numbers, NumPy arrays or (with xp=jax.numpy) tracers."""
    return Program([root])(values, xp)[0]


class SparseMatrix:
    """A matrix whose few entries that are not zero are expressions.

    Under JAX the entries are placed by masks and sums, because a fused kernel can hold no scatter,
    and the gradient of a gather is one. Each row's few entries are selected first and then placed
    in its columns, which is far cheaper than a mask of every entry over every cell.
    """

    def __init__(
        self, shape: tuple[int, int], entries: Mapping[tuple[int, int], Expression]
    ) -> None:
        self._numbers = np.zeros(shape)
        distinct: dict[Expression, int] = {}
        by_row: list[list[tuple[int, int]]] = [[] for _ in range(shape[0])]
        for (row, column), entry in entries.items():
            if entry.kind == "number":
                self._numbers[row, column] = entry.value
            else:
                by_row[row].append((distinct.setdefault(entry, len(distinct)), column))
        self._program = Program(distinct)
        # (row, slot, 2): which distinct expression fills the slot, and its column; -1 if none.
        self._slots = np.full((shape[0], max(map(len, by_row), default=0), 2), -1, np.int32)
        for row, slots in enumerate(by_row):
            self._slots[row, : len(slots)] = np.reshape(slots, (-1, 2))

    def __call__(
        self, values: Mapping[str, Numeric], xp: ModuleType
    ) -> Float[np.ndarray, "row column"]:
        computed = self._program(values, xp)
        if not computed:
            return xp.asarray(self._numbers)
        entries, (which, column) = xp.stack(computed), np.moveaxis(self._slots, -1, 0)
        if xp is np:
            matrix, filled = self._numbers.copy(), which >= 0
            matrix[np.nonzero(filled)[0], column[filled]] = entries[which[filled]]
            return matrix
        slots = xp.where(which[..., None] == xp.arange(len(computed)), entries, 0.0).sum(-1)
        mask = column[..., None] == xp.arange(self._numbers.shape[1])
        return self._numbers + xp.where(mask, slots[..., None], 0.0).sum(1)
