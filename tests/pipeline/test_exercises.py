import numpy as np
import pandas as pd
import pytest

import twostars as ts
from twostars.estimation import arviz_compat
from twostars.estimation.posterior import as_posterior
from twostars.pipeline.exercises import exercise_work
from twostars.pipeline.stage import ParameterSource
from twostars.pipeline.study.reading import load_study
from twostars.policy.search.grid import Runner
from twostars.reporting.tables import read_table

EFFORT = {"replications": 4, "quarters": 2000}
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Unstable:twostars.errors.TwostarsWarning"),
]


@pytest.fixture
def exercise(write_study, tmp_path, us_fit, us_table):
    def run(text, posterior=True):
        study = load_study(write_study(tmp_path, f'[[exercise]]\nname = "x"\n{text}'))
        source = ParameterSource(
            study.model, "", us_table, as_posterior(us_fit) if posterior else None
        )
        output = exercise_work(study.exercise[0], study, 0, source, True)(Runner())
        return output.tables | {"skipped": output.summary.exercises[0].notes}

    return run


def test_variants_change_what_they_say(exercise, us_table):
    tables = exercise("""
        kind = "target"
        at = "table"
        set = { rho_i = 0.9 }
        variants = [
          { label = "set" },
          { label = "scaled", scale = { sigma_q = 1.3 } },
          { label = "bound", welfare = { elb = -0.4 }, target = { fall = 2 } },
        ]
    """)
    base = us_table | {"rho_i": 0.9}
    expected = [
        ts.optimal_target(base, shift=-1, **EFFORT),
        ts.optimal_target(base | {"sigma_q": 1.3 * 0.39}, shift=-1, **EFFORT),
        ts.optimal_target(base, shift=-2, elb=-0.4, **EFFORT),
    ]
    lower = tables["targets"].query("case == 'lower r*'")
    assert list(lower["value"]) == [optimum.value for optimum in expected]
    rise = lower["value"].iloc[2] - tables["targets"]["value"].iloc[4]
    assert tables["slope"]["slope"].iloc[2] == pytest.approx(-rise / 2)


def test_a_variants_rule_adds_to_the_exercises(exercise, us_table):
    tables = exercise("""
        kind = "target"
        at = "table"
        rule = { window = 8 }
        variants = [{ label = "both", rule = { price_level_weight = 0.25 } }]
    """)
    both = ts.optimal_target(us_table, rule={"window": 8, "price_level_weight": 0.25}, **EFFORT)
    assert tables["targets"]["loss"].iloc[0] == both.loss


def test_a_factor_need_only_suit_the_parameters_that_are_used(exercise):
    assert len(exercise('kind = "target"\nscale = { rho_u = 1.1 }')["targets"]) == 2
    with pytest.raises(ts.TwostarsError, match="scales rho_u out of"):
        exercise('kind = "bayesian"\nscale = { rho_u = 1.1 }')


def test_known_parameters_lose_their_spread(exercise):
    tables = exercise('kind = "bayesian"\nknown = ["rho", "mu_z"]')
    assert tables["r_star"].groupby("case")["r_star"].std().max() < 1e-12


def test_the_cost_of_a_wrong_target(exercise):
    losses = exercise('kind = "loss"\ntargets = [-3, 0, 4.5, 12]')["losses"].set_index("target")
    assert "under the bound" in losses["note"][-3]
    assert "indeterminate" in losses["note"][12]
    assert list(losses.loc[losses["optimal"], "cost"]) == [0]
    assert (losses["cost"][[0, 4.5]] > 0).all()
    assert losses["at_bound"][0] > losses["at_bound"][4.5]


def test_the_bound_binds_more_if_the_target_stays(exercise):
    tables = exercise('kind = "fixed_target"')
    before, after = (row for _, row in tables["targets"].iterrows())
    (crossed,) = (row for _, row in tables["crossed"].iterrows())
    assert (crossed["r_star"], crossed["target"]) == (after["r_star"], before["value"])
    assert crossed["at_bound"] > after["at_bound"]


