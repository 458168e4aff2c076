"""Results as tables in a notebook, and plotted in one call."""

import math
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import twostars as ts
from twostars.policy.search.optimum import Estimate

MARKUP = "<script>$x$</script>"


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def optimum():
    capped = Estimate(1.8912, 0.021, 0.0, False, MARKUP, np.zeros(2))
    losses = pd.DataFrame({"target": [1.5, 2.0, 2.5], "loss": [0.4, 0.3, 0.5], "loss_se": 0.01})
    by_cap = {100.0: capped, math.inf: replace(capped, value=2.28)}
    economy = {"loss": 0.29, "loss_se": 0.01, "at_bound": 0.063, "at_bound_se": 0.001}
    return ts.Optimum(**vars(capped), r_star=2.5, cap=100, by_cap=by_cap, losses=losses, **economy)


def texts(result):
    found, parser = [], HTMLParser()
    parser.handle_data = found.append
    parser.feed(result._repr_html_())
    return [text.strip() for text in found if text.strip()]


def after(cells, label):
    return cells[cells.index(label) + 1]


def test_an_optimum_leads_with_its_answer_and_keeps_text_as_text(optimum):
    cells = texts(optimum)
    assert cells[0] == "The best target is 1.89% when r* is 2.50%"
    assert after(cells, "Best target with no cap, % a year") == "2.28"
    assert after(cells, "Quarters at the bound, %") == "6.3"
    assert cells[-1] == MARKUP


def test_solutions_and_the_companions_results_are_tables(write):
    source = "var y; varexo e; model; y = 1 + 0.6*y(-1) + e; end; shocks; var e = 0.64; end;"
    assert texts(ts.solve(write(source, "ar.mod")))[-4:] == ["y", "2.5", "1", "0.6"]
    climate = ts.vanderploeg_rezai.simulate({"horizon": 10})
    assert float(after(texts(climate), "carbon_price")) == pytest.approx(climate.carbon_price, 1e-3)
    assert "temperature" in texts(climate)


def test_the_loss_is_plotted_with_a_star_and_a_second_result_gets_its_own_colour(optimum):
    axes = ts.plot_loss(optimum)
    line, star = axes.lines
    assert line.get_xydata().tolist() == optimum.losses[["target", "loss"]].to_numpy().tolist()
    assert star.get_xydata().tolist() == [[optimum.value, optimum.loss]]
    assert ts.plot_loss(optimum, ax=axes, label=MARKUP) is axes
    assert axes.lines[2].get_color() != line.get_color()
    legend = axes.get_legend().get_texts()[1]
    assert legend.get_text() == MARKUP and not legend.get_parse_math()


def test_the_curve_has_a_line_for_each_driver_and_marks_a_point_with_no_answer():
    curve = pd.DataFrame(
        {"driver": ["rho", "rho", "mu_z"], "r_star": [3, 1, 2], "pi_star": [1.5, 3, np.nan]}
    )
    lines = {line.get_label(): line for line in ts.plot_curve(curve.assign(se=0.1)).lines}
    assert list(lines) == ["r* moves with rho", "r* moves with mu_z", "No solution"]
    assert lines["r* moves with rho"].get_xydata().tolist() == [[1, 3], [3, 1.5]]


def test_a_plot_of_the_wrong_thing_names_the_right_one(optimum):
    with pytest.raises(ts.TwostarsError, match=r"twostars\.curve returns"):
        ts.plot_curve(optimum)
    with pytest.raises(ts.TwostarsError, match=r"twostars\.optimal_target"):
        ts.plot_loss(optimum.losses)
    with pytest.raises(ts.TwostarsError, match="one matplotlib Axes"):
        ts.plot_loss(optimum, ax=plt.subplots(2)[1])
