import numpy as np
import pandas as pd
import pytest

from twostars.errors import TwostarsError, TwostarsWarning
from twostars.papers import muller
from twostars.papers.muller import Parameters, Period


def test_damage_from_its_ingredients_by_hand():
    one_year = {"population": 300, "pm25": 10, "deaths": 1.06e6, "co2": 5000, "scc": 40}
    books = muller.accounts(pd.DataFrame({"gdp": [10_000, 20_000], **one_year}, [2006, 2007]))
    # At the default risk of 1.06 per 10 µg/m³, 0.06 / 1.06 of deaths are premature. Each is worth
    # $7.4 million, and 2^0.4 times that when income doubles. Carbon costs 5,000 × $40 million.
    assert list(books["premature_deaths"]) == pytest.approx([60_000, 60_000])
    assert list(books["air_damage"]) == pytest.approx([444, 444 * 2**0.4])
    assert books.loc[2006, ["climate_damage", "eva", "intensity"]].tolist() == pytest.approx(
        [200, 9356, 0.0644]
    )


def test_deaths_by_age_and_place():
    by_age, by_place = np.array([[106.0], [212.0]]), np.array([0.0, 10.0])
    np.testing.assert_allclose(muller.premature_deaths(by_age, by_place), [[0, 6], [0, 12]])
    with pytest.raises(TwostarsError, match="pm25"):
        muller.premature_deaths(100, -1)


@pytest.mark.parametrize(
    ("deaths", "pm25", "message"),
    [
        ([1, 2, 3], [1, 2], r"shape \(3,\) and pm25 has shape \(2,\)"),
        (pd.Series([1, 2]), pd.DataFrame([[1, 2]]), "Give both in one shape"),
        (pd.Series([1, 2]), [[1], [2]], "Give both in one shape"),
        (pd.Series({"a": 1, "b": 2}), pd.Series({"b": 5, "c": 9}), "different labels"),
        ("1", 1, "deaths is not a number"),
        (1, [1, [2, 3]], "pm25 is not a number"),
    ],
)
def test_deaths_that_cannot_be_paired_are_explained(deaths, pm25, message):
    with pytest.raises(TwostarsError, match=message):
        muller.premature_deaths(deaths, pm25)


def test_a_column_of_values_of_life_replaces_the_rule(economy):
    books = muller.accounts(economy.assign(vsl=5.0), Parameters(vsl_year=1800))
    np.testing.assert_allclose(books["air_damage"], books["premature_deaths"] / 200)


def test_spread_is_eq_14(economy):
    share, income = muller.accounts(economy)["intensity"], economy["gdp"] / economy["population"]
    spread = 101 * income / income.shift() * (share.shift() - share) / (1 - share.shift())
    rates = muller.green_rate(economy)
    np.testing.assert_allclose(rates["spread"], spread[1:])
    np.testing.assert_allclose(rates["green_rate"], (economy["r_star"] + spread)[1:])


@pytest.mark.parametrize("horizon", [1, 3, 5])
def test_any_two_years_are_the_two_period_model(economy, horizon):
    p, books = Parameters(sigma=2.0), muller.accounts(economy)
    now, later = (
        # At a markup of 1, half of the time is worked.
        Period(productivity=2 * year["gdp"] / year["population"], pollution=year["intensity"])
        for year in (books.loc[2000], books.loc[2000 + horizon])
    )
    rates = muller.two_periods(now, later, p)
    avoided = muller.damage_avoided(economy, p).loc[horizon]
    total = sum(rates.damage_avoided) * books.loc[2000, "population"]
    assert avoided.loc[2000].tolist() == pytest.approx(
        [total, 100 * total / books.loc[2000, "damage"], avoided.loc[:2000, "avoided"].sum()]
    )
    assert avoided.index[-1] == 2014 - horizon
    if horizon == 1:
        effects = muller.green_rate(economy, p).loc[2001].filter(like="abatement")
        assert tuple(effects) == pytest.approx(rates.abatement_effect)


def test_constant_intensity_leaves_r_star_alone(economy):
    series = economy[["gdp"]].assign(damage=0.2 * economy["gdp"])
    np.testing.assert_allclose(muller.green_rate(series)["spread"], 0, atol=1e-10)
    np.testing.assert_allclose(muller.damage_avoided(series)["percent"], 0, atol=1e-10)


