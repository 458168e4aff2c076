"""The edge of determinacy, and a change of coordinates that puts it out of the sampler's reach.

A model has the real root r where det(r lead + now + lag / r) is zero. If a parameter enters one
equation linearly, as a rule's coefficients do, that determinant is linear in it. So the value at
which a root crosses 1, or -1, follows from the other parameters, in closed form.

The parameter's coordinate is stretched around that value, which turns the cliff in the density into
a long slope. The map is one to one on the whole line, so nothing on either side is cut off.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from twostars.estimation.coordinates import Coordinates
from twostars.linear.algebra import linear_solve, product
from twostars.linear.equations import System

# The stretch is this many widths long on each side, over which the density falls by as many log
# points.
REACH = 20.0


class Edge(NamedTuple):
    """Where one parameter makes a root of the model cross the unit circle."""

    chosen: Bool[np.ndarray, " parameter"]  # true for that parameter alone
    anchors: Float[np.ndarray, "2"]  # any two of its values that are off the edge
    root: float
    width: float  # of the slope, in the parameter's coordinate

    def value(self, system_at: Callable[[Array], System], parameters: Array) -> Float[Array, ""]:
        """The parameter's value on the edge. It does not depend on its value in `parameters`."""
        first, second = (
            self._characteristic(system_at(jnp.where(self.chosen, self.anchors[k], parameters)))
            for k in range(2)
        )
        # As the change has rank one, the determinant grows by the share tr(first⁻¹ change). The
        # last term is zero, and gives the inverse's derivative with no pass back through the solve.
        change, held = second - first, lax.stop_gradient(first)
        inverse = linear_solve(held, jnp.eye(len(held)))
        slopes = product(inverse, lax.stop_gradient(change), inverse)
        growth = (inverse.T * change).sum() - (slopes.T * (first - held)).sum()
        return self.anchors[0] - (self.anchors[1] - self.anchors[0]) / growth

    def stretched(
        self, system_at: Callable[[Array], System], coordinates: Coordinates, z: Array
    ) -> tuple[Float[Array, " parameter"], Float[Array, " parameter"]]:
        """The plain coordinates at z, and their slopes, whose product is the Jacobian."""
        value = self.value(system_at, coordinates.to_parameters(z))
        edge = (self.chosen * coordinates.nearest(value)).sum()
        room = ((self.chosen * z).sum() - edge) / self.width
        over, under = room - REACH, -room - REACH
        place = edge + self.width * (jax.nn.softplus(over) - jax.nn.softplus(under))
        slope = jax.nn.sigmoid(over) + jax.nn.sigmoid(under)
        return jnp.where(self.chosen, place, z), jnp.where(self.chosen, slope, 1.0)

    def _characteristic(self, system: System) -> Float[Array, "equation variable"]:
        places = np.eye(len(system.variables))
        lead = product(system.lead, places[list(system.forwards)])
        lag = product(system.lag, places[list(system.states)])
        return self.root * lead + system.now + lag / self.root
