"""What the extended path leaves out: people who expect shocks behave otherwise, which moves means.

To second order and with no bound, that is the solution's correction for risk. If its effect on the
loss changes with the target, it would move π*.
"""

from dataclasses import replace

import numpy as np

from twostars.errors import TwostarsError
from twostars.model.parts import LOSS
from twostars.nonlinear import second_order
from twostars.policy.search.design import Design
from twostars.policy.search.optimum import LEAVES_OUT_RISK, Optimum

_NEAREST = 5  # targets, through which a parabola goes
_MATTERS = 0.1  # points of π*


def with_precaution(found: Optimum, design: Design) -> Optimum:
    """With the second-order mean loss at π*, and how far the correction for risk would move π*."""
    if len(found.losses) < 3:
        return found
    near = found.losses.loc[(found.losses["target"] - found.value).abs().nsmallest(_NEAREST).index]
    try:
        means = np.array([_means(design, target) for target in near["target"]])
    except TwostarsError as error:
        note = f"What risk does to the mean loss is unknown. {error}"
        return replace(found, note=f"{found.note} {note}".strip())
    columns = np.column_stack([near["loss"], means[:, 0], means[:, 0] - means[:, 1]])
    loss, mean, effect = np.polyfit(near["target"] - found.value, columns, 2).T
    shift = -effect[1] / (2 * loss[0]) if loss[0] > 0 else np.nan
    note = ""
    if abs(shift) > _MATTERS:
        note = (
            f"The extended path {LEAVES_OUT_RISK}, which with no bound would move this answer by "
            f"about {shift:+.1f} points. That is usual under a distorted steady state."
        )
    note = f"{found.note} {note}".strip()
    return replace(found, second_order_loss=float(mean[2]), risk_shift=float(shift), note=note)


def _means(design: Design, target: float) -> tuple[float, float]:
    """The mean loss with no bound: with the correction for risk, and without it."""
    values = design.model.require_stars().with_target(design.values, target)
    model = design.model.nonlinear(values).with_formulas(LOSS)
    solution = second_order.solve(second_order.expand(*model))
    means = solution.mean()[-1], replace(solution, risk=0 * solution.risk).mean()[-1]
    if np.isnan(means).any():
        raise TwostarsError("A unit root moves the loss, so it has no mean.")
    return means
