import numpy as np
import pandas as pd
import pytest
from scipy import stats

from twostars.model.priors import Prior
from twostars.pipeline.folder.migrations import open_run
from twostars.policy.exercises.exercise import KINDS
from twostars.reporting.figures import catalogue, drawing, exercises, targets
from twostars.reporting.figures.exercises import FIGURES
from twostars.reporting.figures.posterior import _prior_line


def drawn(axes, label):
    return next(line for line in axes.lines if line.get_label().strip() == label)


def legend(figure):
    return [text.get_text().strip() for text in figure.legends[0].get_texts()]


def test_the_sample_has_every_kind_of_exercise(sample):
    # The pipeline's tests draw the kinds that came after format 1.
    later = {"one_path", "one_path_bayesian", "best_rule", "keep_target", "options", "transition"}
    assert {each.kind for each in open_run(sample).results.exercises} == set(KINDS) - later


def test_the_curve_draws_its_table_its_extension_and_the_scenarios(sample):
    run = open_run(sample)
    tables, (axes,) = run.tables(), targets.curve(run).figure.axes
    rows = pd.concat([tables["curve_extension"], tables["curve"]]).query("driver == 'mu_z'")
    line = drawn(axes, "r* moves with trend growth (mu_z)")
    np.testing.assert_array_equal(line.get_xydata(), rows[["r_star", "pi_star"]])
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((rows["pi_star"] + 2 * rows["se"]).max())
    marks = drawn(axes, "Scenario").get_xydata()
    np.testing.assert_array_equal(marks, tables["scenarios"][["r_star", "pi_star"]])
    assert {text.get_text() for text in axes.texts} == set(tables["scenarios"]["scenario"])


def test_a_curve_marks_constraints_failures_gaps_and_wild_inflation(sample):
    table = open_run(sample).tables("exercises/rules")["curve"]
    table.loc[0, "pi_star"], table.loc[1, "on_edge"] = np.nan, True
    table.loc[2, ["inflation", "inflation_se"]] = -1750, 900
    table = table.replace({"variant": {"the paper's rule": "_mine"}})
    figure = exercises.curve({"curve": table}, open_run(sample).results).figure
    best, inflation = figure.axes[0], figure.axes[3]
    assert list(drawn(best, "No solution").get_xdata()) == [table["r_star"][0]]
    assert list(drawn(best, "A constraint sets the answer").get_xdata()) == [table["r_star"][1]]
    failing = table.loc[table["failed"] > 1e-4, "r_star"]
    assert list(drawn(best, "Over 0.01% of quarters fail").get_xdata()) == list(failing)
    assert inflation.get_ylim()[0] > -4
    assert [text.get_text() for text in inflation.texts] == ["1 off the scale, as far as -1,750"]
    assert {"_mine", "No solution"} <= set(legend(figure))


def test_every_kind_is_drawn_when_no_target_is_feasible(sample):
    run = open_run(sample)
    kept = ["variant", "case", "driver", "estimate", "cap", "r_star", "target", "draw", "path"]

    def blank(table):
        lost = {c: False if table[c].dtype == bool else np.nan for c in table if c not in kept}
        return table.assign(**lost | {"note": "No target is feasible."})

    for exercise in run.results.exercises:
        saved = run.tables(f"exercises/{exercise.name}")
        tables = {
            n: blank(t) for n, t in saved.items() if n not in ("bound", "spells", "influence")
        }
        figure = FIGURES[KINDS[exercise.kind].figure](tables, run.results).figure
        said = [text.get_text().lower() for axes in figure.axes for text in axes.texts]
        said += [line.get_label().lower() for axes in figure.axes for line in axes.lines]
        assert any(w in line for line in said for w in ("no target", "no answer", "no solution"))


def test_an_exercise_never_takes_another_figures_name(run_with):
    run, names = run_with(), ["tail", "Curve", "exercise-curve", "forecast"]
    about = {"title": "", "kind": "loss", "tables": [], "notes": []}
    run.set_results(exercises=[about | {"name": name} for name in names])
    given = [catalogue.figure_name(name, open_run(run.folder)) for name in names]
    assert given == ["tail", "exercise-exercise-Curve", "exercise-curve", "exercise-forecast"]


@pytest.mark.parametrize("truth", [stats.norm(2, 0.3), stats.beta(1, 3)])
def test_a_density_is_near_the_true_one_even_at_an_edge(truth):
    xs, heights = drawing.density(truth.rvs(50_000, random_state=0), truth.support())
    np.testing.assert_allclose(heights, truth.pdf(xs), atol=0.06 * truth.pdf(xs).max())


def test_a_prior_is_drawn_as_scipy_has_it():
    xs, heights = _prior_line(Prior(family="gamma", mean=2, sd=0.5), np.array([1.0, 3.0]))
    np.testing.assert_allclose(heights, stats.gamma(16, scale=1 / 8).pdf(xs))


def test_a_loss_with_one_answer_missing_and_a_wild_point_says_both_apart(run_with):
    run = run_with("target")
    run.change_table("tables/pi_star", lambda t: t.assign(value=[1.8, np.nan]))
    run.change_table("tables/pi_star_losses", lambda t: t.assign(loss=[466, *t["loss"][1:]]))
    (axes,) = targets.loss(open_run(run.folder)).figure.axes
    places = {text.get_text(): text.get_position() for text in axes.texts}
    assert places["Lower r*: no answer"] != places["1 off the scale, as far as 466"]