def test_spells_add_up_to_the_time_at_the_bound(exercise):
    tables = exercise('kind = "spells"\nat = "table"')
    best = ts.optimal_target(ts.paper_table(), **EFFORT)
    assert tables["targets"]["at_bound"].iloc[1] == pytest.approx(best.at_bound, rel=0.02)
    spells = tables["spells"].query("case == 'π*'")
    share = (spells["quarters"] * spells["spells"]).sum() / 500_000
    shocks = np.random.default_rng(0).standard_normal((300_000, 5))
    path = ts.simulate(ts.paper_table(), shocks, target=spells["target"].iloc[0])
    assert share == pytest.approx(path["at_bound"].mean(), rel=0.15)
    assert spells["share"].sum() == pytest.approx(1)


def test_the_answer_rises_with_the_cap(exercise):
    tables = exercise('kind = "tail"\npaths = 2\ntarget = { quarters = 50000 }', posterior=False)
    assert (np.diff(tables["caps"]["value"][:5]) > 0).all()
    assert (tables["seeds"]["uncapped"] >= tables["seeds"]["value"]).all()


def test_the_distribution_of_pi_star_moves_up_with_the_fall(exercise):
    tables = exercise('kind = "distribution"')
    by_case = tables["draws"].pivot(index="draw", columns="case", values="pi_star")
    assert (by_case["lower r*"] > by_case["baseline"]).all()
    summary = tables["summary"].query("estimate == 'pi_star'").set_index("case")
    assert summary["mean"]["baseline"] == pytest.approx(by_case["baseline"].mean())


def test_pi_double_star_along_the_curve(exercise):
    curve = exercise('kind = "bayesian_curve"\ncurve = { drivers = ["rho"] }')["curve"]
    assert curve["pi_double_star"].iloc[0] > curve["pi_double_star"].iloc[-1] + 1
    assert (curve["pi_star_low"] <= curve["pi_star_high"]).all()


def test_a_choice_over_the_posterior_is_judged_on_its_draws(exercise, us_fit):
    tables = exercise("""
        kind = "keep_target"
        over = "posterior"
        shifts = [-1]
        keep = 1.5
        tools = { unconventional = [0, 0.6] }
    """)
    (row,) = tables["amounts"].to_dict("records")
    draws = as_posterior(us_fit).thinned(20)
    assert row["r_star"] == pytest.approx(4 * (draws["rho"] + draws["mu_z"]).mean() - 1)
    assert row["r_star"] != pytest.approx(ts.optimal_target(us_fit, shift=-1, **EFFORT).r_star)
    assert 0 < row["amount"] < 0.6 and abs(row["excess"]) < 2 * row["excess_se"]


def test_what_needs_a_posterior_is_skipped_aloud_on_the_table(exercise):
    tables = exercise('kind = "bayesian"', posterior=False)
    assert tables == {"skipped": ["Variant 'baseline' needs a posterior, and was skipped."]}


def test_a_factor_that_leaves_the_range(exercise):
    with pytest.raises(ts.TwostarsError, match="scales rho_g out of"):
        exercise('kind = "target"\nscale = { rho_g = 1.3 }')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('kind = "best_rule"', "needs choose"),
        ('kind = "best_rule"\nchoose = { a_p = [1, 2] }', "Did you mean 'a_pi'"),
        ('kind = "best_rule"\nchoose = { a_pi = [3, 2] }', "lower bound first"),
        ('kind = "best_rule"\nchoose = { rho_i = [0.5, 1] }', r"rho_i .* is 1. Give a value in"),
        ('kind = "best_rule"\nchoose = { pi_bar = [0, 1] }', "the target's own parameter"),
        ('kind = "best_rule"\nchoose = { a_y = [0, 1] }\nknown = ["rho"]', "no use for known"),
        ('kind = "keep_target"\ntools = { window = [1, 4.5] }', "window: .*integer"),
        ('kind = "keep_target"\ntools = { unconventional = [0, 1] }', "less than 1"),
        ('kind = "options"\noptions = [{ label = "a" }]', "give it use or choose"),
        ('kind = "target"\nkeep = 0', "no use for keep"),
    ],
)
def test_a_bad_choice_is_refused(exercise, keys, message):
    with pytest.raises(ts.TwostarsError, match=message):
        exercise(keys)


