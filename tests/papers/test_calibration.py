import inspect
from dataclasses import asdict, is_dataclass

import pandas as pd
import pytest

from twostars.errors import TwostarsError
from twostars.papers import giovanardi_kaldorf as gk
from twostars.papers import kranz, muller
from twostars.papers import vanderploeg_rezai as climate

SERIES = pd.DataFrame(
    {"gdp": range(9000, 9800, 100), "population": 300, "pm25": range(18, 10, -1), "deaths": 2e6},
    index=range(2003, 2011),
)
# For each model, a change that moves every result, and one that is out of range.
CHANGES = {
    muller: ({"rho": 0.02, "dose_response": 0.01}, {"rho": 1.5}),
    climate: ({"beta": 0.99}, {"beta": 1.5}),
    kranz: ({"kappa": 0.1}, {"mu": 1.5}),
    gk: ({"gamma": 0.2}, {"theta": 1.5}),
}
REQUIRED = {"data": SERIES, "deaths": 100, "pm25": 9, "now": {}, "later": {"productivity": 1.02}}
FUNCTIONS = [
    pytest.param(model, function, id=f"{model.__name__.rpartition('.')[2]}.{name}")
    for model in CHANGES
    for name in model.__all__
    if inspect.isfunction(function := getattr(model, name))
]


def result(function, **given):
    """As text, so that frames, numbers and dataclasses compare alike."""
    takes = inspect.signature(function).parameters
    found = function(**{name: value for name, value in REQUIRED.items() if name in takes}, **given)
    parts = asdict(found).values() if is_dataclass(found) else [found]
    return [part.to_csv() if hasattr(part, "to_csv") else repr(part) for part in parts]


@pytest.mark.parametrize(("model", "function"), FUNCTIONS)
def test_parameters_are_optional_and_may_be_a_dict(model, function):
    changes = CHANGES[model][0]
    paper, own = result(function), result(function, parameters=changes)
    assert paper == result(function, parameters=model.Parameters())
    assert own == result(function, parameters=model.Parameters(**changes))
    assert own != paper


@pytest.mark.parametrize(("model", "function"), FUNCTIONS)
def test_anything_else_is_explained(model, function):
    for given, message in [
        (CHANGES[model][1], "parameters has a bad setting:\n.*less than 1"),
        ({"nonsense": 1}, "unknown key 'nonsense'"),
        (0, r"parameters is 0\. Give \w+\.Parameters\(\.\.\.\), or a dict"),
        (SERIES, "of type DataFrame"),
        (model.Parameters, "the class Parameters"),
        (muller.Period(), r"is a muller\.Period"),
    ]:
        with pytest.raises(TwostarsError, match=message):
            result(function, parameters=given)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: climate.simulate("business_as_usual"), "'business_as_usual'.* by name: policy="),
        (lambda: gk.volatilities("taylor"), "by name: policy="),
        (lambda: kranz.equilibrium(0.01), "by name: cost_shock="),
        (lambda: kranz.mean_gap(gk.Parameters()), "a giovanardi_kaldorf.Parameters. Give kranz"),
        (lambda: muller.two_periods({}, None), "later is None. Give muller.Period"),
        (lambda: muller.two_periods({"markup": 0}, {}), "now has a bad setting"),
        (lambda: muller.two_periods({}, {}, labour_share="1"), "labour_share is '1'"),
        (lambda: kranz.Parameters().changed(0.7), "key=value or a dict"),
    ],
)
def test_misplaced_arguments_are_explained(call, message):
    with pytest.raises(TwostarsError, match=message):
        call()


def test_changed_keeps_the_rest():
    p = kranz.Parameters(kappa=0.1)
    expected = kranz.Parameters(kappa=0.1, mu=0.7)
    assert p.changed(mu=0.7) == p.changed({"mu": 0.7}) == expected
    assert p.model_copy(update={"mu": 0.7}) == expected


@pytest.mark.parametrize(
    ("settings", "bad"),
    [(model.Parameters(), bad) for model, (_, bad) in CHANGES.items()]
    + [(muller.Period(), {"pollution": 1.5})],
)
def test_no_copy_skips_the_checks(settings, bad):
    with pytest.raises(TwostarsError, match="less than 1"):
        settings.changed(**bad)
    with pytest.raises(TwostarsError, match="less than 1"):
        settings.model_copy(update=bad)
