"""A simulator and a kind of exercise, each added in one file of tests/toys/."""

import runpy
from pathlib import Path
from typing import ClassVar
from unittest.mock import patch

import numpy as np
import pytest
from scipy import optimize, stats

import twostars as ts
from twostars.pipeline.study.reading import load_study
from twostars.policy.exercises.exercise import KINDS, Exercise
from twostars.policy.simulation.piecewise import Piecewise
from twostars.policy.simulation.simulator import SIMULATORS, Batch, Simulator, Welfare, run_batch
from twostars.reporting.figures import exercises as figures
from twostars.reporting.tables import read_table

TOYS = Path(__file__).parents[1] / "toys"
STUDY = """
parameters = "table"
welfare = { method = "shortfall" }
target = { replications = 32, quarters = 20000, sampling = "importance" }
curve = { drivers = ["mu_z"], points = 2, replications = 2 }
[[exercise]]
name = "safer"
kind = "cushion"
points = 0.5
target = { replications = 2, quarters = 5000 }
"""


@pytest.fixture(autouse=True)
def registries():
    """Whatever a test defines is forgotten after it."""
    with patch.dict(SIMULATORS), patch.dict(KINDS), patch.dict(figures.FIGURES):
        yield


def expected_loss(target):
    """The toy's mean loss in closed form, since its inflation and its rate are normal."""
    values = ts.paper_table() | {"pi_bar": target / 4}
    moments = 4 * ts.solve("andrade", values).moments().set_index("series")[["mean", "sd"]]
    mean, sd = moments.loc["policy_rate"]
    z = -mean / sd
    shortfall = sd**2 * ((1 + z**2) * stats.norm.cdf(z) + z * stats.norm.pdf(z))
    return 0.01 * (moments.loc["inflation"] ** 2).sum() + shortfall


def test_the_toys_give_a_best_target_and_a_report(twostars, write_study, tmp_path, numbers):
    for file in TOYS.glob("*.py"):
        runpy.run_path(str(file))
    code, said = twostars("run", write_study(tmp_path, STUDY), "--out", "out")
    assert code == 0, said

    # The study asks for tilted shocks, which the toy cannot give, so it has had plain ones.
    found = numbers(tmp_path / "out")["pi_star"]
    exact = optimize.minimize_scalar(expected_loss, bounds=(0, 4), options={"xatol": 1e-3})
    assert found["value"] == pytest.approx(exact.x, abs=4 * found["se"]) and found["se"] < 0.05
    assert found["loss"] == pytest.approx(exact.fun, abs=4 * found["loss_se"])

    table = read_table(tmp_path / "out" / "exercises" / "safer" / "cushion.csv")
    assert table["target"].diff()[1] == pytest.approx(0.5) and table["cost"][1] > 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for text in (
        f"{found['value']:.2f}%",
        "What a cushion costs",
        "<summary>Options",
        "a cushion, in",
    ):
        assert text in page
    assert load_study(tmp_path / "out" / "study.toml").exercise[0].points == 0.5


def test_the_functions_take_a_simulator_by_its_method():
    runpy.run_path(str(TOYS / "shortfall_simulator.py"))
    table, shocks = ts.paper_table(), [[0, -1.2, 0, 0, 0]] * 8 + [[0] * 5] * 20
    assert ts.simulate(table, shocks, 0.0, method="shortfall")["policy_rate"].min() < 0
    assert ts.simulate(table, shocks, 0.0, method="piecewise")["policy_rate"].min() == 0
    found = ts.optimal_target(table, method="shortfall", replications=8, quarters=5000)
    assert found.loss == pytest.approx(expected_loss(found.value), abs=4 * found.loss_se)


def test_a_new_kinds_keys_are_checked_like_the_others(write_study, tmp_path):
    runpy.run_path(str(TOYS / "cushion_exercise.py"))
    for keys, message in {
        'kind = "cushion"': "needs points, as in points = 1.0",
        'kind = "cushion"\npoints = -1': "exercise.1.points: Input should be greater than 0",
        'kind = "cushion"\npoints = 1\nknown = ["rho"]': "'cushion' has no use for known",
        'kind = "target"\npoints = 1': "'target' has no use for points",
        'kind = "target"\npoints = []': "'target' has no use for points",
        'kind = "cushion"\npionts = 1': "unknown key 'pionts'. Did you mean 'points'",
        'knd = "cushion"\npoints = 1': "unknown key 'knd'. Did you mean 'kind'",
    }.items():
        with pytest.raises(ts.TwostarsError, match=message):
            load_study(write_study(tmp_path, f'[[exercise]]\nname = "x"\n{keys}'))


@pytest.mark.parametrize("kind", ["tail", "one_path", "one_path_bayesian"])
def test_a_kind_refuses_more_paths_than_fit_in_memory(kind, write_study, tmp_path):
    study = f'[[exercise]]\nname = "x"\nkind = "{kind}"\npaths = {10**12}'
    with pytest.raises(ts.TwostarsError, match="GB of memory"):
        load_study(write_study(tmp_path, study))


def test_an_unknown_method_lists_those_that_exist(write_study, tmp_path):
    with pytest.raises(ts.TwostarsError, match=r"welfare.method: unknown method.* piecewise"):
        load_study(write_study(tmp_path, 'welfare = { method = "shortfall" }'))


def test_a_kind_that_lacks_a_part_fails_as_it_is_defined():
    with pytest.raises(TypeError, match="Half has no tables, figure, run"):

        class Half(Exercise):
            kind: str = "half"
            reads = ()

    with pytest.raises(TypeError, match="Nameless needs a kind of its own"):

        class Nameless(Exercise):
            reads, tables, figure, run = (), {}, "target", KINDS["target"].run


def test_a_kind_whose_figure_does_not_exist_fails_as_the_figures_are_imported():
    class Undrawn(KINDS["target"]):
        kind: str = "undrawn"
        figure: ClassVar = "sketch"

    with pytest.raises(TypeError, match="'undrawn' names a figure that does not exist"):
        runpy.run_path(figures.__file__)


def test_neither_a_simulator_nor_a_kind_can_take_its_parents_place():
    with pytest.raises(TypeError, match="needs a method of its own"):

        class Unnamed(Piecewise):
            pass

    with pytest.raises(TypeError, match="needs a kind of its own"):

        class Unkind(KINDS["target"]):
            pass


def test_a_simulator_is_never_asked_for_a_path_from_under_the_bound():
    class ByPath(Simulator):
        method = "by path"
        path = staticmethod(Piecewise(ts.load_model(), Welfare()).path)

    model, table = ts.load_model(), ts.load_model().complete(ts.paper_table())
    rows = np.array([[model.as_rows(model.stars.with_target(table, t)) for t in (-3, 2)]])
    own, fast = (
        run_batch(Batch(model, Welfare(method=method), (100.0,), 0, 200, np.arange(1), rows, None))
        for method in ("by path", "piecewise")
    )
    assert own.failed.tolist() == [[1, 0]]
    for found, expected in zip(own, fast, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_papers_figures_are_not_shown_beside_another_simulators(write_study, tmp_path):
    runpy.run_path(str(TOYS / "shortfall_simulator.py"))
    for method, follows in (("piecewise", True), ("shortfall", False)):
        study = load_study(write_study(tmp_path, f'welfare = {{ method = "{method}" }}'))
        assert study.follows_paper == follows