def test_a_report_opens_with_the_options(twostars, write_study, tmp_path):
    text = """
        [[exercise]]
        name = "rule"
        kind = "best_rule"
        choose = { a_pi = [2.5, 2.5], target = [2, 3] }
        [[exercise]]
        name = "tools"
        kind = "keep_target"
        shifts = [-1]
        tools = { window = [2, 4], unconventional = [0, 0.5] }
        [[exercise]]
        name = "options"
        kind = "options"
        attention = [0.85]
        options = [
          { label = "<b>Purchases</b>", use = { unconventional = 0.5 } },
          { label = "Passive", use = { a_pi = 0.2 } },
        ]
    """
    code, said = twostars("run", write_study(tmp_path, text))
    assert code == 0, said
    folder = tmp_path / "reports" / "tiny"
    opening = (folder / "report.html").read_text(encoding="utf-8").partition("<nav")[0]
    assert opening.count("<table>") == opening.count("<figure>") == 1
    purchases = read_table(folder / "exercises" / "options" / "options.csv").iloc[2]
    assert f"{purchases['loss']:.3f} (" in opening
    for words in ("&lt;b&gt;Purchases", "not ranked", "Less foresight: 0.85", "have no cost here"):
        assert words in opening
    # With less attention, the other parameters have been fitted to the data again.
    worlds = read_table(folder / "exercises" / "options" / "worlds.csv").set_index("parameter")
    unfitted = worlds["as estimated"].to_dict() | {"attention": 0.85}
    fits = [ts.log_likelihood(v, ts.load_data()) for v in (worlds["attention 0.85"], unfitted)]
    assert worlds["attention 0.85"]["attention"] == 0.85
    assert fits[0] > fits[1] + 20


@pytest.mark.usefixtures("no_figures")
def test_scenarios(twostars, write_study, tmp_path, us_fit):
    arviz_compat.save(us_fit, tmp_path / "fit.nc")
    (tmp_path / "r.csv").write_text("date,r\n2020Q1,1.0\n2020Q2,0.1\n2020Q3,0.5\n")
    text = """
        [[scenario]]
        name = "=level"
        level = 1.0
        [[scenario]]
        name = "shift"
        shift = -2
        driver = "rho"
        [[scenario]]
        name = "spread"
        distribution = { family = "normal", mean = 1.0, sd = 1.0 }
        [[scenario]]
        name = "dated"
        series = { file = "r.csv" }
    """
    code, said = twostars("scenarios", write_study(tmp_path, text), "--posterior", "fit.nc")
    assert code == 0, said
    folder = tmp_path / "reports" / "tiny" / "tables"
    assert "\n'=level," in (folder / "scenarios.csv").read_text(encoding="utf-8")
    table = read_table(folder / "scenarios.csv").set_index("scenario")
    assert table.index[0] == "Baseline"
    headline = ts.bayesian_target(us_fit, draws=20, quarters=1000)
    assert table["pi_double_star"]["Baseline"] == pytest.approx(headline.value)
    assert table["source"].str.contains("Muller|Ploeg|Kranz").sum() == len(table) - 5
    assert table["r_star"]["shift"] == pytest.approx(table["r_star"]["Baseline"] - 2)
    assert "mu_z takes the rest" in table["pi_star_note"]["shift"]
    assert table["pi_star"]["spread"] == table["pi_star"]["=level"]
    assert table["pi_double_star"]["spread"] != table["pi_double_star"]["=level"]

    series = read_table(folder / "scenario_series.csv")
    assert list(series["pi_star"][[0, 2]]) == pytest.approx(
        list(table["pi_star"][["=level", "dated"]])
    )
    curve = pd.concat(read_table(folder / f"{name}.csv") for name in ("curve", "curve_extension"))
    lowest = curve.groupby("driver")["r_star"].min()
    assert lowest["mu_z"] <= 0.1
    assert lowest["rho"] <= table["r_star"]["shift"]
