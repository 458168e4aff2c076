"""The equations of a file that asset purchases and the like reach at the bound."""

from collections.abc import Sequence

from twostars.dynare.equations import Equations
from twostars.dynare.expressions import DYNAMIC, Expression, leaves
from twostars.linear.lookahead import Channels


def find_channels(
    equations: Equations, rule: str, rate: Expression, named: Sequence[str] = ()
) -> Channels:
    """Those that hold the current rate, among the `named` ones or else those that have a lead.

    An equation with a lead is where the rate prices the future, as in an Euler equation. An
    equation in just two current variables, such as `r = R - 1`, gives the rate another name.
    """
    moving = {e.name: leaves([e.residual], DYNAMIC) for e in equations.dynamic if e.name != rule}
    pairs = {
        name: set(found)
        for name, found in moving.items()
        if name not in named
        and len(found) == 2
        and all(leaf.kind == "variable" and not leaf.shift for leaf in found)
    }
    rates, aliases = {rate}, []
    while name := next((name for name, pair in pairs.items() if len(pair - rates) == 1), None):
        (alias,) = pairs[name] - rates
        rates.add(alias)
        aliases.append((name, alias.name))
    ahead = [name for name, found in moving.items() if any(leaf.shift > 0 for leaf in found)]
    reached = [name for name in named or ahead if rates & set(moving.get(name, ()))]
    return Channels(tuple(dict.fromkeys(reached)), tuple(aliases))