def test_every_way_of_giving_damage_agrees(economy, tmp_path):
    books, expected = muller.accounts(economy), muller.green_rate(economy)["spread"]
    economy[::-1].rename(columns=str.upper).to_csv(tmp_path / "a.csv", sep=";", decimal=",")
    economy.to_excel(tmp_path / "a.xlsx")
    for source in (
        books[["gdp", "population", "damage"]].reset_index(),
        books[["gdp", "population", "damage", "air_damage", "climate_damage"]],
        books[["gdp", "air_damage", "climate_damage"]].div(books["population"], axis=0),
        economy.set_axis(pd.period_range("1995", "2014", freq="Y")),
        economy.reset_index().rename(columns=str.upper),
        economy.rename(columns={"gdp": "GDP (billions)", "r_star": "R star"}),
        tmp_path / "a.csv",
        str(tmp_path / "a.xlsx"),
    ):
        pd.testing.assert_series_equal(muller.green_rate(source)["spread"], expected)


def test_what_is_left_out_is_said(economy):
    with pytest.warns(TwostarsWarning, match="Only 1997 to 2014"):
        books = muller.accounts(economy.assign(pm25=economy["pm25"][2:]))
    assert books.index[0] == 1997
    with pytest.warns(TwostarsWarning, match="not used: 'r_stra'"):
        muller.accounts(economy.rename(columns={"r_star": "r_stra"}))


def test_r_star_may_start_late(economy):
    rates = muller.green_rate(economy.assign(r_star=economy["r_star"][5:]))
    assert (rates["spread"].count(), rates["green_rate"].count()) == (19, 15)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda e: e.drop(columns="gdp"), "no column 'gdp'"),
        (lambda e: e[["gdp"]], "there is no damage"),
        (lambda e: e.drop(columns="scc"), "Add 'scc'"),
        (lambda e: e.drop(columns="population"), "Add 'population' or 'vsl'"),
        (lambda e: e.assign(air_damage=1.0), "not both"),
        (lambda e: e.assign(damage=1.0), "its parts add up to"),
        (lambda e: e.drop(index=2003), "no value in 2003"),
        (lambda e: e.iloc[:1], "fewer than two years"),
        (lambda e: e.loc[2008:], "vsl_year is 2006"),
        (lambda e: e.loc[2003:2007], "Set horizons to at most 4"),
        (lambda e: e.assign(gdp=e["gdp"] / 1000), "leaves no net output"),
        (lambda e: e.assign(co2=-1.0), "'co2' is -1 in 1995"),
        (lambda e: e.assign(gdp=np.inf), "'gdp' is inf"),
        (lambda e: e.assign(recession=0.5), "1 in a recession year"),
        (lambda e: e.assign(scc="high"), "'scc' is not numbers"),
        (lambda e: e.rename(columns={"gdp": "GDP"}).assign(Gdp=1), "both fit 'gdp'"),
        (lambda e: e["gdp"], "data is of type Series"),
        (lambda e: e.reset_index(drop=True), "one row a year"),
        (lambda e: pd.concat([e, e]), "one row a year"),
    ],
)
def test_bad_series_are_explained(economy, spoil, message):
    with pytest.raises(TwostarsError, match=message):
        muller.damage_avoided(spoil(economy))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,gdp,damage\n2000Q1,9,1\n2000Q2,9,1\n2000Q3,9,1\n", "is quarterly"),
        ("year,gdp,damage\n2000,9,1\n2001,9,oops\n2002,9,1\n", "'oops' in 2001"),
        ("year,gdp,damage (gdp)\n2000,9,1\n2001,9,-1\n2002,9,1\n", "series.csv: 'damage' is -1"),
        ("year,damage (gdp)\n2000,1\n2001,1\n2002,1\n", "fits two of our names"),
    ],
)
def test_bad_files_are_explained(tmp_path, text, message):
    (tmp_path / "series.csv").write_text(text)
    with pytest.raises(TwostarsError, match=message):
        muller.green_rate(tmp_path / "series.csv")


@pytest.mark.parametrize("horizons", [[], [0], [True], [1.5]])
def test_horizons_are_whole_years(horizons):
    with pytest.raises(TwostarsError, match="horizons"):
        Parameters.parse({"horizons": horizons}, "--set")


def test_one_horizon_needs_no_list():
    assert Parameters(horizons=3).horizons == (3,)
    with pytest.raises(TwostarsError, match=r"as in 3 or \[1, 3, 5\], not '1,3'"):
        Parameters(horizons="1,3")
