"""What the rest of the package relies on: records, copies, expressions and the bound."""

import json
import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from twostars.dynare.load import load, restore
from twostars.dynare.symbolic.derivatives import derivative
from twostars.dynare.symbolic.expressions import evaluate
from twostars.errors import TwostarsError
from twostars.linear.solve.doubling import Status
from twostars.model.model import SeriesUnit
from twostars.model.solution import solve

pytestmark = pytest.mark.usefixtures("quick_compilation")

BOUNDED = """var y i wanted; varexo e; parameters floor; floor = -1;
model;
y = 0.5*y(+1) - i + e;
wanted = 2*y;
[name='rule', relax='zlb'] i = wanted;
[name='rule', bind='zlb'] %s;
end;
occbin_constraints; name 'zlb'; bind %s; end;
"""


def test_a_record_and_a_copy_hold_every_file(tmp_path):
    folder = tmp_path / "project" / "models"
    folder.mkdir(parents=True)
    (folder.parent / "shared.inc").write_bytes(b"// caf\xe9\nmodel; y = rho*y(-1) + e; end;")
    savemat(folder / "values.mat", {"r": 0.5})
    (folder / "raw.txt").write_text("1\n2\n3\n")
    (folder / "d.m").write_text("y = load('raw.txt');")
    (folder / "m.mod").write_text(
        'var y; varexo e; parameters rho;\n@#include "../shared.inc"\nload values\nrho = r*@{n};\n'
        "varobs y; estimation(datafile=d);"
    )
    model = load(folder / "m.mod", defines={"n": 1})
    record = json.dumps(model.record())
    assert str(tmp_path) not in record
    path = model.write_source(tmp_path / "run")
    assert all(
        tmp_path / "run" in file.parents for file in (path, path.parent.parent / "shared.inc")
    )
    copies = [restore(json.loads(record)), load(path, defines={"n": 1.0})]
    for copy in (*copies, pickle.loads(pickle.dumps(model))):
        assert copy.hash == model.hash
        assert solve(copy).params == {"rho": 0.5}
    assert list(copies[1].load_data().y) == [1, 2, 3]

    hashes = {model.hash, load(folder / "m.mod", defines={"n": 0.5}).hash}
    hashes.add(load(folder / "m.mod", defines={"n": 1}, calibration={"rho": 0.1}).hash)
    (folder.parent / "shared.inc").write_text("model; y = -rho*y(-1) + e; end;")
    hashes.add(load(folder / "m.mod", defines={"n": 1}).hash)
    savemat(folder / "values.mat", {"r": 0.6})
    assert len(hashes | {load(folder / "m.mod", defines={"n": 1}).hash}) == 5


@pytest.mark.parametrize(
    "arguments", [{"defines": {"n": None}}, {"calibration": {"rho": "1"}}, {"steady_state": [1]}]
)
def test_bad_arguments(ar, arguments):
    with pytest.raises(TwostarsError, match="Give a"):
        ar(**arguments)


def test_expressions_in_the_models_names(ar):
    model = ar()
    level = model.parse("STEADY_STATE(y)^2 + mu")
    assert_allclose(model.evaluate(level, {"rho": np.array([0.5, 0.75]), "mu": 1.0}), [5, 17])
    slope = jax.jit(jax.grad(lambda mu: model.evaluate(level, {"rho": 0.5, "mu": mu})))(1.0)
    assert slope == pytest.approx(9)
    symbolic = derivative(model.parse("exp(rho*y)"), model.parse("y"))
    assert evaluate(symbolic, {"rho": 2.0, "y": 0.0}) == 2
    with pytest.raises(TwostarsError, match="loss: yy is not declared"):
        model.parse("yy", "loss")


def test_more_series_keep_the_lags_that_they_need(ar):
    model = ar()
    growth = model.parse("100*log(y/y(-2)) + e")
    with pytest.raises(TwostarsError, match=r"growth uses y\(-2\)"):
        model.readout_of(model.as_estimated.reference, {"growth": growth})
    longer = pickle.loads(
        pickle.dumps(model.extended("a", series={"growth": (growth, SeriesUnit())}))
    )
    assert longer != model and list(longer.series) == ["y", "growth"]
    responses = solve(longer).impulse_responses(3, unit=True).query("series == 'growth'")
    assert_allclose(responses.value, [51, 25, 50 * (0.25 - 1)])


def test_jax_and_numpy_agree_with_a_unit_root_and_singular_shocks(model_of):
    model = model_of(
        """var x p; varexo a b c; parameters s; s = 2;
        model; exp(x) = s*exp(x(-1))^0.5 + a + 2*b + c; p = p(-1) + x - STEADY_STATE(x); end;
        initval; x = 1; p = 3; end;
        shocks; var a = s; var b = 1; corr a, b = 1; var c = 0; corr a, c = 0.5; end;"""
    )

    def traced(s):
        coefficients, _, solution = model.solved({"s": s})
        return solution.impact.sum(), (coefficients["x"], solution.impact, solution.status)

    slope, (x, impact, status) = jax.jit(jax.grad(traced, has_aux=True))(3.0)
    solution = solve(model, {"s": 3})
    assert status == Status.SOLVED and x == pytest.approx(2 * np.log(3))
    assert_allclose(np.ravel(impact), solution.impulse_responses(1).value, atol=1e-12)
    assert_allclose(solution.shock_covariance, [[3, 3**0.5, 0], [3**0.5, 1, 0], [0, 0, 0]])
    # Both variables move by (√s + 2) / s².
    assert slope == pytest.approx(2 * (-1.5 * 3**-2.5 - 4 / 27))


@pytest.mark.parametrize(
    ("equation", "condition"),
    [("i = floor", "i <= floor"), ("2*exp(i) = 2*exp(floor)", "floor + STEADY_STATE(i) > wanted")],
)
def test_an_occbin_lower_bound(model_of, equation, condition):
    model = model_of(BOUNDED % (equation, condition))
    assert model.equation_names == ("1", "2", "rule")
    bound = pickle.loads(pickle.dumps(model)).bound
    assert (bound.equation, bound.variable, bound.series) == ("rule", "i", "i")
    assert bound.floor({"floor": -0.5}, 0.0) == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("equation", "condition"),
    [
        ("i = 1", "i > 1"),
        ("i = y", "i < floor"),
        ("i = floor", "i < -2"),
        ("y = floor", "y < floor"),
    ],
)
def test_any_other_occbin_model_solves_its_relaxed_regime(model_of, equation, condition):
    model = model_of(BOUNDED % (equation, condition))
    assert model.bound is None and "never bind" in model.notes[-1]
    assert_allclose(solve(model).impulse_responses(1, unit=True).value, [1 / 3, 2 / 3, 2 / 3])
