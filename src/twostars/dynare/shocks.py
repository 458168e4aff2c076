"""The covariance of a model's shocks, or of its measurement errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import numpy as np
from jaxtyping import Bool, Float

from twostars.dynare.symbolic.expressions import ONE, Expression, Numeric, apply
from twostars.dynare.symbolic.sparse import SparseMatrix

_ROUNDING = 1e-12


def stderr_name(name: str) -> str:
    return f"stderr_{name}"


def corr_name(first: str, second: str) -> str:
    return f"corr_{first}_{second}"


def correlation(covariance: Expression, first: Expression, second: Expression) -> Expression:
    """The correlation that a covariance and two standard deviations imply; zero if one is zero."""
    scale = first * second
    return covariance / (scale + apply("==", scale, 0) * 1e-100)


@dataclass(frozen=True)
class Covariance:
    """Standard deviations and correlations, as expressions in the parameters."""

    names: tuple[str, ...]
    sizes: Mapping[str, Expression]
    correlations: Mapping[frozenset[str], Expression]

    @property
    def expressions(self) -> list[Expression]:
        return [*self.sizes.values(), *self.correlations.values()]

    @cached_property
    def _matrices(self) -> tuple[SparseMatrix, SparseMatrix, Sequence[int]]:
        count = len(self.names)
        sizes = {(place, 0): self.sizes[n] for place, n in enumerate(self.names) if n in self.sizes}
        entries, linked = {(place, place): ONE for place in range(count)}, set()
        for pair, value in self.correlations.items():
            first, second = map(self.names.index, pair)
            # A shock of size zero carries nothing of the others, as in the covariance's own factor.
            live = apply("!=", sizes.get((first, 0), 0.0), 0) * apply(
                "!=", sizes.get((second, 0), 0.0), 0
            )
            entries[first, second] = entries[second, first] = value * live
            linked |= {first, second}
        return (
            SparseMatrix((count, 1), sizes),
            SparseMatrix((count, count), entries),
            sorted(linked),
        )

    def sizes_at(self, values: Mapping[str, Numeric], xp: ModuleType) -> np.ndarray:
        return self._matrices[0](values, xp)[:, 0]

    def factor(
        self, values: Mapping[str, Numeric], xp: ModuleType
    ) -> tuple[Float[np.ndarray, "shock shock"], Bool[np.ndarray, ""]]:
        """The lower Cholesky factor, and whether there is one. The covariance may be singular.

        The method is the outer-product form (Golub and Van Loan, section 4.2), applied to the
        correlations, with a column of zeros for each pivot that is zero.
        """
        _, correlations, linked = self._matrices
        sizes, places = self.sizes_at(values, xp), np.arange(len(self.names))
        factor, valid = np.diag(~np.isin(places, linked) * 1.0), xp.isfinite(sizes).all()
        if linked:
            rest = correlations(values, xp) - factor
            for place in linked:
                positive = rest[place, place] > _ROUNDING
                root = xp.sqrt(xp.where(positive, rest[place, place], 1.0))
                column = xp.where(positive & (places >= place), rest[:, place] / root, 0.0)
                rest = rest - column[:, None] * column
                factor = factor + column[:, None] * (places == place)
            valid = valid & (xp.abs(rest).max() < 1e-6)
        return sizes[:, None] * factor, valid
