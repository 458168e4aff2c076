import numpy as np
import pytest
from scipy import stats

from twostars.papers.muller import Parameters, green_rate
from twostars.papers.muller.replication import r_star_shifts, tables


@pytest.fixture
def run(tmp_path):
    def on(series, **changes):
        series.to_csv(tmp_path / "series.csv")
        return tables(Parameters(**changes), tmp_path / "series.csv")

    return on


def test_without_data_there_are_only_the_printed_means():
    found = tables(Parameters())
    assert set(found) == {"paper_decades", "choice", "scorecard"}
    decades = found["paper_decades"]
    # Eq. 14 on the paper's Table 2: 1.01 times the growth of net output less that of GDP.
    assert list(decades["spread"][1:]) == pytest.approx(
        [-0.71, 1.45, 1.06, 0.69, 0.50, 0.15], abs=0.0051
    )
    np.testing.assert_allclose(decades["gdp"] - decades["damage"], decades["eva"], atol=0.02)


def test_parameters_reach_the_tables_but_not_the_scorecard():
    paper, changed = tables(Parameters()), tables(Parameters(rho=0.05))
    ratio = changed["paper_decades"]["spread"] / paper["paper_decades"]["spread"]
    np.testing.assert_allclose(ratio, 1.05 / 1.01)
    assert changed["scorecard"].equals(paper["scorecard"])
    assert paper["scorecard"].set_index("quantity").loc["Spread, 1960s, %", "differs"]


@pytest.mark.parametrize("sigma", [1.0, 2.0])
def test_choice_points_are_the_best_on_their_budgets(sigma):
    choice = tables(Parameters(sigma=sigma))["choice"]
    shapes = {name: rows[["now", "later"]].to_numpy() for name, rows in choice.groupby("shape")}

    def utility(points):
        each = np.log(points) if sigma == 1 else -1 / points
        return each @ [1, 1.01**-10]

    for point, budget in [
        ("A", "r* through A"),
        ("B", "the green rate through B"),
        ("C", "the green rate through C"),
        ("D", "the green rate through A"),
    ]:
        line = np.linspace(*shapes[f"budget at {budget}"], 20_001)
        np.testing.assert_allclose(line[utility(line).argmax()], shapes[point][0], rtol=1e-4)
    np.testing.assert_allclose(utility(shapes["indifference through A"]), utility(shapes["C"])[0])


def test_summaries_of_a_users_series(run, economy):
    found, spread = run(economy, policy_year=2005), green_rate(economy)["spread"]
    decade = found["rates_by_decade"].set_index(["variable", "period"]).loc["spread", "2000s"]
    years = spread.loc[2000:2009]
    assert decade.tolist() == pytest.approx(
        [years.mean(), years.std(), 10, stats.ttest_1samp(years, 0).pvalue]
    )
    cycle = found["rates_by_cycle"].set_index(["variable", "period"])["mean"]["spread"]
    assert cycle["Recession before 2005"] == pytest.approx(spread[2001])
    assert cycle["Recession from 2005"] == pytest.approx(spread[[2008, 2009]].mean())
    growth = found["growth_by_decade"].set_index(["variable", "period"])["mean"]
    assert 1.01 * (growth["eva", "2000s"] - growth["gdp", "2000s"]) == pytest.approx(years.mean())


def test_sensitivity_revalues_the_damage(run, economy):
    table = run(economy)["sensitivity"].query("period == 'All years'").set_index("variant")
    expected = {
        "Default": green_rate(economy),
        # The coefficient is log(1.14) / 10, for a risk of 1.14 per 10 µg/m³.
        "Lepeule dose-response": green_rate(economy, Parameters(dose_response=0.013102826)),
        "Unit-elastic value of life": green_rate(economy, Parameters(vsl_elasticity=1)),
        "Cost of carbon tripled": green_rate(economy.assign(co2=3 * economy["co2"])),
    }
    means = {name: rates["spread"].mean() for name, rates in expected.items()}
    assert table["mean"].to_dict() == pytest.approx(means)


def test_a_variant_that_leaves_no_output_says_so(run, economy):
    series = economy[["gdp"]].assign(climate_damage=0.4 * economy["gdp"])
    notes = run(series)["sensitivity"].groupby("variant")["note"].first()
    assert "leaves no net output" in notes["Cost of carbon tripled"]


def test_shifts_are_the_spreads_through_rho():
    shifts = r_star_shifts()
    # 1.01 times Table 2's gaps in growth, for 1957-2016, the 1960s, the 1970s and the 2010s.
    assert [s.shift for s in shifts] == pytest.approx([0.505, -0.707, 1.4544, 0.1515])
    assert {s.driver for s in shifts} == {"rho"}
