import pytest

from twostars.errors import TwostarsError
from twostars.papers.vanderploeg_rezai import Parameters
from twostars.papers.vanderploeg_rezai.replication import r_star_shifts, tables


@pytest.fixture(scope="module")
def paper():
    return tables(Parameters())


@pytest.fixture(scope="module")
def growing():
    return tables(Parameters(gamma=1.005, private_beta=0.98, temperature_cap=2.5, horizon=100))


def test_no_cell_is_missing(paper):
    assert not any(table.isna().any(axis=None) for table in paper.values())


def test_printed_temperatures_are_within_a_ninth_of_a_degree(paper):
    card = paper["scorecard"]
    rows = card[card["quantity"].str.contains(": °C")]
    # The paper's printed temperatures are listed in papers/vanderploeg_rezai/replication.py.
    assert len(rows) == 42
    assert (rows["ours"] - rows["paper"]).abs().max() < 0.11


def test_numbers_that_pin_the_energy_market_and_growth_agree(paper):
    differs = paper["scorecard"].set_index("quantity")["differs"]
    assert not differs["Stranded by the 1.5 °C cap, GtC"]
    assert not differs["Decadal model: price in 2010, $/tC"]
    assert not differs["Anderson-Brock: year when growth falls below 1%"]


def test_every_difference_and_nothing_else_has_a_note(paper):
    card = paper["scorecard"]
    assert (card["differs"] == (card["note"] != "")).all()


def test_oil_is_stranded_below_a_budget_of_about_300(paper):
    budgets = paper["budgets"]
    assert budgets["carbon_price"].is_monotonic_decreasing
    assert ((budgets["stranded"] > 0) == (budgets["carbon_budget"] <= 300)).all()


def test_annual_output_tracks_the_decadal_model(paper):
    both = paper["paths"].merge(paper["decadal_paths"], on=["policy", "year"]).query("year <= 2200")
    assert len(both) == 40
    assert (both["output_x"] / both["output_y"] - 1).abs().max() < 0.03


def test_users_parameters_reach_the_tables_but_not_the_scorecard(paper, growing):
    assert growing["table_2"].loc[0, "carbon_price"] > 1.3 * paper["table_2"].loc[0, "carbon_price"]
    assert "second_best" in set(growing["paths"]["policy"])
    assert growing["scorecard"].equals(paper["scorecard"])


def test_a_case_that_the_parameters_rule_out_says_why(growing):
    notes = growing["table_3"].set_index("case")["note"]
    assert "beta × gamma" in notes["Planner discounts 0.1%, first best"]
    assert notes["Planner discounts 1%, first best"] == ""


def test_an_economy_with_no_output_left_has_no_growth_rate():
    shifts = tables(Parameters(reserves=1e9, horizon=100))["r_star_shifts"].set_index("case")
    assert "wipes out output" in shifts.loc["Carbon price, Burke damage", "note"]


def test_tables_need_the_year_2100():
    with pytest.raises(TwostarsError, match="horizon that reaches it"):
        tables(Parameters(horizon=50))


def test_shifts_are_the_change_in_growth_in_points_a_year(paper):
    shifts = {shift.name: shift for shift in r_star_shifts()}
    output = paper["paths"].pivot(index="year", columns="policy", values="output")
    growth = 100 * ((output.loc[2100] / output.loc[2010]) ** (1 / 90) - 1)
    gain = growth["first_best"] - growth["business_as_usual"]
    assert shifts["Optimal carbon price"].shift == pytest.approx(gain, rel=0.01)
    assert {shift.driver for shift in shifts.values()} == {"mu_z"}
    assert [shift.shift for shift in shifts.values()] == list(paper["r_star_shifts"]["shift"])
