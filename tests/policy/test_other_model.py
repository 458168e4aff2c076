"""The textbook three-equation model goes through the same door as Andrade's."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pytest
from independent import backward_induction

from twostars.model.model import Model, Parameter
from twostars.policy.economy import Economy
from twostars.policy.grid import Simulator
from twostars.policy.path import simulate_path
from twostars.policy.settings import Effort, Welfare


@dataclass(frozen=True)
class Textbook(Model):
    parameters: ClassVar = {name: Parameter(name) for name in ("real", "aim", "size")}
    shocks: ClassVar = {"d": "demand"}
    observed, drivers = ("prices",), ("real",)
    rate_equation, rate_variable = "rate", "i"
    rate_series, inflation_series = "rate", "prices"
    variables = ("x", "p", "i", "i_n", "d")

    def coefficients(self, values):
        return SimpleNamespace(**values)

    def has_steady_state(self, c):
        return True

    def equations(self, c, lag, now, lead, shock):
        return {
            "demand": now.x - (lead.x - (now.i - lead.p) + now.d),
            "supply": now.p - (0.99 * lead.p + 0.05 * now.x),
            "rule": now.i_n - 1.5 * now.p - 0.5 * now.x,
            "rate": now.i - now.i_n,
            "shock": now.d - (0.7 * lag.d + c.size * shock.d),
        }

    def series(self, c, lag, now):
        return {"prices": c.aim + now.p, "rate": c.real + c.aim + now.i, "gap": now.x}

    def loss_terms(self, c, lag, now):
        return {"prices": c.aim + now.p, "gap": 0.2 * now.x}

    def r_star(self, values):
        return 4 * values["real"]

    def target(self, values):
        return 4 * values["aim"]

    def with_target(self, values, target):
        return {**values, "aim": target / 4}

    def shift_r_star(self, values, shift, driver):
        return {**values, "real": values["real"] + shift / 4}, ""


VALUES = {"real": 0.25, "aim": 0.25, "size": 0.4}


def test_its_path_agrees_with_backward_induction():
    shocks = np.random.default_rng(0).standard_normal((200, 1))
    path = simulate_path(Textbook(), VALUES, shocks, Welfare())
    assert path["at_bound"].sum() > 10
    np.testing.assert_allclose(path["gap"], backward_induction(Textbook(), VALUES, shocks)[0]["x"])


def test_its_best_target_is_zero_far_from_the_bound_and_positive_near_it():
    near = Economy(Textbook(), VALUES, Welfare(), 0)
    searches = [e.optimum(Effort(replications=16)) for e in (near, near.shifted(20, "real"))]
    close, far = Simulator().run(searches)
    assert close.value > 10 * close.se > 0
    assert far.value == pytest.approx(0, abs=0.01)
