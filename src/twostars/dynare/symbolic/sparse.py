"""A matrix of expressions, most of them zero, evaluated in NumPy or in JAX."""

from collections.abc import Mapping
from types import ModuleType

import numpy as np
from jaxtyping import Float

from twostars.dynare.symbolic.expressions import Expression, Numeric, Program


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
