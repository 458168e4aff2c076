"""Whether estimates can mean anything, however well the sampler or the optimiser has worked."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from twostars.dynare.model import DynareModel
from twostars.dynare.symbolic.expressions import ZERO
from twostars.errors import TwostarsError, listed
from twostars.estimation.coordinates import allowed_range
from twostars.estimation.density import Density
from twostars.linear.solve.qz import solve_qz
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.model.priors import Prior

_NO_CHANGE = 1e-8  # log points
_SINGULAR = 1e-11
_DISCOUNTS = (0.87, 0.61)  # Any two with no pattern serve.
# Draws are piled on an edge if, in distance from it, their first decile over their median and their
# median over the prior's are under these. The first ratio is 0.15 for an exponential, and 0.4 for a
# normal two standard deviations away. A prior that falls to zero at the edge holds the draws off.
_PILED, _PILED_WHERE_PRIOR_VANISHES = (0.25, 0.5), (0.6, 0.1)


def without_effect(
    likelihood: Density,
    point: Float[np.ndarray, " parameter"],
    others: Float[np.ndarray, "other parameter"],
) -> Bool[np.ndarray, " parameter"]:
    """Whether each parameter leaves the likelihood as it is, when it alone takes other values."""
    moved = np.where(np.eye(len(point), dtype=bool), others[:, None], point)
    heights = likelihood.log_density(np.vstack([point, *moved]))
    changes = np.abs(heights[1:] - heights[0]).reshape(others.shape)
    compared = np.isfinite(changes) & (others != point)
    return compared.any(axis=0) & ~(compared & (changes > _NO_CHANGE)).any(axis=0)


def no_effect_warnings(names: Sequence[str]) -> list[str]:
    if not len(names):
        return []
    return [
        f"The likelihood does not depend on {', '.join(names)}, so the data say nothing of "
        f"{'them' if len(names) > 1 else 'it'}: the estimate is only the prior, or the initial "
        "value. Fix such a parameter, or let it reach an observed series. In a .mod file, what is "
        "computed from it outside the model block does not follow it."
    ]


def edge_warnings(
    model: Model,
    priors: Mapping[str, Prior],
    draws: Float[np.ndarray, "draw parameter"],
    prior_draws: Float[np.ndarray, "prior_draw parameter"],
) -> list[str]:
    """A warning for each parameter that the data push against the end of its prior or its bounds.

    A family's own ends do not count: a persistence near 1 under a beta prior is a finding.
    """
    warnings = []
    for (name, prior), after, before in zip(priors.items(), draws.T, prior_draws.T, strict=True):
        own_ends = {"normal": (), "uniform": (), "beta": (0, 1)}.get(prior.family, (0,))
        for edge in allowed_range(model, name, prior):
            if np.isinf(edge) or edge in own_ends:
                continue
            vanishes = edge in prior.support and prior.family not in ("normal", "uniform")
            steep, near = _PILED_WHERE_PRIOR_VANISHES if vanishes else _PILED
            decile, median = np.quantile(np.abs(after - edge), [0.1, 0.5])
            if decile < steep * median and median < near * np.median(np.abs(before - edge)):
                warnings.append(
                    f"The posterior of {name} is piled on the edge of its prior, at {edge:.4g}: "
                    f"half of the draws are within {median:.2g} of it. That edge sets the "
                    "estimate, more than the data do. Widen the prior or the bounds, if they allow."
                )
    return warnings


def refuse_identity(model: Model, data: pd.DataFrame, tries: Iterable[Values]) -> None:
    """Raise if, at each of these parameters that solves, the model ties observed series together.

    There is then no likelihood, though rounding may make one up. Only a .mod file is checked: it is
    solved with nothing to compile, and its user chooses what it observes.
    """
    if not isinstance(model, DynareModel):
        return
    errors, tie = model.as_estimated.errors.sizes, None
    exact = [name for name in model.observed if errors[name] is ZERO]
    estimated = model.at_estimation()
    for values in tries:
        try:
            responses = _discounted_responses(estimated, values, exact)
        except TwostarsError:
            continue
        if (tie := _tie(responses, data[exact])) is None:
            return
    if tie:
        raise TwostarsError(
            f"{model.name} has no likelihood, because {tie}. Each observed series needs a shock "
            "or a measurement error that moves it apart from the others. Leave one out of varobs, "
            "or give it a measurement error in the shocks block."
        )


def _discounted_responses(
    model: Model, values: Values, names: Sequence[str]
) -> Float[np.ndarray, "discount series shock"]:
    """The sums over all horizons h of z^h times the impulse response, for each discount z."""
    first = model.first_order(values)
    rule, series = solve_qz(first.system, first.stable_below), first.series
    states, sums = list(first.system.states), []
    for z in _DISCOUNTS:
        remaining = np.eye(len(states)) - z * rule.transition[states]
        lagged = z * np.linalg.solve(remaining, rule.impact[states])
        sums.append(series.lag @ lagged + series.now @ (rule.transition @ lagged + rule.impact))
    return (np.array(sums) @ first.shock_factor)[:, [series.names.index(n) for n in names]]


def _tie(responses: Float[np.ndarray, "discount series shock"], data: pd.DataFrame) -> str | None:
    """In words, how the first series that follows from those before it does so, if one does."""
    sizes = np.linalg.norm(responses[0], axis=1)
    scaled = responses / np.where(sizes > 0, sizes, 1.0)[:, None]
    for k, name in enumerate(data):
        weights = np.linalg.lstsq(scaled[0, :k].T, scaled[0, k], rcond=None)[0]
        misses = np.linalg.norm(scaled[:, k] - weights @ scaled[:, :k], axis=1)
        places = np.flatnonzero(np.abs(weights) > 1e-7)
        others = list(data.columns[places])
        # Series that are never observed together cannot contradict each other.
        if misses[0] > _SINGULAR or data[[name, *others]].dropna().empty:
            continue
        if not others:
            return f"no shock moves {name}"
        if misses[1] > 1e-7:
            return f"{name} follows from {listed(others)}, given their past"
        terms = zip(weights[places] * sizes[k] / sizes[places], others, strict=True)
        formula = " + ".join(f"{round(weight, 4):g}*{other}" for weight, other in terms)
        formula = re.sub(r"(?<![\w.])1\*", "", formula.replace("+ -", "- "))
        return f"{name} = {formula}, about their steady states, ties the observed series together"
    return None
