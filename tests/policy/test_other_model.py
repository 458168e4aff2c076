"""The textbook three-equation model goes through the same door as Andrade's."""

from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pytest
from independent import backward_induction

from twostars.errors import TwostarsError
from twostars.linear.equations import readout
from twostars.model.model import SeriesUnit
from twostars.model.parts import Loss, LowerBound, Parameter, QuadraticLoss, Stars
from twostars.model.solution import solve
from twostars.model.written import WrittenModel
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.settings import Effort
from twostars.policy.simulation.piecewise import Piecewise
from twostars.policy.simulation.simulator import Welfare


class Bound(LowerBound):
    equation, variable, series = "rate", "i", "rate"

    def floor(self, values, elb):
        return elb / 4


class Quadratic(QuadraticLoss):
    def terms(self, c, system):
        return readout(lambda lag, now: {"prices": c.aim + now.p, "gap": 0.2 * now.x}, system)


class Rates(Stars):
    drivers: ClassVar = {"real": "the real rate"}
    inflation_series = "prices"

    def r_star(self, values):
        return 4 * values["real"]

    def target(self, values):
        return 4 * values["aim"]

    def with_target(self, values, target):
        return {**values, "aim": target / 4}

    def shift_r_star(self, values, shift, driver):
        return {**values, "real": values["real"] + shift / 4}, ""


class Textbook(WrittenModel):
    name = hash = "textbook"
    parameters: ClassVar = {name: Parameter(name) for name in ("real", "aim", "size")}
    shocks: ClassVar = {"d": "demand"}
    series: ClassVar = {
        "prices": SeriesUnit(scale=4),
        "rate": SeriesUnit(scale=4),
        "gap": SeriesUnit(),
    }
    observed = ("prices",)
    variables = ("x", "p", "i", "i_n", "d")
    bound, stars, loss = Bound(), Rates(), Quadratic()

    def coefficients(self, values):
        return SimpleNamespace(**values)

    def equations(self, c, lag, now, lead, shock):
        return {
            "demand": now.x - (lead.x - (now.i - lead.p) + now.d),
            "supply": now.p - (0.99 * lead.p + 0.05 * now.x),
            "rule": now.i_n - 1.5 * now.p - 0.5 * now.x,
            "rate": now.i - now.i_n,
            "shock": now.d - (0.7 * lag.d + c.size * shock.d),
        }

    def formulas(self, c, lag, now):
        return {"prices": c.aim + now.p, "rate": c.real + c.aim + now.i, "gap": now.x}


VALUES = {"real": 0.25, "aim": 0.25, "size": 0.4}


def test_its_path_agrees_with_backward_induction():
    shocks = np.random.default_rng(0).standard_normal((200, 1))
    path = Piecewise(Textbook(), Welfare()).path(VALUES, shocks)
    assert path["at_bound"].sum() > 10
    np.testing.assert_allclose(path["gap"], backward_induction(Textbook(), VALUES, shocks)[0]["x"])


def test_a_constant_in_an_equation_is_not_dropped():
    class Drifting(Textbook):
        hash = "drifting"

        def equations(self, c, lag, now, lead, shock):
            return super().equations(c, lag, now, lead, shock) | {"rate": now.i - now.i_n - 0.43}

    with pytest.raises(TwostarsError, match="has no steady state"):
        Piecewise(Drifting(), Welfare()).path(VALUES, np.zeros((1, 1)))


def test_its_best_target_is_zero_far_from_the_bound_and_positive_near_it():
    near = Economy(Textbook(), VALUES, Welfare(), 0)
    searches = [e.optimum(Effort(replications=16)) for e in (near, near.shifted(20, "real"))]
    close, far = Runner().run(searches)
    assert close.value > 10 * close.se > 0
    assert far.value == pytest.approx(0, abs=0.01)


def test_a_loss_need_not_be_quadratic():
    """Far from the bound inflation is normal, and the linex loss is least at a known mean."""

    class Linex(Loss):
        def terms(self, c, system):
            return readout(lambda lag, now: {"prices": c.aim + now.p}, system)

        def total(self, terms):
            return np.e ** (-4 * terms[..., 0]) + 4 * terms[..., 0] - 1

    class DeflationAverse(Textbook):
        hash, loss = "deflation averse", Linex()

    model, values = DeflationAverse(), VALUES | {"real": 10.0, "size": 1.0}
    variance = solve(model, values).moments().set_index("series")["variance"]["prices"]
    search = Economy(model, values, Welfare(), 0).optimum(Effort(replications=16, quarters=20_000))
    (best,) = Runner().run([search])
    assert best.value == pytest.approx(4 * 2 * variance, abs=4 * best.se)  # Varian (1975)
    assert best.value > 20 * best.se
